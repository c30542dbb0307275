"""Bringing a folder or a bucket into line with a public hub.

The manifest in the destination says which files there are the portal's. Before an update changes any file, it
lists all that it may change as unfinished. So an update that is killed leaves nothing that the next one would
take for somebody else's file, or for a current one.
"""

import hashlib
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

from core.locks import try_lock
from exchange.public.contents import PublicHub
from exchange.public.destinations import CopyFailed, Destination
from exchange.public.manifest import MANIFEST, Entry, Manifest
from formats.text import counted, listing
from formats.threads import in_threads


class DestinationBusy(Exception):
    """Another update of the same destination is under way, or was killed within the term of a lease."""


@dataclass
class Outcome:
    """What an update has done. The manifest is not counted."""

    written: int = 0
    removed: int = 0
    unchanged: int = 0
    # This counts the files among the forecasts that are not the portal's.
    other_forecasts: int = 0

    def __str__(self) -> str:
        return (
            f"{counted(self.written, 'file')} written, {self.removed:,} removed, {self.unchanged:,} unchanged"
        )


def mirror(
    hub: PublicHub, destination: Destination, *, may_replace: bool = False, remembered: Manifest | None = None
) -> Outcome:
    """Write the hub's files that the destination lacks, and remove the portal's that the hub no longer has.

    Unless `may_replace` is set, a file of somebody else's is left alone even where one of the hub's belongs.
    CopyFailed is then raised: at once for a first update, and otherwise after all else has been done.
    HubChanged means that it must be done again. `remembered` stands in for a manifest that has been deleted.
    """
    with _locked(destination):
        return _Update(hub, destination, may_replace, remembered).run()


def clear(slug: str, destination: Destination, remembered: Manifest | None = None) -> None:
    """Remove all that the portal has written there for that challenge, and last of all the manifest."""
    with _locked(destination):
        found = destination.find_files()
        if MANIFEST not in found:
            for path in _as_remembered(destination, found, remembered):
                destination.remove(path)
            return
        manifest = Manifest.read(destination.read(MANIFEST))
        if manifest and manifest.challenge == slug:
            for path in found.keys() & {*manifest.files, *manifest.unfinished}:
                destination.remove(path)
            destination.remove(MANIFEST)


def _as_remembered(destination: Destination, found: Collection[str], remembered: Manifest | None) -> set[str]:
    """Return those of the found files that are still just as the portal remembers having written them."""
    files = remembered.files if remembered else {}
    return {path for path in files if path in found and Entry.of(destination.read(path)) == files[path]}


@contextmanager
def _locked(destination: Destination) -> Iterator[None]:
    """Keep other updates away from the destination, or raise DestinationBusy."""
    with try_lock(f"copy:{hashlib.sha256(destination.identity.encode()).hexdigest()}") as has_lock:
        if not has_lock:
            raise DestinationBusy
        yield


class _Update:
    """One update of one destination."""

    def __init__(
        self, hub: PublicHub, destination: Destination, may_replace: bool, remembered: Manifest | None
    ) -> None:
        self.hub = hub
        self.destination = destination
        self.may_replace = may_replace
        self.outcome = Outcome()
        self.found = destination.find_files()
        self.before = self._read_manifest()
        if self.before:
            self.own = {*self.before.files, *self.before.unfinished}
        else:
            self.own = _as_remembered(destination, self.found, remembered)
        # Each of the hub's files is known to be right there, has yet to be made or written, or is kept out.
        self.current: dict[str, Entry] = {}
        self.unsettled: list[str] = []
        self.in_the_way: list[str] = []
        self.has_begun = False

    def _read_manifest(self) -> Manifest | None:
        """Return the destination's manifest, or None. Raise CopyFailed if it is not this challenge's."""
        if MANIFEST not in self.found:
            return None
        manifest = Manifest.read(self.destination.read(MANIFEST))
        if manifest is None and not self.may_replace:
            raise _others_files([MANIFEST])
        if manifest and manifest.challenge != self.hub.challenge.slug:
            raise CopyFailed(f"That place has the hub of another challenge, {manifest.challenge}.")
        return manifest

    def run(self) -> Outcome:
        """Remove what is no longer public, write what has changed, and then write the manifest."""
        hub = self.hub
        wanted = [path for path in hub.paths if not hub.is_known(path) or hub.entry(path)]
        for path in wanted:
            self._judge(path)
        if self.in_the_way and self.before is None and not self.own:
            raise _others_files(self.in_the_way)
        settled = {*self.current, *self.in_the_way}
        self.unsettled = [path for path in wanted if path not in settled]

        for path in sorted(self.own.difference(wanted)):
            self._remove(path)
        with closing(in_threads(lambda file: self.destination.write(*file), self._changed_files())) as writes:
            self.outcome.written = sum(1 for _ in writes)
        after = Manifest(challenge=hub.challenge.slug, files=self.current)
        if self.has_begun or after != self.before:
            self.destination.write(MANIFEST, after.as_file())
        hub.check()
        if self.in_the_way:
            raise _others_files(self.in_the_way)
        self.outcome.unchanged = len(self.current) - self.outcome.written
        others = self.found.keys() - self.own - self.current.keys()
        self.outcome.other_forecasts = sum(path.startswith("model-output/") for path in others)
        return self.outcome

    def _judge(self, path: str) -> None:
        """Note a file that is there as current or as in the way, where that needs to be known beforehand."""
        if path not in self.found:
            return
        is_writable = path in self.own or self.may_replace
        if is_writable and not self.hub.is_known(path):
            return
        entry = self.hub.entry(path)
        if entry and self._has(path, entry):
            self.current[path] = entry
        elif entry and not is_writable:
            self.in_the_way.append(path)

    def _has(self, path: str, entry: Entry) -> bool:
        """Return whether the destination has just that file. The manifest is believed of those before it."""
        found = self.found.get(path)
        if found is None or found.size != entry.size:
            return False
        if self.before and path in self.before.files and found.modified <= self.found[MANIFEST].modified:
            return self.before.files[path] == entry
        return Entry.of(self.destination.read(path)) == entry

    def _changed_files(self) -> Iterator[tuple[str, bytes]]:
        """Make each unsettled file, and yield those that the destination lacks."""
        for path in self.unsettled:
            data = self.hub.make(path)
            entry = self.hub.entry(path)
            if data is None or entry is None:
                if path in self.own:
                    self._remove(path)
                continue
            if not self._has(path, entry):
                self._begin()
                yield path, data
            self.current[path] = entry

    def _remove(self, path: str) -> None:
        """Remove one of the portal's files, if it is there."""
        if path in self.found:
            self._begin()
            self.destination.remove(path)
            self.outcome.removed += 1

    def _begin(self) -> None:
        """Before the first change, write down which files may be changed."""
        if self.has_begun:
            return
        self.has_begun = True
        # A file of somebody else's becomes the portal's only if it is going to be replaced.
        others = self.found.keys() - self.own
        claimed = {path for path in self.unsettled if path not in others or self.hub.entry(path)}
        unfinished = (self.own | claimed) - self.current.keys()
        manifest = Manifest(
            challenge=self.hub.challenge.slug, files=self.current, unfinished=list(unfinished)
        )
        self.destination.write(MANIFEST, manifest.as_file())


def _others_files(paths: list[str]) -> CopyFailed:
    """Return the failure that names the files which lie where the hub's belong."""
    return CopyFailed(
        "Files that the portal did not write lie where the hub's belong, and are left alone: "
        f"{listing(paths)}. Move them away, or let the portal replace them."
    )
