"""Getting the text of a file, whether it is Word, PDF, HTML or plain text."""

import logging
import re

from descriptions.reading.html_text import html_text
from descriptions.reading.pdf import read_pdf
from descriptions.reading.text import Document, NeedsAPerson, decode, tidy
from descriptions.reading.word import read_word
from formats.report import Unreadable
from formats.tables.containers import refuse_other_formats

logger = logging.getLogger(__name__)
_HTML_START = re.compile(r"\s*<(!doctype|html|head|body|div|p|h\d|table)\b", re.IGNORECASE)


def is_packed(data: bytes) -> bool:
    """Return whether a file is PDF or Word, whose size says nothing about the work of reading it."""
    return _is_pdf(data) or _is_zip(data)


def _is_pdf(data: bytes) -> bool:
    """Return whether a file has the mark of a PDF near its start."""
    return b"%PDF-" in data[:1024]


def _is_zip(data: bytes) -> bool:
    """Return whether a file starts like a zip archive, as every .docx file does."""
    return data.startswith(b"PK")


def read_document(data: bytes, charset: str | None = None) -> Document:
    """Return the text of a Word, PDF, HTML or text file, or raise NeedsAPerson with the reason why not."""
    try:
        if _is_pdf(data):
            return read_pdf(data)
        if _is_zip(data):
            return read_word(data)
        text = decode(data, charset)
        if _HTML_START.match(text):
            return Document(html_text(text))
        refuse_other_formats(data)
    except (NeedsAPerson, MemoryError):
        raise
    except Unreadable as unreadable:
        other_format = re.search(r"seems to be (.*), not a table", str(unreadable))
        if other_format:
            raise NeedsAPerson(f"it seems to be {other_format[1]}") from None
        raise NeedsAPerson("it is too large or damaged") from None
    except Exception as error:  # The parsers raise all manner of things on damaged files.
        logger.info("A document could not be parsed: %r", error)
        raise NeedsAPerson("it is damaged or protected by a password") from error
    if "\x00" in text[:2000]:
        raise NeedsAPerson("it is not text, Word or PDF")
    return Document(tidy(text))
