"""Stored files. Each is written once, under a random name, before any row refers to it."""

import logging
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from django.core.files.base import ContentFile, File
from django.core.files.storage import FileSystemStorage, default_storage
from django.db import models

from core.disks import require_room
from formats.packing import compress, decompress
from web.refusals import Refusal

logger = logging.getLogger(__name__)

_WRITE_CHUNK_BYTES = 1 << 22


if TYPE_CHECKING:
    StoredName = models.CharField
else:

    class StoredName(models.CharField):
        """The name of a stored file. A backup finds the files through fields of this type."""

        def __init__(self, **options: Any) -> None:
            super().__init__(**{"max_length": 100, "editable": False, **options})


class StorageAdvice(Exception):
    """A storage's error whose text tells an organizer what to change, and contains no secret."""


def _advice_in(error: Exception) -> str:
    """Return the error's advice for an organizer, or "" if its text may not be shown."""
    return str(error) if isinstance(error, StorageAdvice) else ""


class StorageUnavailable(Refusal):
    """The file storage is full or cannot be reached. A later attempt may succeed."""

    def __init__(self, advice: str = "") -> None:
        detail = (
            "The portal's file storage is full or unavailable, so nothing was saved or read. "
            f"Try again, and tell the organizers. {advice}"
        )
        super().__init__("storage_unavailable", detail.strip(), 503)
        self.advice = advice


class FileLost(Refusal):
    """A stored file is missing. Unlike an outage, that does not pass by itself."""

    def __init__(self, name: str, advice: str = "") -> None:
        detail = f"The stored file {name} is missing. Tell the organizers. {advice}"
        super().__init__("file_lost", detail.strip(), 503)
        self.name = name


class DurableFileSystemStorage(FileSystemStorage):
    """Local storage in which a file is on disk, whole, by the time `save` returns."""

    def _save(self, name: str, content: Any) -> str:
        """Write the file under a temporary name, flush it to disk, rename it, and return its name."""
        path = Path(self.path(name))
        # A new entry survives a power cut only once its folder is flushed. That goes for new folders too.
        changed_folders = [path.parent] if path.parent.is_dir() else list(path.parents[:3])
        path.parent.mkdir(parents=True, exist_ok=True)
        partial_path = path.with_name(f".{path.name}.partial")
        try:
            with partial_path.open("wb") as file:
                file.writelines(content.chunks(_WRITE_CHUNK_BYTES))
                file.flush()
                os.fsync(file.fileno())
            partial_path.replace(path)
        finally:
            partial_path.unlink(missing_ok=True)
        if os.name == "posix":
            for folder in changed_folders:
                _flush_folder(folder)
        return name


def _flush_folder(folder: Path) -> None:
    """Make the operating system write the folder's list of entries to disk."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def _as_outage(action: str) -> Iterator[None]:
    """Log any error of the block, and raise StorageUnavailable for it. `action` is like "read NAME"."""
    try:
        yield
    except Exception as error:  # Each storage backend has exceptions of its own.
        logger.error("Storage failed to %s: %r", action, error)
        raise StorageUnavailable(_advice_in(error)) from error


def store(folder: str, data: bytes, suffix: str = ".parquet") -> str:
    """Store the bytes in the folder under a new random name, and return that name.

    Raise StorageUnavailable if they cannot be stored.
    """
    name = f"{folder}/{uuid.uuid4().hex}{suffix}"
    with _as_outage(f"write {name}"):
        return default_storage.save(name, ContentFile(data))


def store_dispensable(folder: str, file: IO[bytes], suffix: str) -> str:
    """Store a large file that could be made again, and return its name.

    Such a file never takes the last room on the local disk: StorageUnavailable is raised instead.
    """
    name = f"{folder}/{uuid.uuid4().hex}{suffix}"
    content = File(file)
    with _as_outage(f"write {name}"):
        if isinstance(default_storage, FileSystemStorage):
            root = Path(default_storage.location)
            root.mkdir(parents=True, exist_ok=True)
            require_room(root, content.size)
        return default_storage.save(name, content)


@contextmanager
def _reading(name: str) -> Iterator[None]:
    """Raise FileLost if the block finds the stored file missing, and StorageUnavailable for other errors."""
    with _as_outage(f"read {name}"):
        try:
            yield
            return
        except FileNotFoundError as error:
            advice = _advice_in(error)
    # This is raised out here, or it would be turned into an outage too.
    raise FileLost(name, advice)


def open_stream(name: str) -> IO[bytes]:
    """Open a stored file that may be large and slowly read. Only a little of it is in memory at a time.

    Raise FileLost if it is missing, and StorageUnavailable if it cannot be opened for another reason.
    """
    with _reading(name):
        opener = getattr(default_storage, "open_in_ranges", default_storage.open)
        file: IO[bytes] = opener(name)
        return file


def load(name: str) -> bytes:
    """Return all the bytes of a stored file, or raise FileLost or StorageUnavailable."""
    with _reading(name), default_storage.open(name) as file:
        return bytes(file.read())


def store_original(folder: str, data: bytes) -> str:
    """Compress an upload's bytes, store them, and return the stored name, or raise StorageUnavailable."""
    return store(folder, compress(data), ".zst")


def load_original(name: str, size: int | None = None) -> bytes:
    """Return the bytes that `store_original` was given. `size` is their number, if it is known.

    Raise FileLost if the file is missing, and StorageUnavailable if the storage cannot be read.
    """
    return decompress(load(name), size)


def discard(*names: str) -> None:
    """Delete the stored files, and skip empty names. A failure is only logged.

    The caller must make sure that no row refers to them.
    """
    for name in filter(None, names):
        with suppress(StorageUnavailable), _as_outage(f"delete {name}"):
            default_storage.delete(name)


def delete_with_files(rows: "models.QuerySet[Any]", column: str) -> None:
    """Delete the rows one by one, and after each the stored file that its field `column` names.

    A row that no longer matches the query when its turn comes is kept, and so is its file.
    """
    for pk, name in rows.values_list("pk", column):
        deleted_count, _ = rows.filter(pk=pk).delete()
        if deleted_count:
            discard(name)


def file_columns(model: type[models.Model]) -> list[str]:
    """Return the names of the model's fields that contain the name of a stored file."""
    return [field.attname for field in model._meta.concrete_fields if isinstance(field, StoredName)]
