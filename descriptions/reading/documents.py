"""The text of Word, PDF, HTML and plain documents."""

import io
import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from html.parser import HTMLParser
from typing import Any

from formats.limits import Limits
from formats.report import Unreadable
from formats.tables.containers import open_zip, read_member, refuse_other_formats
from formats.tables.encoding import to_utf8

logger = logging.getLogger(__name__)
_MOST_CHARACTERS = 300_000
_MOST_PAGES = 60
_UNPACKED = Limits(megabytes=60)
_WORD = "{http://schemas.openxmlformats.org/wordprocessingml/2006/main}"
# libxml2 reports a lack of memory as a syntax error with this code.
_XML_OUT_OF_MEMORY = 2
_INVISIBLE = re.compile(r"[\x00-\x08\x0e-\x1f\x7f\xad\u200b\ufeff\ud800-\udfff]")


class NeedsAPerson(Exception):
    """Says why the document cannot be read, as in "it is a scan"."""


@dataclass(frozen=True)
class Document:
    text: str
    # Why a person might see more in it than `text` holds.
    caveat: str = ""


def tidy(text: str) -> str:
    text = unicodedata.normalize("NFKC", _INVISIBLE.sub("", text[:_MOST_CHARACTERS]))
    return "\n".join(line.rstrip() for line in text.splitlines())


def decode(data: bytes, charset: str | None = None) -> str:
    """The text in its declared charset. ASCII and Latin-1 are often declared wrongly, so they are guessed."""
    if charset and charset.lower() not in ("us-ascii", "ascii", "iso-8859-1", "latin-1", "latin1"):
        try:
            return data.decode({"gb2312": "gb18030", "ks_c_5601-1987": "cp949"}.get(charset.lower(), charset))
        except (LookupError, ValueError):
            pass
    text, guessed = to_utf8(data)
    if guessed and len(re.findall(rb"[\x80-\xff]{4}", data)) > 3:  # Not a Latin script.
        from charset_normalizer import from_bytes

        if best := from_bytes(data[:_MOST_CHARACTERS]).best():
            return str(best)
    return text.decode()


def is_packed(data: bytes) -> bool:
    """Whether it is a PDF or Word file, whose size says nothing about the work of reading it."""
    return _is_pdf(data) or _is_zip(data)


def _is_pdf(data: bytes) -> bool:
    return b"%PDF-" in data[:1024]


def _is_zip(data: bytes) -> bool:
    return data.startswith(b"PK")


def read_document(data: bytes, charset: str | None = None) -> Document:
    try:
        if _is_pdf(data):
            return _pdf(data)
        if _is_zip(data):
            return _word(data)
        text = decode(data, charset)
        if re.match(r"\s*<(!doctype|html|head|body|div|p|h\d|table)\b", text, re.IGNORECASE):
            return Document(html_text(text))
        refuse_other_formats(data)
    except (NeedsAPerson, MemoryError):
        raise
    except Unreadable as unreadable:
        seems = re.search(r"seems to be (.*), not a table", str(unreadable))
        raise NeedsAPerson(f"it seems to be {seems[1]}" if seems else "it is too large or damaged") from None
    except Exception as error:  # The parsers raise all manner of things on damaged files.
        logger.info("A document could not be parsed: %r", error)
        raise NeedsAPerson("it is damaged or protected by a password") from error
    if "\x00" in text[:2000]:
        raise NeedsAPerson("it is not text, Word or PDF")
    return Document(tidy(text))


def _pdf(data: bytes) -> Document:
    from pypdf import PdfReader

    pages = PdfReader(io.BytesIO(data)).pages[:_MOST_PAGES]
    texts = [tidy(page.extract_text()) for page in pages]
    if len("".join("".join(texts).split())) < 20:
        raise NeedsAPerson("it is a scan, with no text in it")
    notes = [note.get_object().get("/Subtype") for page in pages for note in page.annotations or []]
    has_hidden_text = {"/FreeText", "/Widget", "/Ink"} & set(notes) or not all(map(str.strip, texts))
    caveat = "it has scanned pages or typed-on notes" if has_hidden_text else ""
    return Document(_without_running_lines(texts)[:_MOST_CHARACTERS], caveat)


