"""Writing a challenge as a hubverse hub (schema v6.0.0), with aliases in place of names."""

import datetime as dt
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml
from django.conf import settings
from pyarrow import parquet

from challenges.deadlines import closed_rounds
from challenges.deadlines.hindsight import usual_end
from descriptions.reading.assess import form_parts
from exchange.exports.hub_ids import models_by_id
from exchange.exports.hub_metadata import NAMING_FIELDS, Metadata, metadata_schema, model_metadata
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
from scoring.ensembles.afterwards import AFTERWARDS_FIELD
from submissions.counted_files import CountedFile

_SCHEMA_URL = "https://raw.githubusercontent.com/hubverse-org/schemas/main/v6.0.0/{}-schema.json"
# These settings of scoring go into the hub's hints as they are, so that an import scores alike.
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
_MOST_FIELDS_NAMED = 20


def write_hub(results: Results, folder: Path, notes: list[str] | None = None) -> int:
    """Write the challenge as a hub into the folder, and return the number of forecast files.

    What the organizer should know about the hub is added to `notes`. It does not check what has been
    published. Files of the same names are overwritten, and others in the folder stay.
    """
    writer = _HubWriter(results, folder, [] if notes is None else notes)
    fractional = writer.fractional_questions()
    count = writer.write_forecasts(fractional)
    writer.write_metadata()
    writer.write_truth()
    writer.write_config(fractional)
    if results.definition.layout_abilities.writes_location_codes:
        writer.write_locations()
    return count


class _HubWriter:
    """Writes the folders of one hub, and adds what the organizer should know to `notes`."""

    def __init__(self, results: Results, folder: Path, notes: list[str]) -> None:
        self.results = results
        self.folder = folder
        self.notes = notes
        # This is the hub's definition. The challenge's own is `results.definition`.
        self.definition = in_hubverse_layout(results.definition)
        self.models = models_by_id(results)

    def _forecasts(self) -> Iterator[tuple[str, str, Forecast]]:
        """Yield each forecast with its model's id and its round, one at a time."""
        for model_id, entrant in self.models.items():
            for round_id in entrant.forecasts:
                yield (
                    model_id,
                    round_id,
                    converted(entrant.forecast_made_for(round_id), self.definition, round_id),
                )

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
        """Write a file for each forecast, and return their number. Note those that a hub would refuse.

        `fractional` is what `fractional_questions` returns. Values are written as integers only if it is
        empty.
        """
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
        """Add a note on how many of the forecasts were imported with faults, if any were."""
        faulty = 0
        for entrant in self.models.values():
            for forecast in entrant.forecasts.values():
                if isinstance(forecast, CountedFile) and forecast.is_faulty:
                    faulty += 1
        if faulty:
            verb = "was" if faulty == 1 else "were"
            self.notes.append(
                f"{counted(faulty, 'forecast')} {verb} imported with faults. "
                "Such values are exported as they are, so a hub's validator may refuse them."
            )

    def write_metadata(self) -> None:
        """Write each model's metadata and the schema that they fit. Note the fields that may name people."""
        membership = Membership(self.results.challenge)
        all_metadata = []
        withheld: set[str] = set()
        for model_id, entrant in self.models.items():
            metadata = model_metadata(self.results, membership, entrant, model_id, withheld)
            text = yaml.safe_dump(metadata, sort_keys=False, allow_unicode=True)
            self._path("model-metadata", f"{model_id}.yml").write_text(text, "utf-8")
            all_metadata.append(metadata)
        self._write_json("model-metadata-schema", metadata_schema(all_metadata))
        if withheld:
            self.notes.append(
                "Fields of the metadata that may name people were left out or shortened: "
                f"{listing(sorted(withheld), _MOST_FIELDS_NAMED)}."
            )
        self._note_unshown_fields(all_metadata)

    def _note_unshown_fields(self, all_metadata: list[Metadata]) -> None:
        """Add a note on the exported fields that the site does not show, other than yes-or-no ones."""
        shown = {part.key for part in form_parts(self.results.definition.description) if part.is_public}
        shown |= {*NAMING_FIELDS, "description", "designated_targets", AFTERWARDS_FIELD}
        unshown = set()
        for metadata in all_metadata:
            for name, value in metadata.items():
                if name not in shown and not isinstance(value, bool):
                    unshown.add(name)
        if unshown:
            self.notes.append(
                "The metadata has fields that the site does not show. "
                f"Check that they name nobody: {listing(sorted(unshown), _MOST_FIELDS_NAMED)}."
            )

    def write_truth(self) -> None:
        """Write the oracle output and the time series with their config, if there is any truth."""
        tables = target_tables(self.results, self.definition, self.notes)
        for name, table in tables.items():
            parquet.write_table(table, self._path("target-data", f"{name}.parquet"))
        if tables:
            self._write_config("target-data", target_data_config(self.definition, tables))

    def write_config(self, fractional: set[int]) -> None:
        """Write admin.json and tasks.json. `fractional` is what `fractional_questions` returns."""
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
        """Return each round's deadline, by the round's key.

        A closed round's deadline leaves out any time that was added after its results were public, since the
        deadline says what was known at the round.
        """
        challenge = self.results.challenge
        deadlines = {round.key: round.closes_at for round in challenge.rounds.all()}
        for round in closed_rounds(challenge):
            deadlines[round.key] = usual_end(round)
        return deadlines

    def _contact(self) -> dict[str, str]:
        """Return the hub's contact. An address that a hub would refuse is left out, with a note."""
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
            "roles": {model_id: entrant.role for model_id, entrant in self.models.items()},
        }

    def write_locations(self) -> None:
        """Write auxiliary-data/locations.csv, with the code, name and population of each location.

        A location without a code is left out. If none has a code, no file is written.
        """
        places = [place for place in self.definition.places if place.code]
        if places:
            rows = [(place.code, place.name, place.population or "") for place in places]
            text = "".join(csv_chunks([("location", "location_name", "population"), *rows]))
            self._path("auxiliary-data", "locations.csv").write_text(text, "utf-8")

    def _write_config(self, name: str, config: dict[str, Any]) -> None:
        """Write hub-config/NAME.json, beginning with the address of the hubverse's schema for it."""
        self._write_json(name, {"schema_version": _SCHEMA_URL.format(name), **config})

    def _write_json(self, name: str, content: dict[str, Any]) -> None:
        """Write the content as hub-config/NAME.json."""
        text = json.dumps(content, indent=2, ensure_ascii=False)
        self._path("hub-config", f"{name}.json").write_text(text, "utf-8")

    def _path(self, *names: str) -> Path:
        """Return the path of a file within the hub, and make the folders that lead to it."""
        path = self.folder.joinpath(*names)
        path.parent.mkdir(parents=True, exist_ok=True)
        return path
