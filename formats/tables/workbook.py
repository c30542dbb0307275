"""Reading the one sheet of an .xlsx workbook that contains the table.

What a spreadsheet calls a cell is an *entry* here. In a sheet's XML it is the element `c`.
"""

import datetime as dt
import io
import re
from collections import Counter
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from formats.limits import Limits
from formats.report import Problem, Unreadable
from formats.tables.containers import ARCHIVE_ERRORS, check_shape, open_zip, read_member, too_many_bytes
from formats.tables.percent_formats import with_percentages_as_text
from formats.tables.table import HEADER_SEARCH_ROWS, Column, Expected, Table
from formats.text import listing, number, quote

# This captures the column's letters and the row's number of an entry with content.
# An entry that carries only formatting closes its own tag, and does not match.
_FILLED_ENTRY = re.compile(rb"""<(?:\w+:)?c\s(?:[^<>]*?\s)?r\s*=\s*["']([A-Za-z]+)(\d+)["'][^<>]*(?<!/)>""")
_ANY_ENTRY = re.compile(rb"<(?:\w+:)?c[\s/>]")
_FILLED_ROW = re.compile(rb"""<(?:\w+:)?row\s[^<>]*?\br\s*=\s*["'](\d+)["'][^<>]*(?<!/)>""")
# A workbook stores each text once, as a shared string, and its entries refer to that by position.
_SHARED_STRING = re.compile(rb"<(?:\w+:)?si[\s/>]")
_SHARED_REFERENCE = re.compile(rb"""t\s*=\s*["']s["'][^<>]*>\s*<(?:\w+:)?v>\s*(\d{1,9})""")
# This captures the address of an entry with an error, or with a formula that has no stored result.
_FAULTY_ENTRY = re.compile(
    rb'<c r="([A-Z]{1,3}\d{1,7})"(?:[^<>]* t="e"|(?: s="\d+")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>)'
)
_BYTES_PER_ENTRY = 8
_MOST_COLUMN_LETTERS = 8
_BATCH_ROWS = 20_000


class _Candidate(NamedTuple):
    """A sheet that could contain the table, with the position and the score of its likeliest header."""

    sheet: CalamineSheet
    header_position: int
    score: int


def read_workbook(data: bytes, expected: Expected, limits: Limits) -> Table:
    """Read the sheet whose header has the most expected columns, or raise Unreadable.

    A tie between sheets is refused, as is a workbook that is empty, damaged or too large. An entry with an
    error or an uncalculated formula is read as blank, and reported.
    """
    try:
        faulty_addresses = _check_size_and_find_faults(data, limits)
        if expected.percentages_as_shown:
            data = with_percentages_as_text(data, limits)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        chosen = _choose_sheet(workbook, expected)
        table = _read_sheet(chosen.sheet, chosen.header_position)
    except BaseException as error:
        # A panic in calamine arrives as a BaseException that cannot be imported.
        is_panic = type(error).__name__ == "PanicException"
        if is_panic or isinstance(error, (CalamineError, *ARCHIVE_ERRORS)):
            raise Unreadable("damaged_file", "The workbook is damaged or cut off.") from error
        raise
    if faulty_addresses:
        addresses = listing(faulty_addresses)
        summary = f"Cells with an error or an uncalculated formula were read as blank: {addresses}."
        table.report.add(Problem("spreadsheet_error", summary, len(faulty_addresses)))
    return table


def _check_size_and_find_faults(data: bytes, limits: Limits) -> list[str]:
    """Raise Unreadable if a workbook is past the limits, and return the addresses of its faulty entries.

    The sheets are measured first, since calamine allocates the whole rectangle that a sheet spans.
    It passes off a faulty entry, which has an error or an uncalculated formula, as empty.
    """
    archive = open_zip(data, limits)
    faulty_addresses: list[str] = []
    string_sizes: list[int] = []
    string_uses: Counter[bytes] = Counter()
    area = 0
    for member in archive.infolist():
        xml = read_member(archive, member)
        if "sharedstrings" in member.filename.lower():
            string_starts = [match.start() for match in _SHARED_STRING.finditer(xml)]
            string_sizes = np.diff([*string_starts, len(xml)]).tolist()
        elif b"sheetData" in xml:
            area += _sheet_area(xml, limits)
            faulty_addresses += [match[1].decode() for match in _FAULTY_ENTRY.finditer(xml)]
            string_uses.update(match[1] for match in _SHARED_REFERENCE.finditer(xml))

    text_size = 0
    for reference, uses in string_uses.items():
        position = int(reference)
        if position < len(string_sizes):
            text_size += string_sizes[position] * uses
    if max(text_size, area * _BYTES_PER_ENTRY) > limits.bytes:
        raise too_many_bytes(limits)
    return faulty_addresses