def _without_running_lines(texts: list[str]) -> str:
    """Join the pages without page numbers, headers and footers, which would pass for answers."""
    pages = [[line for line in text.splitlines() if line.strip()] for text in texts]

    def shape(line: str) -> str:
        return re.sub(r"\s+", "", line).lower()

    at_edges = Counter(line for page in pages for line in {shape(line) for line in page[:3] + page[-2:]})
    seen = set()
    kept = []
    for page in pages:
        for at, line in enumerate(page):
            if at < 3 or at >= len(page) - 2:
                is_page_number = (
                    re.fullmatch(r"-?(page)?\d{1,3}((of|/)\d{1,3})?-?", shape(line))
                    and "/" not in line.strip()[:4]
                )
                if is_page_number or (at_edges[shape(line)] > 1 and shape(line) in seen):
                    continue
                seen.add(shape(line))
            kept.append(line)
    return "\n".join(kept)


def _word(data: bytes) -> Document:
    import docx

    archive = open_zip(data, _UNPACKED)
    if "word/document.xml" not in archive.namelist():
        raise NeedsAPerson("it is an archive or an office file other than .docx")
    for member in archive.infolist():  # Fails on a member that understates its size.
        read_member(archive, member)
    try:
        body = docx.Document(io.BytesIO(data)).element.body
    except SyntaxError as error:
        if getattr(error, "code", None) == _XML_OUT_OF_MEMORY:
            raise MemoryError from None
        raise
    text = tidy("\n".join(_blocks(body)))
    if not text.strip():
        raise NeedsAPerson("it has no text, perhaps only pictures")
    return Document(text)


def _blocks(element: Any) -> Iterator[str]:
    """Paragraphs and table rows in reading order, also inside content controls and text boxes."""
    for child in element:
        if child.tag == f"{_WORD}p":
            yield "".join(_runs(child))
        elif child.tag == f"{_WORD}tr":
            cells = ["\n".join(_blocks(cell)).strip() for cell in child]
            yield ("\n" if "\n" in "".join(cells) else "\t").join(filter(None, cells))
        elif not _is_placeholder(child):
            yield from _blocks(child)


def _is_placeholder(element: Any) -> bool:
    """Whether it is a content control that nobody has filled in."""
    return element.find(f"{_WORD}sdtPr/{_WORD}showingPlcHdr") is not None


def _runs(element: Any) -> Iterator[str]:
    for child in element:
        name = str(child.tag).rpartition("}")[2]
        if name == "t":
            yield child.text or ""
        elif name in ("tab", "br", "cr", "noBreakHyphen"):
            yield {"tab": "\t", "noBreakHyphen": "-"}.get(name, "\n")
        elif name == "txbxContent":
            yield "\n" + "\n".join(_blocks(child)) + "\n"
        elif name not in ("pPr", "Fallback", "moveFrom") and not _is_placeholder(child):
            yield from _runs(child)


class _HtmlText(HTMLParser):
    BLOCKS = frozenset({"p", "div", "br", "tr", "li", "dt", "dd", "hr", "pre", "blockquote", "table"})
    HIDDEN = ("script", "style", "title")

    def __init__(self) -> None:
        super().__init__()
        self.pieces: list[str] = []
        self.inside = ""

    def handle_starttag(self, tag: str, attrs: object) -> None:
        self._break(tag)
        if tag in (*self.HIDDEN, "pre"):
            self.inside = tag

    def handle_endtag(self, tag: str) -> None:
        self._break(tag)
        if tag == self.inside:
            self.inside = ""

    def _break(self, tag: str) -> None:
        if tag in self.BLOCKS or re.fullmatch(r"h\d", tag):
            self.pieces.append("\n")
        elif tag in ("td", "th"):
            self.pieces.append("\t")

    def handle_data(self, data: str) -> None:
        if self.inside not in self.HIDDEN:
            self.pieces.append(data if self.inside else re.sub(r"\s+", " ", data))


def html_text(html: str) -> str:
    parser = _HtmlText()
    parser.feed(html[: _MOST_CHARACTERS * 10])
    parser.close()
    return "\n".join(filter(None, (line.strip() for line in tidy("".join(parser.pieces)).splitlines())))
