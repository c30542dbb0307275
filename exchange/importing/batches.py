"""Importing forecast files in batches, each of which is checked by any process and filed in one transaction.

An import can therefore be interrupted, and another run takes the rest.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from django.db import transaction

from challenges.models import Challenge
from core import files
from core.parallel import Arguments, parallel_map
from exchange.importing.filing import Incoming, Ledger
from exchange.importing.readings import Reading, StoredFile, read_stored_files, reading_rules, store_matrix
from formats.definition_files import DefinitionError
from submissions.models import Submission
from web.refusals import Refusal
from web.uploads import Upload

T = TypeVar("T")
T_contra = TypeVar("T_contra", contravariant=True)
# What became of a file: its submission, the reason why it has none, or None if it was here already.
Result = Submission | Exception | None
# A batch ends with so many new files or bytes.
_FILES = 30
_BYTES = 15_000_000
# This is the code of the refusal that an organizer's edit causes. A batch is tried so many times in all.
_EDITED = "definition_changed"
_ATTEMPTS = 10


class Source(Protocol[T_contra]):
    """A hub or an archive. Its methods raise Refusal, OSError or DefinitionError to leave a file out."""

    # Whether a file with faults is imported with every cell that can be read. That suits files which have
    # been accepted elsewhere. Otherwise a file is imported only if it passes the checks of an upload.
    keeps_faulty_files: bool

    def glance(self, item: T_contra) -> Incoming | None:
        """Return the file's model, round and hash if they are known unopened, so that it can be skipped."""

    def open(self, item: T_contra) -> tuple[Incoming, Upload]:
        """Read a file's bytes, and say whose and for which round it is."""

    def read(self, item: T_contra, file: Incoming, upload: Upload) -> Reading:
        """Check a file that `read_stored_files` has not settled. It may move the file to another round."""


@dataclass
class _Entry(Generic[T]):
    """One of a source's items, and how far its import has come."""

    item: T
    # This is None once it is known that the item will not be filed.
    file: Incoming | None = None
    reading: Reading | None = None
    result: Result = None


def import_forecasts(
    challenge: Challenge, source: Source[T], items: Iterable[T]
) -> Iterator[tuple[T, Result]]:
    """Import the files in their order, and yield each with its result.

    The result is the new submission, the error that kept the file out, or None if it was here already. The
    work is done only as the results are read, and each batch is committed by itself. An outage is raised.
    """
    unfiled: deque[list[_Entry[T]]] = deque()

    def batches_to_check() -> Iterator[Arguments]:
        """Yield the arguments of `read_stored_files` for each batch, and note the batch as unfiled."""
        for batch in _batches(Ledger(challenge), source, items):
            unfiled.append(batch)
            yield {
                "challenge_id": challenge.pk,
                "stored_files": [_as_stored_file(entry.file) for entry in batch if entry.file],
                "keeps_faulty_files": source.keeps_faulty_files,
            }

    try:
        with closing(parallel_map(read_stored_files, batches_to_check())) as checked_batches:
            for readings in checked_batches:
                new_entries = [entry for entry in unfiled[0] if entry.file]
                for entry, unstored in zip(new_entries, readings, strict=True):
                    if unstored:
                        entry.reading = store_matrix(*unstored)
                batch = unfiled.popleft()  # From here on, rows may name its files.
                _settle_and_file(challenge, source, new_entries)
                for entry in batch:
                    yield entry.item, entry.result
    finally:
        for batch in unfiled:
            for entry in batch:
                _drop(entry)


def _batches(ledger: Ledger, source: Source[T], items: Iterable[T]) -> Iterator[list[_Entry[T]]]:
    """Yield the items in batches, with the bytes of the new files stored where any machine can read them.

    Every item gets an entry. That of a file which is here already, or cannot be opened, has no `file`.
    """
    batch: list[_Entry[T]] = []
    new_files = 0
    new_bytes = 0
    # The ledger is from before the run, so it cannot speak for a model and round that have a new file.
    changed: set[tuple[str, str]] = set()

    def is_here(file: Incoming | None) -> bool:
        """Return whether the file is known to have been imported already."""
        return file is not None and (file.model.lower(), file.key) not in changed and ledger.has(file)

    for item in items:
        entry = _Entry(item)
        batch.append(entry)
        try:
            if is_here(source.glance(item)):
                continue
            file, upload = source.open(item)
            if not is_here(file):
                changed.add((file.model.lower(), file.key))
                file.store(upload)
                entry.file = file
                new_files += 1
                new_bytes += file.size
        except (Refusal, OSError, DefinitionError) as error:
            entry.result = unless_outage(error)
        if new_files >= _FILES or new_bytes >= _BYTES:
            yield batch
            batch = []
            new_files = 0
            new_bytes = 0
    if batch:
        yield batch


def _as_stored_file(file: Incoming) -> StoredFile:
    """Return what another process needs to know of the file to check it."""
    return StoredFile(original=file.original, size=file.size, name=file.name, model=file.model, key=file.key)


def unless_outage(error: Exception) -> Exception:
    """Return the error if it is the file's fault. Raise it if it is an outage, which ends the import."""
    if isinstance(error, Refusal) and error.status >= 500:
        raise error
    return error


def _settle_and_file(challenge: Challenge, source: Source[T], entries: list[_Entry[T]]) -> None:
    """Check the entries that lack a current reading, file the batch, and set each entry's result.

    If an organizer edits the challenge meanwhile, it begins again, up to `_ATTEMPTS` times in all. What was
    stored for a file that gets no submission is deleted.
    """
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
    """Check the entry's file against the challenge as it is now, unless its reading is still valid.

    If the file is refused, the error becomes the entry's result, and its stored bytes are deleted.
    """
    file = entry.file
    if not file:
        return
    if entry.reading and entry.reading["rules"] == reading_rules(challenge.definition, file.key):
        return
    _discard_reading(entry)
    try:
        upload = Upload(file.name, files.load_original(file.original, file.size))
        entry.reading = source.read(entry.item, file, upload)
    except (Refusal, DefinitionError) as error:
        if isinstance(error, Refusal) and error.code == _EDITED:
            raise
        entry.result = unless_outage(error)
        _drop(entry)


def _file(challenge: Challenge, entries: list[_Entry[T]]) -> None:
    """Make a submission of each entry that has a reading, in one transaction, and set their results.

    A file that is here already or is refused gets no submission. Raise Refusal if the challenge's definition
    has been edited since it was read.
    """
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


def _discard_reading(entry: _Entry[T]) -> None:
    """Forget the entry's reading, if it has one, and delete its stored matrix."""
    if entry.reading:
        files.discard(entry.reading["matrix"]["matrix"])
        entry.reading = None


def _drop(entry: _Entry[T]) -> None:
    """Delete what has been stored for a file that is not filed."""
    if entry.file:
        files.discard(entry.file.original)
        entry.file = None
    _discard_reading(entry)
