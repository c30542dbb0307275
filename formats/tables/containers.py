"""Unwrapping .gz and .zip files within the limits, and naming what is not a table."""

import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import PurePosixPath

from formats.limits import Limits
from formats.report import Unreadable
from formats.text import listing, quote

ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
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
_TABLE_SUFFIXES = {".csv", ".tsv", ".xlsx", ".parquet", ".gz"}
_MOST_LAYERS = 3
_MOST_MEMBERS = 5_000
_SIGNATURES = {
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
_MARKUP = {
    rb"<(!doctype html|html|head|body|meta|table|!--)": "a web page (HTML)",
    rb"<\?xml": "an XML document",
    rb"(\[\s*)?\{\s*\"": "a JSON document",
}


def not_a_table(what: str) -> Unreadable:
    return Unreadable("not_a_table", f"This seems to be {what}, not a table.")


def too_many_bytes(limits: Limits) -> Unreadable:
    return Unreadable("too_large", f"The file is past the limit of {limits.megabytes:,} MB unpacked.")


def check_shape(rows: int, columns: int, limits: Limits) -> None:
    if rows > limits.rows:
        raise Unreadable("too_large", f"The table is past the limit of {limits.rows:,} rows.")
    if columns > limits.columns:
        raise Unreadable("too_large", f"The table is past the limit of {limits.columns:,} columns.")


def refuse_other_formats(data: bytes) -> None:
    for signature, what in _SIGNATURES.items():
        if data.startswith(signature):
            raise not_a_table(what)
    start = data[:1000].lstrip()
    for pattern, what in _MARKUP.items():
        if re.match(pattern, start, re.IGNORECASE):
            raise not_a_table(what)
    if data[257:262] == b"ustar":
        raise not_a_table("a tar archive")


def open_zip(data: bytes, limits: Limits) -> zipfile.ZipFile:
    if data.count(b"PK\x01\x02") > _MOST_MEMBERS:
        raise Unreadable("too_large", f"The archive is past the limit of {_MOST_MEMBERS:,} files.")
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > limits.bytes:
        raise too_many_bytes(limits)
    # Python unpacks other methods without a bound on memory.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in archive.infolist()):
        raise Unreadable("damaged_file", "The archive uses a compression other than ordinary zip.")
    return archive


def read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """Read no more than the declared size; a member that understates it fails its checksum."""
    with archive.open(member) as file:
        return file.read(member.file_size + 1)


def unwrap(data: bytes, limits: Limits) -> bytes:
    """The table inside any .gz or .zip. A workbook stays as it is."""
    for _ in range(_MOST_LAYERS + 1):
        if len(data) > limits.bytes:
            raise too_many_bytes(limits)
        try:
            if data.startswith(b"\x1f\x8b"):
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
    names = archive.namelist()
    if "word/document.xml" in names:
        raise not_a_table("a Word document")
    if "content.xml" in names or any(name.startswith(("Index/", "xl/")) for name in names):
        raise not_a_table("an OpenDocument, Numbers or .xlsb file")
    files = [
        member
        for member in archive.infolist()
        if not member.is_dir()
        and not any(part.startswith((".", "__MACOSX")) for part in PurePosixPath(member.filename).parts)
    ]
    tables = [m for m in files if PurePosixPath(m.filename).suffix.lower() in _TABLE_SUFFIXES] or files
    if not tables:
        raise Unreadable("empty_file", "The archive is empty.")
    if len(tables) > 1:
        found = listing(quote(member.filename) for member in tables)
        raise Unreadable("several_tables", f"The archive holds several files: {found}.")
    return tables[0]
