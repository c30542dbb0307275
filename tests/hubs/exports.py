"""Exporting a challenge, and reading what must be the same after an import of the export."""

import io
import math

import yaml
from django.core.management import call_command

from challenges.models import Challenge
from results.audience import Results
from scoring.entrants import ENSEMBLE
from scoring.runs.evaluation import evaluate_now


def exporthub(folder, slug="tiny"):
    """Export the challenge, and return the command's notes."""
    notes = io.StringIO()
    call_command("exporthub", slug, folder, stdout=io.StringIO(), stderr=notes)
    return notes.getvalue()


def metadata_of(folder, model):
    return yaml.safe_load((folder / f"model-metadata/{model}.yml").read_text())


def results_of(slug):
    challenge = Challenge.objects.get(slug=slug)
    evaluate_now(challenge)
    return Results.for_organizer(challenge)


def roles(slug):
    return dict(Challenge.objects.get(slug=slug).enrollments.values_list("model", "role"))


def ensembles(slug):
    """Return the values of the portal's ensemble in each round, by cell and slot."""
    ensemble = results_of(slug).entrants.get(ENSEMBLE)
    found = {}
    for round_id in ensemble.forecasts if ensemble else ():
        for answer in ensemble.forecast_made_for(round_id):
            grid = answer.grid
            for cell in answer.answered.nonzero()[0].tolist():
                labels = [
                    axis[positions[cell]] for axis, positions in zip(grid.axes, grid.coordinates, strict=True)
                ]
                labels[1] = labels[1][:30].strip()  # An export cuts a target's name.
                for slot, value in zip(grid.kind.ids, answer.values[cell].tolist(), strict=True):
                    if not math.isnan(value):
                        found[round_id, grid.question.kind, *labels, slot] = value
    return found


def known_at_each_round(slug):
    """Return the numbers that were known when each round closed, by round and cell."""
    results = results_of(slug)
    found = {}
    for round_id in results.definition.round_ids:
        for row in results.known_at(round_id).table.to_pylist():
            if not row["output_type"]:
                cell = row["target"], row["location"], row["stratum"], str(row["day"])
                found[round_id, *cell] = row["value"]
    return found
