"""Copying what a rehearsal needs of a challenge. It only reads, and takes nothing of any team."""

import datetime as dt
from dataclasses import dataclass

from django.db import models
from django.db.models import Q

from challenges.edits.loading import current_definition
from challenges.models import Challenge, Image, Look, Regions
from core import files
from formats.definition_files import build_definition
from formats.definitions.definition import Definition
from formats.definitions.round_lists import with_rounds
from formats.layouts import layout_of
from formats.packing import compress
from formats.truth import Observations
from scoring.entrants import ensembles_of
from scoring.models import NamedEnsemble
from scoring.truth import current_truth, history_source
from web.refusals import invalid

_TITLE_KEPT = 120
_DATASET_STAND_IN = b"This synthetic file stands in for the dataset during a rehearsal.\n"


@dataclass(frozen=True)
class Copy:
    """A challenge as a scratch portal is given it."""

    # It has only the round that is played.
    definition_json: str
    registration_moved_to: dt.datetime | None
    # These are the challenge's history and truth, as packed `Observations`.
    observed: bytes
    ensembles: list[NamedEnsemble]
    # These rows are saved as they are, and `files` has the bytes of the stored files that they name.
    rows: list[models.Model]
    files: dict[str, bytes]


def copy_of(challenge: Challenge, round_id: str) -> Copy:
    """Return the copy with which that round is rehearsed. A dataset may be huge, so it gets a stand-in."""
    of_challenge_or_site = Q(challenge=challenge) | Q(challenge=None)
    images = list(Image.objects.filter(of_challenge_or_site))
    stored = {image.file: files.load(image.file) for image in images}
    datasets = list(challenge.datasets.filter(is_removed=False))
    for dataset in datasets:
        dataset.file_name = "synthetic-stand-in.txt"
        dataset.size = len(_DATASET_STAND_IN)
        stored[dataset.file] = compress(_DATASET_STAND_IN)
    loads = [current_truth(challenge), history_source(challenge)]
    return Copy(
        definition_json=with_one_round(current_definition(challenge), round_id).model_dump_json(),
        registration_moved_to=challenge.registration_moved_to,
        observed=Observations.merged(load.read() for load in loads if load).pack(),
        ensembles=ensembles_of(challenge),
        rows=[
            *images,
            *datasets,
            *Look.objects.filter(of_challenge_or_site),
            *Regions.objects.filter(challenge=challenge),
            *challenge.exclusions.all(),
        ],
        files=stored,
    )


def with_one_round(definition: Definition, round_id: str) -> Definition:
    """Return the definition with only that round, and with a title that says that it is synthetic.

    The other rounds go because the synthetic teams would miss them, and so get no rank. Refuse a round that
    the definition lacks, and one whose files would have other columns without the others.
    """
    if round_id not in definition.round_ids:
        raise invalid(f"The challenge has no round {round_id}.")
    fields = definition.model_dump() | with_rounds(definition, [dt.date.fromisoformat(round_id)])
    fields["title"] = f"{definition.title[:_TITLE_KEPT]} (synthetic rehearsal)"
    alone = build_definition(fields)
    if layout_of(alone, round_id).columns != layout_of(definition, round_id).columns:
        raise invalid(f"Round {round_id} cannot be played by itself. Choose one that forecasts more periods.")
    return alone