def _sheet_area(xml: bytes, limits: Limits) -> int:
    """Return a sheet's rows times its columns, or raise Unreadable if it has too many of either."""
    row_count = max((int(match[1]) for match in _FILLED_ROW.finditer(xml)), default=0)
    check_shape(limits, rows=row_count - HEADER_SEARCH_ROWS)

    column_names = set()
    for match in _FILLED_ENTRY.finditer(xml):
        column_names.add(match[1])
        row_count = max(row_count, int(match[2]))
    if column_names:
        last_name = max(column_names, key=lambda name: (len(name), name.upper()))
        column_count = _column_number(last_name)
    else:
        # Entries need not give their position, and then they have to be counted.
        row_widths = [len(_ANY_ENTRY.findall(row)) for row in xml.split(b"row>")]
        row_count = max(row_count, sum(width > 0 for width in row_widths))
        column_count = max(row_widths)
    check_shape(limits, rows=row_count - HEADER_SEARCH_ROWS, columns=column_count)
    return row_count * column_count


def _column_number(letters: bytes) -> int:
    """Return the number of a sheet's column from its letters: A is 1, Z is 26 and AA is 27."""
    column = 0
    for letter in letters.upper()[:_MOST_COLUMN_LETTERS]:
        column = column * 26 + (letter - ord("A") + 1)
    return column


def _choose_sheet(workbook: CalamineWorkbook, expected: Expected) -> _Candidate:
    """Return the sheet whose header has the most expected columns, or raise Unreadable on a tie.

    If no sheet has any of them, the first sheet that is not empty is taken.
    """
    candidates = []
    for name in workbook.sheet_names:
        sheet = workbook.get_sheet_by_name(name)
        if sheet.height:
            top_rows = [list(map(_as_text, row)) for row in islice(sheet.iter_rows(), HEADER_SEARCH_ROWS)]
            header_position, score = expected.header_row(top_rows)
            candidates.append(_Candidate(sheet, header_position, score))
    if not candidates:
        raise Unreadable("empty_file", "The workbook is empty.")

    best_score = max(candidate.score for candidate in candidates)
    best = [candidate for candidate in candidates if candidate.score == best_score]
    if len(best) > 1 and best_score > 0:
        names = listing(quote(candidate.sheet.name) for candidate in best)
        raise Unreadable("several_tables", f"Several sheets could be the table: {names}.")
    return best[0]


def _read_sheet(sheet: CalamineSheet, header_position: int) -> Table:
    """Read a sheet from its header down, as a table of text."""
    rows = islice(sheet.iter_rows(), header_position, None)
    header = [_as_text(entry) for entry in next(rows)]

    # The rows are converted a batch at a time, since Python's objects take far more memory than Arrow's.
    chunks_by_column: list[list[pa.Array]] = [[] for _ in header]
    row_count = 0
    while batch := list(islice(rows, _BATCH_ROWS)):
        row_count += len(batch)
        entries_by_column = zip(*batch, strict=True)
        for chunks, entries in zip(chunks_by_column, entries_by_column, strict=True):
            chunks.append(pa.array(map(_as_text, entries), pa.string()))

    columns = [
        Column.of(name, pa.chunked_array(chunks, pa.string()))
        for name, chunks in zip(header, chunks_by_column, strict=True)
    ]
    header_line = header_position + 1
    lines = np.arange(row_count) + header_line + 1
    return Table(columns, lines, header_line, decimal_mark=".")


def _as_text(entry: object) -> str:
    """Return a sheet's entry as text, with a date in ISO form and a whole number without `.0`."""
    if isinstance(entry, float):
        return number(entry)
    if isinstance(entry, dt.date):
        return entry.isoformat()
    return str(entry)
