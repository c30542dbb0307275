"""Reading CSV and its relatives with Arrow, keeping each row's line number."""

import codecs
import csv
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from formats.limits import Limits
from formats.report import EXAMPLES, Problem, Unreadable
from formats.tables.containers import check_shape, not_a_table, refuse_other_formats
from formats.tables.encoding import to_utf8
from formats.tables.table import HEADER_SEARCH_ROWS, Column, Expected, Indexes, Mask, Table
from formats.text import counted, key, quote

_SEPARATORS = ",;\t| "
_SAMPLE_BYTES = 32_768
_LONGEST_LINE = 1 << 20
_MOST_RAGGED = 100_000
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x1a]")
_LINE_END = r"\r\n|\r|\n"
_DECIMAL_COMMA = re.compile(r"[+-]?(0?,\d+|\d+,(\d{1,2}|\d{4,}))([eE][+-]?\d+)?")


@dataclass(frozen=True)
class _Layout:
    separator: str
    header: list[str]
    header_line: int
    body_offset: int
    decimal_mark: str
    # Whether most of the first rows have another width than the header.
    is_ragged: bool


def read_delimited(data: bytes, expected: Expected, limits: Limits) -> Table:
    refuse_other_formats(data)
    data, guessed = to_utf8(data, expected.knows_label)
    refuse_other_formats(data)
    if data.endswith((b"\x1a", b"\x00")):
        data = data.rstrip(b"\x1a\x00")
    if len(_CONTROL.findall(data, 0, 2000)) > 10:
        raise not_a_table("a binary file")
    if not data or data.isspace():
        raise Unreadable("empty_file", "The file is empty.")
    if len(data) > limits.rows:
        check_shape(_count_lines(data) - HEADER_SEARCH_ROWS, 0, limits)
    layout = _find_layout(data, expected, limits)
    table = _read_body(data, layout, expected)
    table.guessed_encoding = guessed
    return table


def _count_lines(data: bytes) -> int:
    view = np.frombuffer(data, np.uint8)
    end = 10 if b"\n" in data[:_SAMPLE_BYTES] else 13
    step = 1 << 18
    return sum(int(np.count_nonzero(view[at : at + step] == end)) for at in range(0, len(view), step))


def _split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator), [])
    except csv.Error:
        return [line]


def _find_layout(data: bytes, expected: Expected, limits: Limits) -> _Layout:
    raw_lines = data[:_SAMPLE_BYTES].splitlines(keepends=True)[:HEADER_SEARCH_ROWS]
    if len(raw_lines) == 1:
        raw_lines = data[:_LONGEST_LINE].splitlines(keepends=True)[:1]
    lines = [line.decode(errors="ignore").rstrip("\r\n") for line in raw_lines]
    if declared := re.fullmatch(r'"?sep=([\t!#-~])"?[,;\t ]*', lines[0], re.IGNORECASE):
        separators, lines[0] = declared[1], ""
    else:
        separators = "".join(s for s in _SEPARATORS if any(s in line for line in lines)) or ","
    separator, at = _find_header(lines, separators, expected)
    header = _split(lines[at], separator)
    check_shape(0, max((i + 1 for i, name in enumerate(header) if name.strip()), default=0), limits)
    below = [_split(line, separator) for line in lines[at + 1 : at + 41] if line.strip(separator + " ")]
    header = _fit_to_rows(header, below)
    # Empty columns cost time too; Excel writes at most 16,384 of them.
    if len(header) > max(limits.columns, 16_384):
        check_shape(0, len(header), limits)
    has_decimal_comma = any(_DECIMAL_COMMA.fullmatch(c) for row in below for c in row if "," in c)
    return _Layout(
        separator,
        header,
        header_line=at + 1,
        body_offset=sum(map(len, raw_lines[: at + 1])),
        decimal_mark="," if has_decimal_comma else "",
        is_ragged=2 * sum(len(row) != len(header) for row in below) > len(below),
    )


def _find_header(lines: list[str], separators: str, expected: Expected) -> tuple[str, int]:
    for separator in separators:
        if expected.header_score(_split(lines[0], separator)) >= 4 and separator != " ":
            return separator, 0
    candidates = []
    for separator in separators:
        rows = [_split(line, separator) for line in lines]
        at, score = expected.header_row(rows)
        even = sum(len(row) == len(rows[at]) for row in rows[at:]) if len(rows[at]) > 1 else 0
        # Titles and names split at their spaces too, so spaces need more evidence.
        is_uneven = len({len(row) for row in rows[at + 1 : at + 4]}) > 1
        if separator == " " and (is_uneven or score < (2 if '" "' in lines[at] else 3)):
            separator, rows = ",", [_split(line, ",") for line in lines]
            (at, score), even = expected.header_row(rows), 0
        candidates.append(((score, even), separator, at))
    _, separator, at = max(candidates, key=lambda candidate: candidate[0])
    return separator, at


