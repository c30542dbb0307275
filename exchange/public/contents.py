"""The files of a public hub, as the challenge stands at one moment."""

import time
from collections.abc import Callable
from itertools import islice
from typing import Any

import pyarrow as pa
import yaml
from django.utils.functional import cached_property

from challenges.models import Challenge
from exchange.exports.hub import ExportedHub
from exchange.public.manifest import Entry, Manifest
from exchange.public.models import HubFact
from exchange.stored.state import code_digest
from results.audience import Results
from scoring.runs.cells import fingerprint

_SECONDS_BETWEEN_CHECKS = 10
_ROWS_AT_A_TIME = 500


class HubChanged(Exception):
    """What the public may see has changed during the work, which must begin again with a new `PublicHub`."""


class PublicHub:
    """What a visitor may see of a challenge now. A draft has no files. Use it from one thread."""

    def __init__(self, challenge: Challenge) -> None:
        self.challenge = Challenge.objects.get(pk=challenge.pk)
        files = ExportedHub(Results(self.challenge), self._recall).files() if self.challenge.is_open else []
        self._files = {file.path: file for file in files}
        # A file that is among these may still turn out to have no rows. The manifest is not among them.
        self.paths = list(self._files)
        self._keys_in_use: set[str] = set()
        self._unsaved: dict[str, Any] = {}
        self._checked_at = time.monotonic()

    @cached_property
    def _facts(self) -> dict[str, Any]:
        """Return what has been worked out for this challenge's hub, by the hash of its inputs."""
        return dict(HubFact.objects.filter(challenge=self.challenge).values_list("key", "value"))

    def _key(self, inputs: object) -> str:
        """Return the hash of a fact's inputs, and of the code that works it out."""
        key = fingerprint(code_digest(), pa.__version__, yaml.__version__, inputs)
        self._keys_in_use.add(key)
        return key

    def _recall(self, inputs: object, work_out: Callable[[], Any]) -> Any:
        """Return what `work_out` gives, which is remembered. Its inputs must name only what never changes."""
        key = self._key(inputs)
        if key not in self._facts:
            self._facts[key] = work_out()
            fact = HubFact(challenge=self.challenge, key=key, value=self._facts[key])
            HubFact.objects.bulk_create([fact], ignore_conflicts=True)
        return self._facts[key]

    @cached_property
    def _keys(self) -> dict[str, str]:
        """Return the hash of each file's inputs, by its path."""
        return {path: self._key((path, file.inputs())) for path, file in self._files.items()}

    @cached_property
    def state(self) -> str:
        """Return a hash that changes whenever any file could."""
        return fingerprint(list(self._keys.values()))

    def read(self, path: str) -> bytes | None:
        """Make one file for a reader, and remember nothing. Return None if the hub has no such file."""
        return self._files[path].make() if path in self._files else None

    def is_known(self, path: str) -> bool:
        """Return whether the file has been made before, so that `entry` costs nothing."""
        return self._keys[path] in self._facts

    def make(self, path: str) -> bytes | None:
        """Make one of `paths`, and note its size and hash. Return None if it turns out to have no rows.

        Now and then it calls `check`, so that long work stops soon after anything has been withdrawn.
        """
        if time.monotonic() - self._checked_at > _SECONDS_BETWEEN_CHECKS:
            self.check()
        key = self._keys[path]
        data = self._files[path].make()
        self._facts[key] = self._unsaved[key] = [] if data is None else list(Entry.of(data))
        return data

    def entry(self, path: str) -> Entry | None:
        """Return the size and hash of one of `paths`, which is made if need be, or None if it has no rows."""
        if not self.is_known(path):
            self.make(path)
        fact = self._facts[self._keys[path]]
        return Entry(*fact) if fact else None

    def manifest(self) -> Manifest:
        """Return the manifest of all files. Call `check` before relying on it."""
        entries = {path: entry for path in self.paths if (entry := self.entry(path))}
        return Manifest(challenge=self.challenge.slug, files=entries)

    def check(self) -> None:
        """Store what has been worked out and still holds. Raise HubChanged if the hub is no longer this one.

        A file of metadata or truth is read from the database a moment after its inputs were. So its hash
        belongs to those inputs only if they are still the same afterwards.
        """
        now = PublicHub(self.challenge)
        is_unchanged = now.state == self.state
        facts = [
            HubFact(challenge=self.challenge, key=key, value=value)
            for key, value in self._unsaved.items()
            if key in now._keys_in_use
        ]
        HubFact.objects.bulk_create(facts, _ROWS_AT_A_TIME, ignore_conflicts=True)
        if facts:
            now._forget_other_facts()
        self._unsaved = {}
        self._checked_at = time.monotonic()
        if not is_unchanged:
            raise HubChanged

    def _forget_other_facts(self) -> None:
        """Delete what is remembered of earlier states of the hub."""
        unused = iter(self._facts.keys() - self._keys_in_use)
        while keys := list(islice(unused, _ROWS_AT_A_TIME)):
            HubFact.objects.filter(challenge=self.challenge, key__in=keys).delete()
