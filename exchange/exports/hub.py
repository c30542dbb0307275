"""Writing a challenge as a hubverse hub (schema v6.0.0), with aliases in place of names."""

import datetime as dt
import json
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml
from django.conf import settings
from pyarrow import parquet

from challenges.deadlines import closed_rounds
from challenges.deadlines.hindsight import usual_end
from descriptions.reading.assess import form_parts
from exchange.exports.hub_metadata import NAMING_FIELDS, metadata_schema, model_metadata, role_of
from exchange.exports.hub_truth import target_tables
from formats.forecasts import Forecast
from formats.hubs.converting import converted, in_hubverse_layout
from formats.hubs.tables import fits_integer_column, model_output, target_data_config
from formats.hubs.tasks import HINTS
from formats.hubs.writing import (
    has_required_values,
    has_unasked_cells,
    is_valid_contact,
    tasks_config,
    zone_name,
)
from formats.text import counted, listing
from formats.writers import csv_chunks
from results.audience import Results
from scoring.ensembles import Membership
from scoring.entrants import PORTAL, Entrant
from submissions.counted_files import CountedFile

_SCHEMA = "https://raw.githubusercontent.com/hubverse-org/schemas/main/v6.0.0/{}-schema.json"
_KEPT_SCORING = {
    "per_target",
    "carry_forward",
    "zero_score",
    "floor",
    "compare",
    "opens_on",
    "ensemble",
    "round_outward",
    "first_baseline",
    "closed_rounds_only",
}
_LONGEST_ABBREVIATION = 16


def write_hub(results: Results, folder: Path, notes: list[str] | None = None) -> int:
    """Write the hub into the folder, and return the number of forecast files.

    What the organizer should know about the hub is added to `notes`.
    """
    export = _Export(results, folder, [] if notes is None else notes)
    fractional = export.fractional_questions()
    count = export.write_forecasts(fractional)
    export.write_metadata()
    export.write_truth()
    export.write_config(fractional)
    if results.definition.layout_abilities.writes_location_codes:
        export.write_locations()
    return count