def _fit_to_rows(header: list[str], rows: list[list[str]]) -> list[str]:
    """Match the header's width to the usual row's where only empty columns make the difference."""
    if not rows:
        return header
    width = Counter(map(len, rows)).most_common(1)[0][0]
    usual = [row for row in rows if len(row) == width]
    if width < len(header) and not "".join(header[width:]).strip():
        return header[:width]
    if width > len(header) and not any("".join(row[len(header) :]).strip() for row in usual):
        return header + [""] * (width - len(header))
    if width == len(header) + 1 and len({row[0] for row in usual if row[0].isdecimal()}) == len(rows) > 1:
        return ["", *header]  # R's write.table leaves the row names without a header.
    return header


def _read_body(data: bytes, layout: _Layout, expected: Expected) -> Table:
    if layout.body_offset >= len(data):
        raise Unreadable("empty_file", "The file has no rows below its header.")
    ragged: dict[int, str] = {}
    has_quotes = data.find(b'"', layout.body_offset) >= 0
    try:
        parsed = _parse(data, layout, ragged, has_quotes)
    except pa.ArrowInvalid as error:
        raise _why_unparsed(data, layout, ragged) from error
    plain = {"", *map(key, expected.numeric)}
    columns = [
        (Column.of if key(name) in plain else Column.of_labels)(name, values)
        for name, values in zip(layout.header, parsed.columns, strict=True)
    ]

    # Arrow numbers records, and a record spans several lines where a quoted value does.
    is_ragged = np.zeros(parsed.num_rows + len(ragged), bool)
    is_ragged[list(ragged)] = True
    spans = np.ones(len(is_ragged), np.int64)
    if has_quotes:
        spans[~is_ragged] += sum(_line_breaks(column) for column in columns)
        spans[is_ragged] += np.array([len(re.findall(_LINE_END, t)) for t in ragged.values()], np.int64)
    starts = layout.header_line + 1 + np.cumsum(spans) - spans
    table = Table(
        columns, starts[~is_ragged], layout.header_line, layout.decimal_mark, separator=layout.separator
    )
    if has_quotes and len(table):
        _report_open_quotes(table, data, layout.separator, spans[~is_ragged] > 1)
    if ragged:
        texts = dict(zip(starts[is_ragged].tolist(), ragged.values(), strict=True))
        unfinished = None if data.endswith((b"\n", b"\r")) else int(starts[-1])
        _settle_ragged(table, texts, layout, unfinished)
    return table


def _parse(data: bytes, layout: _Layout, ragged: dict[int, str], has_quotes: bool) -> pa.Table:
    """Every column as text. Rows of another width go into `ragged`, by their position."""

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        ragged[row.number - 1] = row.text
        return "skip" if len(ragged) <= _MOST_RAGGED else "error"

    types = {str(at): pa.string() for at in range(len(layout.header))}
    body = pa.py_buffer(data)[layout.body_offset :]
    if layout.is_ragged and not has_quotes and max(map(data.count, b"\r\n")) <= _MOST_RAGGED:
        body = pa.py_buffer(_even_rows(body.to_pybytes(), layout, ragged))
        if not body.size:
            return pa.schema(types).empty_table()
    return arrow_csv.read_csv(
        body,
        arrow_csv.ReadOptions(use_threads=False, column_names=list(types), block_size=_LONGEST_LINE),
        arrow_csv.ParseOptions(
            delimiter=layout.separator,
            ignore_empty_lines=False,
            newlines_in_values=has_quotes,
            invalid_row_handler=set_aside,
        ),
        arrow_csv.ConvertOptions(column_types=types, check_utf8=False),
    )


def _even_rows(body: bytes, layout: _Layout, ragged: dict[int, str]) -> bytes:
    """Set the rows of another width aside beforehand. Arrow takes four times as long to hand over many."""
    separator, count, even = layout.separator.encode(), len(layout.header) - 1, []
    for at, line in enumerate(body.removeprefix(codecs.BOM_UTF8).splitlines()):
        if line.count(separator) != count:
            ragged[at] = line.decode()
        else:
            even.append(line + b"\n")
    return b"".join(even)


