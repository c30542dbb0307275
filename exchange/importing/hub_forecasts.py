"""A hub's forecast files: finding each one's round, and growing the challenge by what they hold."""

import datetime as dt
import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from django.conf import settings
from django.db import transaction
from django.utils import timezone
from django.utils.functional import cached_property

from challenges.models import Challenge, cancelled_rounds
from exchange.importing.filing import Incoming
from exchange.importing.readings import Reading, check_hub_file, store_reading
from formats.definition_files import DefinitionError
from formats.definitions.definition import Definition
from formats.forecasts import Checked
from formats.forecasts.naming import rounds_in_rows
from formats.hubs.folder import ForecastFile
from formats.hubs.growth import with_round, with_strays
from formats.hubs.reading import Hub
from formats.report import Problem
from submissions.models import Submission
from web.refusals import invalid
from web.uploads import Upload, read_path

_FURTHEST_ROUND = dt.timedelta(days=10 * 366)


def precedence(item: ForecastFile) -> tuple[bool, int, bool, str]:
    """A sort key for a model's files of one round. The first of them counts.

    A well-named file comes before an oddly named one, then one in the model's folder before one in a
    subfolder, then Parquet before other formats, and then the first by name.
    """
    return not item.is_well_named, len(item.path.parts), item.path.suffix != ".parquet", item.path.name


class HubForecasts:
    """A `Source` of files to import. `save` stores a definition that has grown."""

    keeps_faulty_files = True

    def __init__(self, hub: Hub, challenge: Challenge, save: Callable[[Definition], None]) -> None:
        self.hub, self.challenge, self.save = hub, challenge, save
        self.present = {Upload(file.path.name, b"").name for file in hub.folder.forecast_files}
        # By the model in lower case, and by the name that a submission would have.
        self._files: dict[str, dict[str, ForecastFile]] = defaultdict(dict)
        for item in sorted(hub.folder.forecast_files, key=precedence):
            self._files[item.model.lower()].setdefault(Upload(item.path.name, b"").name, item)
        # Each file that has a model and a round. `read` may yet change its round.
        self.placed: dict[ForecastFile, Incoming] = {}
        self._first_of_name: dict[tuple[str, str, str], ForecastFile] = {}

    def glance(self, item: ForecastFile) -> Incoming | None:
        digest = self._digests.get(item.path)
        if not digest or item.round_id not in self.challenge.definition.round_ids:
            return None
        return self._placed(item, Incoming(item.model, item.round_id, item.path.name, 0, digest))

    @cached_property
    def _digests(self) -> dict[Path, str]:
        """The SHA-256 of each file whose name has been imported. Two cores share the work."""
        rows = Submission.objects.filter(round__challenge=self.challenge, origin=Submission.Origin.ARCHIVE)
        names = set(rows.order_by().values_list("file_name", flat=True))
        paths = [file.path for file in self.hub.folder.forecast_files if file.path.name in names]
        with ThreadPoolExecutor(1, "digests") as aside:
            half = aside.submit(_digests_of, paths[::2])
            return _digests_of(paths[1::2]) | half.result()

    def open(self, item: ForecastFile) -> tuple[Incoming, Upload]:
        if not item.model:
            raise invalid("Neither its folder nor its name gives a model.")
        upload, key = read_path(item.path), item.round_id
        if key not in self.challenge.definition.round_ids:
            key = self._round_by_rows(item, upload) or key
        if not key:
            raise invalid("Neither its name nor its rows give a round.")
        return self._placed(item, Incoming.of(upload, item.model, key)), upload

    def _placed(self, item: ForecastFile, file: Incoming) -> Incoming:
        first = self._first_of_name.setdefault((file.model.lower(), file.key, file.name), item)
        if first != item:
            raise invalid(f"{self.hub.folder.name_of(first.path)} has the same name, model and round.")
        self.placed[item] = file
        self._put_in_round(item, file, file.key)
        return file

    def read(self, item: ForecastFile, file: Incoming, upload: Upload) -> Reading:
        checked = self._check(file, upload)
        if not checked.forecast and (other := self._round_by_rows(item, upload)) not in ("", file.key):
            self._put_in_round(item, file, other)
            checked = self._check(file, upload)
        if not checked.forecast:
            reasons = (problem.message for problem in checked.report.errors[:2])
            raise invalid(" ".join(["No cell of it can be read.", *reasons]))
        return store_reading(checked, self.challenge.definition, file.key)

    def _put_in_round(self, item: ForecastFile, file: Incoming, key: str) -> None:
        file.key = key
        file.gives_way_to = partial(self._gives_way, item, key)
        file.replaces = lambda name: not self._gives_way(item, key, name)
        unlisted = Problem("unlisted_round", f"The hub's config does not list the round {key}.")
        file.warnings = [] if key in self.hub.definition.round_ids else [unlisted]

    def _gives_way(self, item: ForecastFile, key: str, name: str) -> bool:
        """Whether an imported file of that name counts in that round rather than this file.

        One that the hub no longer has does so only if it is well named and this file is not.
        """
        placed = replace(item, round_id=key)
        if rival := self._files[item.model.lower()].get(name):
            return precedence(replace(rival, round_id=key)) < precedence(placed)
        return not placed.is_well_named and ForecastFile(Path(name), item.model, key).is_well_named

    def _round_by_rows(self, item: ForecastFile, upload: Upload) -> str:
        """The round that a file holds, where that is not the one in its name."""
        named = rounds_in_rows(upload.data, self.challenge.definition, settings.PORTAL_LIMITS)
        if not named or item.round_id in named:
            return ""
        return named[0] if named[0] in self.challenge.definition.round_ids or not item.round_id else ""

    def _check(self, file: Incoming, upload: Upload) -> Checked:
        """Check the file. The challenge grows by what it needs, if more of it can then be read."""
        before, key = self.challenge.definition, file.key
        definition = before if key in before.round_ids else self._with_round(before, key)
        checked = check_hub_file(upload, definition, key, file.model)
        if strays := checked.strays():
            with suppress(DefinitionError):  # What would make no valid definition stays unread.
                grown = with_strays(definition, key, strays)
                if _size(again := check_hub_file(upload, grown, key, file.model)) > _size(checked):
                    definition, checked = grown, again
        if checked.forecast and definition is not before:
            with transaction.atomic():
                self.challenge.lock_unchanged(self.challenge.definition_json)
                self.save(definition)
        return checked

    def _with_round(self, definition: Definition, key: str) -> Definition:
        if cancelled_rounds(self.challenge).filter(key=key).exists():
            raise invalid(f"Round {key} is cancelled.")
        due = dt.date.fromisoformat(key)
        if min(abs(round.due - due) for round in definition.rounds) > _FURTHEST_ROUND:
            raise invalid(f"{key} is far from all of the hub's rounds.")
        return with_round(definition, due, timezone.now())


def _digests_of(paths: Iterable[Path]) -> dict[Path, str]:
    found = {}
    for path in paths:
        with suppress(OSError):  # `open` reports it.
            found[path] = hashlib.sha256(read_path(path).data).hexdigest()
    return found


def _size(checked: Checked) -> int:
    return sum(int(np.isfinite(answer.values).sum()) for answer in checked.forecast)
