"""Unpacking files and zip archives into a folder, within the limits and never outside it."""

import io
import posixpath
import zipfile
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path, PurePosixPath

from formats.limits import Limits
from formats.report import Unreadable
from formats.tables.containers import ARCHIVE_ERRORS, ZIP_MAGIC, open_zip, read_member, too_many_bytes
from formats.text import quote
from formats.threads import in_threads

File = tuple[str, bytes]
# An empty file with this after its name stands for a link that leads to no file of its archive.
UNFOLLOWED = ".unfollowed-link"
_DEEPEST = 20
_LINK, _LONGEST_LINK, _MOST_HOPS = 0o120000, 4096, 8


def unpack(files: Sequence[File], folder: Path, limits: Limits) -> None:
    """Write the files into the folder, and the members of those that are zips. Raises Unreadable.

    An archive inside an archive stays a file. No link is made: one to another member becomes its copy.
    """
    for _ in in_threads(partial(_write, folder), _within_limit(files, limits)):
        pass


def _within_limit(files: Sequence[File], limits: Limits) -> Iterator[File]:
    size = 0
    for name, data in (entry for file in files for entry in _entries(*file, limits)):
        size += len(data)
        if size > limits.bytes:
            raise too_many_bytes(limits)
        yield name, data


def _write(folder: Path, entry: File) -> None:
    name, data = entry
    parts = _safe_parts(name)
    path = folder.joinpath(*parts)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(data)
    except (FileExistsError, NotADirectoryError):
        raise Unreadable("damaged_file", _clash(folder, parts)) from None
    except (OSError, ValueError):
        raise Unreadable("damaged_file", f"The file {quote(name)} cannot be unpacked.") from None


def _clash(folder: Path, parts: tuple[str, ...]) -> str:
    """Say which name on the way to a file is taken."""
    name, above = "/".join(parts), ("/".join(parts[:end]) for end in range(1, len(parts)))
    taken = next((own for own in above if (folder / own).is_file()), name)
    if taken == name and (folder / name).is_file():
        return f"The file {quote(name)} is there twice."
    return f"A file and a folder are both named {quote(taken)}."


def packed(folder: Path) -> bytes:
    """The folder as one archive, which `unpack` takes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for path in sorted(path for path in folder.rglob("*") if path.is_file()):
            archive.write(path, path.relative_to(folder))
    return buffer.getvalue()


def _entries(name: str, data: bytes, limits: Limits) -> Iterator[File]:
    if not data.startswith(ZIP_MAGIC):
        yield name, data
        return
    try:
        archive = open_zip(data, limits)
        if {"xl/workbook.xml", "word/document.xml", "content.xml"} & set(archive.namelist()):
            yield name, data
            return
        for member in archive.infolist():
            is_hidden = any(part.startswith((".", "__MACOSX")) for part in _safe_parts(member.filename))
            if is_hidden or member.filename.endswith(("/", "\\")):
                continue
            if target := _followed(archive, member):
                yield member.filename, read_member(archive, target)
            else:
                yield member.filename + UNFOLLOWED, b""
    except ARCHIVE_ERRORS:
        raise Unreadable(
            "damaged_file", f"{quote(name)} is damaged, cut off or protected by a password."
        ) from None


def _followed(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> zipfile.ZipInfo | None:
    """The member itself, or the one that it is a link to. None for a link to anything else."""
    for _ in range(_MOST_HOPS):
        if member.external_attr >> 16 & _LINK != _LINK:
            return member
        if member.file_size > _LONGEST_LINK:
            break
        target = read_member(archive, member).decode(errors="replace")
        try:
            member = archive.getinfo(posixpath.normpath(PurePosixPath(member.filename).parent / target))
        except KeyError:
            break
    return None


def _safe_parts(name: str) -> tuple[str, ...]:
    path = PurePosixPath(name.replace("\\", "/"))
    has_drive = bool(path.parts) and path.parts[0].endswith(":")
    if path.is_absolute() or has_drive or ".." in path.parts or len(path.parts) > _DEEPEST:
        raise Unreadable("damaged_file", f"The archive names {quote(name)}, which is outside its folder.")
    return path.parts