def _why_unparsed(data: bytes, layout: _Layout, ragged: dict[int, str]) -> Unreadable:
    if len(ragged) > _MOST_RAGGED:
        line = layout.header_line + 1 + next(iter(ragged))
        summary = f"Over {_MOST_RAGGED:,} rows do not have {len(layout.header)} values, from line {line} on."
        return Unreadable("ragged_row", summary, [line])
    for line, text in enumerate(data.splitlines(), 1):
        if line > layout.header_line and (text.count(b'"') % 2 or len(text) >= _LONGEST_LINE):
            return Unreadable(
                "ragged_row", f"Line {line} opens a quote that is never closed, or has no end.", [line]
            )
    return Unreadable("damaged_file", "The text cannot be split into rows and columns.")


def _line_breaks(column: Column) -> Indexes | int:
    text = column.texts.buffers()[2]
    if text is None or not np.isin(np.frombuffer(text, np.uint8), (10, 13), kind="sort").any():
        return 0
    return column.per_row(pc.count_substring_regex(column.texts, _LINE_END).to_numpy())


def _report_open_quotes(table: Table, data: bytes, separator: str, is_multiline: Mask) -> None:
    """Report a quote that is never closed.

    Arrow lets a quoted value run on over later rows, or to the end of the file, without complaint.
    """
    last = table.columns[-1].text(len(table) - 1)
    opened = b'"' + last.replace('"', '""').encode()
    runs_on = np.zeros(len(table), bool)
    runs_on[-1] = data.endswith((separator.encode() + opened, b"\n" + opened)) and bool(last)
    if runs_on[-1] and not is_multiline[-1]:
        line = int(table.lines[-1])
        table.report.add(
            Problem("cut_off", f"The file seems cut off at line {line}, inside quotes.", lines=[line])
        )
        return
    if is_multiline.any() and len(table.columns) > 1:
        mark = f"\\x{ord(separator):02x}"
        whole_row = rf"[\r\n]([^{mark}\r\n]*{mark}){{{min(len(table.columns) - 1, 100)}}}"
        for column in table.columns:
            runs_on |= column.per_row(pc.match_substring_regex(column.texts, whole_row).to_numpy(False))
    summary = "A quote is not closed in {rows}, and swallows what follows."
    table.flag("ragged_row", runs_on, summary, lambda row: "the quote opens here")


def _settle_ragged(table: Table, texts: dict[int, str], layout: _Layout, unfinished: int | None) -> None:
    """Take back the rows that differ only in empty cells at the end, and report the others."""
    width = len(layout.header)
    needed = max((i + 1 for i, name in enumerate(layout.header) if name.strip()), default=0)
    mended: dict[int, list[str]] = {}
    broken: dict[int, str] = {}
    for line, text in texts.items():
        cells = _split(text, layout.separator)
        if len(cells) > width and cells[-1].strip():
            broken[line] = text
        elif len(cells) >= needed and not "".join(cells[width:]).strip():
            mended[line] = (cells + [""] * width)[:width]
        elif "".join(cells).strip():
            broken[line] = text
    if mended:
        lines = np.concatenate([table.lines, list(mended)])
        order = np.argsort(lines)
        table.lines = lines[order]
        table.columns = [
            Column(column.name, pa.concat_arrays([column.values(), pa.array(extra, pa.string())]).take(order))
            for column, extra in zip(table.columns, zip(*mended.values(), strict=True), strict=True)
        ]
    table.broken_lines = broken
    if (
        unfinished in broken
        and len(broken) == 1
        and len(_split(broken[unfinished], layout.separator)) < width
    ):
        summary = f"The file seems cut off at line {unfinished}: {quote(broken[unfinished])}."
        table.report.add(Problem("cut_off", summary, lines=[unfinished]))
    elif broken:
        examples = [_describe(line, broken[line], layout.separator) for line in list(broken)[:EXAMPLES]]
        summary = f"The header has {needed} columns, unlike {counted(len(broken), 'row')}."
        table.report.add(Problem("ragged_row", summary, len(broken), examples, list(broken)))


def _describe(line: int, text: str, separator: str) -> str:
    if text.count('"') % 2:
        return f"Line {line} opens a quote that is never closed: {quote(text)}"
    return f"Line {line} has {counted(len(_split(text, separator)), 'value')}: {quote(text)}"
