"""Splitting a page of an answer into rows, and joining pages into one file without rewriting any value."""

import csv
import io
import json
from collections.abc import Sequence
from dataclasses import dataclass

from core.outbound.bodies import too_large
from core.outbound.errors import CallFailed

_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_NOT_A_TABLE = "A page of the answer is not a whole table, in CSV or as a JSON list of rows."


@dataclass(frozen=True)
class Page:
    """One page of a table."""

    is_json: bool
    # This is a CSV's header as it was written, with its line end.
    header: bytes
    # These are the rows as they were written, without the header or the brackets around them.
    content: bytes
    # This has a hash of each row.
    rows: list[int]


def read_page(body: bytes) -> Page:
    """Split a page in CSV or JSON into its rows. Raise CallFailed if it is not a whole table."""
    body = body.removeprefix(_BYTE_ORDER_MARK)
    try:
        if body.lstrip().startswith((b"[", b"{")):
            return _read_json(body)
        return _read_csv(body)
    except (ValueError, RecursionError, csv.Error):
        raise CallFailed(_NOT_A_TABLE) from None


def _read_json(body: bytes) -> Page:
    """Split a JSON list of objects into its rows."""
    rows = json.loads(body)
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise CallFailed(_NOT_A_TABLE)
    within_brackets = body.strip()[1:-1].strip()
    return Page(True, b"", within_brackets, [hash(repr(row)) for row in rows])


def _read_csv(body: bytes) -> Page:
    """Split a CSV into its header and its rows."""
    # Latin-1 gives each byte one character, so the bytes come back as they were, whatever their encoding.
    lines = io.StringIO(body.decode("latin-1"), newline="").readlines()
    reader = csv.reader(lines, strict=True)
    names = next(reader, [])
    # Even a page without rows has a header. An empty or a one-word answer must not pass for the last page.
    if len(names) < 2 or body.lstrip().startswith(b"<"):
        raise CallFailed(_NOT_A_TABLE)
    header = "".join(lines[: reader.line_num]).encode("latin-1")
    rows = []
    for row in filter(None, reader):
        if len(row) != len(names):
            raise CallFailed(_NOT_A_TABLE)
        rows.append(hash(tuple(row)))
    return Page(False, header, body[len(header) :], rows)


class Pages:
    """The pages of one answer so far. It takes none that does not continue the others."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._pages: list[Page] = []
        self._seen_rows: set[int] = set()
        self._size = 0
        self.row_count = 0

    def add(self, page: Page) -> None:
        """Add the next page. Raise CallFailed if it has other columns, repeats rows, or is one too many."""
        if self._pages:
            first = self._pages[0]
            if page.is_json != first.is_json or page.header.strip() != first.header.strip():
                raise CallFailed("The columns changed from one page of the answer to the next.")
        if self._repeats_rows(page):
            raise CallFailed("The server sent the same rows on two pages, so others may be missing.")
        self._size += len(page.content)
        if self._size > self._most_bytes:
            raise too_large(self._most_bytes)
        self._pages.append(page)
        self._seen_rows.update(page.rows)
        self.row_count += len(page.rows)

    def _repeats_rows(self, page: Page) -> bool:
        """Tell whether a page is one of the earlier ones, or overlaps them although rows are unique."""
        if self._seen_rows.isdisjoint(page.rows):
            return False
        rows_are_unique = len(self._seen_rows) == self.row_count and len(set(page.rows)) == len(page.rows)
        return rows_are_unique or any(page.rows == earlier.rows for earlier in self._pages)

    def joined(self) -> bytes:
        """Return all the pages as one file."""
        first = self._pages[0]
        contents = [page.content for page in self._pages if page.rows]
        if first.is_json:
            return b"[" + b",\n".join(contents) + b"]\n"
        return _join_lines([first.header, *contents])


def _join_lines(texts: Sequence[bytes]) -> bytes:
    """Join texts so that each starts on a new line. The last one ends as it did, which can show a cut."""
    *earlier, last = texts
    ended = [text if text.endswith((b"\n", b"\r")) else text + b"\n" for text in earlier]
    return b"".join([*ended, last])
