"""Unwrapping .gz and .zip files within the limits, and naming what is not a table."""

import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import PurePosixPath

from formats.limits import Limits
from formats.report import Unreadable
from formats.text import listing, quote

# A zip archive starts with the first of these, or with the second if it is empty.
ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
# The standard library raises any of these for an archive that is damaged or has a password.
ARCHIVE_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
    OverflowError,
)
_GZIP_MAGIC = b"\x1f\x8b"
# A zip archive has this once for each member, in its directory.
_ZIP_DIRECTORY_ENTRY = b"PK\x01\x02"
_TAR_MAGIC = b"ustar"
_TAR_MAGIC_OFFSET = 257
_TABLE_SUFFIXES = {".csv", ".tsv", ".xlsx", ".parquet", ".gz"}
_MOST_LAYERS = 3
_MOST_MEMBERS = 5_000
_FORMATS_BY_FIRST_BYTES = {
    b"%PDF": "a PDF document",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file (.xls or .doc)",
    b"\x89PNG": "a PNG image",
    b"\xff\xd8\xff": "a JPEG image",
    b"GIF8": "a GIF image",
    b"{\\rtf": "a rich-text document",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!": "a RAR archive",
    b"BZh9": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    b"X\n\x00\x00": "an R data file",
    b"RDX": "an R data file",
    b"ARROW1": "an Arrow or Feather file",
    b"version https://git-lfs": "a Git LFS pointer to the real file",
}
_FORMATS_BY_MARKUP = {
    rb"<(!doctype html|html|head|body|meta|table|!--)": "a web page (HTML)",
    rb"<\?xml": "an XML document",
    rb"(\[\s*)?\{\s*\"": "a JSON document",
}
_MARKUP_SAMPLE_BYTES = 1000


def not_a_table(description: str) -> Unreadable:
    """Return the error for a file that seems to be something else, such as "a PDF document"."""
    return Unreadable("not_a_table", f"This seems to be {description}, not a table.")


def too_many_bytes(limits: Limits) -> Unreadable:
    """Return the error for a file that is larger than the limit once it is unpacked."""
    return Unreadable("too_large", f"The file is past the limit of {limits.megabytes:,} MB unpacked.")


def check_shape(limits: Limits, *, rows: int = 0, columns: int = 0) -> None:
    """Raise Unreadable if a table has more rows or columns than the limits allow."""
    if rows > limits.rows:
        raise Unreadable("too_large", f"The table is past the limit of {limits.rows:,} rows.")
    if columns > limits.columns:
        raise Unreadable("too_large", f"The table is past the limit of {limits.columns:,} columns.")


def refuse_other_formats(data: bytes) -> None:
    """Raise Unreadable, naming the format, if the file starts like an image, a PDF or another non-table."""
    for first_bytes, description in _FORMATS_BY_FIRST_BYTES.items():
        if data.startswith(first_bytes):
            raise not_a_table(description)
    start = data[:_MARKUP_SAMPLE_BYTES].lstrip()
    for pattern, description in _FORMATS_BY_MARKUP.items():
        if re.match(pattern, start, re.IGNORECASE):
            raise not_a_table(description)
    if data.startswith(_TAR_MAGIC, _TAR_MAGIC_OFFSET):
        raise not_a_table("a tar archive")


def open_zip(data: bytes, limits: Limits) -> zipfile.ZipFile:
    """Open a zip archive, or raise Unreadable if it cannot be unpacked within the limits.

    A damaged archive raises one of ARCHIVE_ERRORS instead, which the caller must catch.
    """
    if data.count(_ZIP_DIRECTORY_ENTRY) > _MOST_MEMBERS:
        raise Unreadable("too_large", f"The archive is past the limit of {_MOST_MEMBERS:,} files.")
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = archive.infolist()
    if sum(member.file_size for member in members) > limits.bytes:
        raise too_many_bytes(limits)
    # Python unpacks other methods without a bound on memory.
    ordinary_methods = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    if any(member.compress_type not in ordinary_methods for member in members):
        raise Unreadable("damaged_file", "The archive uses a compression other than ordinary zip.")
    return archive


def read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """Read a member of a zip archive, but no more than its declared size.

    A member that understates its size fails its checksum.
    """
    with archive.open(member) as file:
        return file.read(member.file_size + 1)


def is_hidden(path_segments: Iterable[str]) -> bool:
    """Tell whether any file or folder name in a path starts with a dot, or is the `__MACOSX` folder."""
    return any(segment.startswith((".", "__MACOSX")) for segment in path_segments)


def unwrap(data: bytes, limits: Limits) -> bytes:
    """Return the bytes of the table inside any layers of .gz or .zip, or raise Unreadable.

    A file that is not compressed stays as it is. So does a workbook, although it is a zip archive.
    """
    for _ in range(_MOST_LAYERS + 1):
        if len(data) > limits.bytes:
            raise too_many_bytes(limits)
        try:
            if data.startswith(_GZIP_MAGIC):
                data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limits.bytes + 1)
            elif data.startswith(ZIP_MAGIC):
                archive = open_zip(data, limits)
                if "xl/workbook.xml" in archive.namelist():
                    return data
                data = read_member(archive, _only_table(archive))
            else:
                return data
        except ARCHIVE_ERRORS as error:
            raise Unreadable(
                "damaged_file", "The compressed file is damaged, cut off or protected by a password."
            ) from error
    raise not_a_table("archives inside archives")


def _only_table(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    """Return the one member of a zip archive that can be the table, or raise Unreadable.

    Hidden files are ignored. So are files without a table's suffix, such as .csv, if any file has one.
    """
    names = archive.namelist()
    if "word/document.xml" in names:
        raise not_a_table("a Word document")
    if "content.xml" in names or any(name.startswith(("Index/", "xl/")) for name in names):
        raise not_a_table("an OpenDocument, Numbers or .xlsb file")

    visible_files = []
    named_as_tables = []
    for member in archive.infolist():
        path = PurePosixPath(member.filename)
        if member.is_dir() or is_hidden(path.parts):
            continue
        visible_files.append(member)
        if path.suffix.lower() in _TABLE_SUFFIXES:
            named_as_tables.append(member)

    candidates = named_as_tables or visible_files
    if not candidates:
        raise Unreadable("empty_file", "The archive is empty.")
    if len(candidates) > 1:
        file_names = listing(quote(member.filename) for member in candidates)
        raise Unreadable("several_tables", f"The archive holds several files: {file_names}.")
    return candidates[0]
