"""Turning a scratch portal's database, stored files and time into one zip file, and back."""

import datetime as dt
import io
import zipfile
from collections.abc import Iterator

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import connection

from core import files
from exchange.rehearsal.scratch import clock

_DATABASE = "database.sqlite3"
_TIME = "time.txt"
_FILES = "files/"


def pack() -> bytes:
    """Return all that the scratch portal has."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr(_DATABASE, connection.connection.serialize(), zipfile.ZIP_DEFLATED)
        archive.writestr(_TIME, clock.now().isoformat())
        for name in _stored_names(""):
            archive.writestr(_FILES + name, files.load(name))
    return packed.getvalue()


def _stored_names(folder: str) -> Iterator[str]:
    """Yield the name of each stored file below the folder, which is empty or ends with a slash."""
    folders, names = default_storage.listdir(folder)
    yield from (folder + name for name in names)
    for name in folders:
        yield from _stored_names(f"{folder}{name}/")


def unpack(packed: bytes) -> None:
    """Fill an empty scratch portal with what `pack` returned."""
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        connection.ensure_connection()
        connection.connection.deserialize(archive.read(_DATABASE))
        clock.move_to(dt.datetime.fromisoformat(archive.read(_TIME).decode()))
        for name in archive.namelist():
            if name.startswith(_FILES):
                default_storage.save(name.removeprefix(_FILES), ContentFile(archive.read(name)))
