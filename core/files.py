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


if TYPE_CHECKING:
    StoredName = models.CharField
else:

    class StoredName(models.CharField):
        """The name of a stored file. A backup finds the files through fields of this type."""

        def __init__(self, **options: Any) -> None:
            super().__init__(**{"max_length": 100, "editable": False, **options})


class StorageAdvice(Exception):
    """A storage's error whose text tells an organizer what to change, and holds no secret."""


def _advice(error: Exception) -> str:
    return str(error) if isinstance(error, StorageAdvice) else ""


class StorageUnavailable(Refusal):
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
    """A file is on disk, whole, by the time `save` returns."""

    def _save(self, name: str, content: Any) -> str:
        path = Path(self.path(name))
        folders = [path.parent] if path.parent.is_dir() else list(path.parents[:3])
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f".{path.name}.partial")
        try:
            with partial.open("wb") as file:
                file.writelines(content.chunks(1 << 22))
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
        for folder in folders if os.name == "posix" else []:
            descriptor = os.open(folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)
        return name


@contextmanager
def _as_outage(action: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Each storage backend has exceptions of its own.
        logger.error("Storage failed to %s: %r", action, error)
        raise StorageUnavailable(_advice(error)) from error


def store(folder: str, data: bytes, suffix: str = ".parquet") -> str:
    name = f"{folder}/{uuid.uuid4().hex}{suffix}"
    with _as_outage(f"write {name}"):
        return default_storage.save(name, ContentFile(data))


def store_dispensable(folder: str, file: IO[bytes], suffix: str) -> str:
    """Store a large file that could be made again. It never takes the last room on the local disk."""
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
    with _as_outage(f"read {name}"):
        try:
            yield
            return
        except FileNotFoundError as error:
            advice = _advice(error)
    raise FileLost(name, advice)


def open_stream(name: str) -> IO[bytes]:
    """Open a stored file that may be large and slowly read. Only a small part of it is held at a time."""
    with _reading(name):
        opener = getattr(default_storage, "open_in_ranges", default_storage.open)
        file: IO[bytes] = opener(name)
        return file


def load(name: str) -> bytes:
    with _reading(name), default_storage.open(name) as file:
        return bytes(file.read())


def store_original(folder: str, data: bytes) -> str:
    return store(folder, compress(data), ".zst")


def load_original(name: str, size: int | None = None) -> bytes:
    return decompress(load(name), size)


def discard(*names: str) -> None:
    """Delete stored files that no row refers to. A failure is only logged."""
    for name in filter(None, names):
        with suppress(StorageUnavailable), _as_outage(f"delete {name}"):
            default_storage.delete(name)


def delete_with_files(rows: "models.QuerySet[Any]", column: str) -> None:
    """Delete each row that still belongs to `rows` when its turn comes, and then its file."""
    for pk, name in rows.values_list("pk", column):
        if rows.filter(pk=pk).delete()[0]:
            discard(name)


def file_columns(model: type[models.Model]) -> list[str]:
    return [field.attname for field in model._meta.concrete_fields if isinstance(field, StoredName)]
