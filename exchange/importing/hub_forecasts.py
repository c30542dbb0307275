"""A hub's forecast files: finding each one's round, and growing the challenge by what they contain."""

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

# No round is added that lies further than this from all of the challenge's rounds.
_FURTHEST_ROUND = dt.timedelta(days=10 * 366)
_MOST_REASONS = 2


def precedence(hub_file: ForecastFile) -> tuple[bool, int, bool, str]:
    """Return a key that sorts a model's files of one round, so that the one which counts comes first.

    A well-named file comes before an oddly named one, then one in the model's folder before one in a
    subfolder, then Parquet before other formats, and then the first by name.
    """
    path = hub_file.path
    return not hub_file.is_well_named, len(path.parts), path.suffix != ".parquet", path.name


class HubForecasts:
    """A `Source` of a hub's forecast files. It calls `save` to store a definition that has grown.

    In its methods, `item` is a file as it lies in the hub, and `file` is the same file on its way in.
    """

    keeps_faulty_files = True

    def __init__(self, hub: Hub, challenge: Challenge, save: Callable[[Definition], None]) -> None:
        self.hub = hub
        self.challenge = challenge
        self.save = save
        self.names_in_hub = {_submission_name(item) for item in hub.folder.forecast_files}
        # These are kept by the model in lower case, and then by the name that a submission would have.
        self._items: dict[str, dict[str, ForecastFile]] = defaultdict(dict)
        for item in sorted(hub.folder.forecast_files, key=precedence):
            self._items[item.model.lower()].setdefault(_submission_name(item), item)
        # This has each file whose model and round have been found. `read` may yet change its round.
        self.placed: dict[ForecastFile, Incoming] = {}
        # Its keys are the model in lower case, the round and the name.
        self._first_of_name: dict[tuple[str, str, str], ForecastFile] = {}

    def glance(self, item: ForecastFile) -> Incoming | None:
        """Return the file's model, round and hash, if its name has been imported and gives a known round.

        Otherwise return None. Raise Refusal if another of the hub's files has the same name, model and round.
        """
        digest = self._digests.get(item.path)
        if not digest or item.round_id not in self.challenge.definition.round_ids:
            return None
        file = Incoming(item.model, item.round_id, item.name, size=0, sha256=digest)
        self._place(item, file)
        return file

    @cached_property
    def _digests(self) -> dict[Path, str]:
        """Return the SHA-256 of each file whose name has been imported. Two cores share the work."""
        imports = Submission.objects.filter(round__challenge=self.challenge, origin=Submission.Origin.ARCHIVE)
        imported_names = set(imports.order_by().values_list("file_name", flat=True))
        paths = [item.path for item in self.hub.folder.forecast_files if item.name in imported_names]
        with ThreadPoolExecutor(1, "digests") as other_thread:
            other_half = other_thread.submit(_digests_of, paths[::2])
            this_half = _digests_of(paths[1::2])
            return this_half | other_half.result()

    def open(self, item: ForecastFile) -> tuple[Incoming, Upload]:
        """Read a file's bytes, and find its round by its name or else by its rows.

        Raise Refusal if it gives no model or no round, or if another file has the same name, model and round.
        """
        if not item.model:
            raise invalid("Neither its folder nor its name gives a model.")
        upload = Upload(item.name, read_path(item.path).data)
        key = item.round_id
        if key not in self.challenge.definition.round_ids:
            key = self._round_by_rows(item, upload) or key
        if not key:
            raise invalid("Neither its name nor its rows give a round.")
        file = Incoming.of(upload, item.model, key)
        self._place(item, file)
        return file, upload

    def read(self, item: ForecastFile, file: Incoming, upload: Upload) -> Reading:
        """Check a file and store its matrix. Raise Refusal if none of its cells can be read.

        A file that has no cell of its round is moved to the round that its rows name, and checked again. If
        the file needs a round or cells that the challenge lacks, a definition that has them may be saved.
        """
        checked = self._check_and_grow(file, upload)
        if not checked.forecast:
            other_key = self._round_by_rows(item, upload)
            if other_key and other_key != file.key:
                self._put_in_round(item, file, other_key)
                checked = self._check_and_grow(file, upload)
        if not checked.forecast:
            reasons = [problem.message for problem in checked.report.errors[:_MOST_REASONS]]
            raise invalid(" ".join(["No cell of it can be read.", *reasons]))
        return store_reading(checked, self.challenge.definition, file.key)

    def _place(self, item: ForecastFile, file: Incoming) -> None:
        """Record the file in its round. Raise Refusal if another has the same name, model and round."""
        first = self._first_of_name.setdefault((file.model.lower(), file.key, file.name), item)
        if first != item:
            raise invalid(f"{self.hub.folder.name_of(first.path)} has the same name, model and round.")
        self.placed[item] = file
        self._put_in_round(item, file, file.key)

    def _put_in_round(self, item: ForecastFile, file: Incoming, key: str) -> None:
        """Give the file that round, its order among its rivals there, and a warning if it is unlisted."""
        file.key = key
        file.gives_way_to = partial(self._gives_way, item, key)
        file.replaces = lambda name: not self._gives_way(item, key, name)
        if key in self.hub.definition.round_ids:
            file.warnings = []
        else:
            file.warnings = [Problem("unlisted_round", f"The hub's config does not list the round {key}.")]

    def _gives_way(self, item: ForecastFile, key: str, rival_name: str) -> bool:
        """Return whether the imported file called `rival_name` counts in that round rather than this one.

        A rival that the hub no longer has does so only if it is well named and this file is not.
        """
        item_in_round = replace(item, round_id=key)
        if rival := self._items[item.model.lower()].get(rival_name):
            return precedence(replace(rival, round_id=key)) < precedence(item_in_round)
        if item_in_round.is_well_named:
            return False
        return ForecastFile(Path(rival_name), item.model, key).is_well_named

    def _round_by_rows(self, item: ForecastFile, upload: Upload) -> str:
        """Return the round that a file's rows name in place of the one in its name, or else "".

        A round that the challenge lacks is returned only for a file whose name gives none.
        """
        keys = rounds_in_rows(upload.data, self.challenge.definition, settings.PORTAL_LIMITS)
        if not keys or item.round_id in keys:
            return ""
        if keys[0] in self.challenge.definition.round_ids or not item.round_id:
            return keys[0]
        return ""

    def _check_and_grow(self, file: Incoming, upload: Upload) -> Checked:
        """Check the file, and save a larger definition of the challenge if more of the file can then be read.

        Raise Refusal if the file's round is new and is cancelled or far off, or if the challenge has been
        edited meanwhile.
        """
        key = file.key
        stored_definition = self.challenge.definition
        definition = stored_definition
        if key not in definition.round_ids:
            definition = self._with_new_round(definition, key)
        checked = check_hub_file(upload, definition, key, file.model)
        if strays := checked.strays():
            with suppress(DefinitionError):  # What would make no valid definition stays unread.
                grown = with_strays(definition, key, strays)
                checked_again = check_hub_file(upload, grown, key, file.model)
                if _count_values(checked_again) > _count_values(checked):
                    definition = grown
                    checked = checked_again
        if checked.forecast and definition is not stored_definition:
            with transaction.atomic():
                self.challenge.lock_unchanged(self.challenge.definition_json)
                self.save(definition)
        return checked

    def _with_new_round(self, definition: Definition, key: str) -> Definition:
        """Return the definition with that round added. Raise Refusal if it is cancelled or far off."""
        if cancelled_rounds(self.challenge).filter(key=key).exists():
            raise invalid(f"Round {key} is cancelled.")
        due = dt.date.fromisoformat(key)
        distance = min(abs(round.due - due) for round in definition.rounds)
        if distance > _FURTHEST_ROUND:
            raise invalid(f"{key} is far from all of the hub's rounds.")
        return with_round(definition, due, timezone.now())


def _submission_name(item: ForecastFile) -> str:
    """Return the file's name as a submission would store it."""
    return Upload(item.name, b"").name


def _digests_of(paths: Iterable[Path]) -> dict[Path, str]:
    """Return the SHA-256 of each of those files that can be read."""
    digests = {}
    for path in paths:
        with suppress(OSError):  # `HubForecasts.open` reports it.
            digests[path] = hashlib.sha256(read_path(path).data).hexdigest()
    return digests


def _count_values(checked: Checked) -> int:
    """Return how many finite values could be read from a checked file."""
    return sum(int(np.isfinite(answer.values).sum()) for answer in checked.forecast)
