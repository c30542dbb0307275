"""Getting the text of a Word (.docx) file."""

import io
from collections.abc import Iterator
from typing import Any

from descriptions.reading.text import Document, NeedsAPerson, tidy
from formats.limits import Limits
from formats.tables.containers import open_zip, read_member

_UNPACKED_LIMITS = Limits(megabytes=60)
_NAMESPACE = "{http://schemas.openxmlformats.org/wordprocessingml/2006/main}"
# libxml2 reports a lack of memory as a syntax error with this code.
_XML_OUT_OF_MEMORY = 2
_CHARACTER_BY_TAG = {"tab": "\t", "br": "\n", "cr": "\n", "noBreakHyphen": "-"}
# These contain a paragraph's formatting, a second copy for older programs, and text that was moved away.
_SKIPPED_TAGS = ("pPr", "Fallback", "moveFrom")


def read_word(data: bytes) -> Document:
    """Return the text of a .docx file. Raise NeedsAPerson if it has none, or is another kind of zip file."""
    import docx

    archive = open_zip(data, _UNPACKED_LIMITS)
    if "word/document.xml" not in archive.namelist():
        raise NeedsAPerson("it is an archive or an office file other than .docx")
    for member in archive.infolist():
        read_member(archive, member)  # This fails on a member that understates its size.
    try:
        body = docx.Document(io.BytesIO(data)).element.body
    except SyntaxError as error:
        if getattr(error, "code", None) == _XML_OUT_OF_MEMORY:
            raise MemoryError from None
        raise
    text = tidy("\n".join(_block_texts(body)))
    if not text.strip():
        raise NeedsAPerson("it has no text, perhaps only pictures")
    return Document(text)


def _block_texts(element: Any) -> Iterator[str]:
    """Yield the text of each paragraph and table row in order, also in content controls and text boxes."""
    for child in element:
        if child.tag == f"{_NAMESPACE}p":
            yield "".join(_paragraph_pieces(child))
        elif child.tag == f"{_NAMESPACE}tr":
            yield _row_text(child)
        elif not _is_placeholder(child):
            yield from _block_texts(child)


def _row_text(row: Any) -> str:
    """Join the entries of a table's row with tabs, or with line breaks if any entry has several lines."""
    entries = ["\n".join(_block_texts(child)).strip() for child in row]
    separator = "\n" if any("\n" in entry for entry in entries) else "\t"
    return separator.join(entry for entry in entries if entry)


def _is_placeholder(element: Any) -> bool:
    """Return whether an XML element is a content control that nobody has filled in."""
    return element.find(f"{_NAMESPACE}sdtPr/{_NAMESPACE}showingPlcHdr") is not None


def _paragraph_pieces(element: Any) -> Iterator[str]:
    """Yield the pieces of text inside a paragraph in reading order, with its tabs, breaks and text boxes."""
    for child in element:
        tag = str(child.tag).rpartition("}")[2]
        if tag == "t":
            yield child.text or ""
        elif tag in _CHARACTER_BY_TAG:
            yield _CHARACTER_BY_TAG[tag]
        elif tag == "txbxContent":
            yield "\n" + "\n".join(_block_texts(child)) + "\n"
        elif tag not in _SKIPPED_TAGS and not _is_placeholder(child):
            yield from _paragraph_pieces(child)
