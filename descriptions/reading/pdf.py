"""Getting the text of a PDF file."""

import io
import re
from collections import Counter

from descriptions.reading.text import MOST_CHARACTERS, Document, NeedsAPerson, tidy

_MOST_PAGES = 60
# A file with fewer characters than this, spaces aside, is taken for a scan.
_FEWEST_CHARACTERS = 20
# These kinds of annotation show words that are not in the text of their page.
_WRITTEN_ANNOTATIONS = {"/FreeText", "/Widget", "/Ink"}
# Headers and footers are looked for in this many lines at the top and at the bottom of each page.
_HEADER_LINES = 3
_FOOTER_LINES = 2
_PAGE_NUMBER = re.compile(r"-?(page)?\d{1,3}((of|/)\d{1,3})?-?")


def read_pdf(data: bytes) -> Document:
    """Return the text of a PDF's first `_MOST_PAGES` pages. Raise NeedsAPerson if the file is a scan.

    Page numbers and repeated headers and footers are left out. The document has a caveat if one of those
    pages has no text, or has notes or form fields on it.
    """
    from pypdf import PdfReader

    pages = PdfReader(io.BytesIO(data)).pages[:_MOST_PAGES]
    page_texts = [tidy(page.extract_text()) for page in pages]
    words = "".join(page_texts).split()
    if sum(len(word) for word in words) < _FEWEST_CHARACTERS:
        raise NeedsAPerson("it is a scan, with no text in it")

    annotation_kinds = set()
    for page in pages:
        for annotation in page.annotations or []:
            annotation_kinds.add(annotation.get_object().get("/Subtype"))
    has_page_without_text = not all(text.strip() for text in page_texts)
    caveat = ""
    if annotation_kinds & _WRITTEN_ANNOTATIONS or has_page_without_text:
        caveat = "it has scanned pages or typed-on notes"
    return Document(_join_pages(page_texts)[:MOST_CHARACTERS], caveat)


def _join_pages(page_texts: list[str]) -> str:
    """Join the pages without page numbers and repeated headers and footers, which would pass for answers."""
    pages = []
    for text in page_texts:
        pages.append([line for line in text.splitlines() if line.strip()])

    kept_lines = []
    repeated_lines = _repeated_edge_lines(pages)
    seen_at_an_edge = set()
    for lines in pages:
        for number, line in enumerate(lines):
            is_at_an_edge = number < _HEADER_LINES or number >= len(lines) - _FOOTER_LINES
            if is_at_an_edge:
                squeezed = _squeeze(line)
                is_repetition = squeezed in repeated_lines and squeezed in seen_at_an_edge
                if _is_page_number(line) or is_repetition:
                    continue
                seen_at_an_edge.add(squeezed)
            kept_lines.append(line)
    return "\n".join(kept_lines)


def _repeated_edge_lines(pages: list[list[str]]) -> set[str]:
    """Return the lines, squeezed, that stand at the top or the bottom of more than one page."""
    page_counts: Counter[str] = Counter()
    for lines in pages:
        edge_lines = lines[:_HEADER_LINES] + lines[-_FOOTER_LINES:]
        page_counts.update({_squeeze(line) for line in edge_lines})
    return {line for line, count in page_counts.items() if count > 1}


def _is_page_number(line: str) -> bool:
    """Return whether a line is like "3" or "Page 3 of 7". A bare "4/1" is not, since it may be a date."""
    return bool(_PAGE_NUMBER.fullmatch(_squeeze(line))) and "/" not in line.strip()[:4]


def _squeeze(line: str) -> str:
    """Return a line in lower case and without any spaces."""
    return re.sub(r"\s+", "", line).lower()
