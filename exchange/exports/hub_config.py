"""The config of an exported hub, and its list of locations."""

import datetime as dt
from collections.abc import Iterator
from typing import Any

from django.conf import settings
from django.utils.functional import cached_property

from challenges.deadlines.hindsight import usual_end
from exchange.exports.hub_files import HubFile, as_config
from exchange.exports.hub_ids import HubModels
from exchange.exports.hub_output import OutputFiles
from formats.definitions.definition import Definition
from formats.hubs.folder import ADMIN, FILES_OF_OTHER_MODELS, HINTS, TASKS, WITHHELD
from formats.hubs.writing import is_valid_contact, tasks_config, zone_name
from formats.writers import csv_chunks
from results.audience import Results
from scoring.models import Withholding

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


class ConfigFiles:
    """The files that say what a hub is and asks. `exported` is the hub's definition."""

    def __init__(
        self, results: Results, exported: Definition, models: HubModels, output: OutputFiles
    ) -> None:
        self._results = results
        self._exported = exported
        self._models = models
        self._output = output

    def files(self) -> Iterator[HubFile]:
        """Yield the list of locations, tasks.json and admin.json."""
        definition_json = self._results.challenge.definition_json
        if self._results.definition.layout_abilities.writes_location_codes:
            yield HubFile("auxiliary-data/locations.csv", lambda: definition_json, self._locations)
        yield HubFile(
            TASKS,
            lambda: (definition_json, self._deadlines, sorted(self._output.fractional)),
            lambda: as_config(
                "tasks", tasks_config(self._exported, self._deadlines, self._output.fractional)
            ),
        )
        yield HubFile(ADMIN, lambda: self._admin, lambda: as_config("admin", self._admin))

    @cached_property
    def _admin(self) -> dict[str, Any]:
        """Return the content of admin.json. An address that a hub would refuse is left out."""
        challenge = self._results.challenge
        contact = {"name": settings.PORTAL_ORGANIZER}
        if is_valid_contact(settings.PORTAL_ORGANIZER_EMAIL):
            contact["email"] = settings.PORTAL_ORGANIZER_EMAIL
        return {
            "name": challenge.title,
            "maintainer": settings.PORTAL_ORGANIZER,
            "contact": contact,
            "repository": {"host": "github", "owner": "unpublished", "name": challenge.slug},
            "file_format": ["parquet"],
            "timezone": zone_name(self._exported, list(self._deadlines.values())),
            "additional_metadata": {HINTS: self._hints()},
        }

    @cached_property
    def _deadlines(self) -> dict[str, dt.datetime]:
        """Return each round's deadline, by the round's key.

        A closed round's deadline leaves out any time that was added after its results were public, since the
        deadline says what was known at the round.
        """
        schedule = self._results.schedule
        deadlines = {round.key: round.closes_at for round in schedule.rounds}
        for round in schedule.closed_rounds():
            deadlines[round.key] = usual_end(round)
        return deadlines

    def _hints(self) -> dict[str, Any]:
        """Return what an import needs and the hubverse has no field for."""
        source = self._results.definition
        described = self._models.described
        baseline = self._results.baseline()
        baseline_id = self._models.own_ids[baseline.key] if baseline else ""
        scoring = self._exported.scoring.model_dump(mode="json", include=_KEPT_SCORING)
        scoring["least_share"] = source.least_share
        # The portal's baselines are among the files. A hub goes on getting a new one in each round.
        scoring["no_change"] = bool(source.hub)
        scoring["baseline"] = baseline_id if baseline_id in described else ""
        hints = {
            "scoring": scoring,
            "rounds": source.eligibility.rounds,
            "roles": {model_id: entrant.role for model_id, entrant in described.items()},
        }
        if borrowed := self._models.borrowed:
            hints[FILES_OF_OTHER_MODELS] = borrowed
        if withheld := self._withheld():
            hints[WITHHELD] = withheld
        return hints

    def _withheld(self) -> dict[str, dict[str, str]]:
        """Return by round and location the reason of each withholding that the audience may see."""
        results = self._results
        withholdings = Withholding.objects.filter(round__challenge=results.challenge)
        return {
            round_id: {row.location: row.reason for row in rows}
            for round_id in sorted(set(withholdings.values_list("round__key", flat=True)))
            if (rows := results.withholdings(round_id))
        }

    def _locations(self) -> bytes | None:
        """Return the code, name and population of each location that has a code, or None if none has."""
        rows = [
            (place.code, place.name, place.population or "") for place in self._exported.places if place.code
        ]
        if not rows:
            return None
        return "".join(csv_chunks([("location", "location_name", "population"), *rows])).encode()

    def notes(self) -> Iterator[str]:
        """Yield a note if the hub has no contact address."""
        if "email" not in self._admin["contact"]:
            address = settings.PORTAL_ORGANIZER_EMAIL
            yield (
                f"The hub has no contact address, since {address} is not valid there. "
                "Set PORTAL_ORGANIZER_EMAIL, or add contact.email to hub-config/admin.json."
            )
