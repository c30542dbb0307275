"""Reading the one sheet of an .xlsx workbook that holds the table."""

import datetime as dt
import io
import re
from collections import Counter
from itertools import islice

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from formats.limits import Limits
from formats.report import Problem, Unreadable
from formats.tables.containers import ARCHIVE_ERRORS, check_shape, open_zip, read_member, too_many_bytes
from formats.tables.table import HEADER_SEARCH_ROWS, Column, Expected, Table
from formats.text import listing, number, quote

# A cell with content. Cells that carry only formatting close themselves.
_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^<>]*?\s)?r\s*=\s*["']([A-Za-z]+)(\d+)["'][^<>]*(?<!/)>""")
_ANY_CELL = re.compile(rb"<(?:\w+:)?c[\s/>]")
_ROW = re.compile(rb"""<(?:\w+:)?row\s[^<>]*?\br\s*=\s*["'](\d+)["'][^<>]*(?<!/)>""")
_SHARED_REFERENCE = re.compile(rb"""t\s*=\s*["']s["'][^<>]*>\s*<(?:\w+:)?v>\s*(\d{1,9})""")
_SHARED_STRING = re.compile(rb"<(?:\w+:)?si[\s/>]")
_FAULTY_CELL = re.compile(
    rb'<c r="([A-Z]{1,3}\d{1,7})"(?:[^<>]* t="e"|(?: s="\d+")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>)'
)
_BYTES_PER_CELL = 8


def read_workbook(data: bytes, expected: Expected, limits: Limits) -> Table:
    try:
        faulty = _inspect(data, limits)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        table = _as_table(*_choose_sheet(workbook, expected))
    except BaseException as error:
        # A panic in calamine arrives as a BaseException that cannot be imported.
        if isinstance(error, (CalamineError, *ARCHIVE_ERRORS)) or type(error).__name__ == "PanicException":
            raise Unreadable("damaged_file", "The workbook is damaged or cut off.") from error
        raise
    if faulty:
        summary = f"Cells with an error or an uncalculated formula were read as blank: {listing(faulty)}."
        table.report.add(Problem("spreadsheet_error", summary, len(faulty)))
    return table


def _inspect(data: bytes, limits: Limits) -> list[str]:
    """Measure the sheets first, since calamine allocates the whole rectangle that a sheet spans.

    Returns the cells that calamine will pass off as empty.
    """
    faulty: list[str] = []
    archive = open_zip(data, limits)
    lengths: list[int] = []
    uses: Counter[bytes] = Counter()
    area = 0
    for member in archive.infolist():
        xml = read_member(archive, member)
        if "sharedstrings" in member.filename.lower():
            lengths = np.diff([m.start() for m in _SHARED_STRING.finditer(xml)] + [len(xml)]).tolist()
        elif b"sheetData" in xml:
            area += _sheet_area(xml, limits)
            faulty += [match[1].decode() for match in _FAULTY_CELL.finditer(xml)]
            uses.update(match[1] for match in _SHARED_REFERENCE.finditer(xml))
    text = sum(lengths[int(index)] * count for index, count in uses.items() if int(index) < len(lengths))
    if max(text, area * _BYTES_PER_CELL) > limits.bytes:
        raise too_many_bytes(limits)
    return faulty


def _sheet_area(xml: bytes, limits: Limits) -> int:
    rows = max((int(match[1]) for match in _ROW.finditer(xml)), default=0)
    check_shape(rows - HEADER_SEARCH_ROWS, 0, limits)
    letters = set()
    for match in _CELL.finditer(xml):
        letters.add(match[1])
        rows = max(rows, int(match[2]))
    last = max(letters, key=lambda name: (len(name), name.upper()), default=b"").upper()[:8]
    columns = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(last)))
    if not letters:  # Cells need not give their position.
        cells = [len(_ANY_CELL.findall(row)) for row in xml.split(b"row>")]
        rows, columns = max(rows, sum(map(bool, cells))), max(cells)
    check_shape(rows - HEADER_SEARCH_ROWS, columns, limits)
    return rows * columns


def _choose_sheet(workbook: CalamineWorkbook, expected: Expected) -> tuple[CalamineSheet, int]:
    candidates = []
    for name in workbook.sheet_names:
        sheet = workbook.get_sheet_by_name(name)
        if sheet.height:
            top = [list(map(_text, row)) for row in islice(sheet.iter_rows(), HEADER_SEARCH_ROWS)]
            candidates.append((sheet, *expected.header_row(top)))
    if not candidates:
        raise Unreadable("empty_file", "The workbook is empty.")
    best = max(score for _, _, score in candidates)
    chosen = [(sheet, at) for sheet, at, score in candidates if score == best]
    if len(chosen) > 1 and best:
        names = listing(quote(sheet.name) for sheet, _ in chosen)
        raise Unreadable("several_tables", f"Several sheets could be the table: {names}.")
    return chosen[0]


def _as_table(sheet: CalamineSheet, header_at: int) -> Table:
    rows = islice(sheet.iter_rows(), header_at, None)
    header = list(map(_text, next(rows)))
    chunks: list[list[pa.Array]] = [[] for _ in header]
    count = 0
    while batch := list(islice(rows, 20_000)):
        count += len(batch)
        for chunk, cells in zip(chunks, zip(*batch, strict=True), strict=True):
            chunk.append(pa.array(map(_text, cells), pa.string()))
    columns = [Column.of(n, pa.chunked_array(c, pa.string())) for n, c in zip(header, chunks, strict=True)]
    return Table(columns, np.arange(count) + header_at + 2, header_at + 1, decimal_mark=".")


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return number(cell)
    return cell.isoformat() if isinstance(cell, dt.date) else str(cell)