class _Export:
    def __init__(self, results: Results, folder: Path, notes: list[str]) -> None:
        self.results = results
        self.folder = folder
        self.notes = notes
        self.definition = in_hubverse_layout(results.definition)
        self.models = _model_ids(results)

    def _forecasts(self) -> Iterator[tuple[str, str, Forecast]]:
        """Yield each forecast with its model's id and its round, one at a time."""
        for model_id, entrant in self.models.items():
            for round_id in entrant.forecasts:
                yield model_id, round_id, converted(entrant.own(round_id), self.definition, round_id)

    def fractional_questions(self) -> set[int]:
        """Return the positions of the questions whose values cannot be stored as integers.

        A question may ask for whole numbers, and still have fractions in its ensemble or in imported files.
        """
        questions = self.definition.questions
        fractional = {question.position for question in questions if not question.whole}
        if len(fractional) < len(questions):
            for _, _, forecast in self._forecasts():
                for answer in forecast:
                    if not fits_integer_column(answer.values):
                        fractional.add(answer.grid.question.position)
        return fractional

    def write_forecasts(self, fractional: set[int]) -> int:
        count = 0
        incomplete = []
        unasked = []
        for model_id, round_id, forecast in self._forecasts():
            name = f"{round_id}-{model_id}.parquet"
            table = model_output(self.definition, round_id, forecast, as_integers=not fractional)
            parquet.write_table(table, self._path("model-output", model_id, name))
            count += 1
            if not has_required_values(self.definition, round_id, forecast):
                incomplete.append(name)
            if has_unasked_cells(forecast):
                unasked.append(name)
        if incomplete:
            self.notes.append(
                f"Rows that the config requires are missing in {counted(len(incomplete), 'file')}, "
                f"which a hub's validator would refuse: {listing(incomplete)}."
            )
        if unasked:
            self.notes.append(
                f"Cells that the config does not allow are in {counted(len(unasked), 'file')}, "
                f"which a hub's validator would refuse: {listing(unasked)}."
            )
        self._note_faults()
        return count

    def _note_faults(self) -> None:
        forecasts = [row for entrant in self.models.values() for row in entrant.forecasts.values()]
        if faulty := sum(isinstance(row, CountedFile) and row.is_faulty for row in forecasts):
            self.notes.append(
                f"{counted(faulty, 'forecast')} {'was' if faulty == 1 else 'were'} imported with faults. "
                "Such values are exported as they are, so a hub's validator may refuse them."
            )

    def write_metadata(self) -> None:
        membership = Membership(self.results.challenge)
        every = []
        withheld: set[str] = set()
        for model_id, entrant in self.models.items():
            fields = model_metadata(self.results, membership, entrant, model_id, withheld)
            text = yaml.safe_dump(fields, sort_keys=False, allow_unicode=True)
            self._path("model-metadata", f"{model_id}.yml").write_text(text, "utf-8")
            every.append(fields)
        self._write_json("model-metadata-schema", metadata_schema(every))
        if withheld:
            self.notes.append(
                "Fields of the metadata that may name people were left out or shortened: "
                f"{listing(sorted(withheld), 20)}."
            )
        shown = {part.key for part in form_parts(self.results.definition.description) if part.is_public}
        shown |= {*NAMING_FIELDS, "description", "designated_targets"}
        texts = {name for fields in every for name, value in fields.items() if not isinstance(value, bool)}
        if unshown := sorted(texts - shown):
            self.notes.append(
                "The metadata has fields that the site does not show. "
                f"Check that they name nobody: {listing(unshown, 20)}."
            )

    def write_truth(self) -> None:
        tables = target_tables(self.results, self.definition, self.notes)
        for name, table in tables.items():
            parquet.write_table(table, self._path("target-data", f"{name}.parquet"))
        if tables:
            self._write_config("target-data", target_data_config(self.definition, tables))

    def write_config(self, fractional: set[int]) -> None:
        challenge = self.results.challenge
        deadlines = self._deadlines()
        admin = {
            "name": challenge.title,
            "maintainer": settings.PORTAL_ORGANIZER,
            "contact": self._contact(),
            "repository": {"host": "github", "owner": "unpublished", "name": challenge.slug},
            "file_format": ["parquet"],
            "timezone": zone_name(self.definition, list(deadlines.values())),
            "additional_metadata": {HINTS: self._hints()},
        }
        self._write_config("admin", admin)
        self._write_config("tasks", tasks_config(self.definition, deadlines, fractional))

    def _deadlines(self) -> dict[str, dt.datetime]:
        """Return each round's deadline.

        A closed round that was once reopened has its usual one, since that says what was known at the round.
        """
        challenge = self.results.challenge
        deadlines = {round.key: round.closes_at for round in challenge.rounds.all()}
        return deadlines | {round.key: usual_end(round) for round in closed_rounds(challenge)}

    def _contact(self) -> dict[str, str]:
        contact = {"name": settings.PORTAL_ORGANIZER}
        address = settings.PORTAL_ORGANIZER_EMAIL
        if is_valid_contact(address):
            contact["email"] = address
        else:
            self.notes.append(
                f"The hub has no contact address, since {address} is not valid there. "
                "Set PORTAL_ORGANIZER_EMAIL, or add contact.email to hub-config/admin.json."
            )
        return contact

    def _hints(self) -> dict[str, Any]:
        """Return what an import needs and the hubverse has no field for."""
        source = self.results.definition
        baseline = self.results.baseline()
        ids = {entrant.key: model_id for model_id, entrant in self.models.items()}
        scoring = self.definition.scoring.model_dump(mode="json", include=_KEPT_SCORING)
        scoring["least_share"] = source.least_share
        # The portal's baselines are among the files. A hub goes on getting a new one in each round.
        scoring["no_change"] = bool(source.hub)
        scoring["baseline"] = ids.get(baseline.key, "") if baseline else ""
        return {
            "scoring": scoring,
            "rounds": source.eligibility.rounds,
            "roles": {model_id: role_of(entrant) for model_id, entrant in self.models.items()},
        }

    def write_locations(self) -> None:
        """Write the names and populations of the codes by which the hub's files give locations."""
        places = [place for place in self.definition.places if place.code]
        if places:
            rows = [(place.code, place.name, place.population or "") for place in places]
            text = "".join(csv_chunks([("location", "location_name", "population"), *rows]))
            self._path("auxiliary-data", "locations.csv").write_text(text, "utf-8")

    def _write_config(self, name: str, config: dict[str, Any]) -> None:
        self._write_json(name, {"schema_version": _SCHEMA.format(name), **config})

    def _write_json(self, name: str, content: dict[str, Any]) -> None:
        text = json.dumps(content, indent=2, ensure_ascii=False)
        self._path("hub-config", f"{name}.json").write_text(text, "utf-8")

    def _path(self, *parts: str) -> Path:
        path = self.folder.joinpath(*parts)
        path.parent.mkdir(parents=True, exist_ok=True)
        return path


def _abbreviation(name: str) -> str:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9_]+", "_", plain).strip("_")[:_LONGEST_ABBREVIATION] or "x"


def _model_ids(results: Results) -> dict[str, Entrant]:
    """Return the models to export, by a unique `team-model` id.

    The portal's own come last, so that their copies from an earlier export keep their ids.
    """
    ids: dict[str, Entrant] = {}
    for entrant in sorted(results.entrants.values(), key=lambda entrant: entrant.enrollment is None):
        team, model = _team_and_model(results, entrant)
        taken = set(map(str.lower, ids))
        model_id = f"{team}-{model}"
        if entrant.enrollment and model_id.lower() in taken:
            model_id = f"{team}-{model[:9]}_{entrant.key[-6:]}"
        number = 1
        while model_id.lower() in taken:
            number += 1
            model_id = f"{team}-{model[:13]}_{number}"
        ids[model_id] = entrant
    return ids


def _team_and_model(results: Results, entrant: Entrant) -> tuple[str, str]:
    if entrant.enrollment is None:
        return "portal", _abbreviation(entrant.key)
    name = results.model(entrant)
    is_paired = results.definition.participation.model_names != "any"
    if is_paired and re.fullmatch(r"[\w+]+-[\w+-]+", name, re.ASCII):
        team, model = name.split("-", 1)
    else:
        team = _abbreviation(results.team(entrant))
        model = _abbreviation(name)
    if entrant.competes and team.lower() == PORTAL.lower():
        team += "_team"
    return team, model
