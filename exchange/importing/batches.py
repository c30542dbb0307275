"""Importing forecast files in batches, each of which is checked by any process and filed in one transaction.

An import can therefore be interrupted, and another run takes the rest.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from django.db import transaction

from challenges.models import Challenge
from core import files
from core.spreading import Arguments, spread
from exchange.importing.filing import Incoming, Ledger
from exchange.importing.readings import Reading, read_stored_files, reading_rules
from formats.definition_files import DefinitionError
from submissions.models import Submission
from web.refusals import Refusal
from web.uploads import Upload

T = TypeVar("T")
T_contra = TypeVar("T_contra", contravariant=True)
# What became of a file: its submission, the reason why it has none, or None if it was here already.
Result = Submission | Exception | None
# A batch ends with so many new files or bytes.
_FILES, _BYTES = 30, 15_000_000
_EDITED, _ATTEMPTS = "definition_changed", 10


class Source(Protocol[T_contra]):
    """A hub or an archive. Its methods raise Refusal, OSError or DefinitionError to leave a file out."""

    # Whether a file with faults is imported with every cell that can be read. That suits files which have
    # been accepted elsewhere. Otherwise a file is imported only if it passes the checks of an upload.
    keeps_faulty_files: bool

    def glance(self, item: T_contra) -> Incoming | None:
        """The file's model, round and hash without opening it, or None. A second run skips files by it."""

    def open(self, item: T_contra) -> tuple[Incoming, Upload]:
        """Read a file's bytes, and say whose and for which round it is."""

    def read(self, item: T_contra, file: Incoming, upload: Upload) -> Reading:
        """Check a file that `read_stored_files` has not settled. It may move the file to another round."""


@dataclass
class _Entry(Generic[T]):
    item: T
    # None once it is known that it will not be filed.
    file: Incoming | None = None
    reading: Reading | None = None
    result: Result = None


def import_forecasts(
    challenge: Challenge, source: Source[T], items: Iterable[T]
) -> Iterator[tuple[T, Result]]:
    """Import the files in their order, and give each with its result."""
    unfiled: deque[list[_Entry[T]]] = deque()

    def parts() -> Iterator[Arguments]:
        for batch in _batches(Ledger(challenge), source, items):
            unfiled.append(batch)
            stored = [_described(entry.file) for entry in batch if entry.file]
            yield {
                "challenge": challenge.pk,
                "stored": stored,
                "keeps_faulty_files": source.keeps_faulty_files,
            }

    results = spread(read_stored_files, parts(), unused=_discard_matrices)
    try:
        for readings in results:
            new = [entry for entry in unfiled[0] if entry.file]
            for entry, reading in zip(new, readings, strict=True):
                entry.reading = reading
            batch = unfiled.popleft()  # From here on, rows may name its files.
            _settle_and_file(challenge, source, new)
            yield from ((entry.item, entry.result) for entry in batch)
    finally:
        results.close()
        for batch in unfiled:
            for entry in batch:
                _drop(entry)


def _batches(ledger: Ledger, source: Source[T], items: Iterable[T]) -> Iterator[list[_Entry[T]]]:
    """Store the bytes of the new files, where helpers on any machine can read them."""
    batch: list[_Entry[T]] = []
    count = size = 0
    # The ledger is from before the run, so it cannot speak for a model and round that have a new file.
    changed: set[tuple[str, str]] = set()

    def is_here(file: Incoming | None) -> bool:
        return file is not None and (file.model.lower(), file.key) not in changed and ledger.has(file)

    for item in items:
        batch.append(entry := _Entry(item))
        try:
            if is_here(source.glance(item)):
                continue
            file, upload = source.open(item)
            if not is_here(file):
                changed.add((file.model.lower(), file.key))
                file.store(upload)
                entry.file, count, size = file, count + 1, size + file.size
        except (Refusal, OSError, DefinitionError) as error:
            entry.result = unless_outage(error)
        if count >= _FILES or size >= _BYTES:
            yield batch
            batch, count, size = [], 0, 0
    if batch:
        yield batch


def _described(file: Incoming) -> Arguments:
    return {name: getattr(file, name) for name in ("original", "size", "name", "model", "key")}


def unless_outage(error: Exception) -> Exception:
    """Return the error if it is the file's fault. Raise it if it is an outage, which ends the import."""
    if isinstance(error, Refusal) and error.status >= 500:
        raise error
    return error


def _settle_and_file(challenge: Challenge, source: Source[T], entries: list[_Entry[T]]) -> None:
    """File a batch. If an organizer edits the challenge meanwhile, its files are checked again."""
    try:
        for attempts_left in reversed(range(_ATTEMPTS)):
            try:
                challenge.refresh_from_db()
                # A file may make the challenge grow. Earlier readings stay valid: they name their axes.
                for entry in entries:
                    _settle(challenge, source, entry)
                _file(challenge, entries)
                break
            except Refusal as refusal:
                if refusal.code != _EDITED:
                    raise
                if not attempts_left:
                    for entry in entries:
                        if entry.file:
                            entry.result = refusal
    finally:
        # After an error, a result that is a submission may or may not have been committed.
        for entry in entries:
            if not isinstance(entry.result, Submission):
                _drop(entry)


def _settle(challenge: Challenge, source: Source[T], entry: _Entry[T]) -> None:
    """Give the entry a reading by the challenge as it is now, or drop it."""
    file, reading = entry.file, entry.reading
    if not file or (reading and reading["rules"] == reading_rules(challenge.definition, file.key)):
        return
    _discard_matrices([reading])
    entry.reading = None
    try:
        upload = Upload(file.name, files.load_original(file.original, file.size))
        entry.reading = source.read(entry.item, file, upload)
    except (Refusal, DefinitionError) as error:
        if isinstance(error, Refusal) and error.code == _EDITED:
            raise
        entry.result = unless_outage(error)
        _drop(entry)


def _file(challenge: Challenge, entries: list[_Entry[T]]) -> None:
    ready = [(entry, entry.file, entry.reading) for entry in entries if entry.file and entry.reading]
    with transaction.atomic():
        challenge.lock_unchanged(challenge.definition_json)
        ledger = Ledger(challenge, {file.key for _, file, _ in ready})
        for entry, file, reading in ready:
            try:
                entry.result = None if ledger.has(file) else ledger.add(file, reading)
            except Refusal as refusal:
                entry.result = refusal
        if any(isinstance(entry.result, Submission) for entry in entries):
            challenge.inputs_changed(urgent=False)


def _discard_matrices(readings: list[Reading | None]) -> None:
    files.discard(*(reading["matrix"]["matrix"] for reading in readings if reading))


def _drop(entry: _Entry[T]) -> None:
    """Delete what has been stored for a file that is not filed."""
    file, reading, entry.file, entry.reading = entry.file, entry.reading, None, None
    files.discard(file.original if file else "")
    _discard_matrices([reading])
