"""Unpacking files and zip archives into a folder, within the limits and never outside it."""

import io
import posixpath
import stat
import zipfile
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path, PurePosixPath

from formats.limits import Limits
from formats.report import Unreadable
from formats.tables.containers import (
    ARCHIVE_ERRORS,
    ZIP_MAGIC,
    is_hidden,
    open_zip,
    read_member,
    too_many_bytes,
)
from formats.text import quote
from formats.threads import in_threads

# A file is its name and its content.
File = tuple[str, bytes]
# An empty file with this after its name stands for a link that leads to no file of its archive.
UNFOLLOWED = ".unfollowed-link"
# Workbooks and documents are zip archives too, which are known by these members.
_MEMBERS_OF_DOCUMENTS = {"xl/workbook.xml", "word/document.xml", "content.xml"}
_MOST_PATH_SEGMENTS = 20
_LONGEST_LINK = 4096
_MOST_LINK_HOPS = 8


def unpack(files: Sequence[File], folder: Path, limits: Limits) -> None:
    """Write the files into the folder, and for a zip archive its members instead, or raise Unreadable.

    An archive inside an archive stays a file. No link is made: one to another member becomes its copy. Hidden
    members are left out, and a link that leads to no member becomes an empty file whose name ends in
    UNFOLLOWED. No file is replaced, so a name that is taken is refused. Files written before an error stay.
    """
    writes = in_threads(partial(_write_file, folder), _unpacked_within_limit(files, limits))
    # The writes only start, and raise their errors, as their results are taken.
    for _ in writes:
        pass


def packed(folder: Path) -> bytes:
    """Return all files in a folder as one zip archive, which `unpack` takes."""
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for path in paths:
            archive.write(path, path.relative_to(folder))
    return buffer.getvalue()


def _unpacked_within_limit(files: Sequence[File], limits: Limits) -> Iterator[File]:
    """Yield each file or its members, and raise Unreadable once their total size is past the limit."""
    total_size = 0
    for given_name, given_data in files:
        for name, data in _file_or_members(given_name, given_data, limits):
            total_size += len(data)
            if total_size > limits.bytes:
                raise too_many_bytes(limits)
            yield name, data


def _file_or_members(name: str, data: bytes, limits: Limits) -> Iterator[File]:
    """Yield the files in a zip archive that are not hidden. Yield any other file, or a document, as it is.

    A link that leads to no member gives an empty file whose name ends in UNFOLLOWED. It raises Unreadable if
    the archive is damaged, or names a path outside its folder.
    """
    if not data.startswith(ZIP_MAGIC):
        yield name, data
        return
    try:
        archive = open_zip(data, limits)
        if _MEMBERS_OF_DOCUMENTS.intersection(archive.namelist()):
            yield name, data
            return
        for member in archive.infolist():
            segments = _safe_path_segments(member.filename)
            is_folder = member.filename.endswith(("/", "\\"))
            if is_folder or is_hidden(segments):
                continue
            if target := _follow_links(archive, member):
                yield member.filename, read_member(archive, target)
            else:
                yield member.filename + UNFOLLOWED, b""
    except ARCHIVE_ERRORS:
        raise Unreadable(
            "damaged_file", f"{quote(name)} is damaged, cut off or protected by a password."
        ) from None


def _follow_links(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> zipfile.ZipInfo | None:
    """Return the member itself, or the member that it is a link to, or None for a link to anything else."""
    for _ in range(_MOST_LINK_HOPS):
        if not _is_link(member):
            return member
        if member.file_size > _LONGEST_LINK:
            return None
        # The content of a link is the path that it leads to.
        relative_target = read_member(archive, member).decode(errors="replace")
        target = posixpath.normpath(PurePosixPath(member.filename).parent / relative_target)
        try:
            member = archive.getinfo(target)
        except KeyError:
            return None
    return None


def _is_link(member: zipfile.ZipInfo) -> bool:
    """Tell whether a member of a zip archive is a symbolic link."""
    unix_mode = member.external_attr >> 16
    return (unix_mode & stat.S_IFLNK) == stat.S_IFLNK


def _write_file(folder: Path, file: File) -> None:
    """Write a file under its name in the folder, or raise Unreadable. It never replaces another file."""
    name, data = file
    segments = _safe_path_segments(name)
    path = folder.joinpath(*segments)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as output:
            output.write(data)
    except (FileExistsError, NotADirectoryError):
        raise Unreadable("damaged_file", _describe_clash(folder, segments)) from None
    except (OSError, ValueError):
        raise Unreadable("damaged_file", f"The file {quote(name)} cannot be unpacked.") from None


def _describe_clash(folder: Path, segments: tuple[str, ...]) -> str:
    """Say which name is already taken on the way to a file that could not be written."""
    for depth in range(1, len(segments)):
        parent = "/".join(segments[:depth])
        if (folder / parent).is_file():
            return f"A file and a folder are both named {quote(parent)}."
    name = "/".join(segments)
    if (folder / name).is_file():
        return f"The file {quote(name)} is there twice."
    return f"A file and a folder are both named {quote(name)}."


def _safe_path_segments(name: str) -> tuple[str, ...]:
    """Split a file's name at its slashes, or raise Unreadable if it leads outside or is nested too deep."""
    path = PurePosixPath(name.replace("\\", "/"))
    segments = path.parts
    has_drive = bool(segments) and segments[0].endswith(":")
    leads_outside = path.is_absolute() or has_drive or ".." in segments
    if leads_outside or len(segments) > _MOST_PATH_SEGMENTS:
        raise Unreadable("damaged_file", f"The archive names {quote(name)}, which is outside its folder.")
    return segments
