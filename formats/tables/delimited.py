"""Reading CSV and its relatives with Arrow, keeping each row's line number.

A *record* is a row as the file has it, which spans several lines where a quoted value does.
It is *ragged* if it has more or fewer entries than the header.
"""

import codecs
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from formats.limits import Limits
from formats.report import EXAMPLES, Problem, Unreadable
from formats.tables.containers import check_shape, not_a_table, refuse_other_formats
from formats.tables.dialects import (
    LONGEST_LINE,
    SAMPLE_BYTES,
    Dialect,
    are_blank,
    find_dialect,
    named_width,
    split_line,
)
from formats.tables.encoding import to_utf8
from formats.tables.quoted_lines import without_line_quotes
from formats.tables.table import HEADER_SEARCH_ROWS, Column, Expected, Indexes, Mask, Table
from formats.text import counted, key, quote

_MOST_RAGGED_RECORDS = 100_000
# Some programs end a file with Ctrl-Z, or pad it with zeros.
_END_PADDING = b"\x1a\x00"
_CONTROL_BYTE = re.compile(rb"[\x00-\x08\x0e-\x1a]")
_CONTROL_SAMPLE_BYTES = 2000
_MOST_CONTROL_BYTES = 10
_LINE_END = r"\r\n|\r|\n"
_LINE_FEED = ord("\n")
_CARRIAGE_RETURN = ord("\r")
_COUNTING_BLOCK_BYTES = 1 << 18
_MOST_SEPARATORS_IN_PATTERN = 100


def read_delimited(data: bytes, expected: Expected, limits: Limits) -> Table:
    """Read a table from text in any common encoding and with any common separator, or raise Unreadable.

    Rows of the wrong width are left out of the table. They and any unclosed quotes are in its report.
    """
    refuse_other_formats(data)
    data, guessed_encoding = to_utf8(data, expected.knows_label)
    # A document in UTF-16, or behind a byte-order mark, can only be recognised once it is decoded.
    refuse_other_formats(data)
    data = data.rstrip(_END_PADDING)
    if len(_CONTROL_BYTE.findall(data, 0, _CONTROL_SAMPLE_BYTES)) > _MOST_CONTROL_BYTES:
        raise not_a_table("a binary file")
    if not data or data.isspace():
        raise Unreadable("empty_file", "The file is empty.")
    # A file with fewer bytes than the limit on rows cannot have too many lines.
    if len(data) > limits.rows:
        check_shape(limits, rows=_count_lines(data) - HEADER_SEARCH_ROWS)
    data = without_line_quotes(data, expected, limits)
    dialect = find_dialect(data, expected, limits)
    table = _read_body(data, dialect, expected)
    table.guessed_encoding = guessed_encoding
    return table


def _count_lines(data: bytes) -> int:
    """Count the line ends in a text, a block at a time so that little memory is needed."""
    all_bytes = np.frombuffer(data, np.uint8)
    line_end = _LINE_FEED if b"\n" in data[:SAMPLE_BYTES] else _CARRIAGE_RETURN
    count = 0
    for start in range(0, len(all_bytes), _COUNTING_BLOCK_BYTES):
        block = all_bytes[start : start + _COUNTING_BLOCK_BYTES]
        count += int(np.count_nonzero(block == line_end))
    return count


def _read_body(data: bytes, dialect: Dialect, expected: Expected) -> Table:
    """Read the rows below the header, and report open quotes and rows of the wrong width.

    Raise Unreadable if nothing follows the header, or if the text cannot be split into rows.
    """
    if dialect.body_offset >= len(data):
        raise Unreadable("empty_file", "The file has no rows below its header.")
    ragged_records: dict[int, str] = {}
    has_quotes = data.find(b'"', dialect.body_offset) >= 0
    try:
        parsed = _parse_records(data, dialect, ragged_records, has_quotes)
    except pa.ArrowInvalid as error:
        raise _why_unparsed(data, dialect, ragged_records) from error
    columns = _named_columns(parsed, dialect.header, expected)

    # Arrow numbers records and not lines. These arrays have one value for each record, ragged or not.
    is_ragged = np.zeros(parsed.num_rows + len(ragged_records), bool)
    is_ragged[list(ragged_records)] = True
    line_counts = np.ones(len(is_ragged), np.int64)
    if has_quotes:
        line_counts[~is_ragged] += sum(_count_line_breaks(column) for column in columns)
        breaks_in_ragged = [len(re.findall(_LINE_END, text)) for text in ragged_records.values()]
        line_counts[is_ragged] += np.array(breaks_in_ragged, np.int64)
    first_lines = dialect.header_line + 1 + np.cumsum(line_counts) - line_counts

    table = Table(
        columns,
        lines=first_lines[~is_ragged],
        header_line=dialect.header_line,
        decimal_mark=dialect.decimal_mark,
        separator=dialect.separator,
    )
    if has_quotes and len(table):
        _report_open_quotes(table, data, dialect.separator, is_multiline=line_counts[~is_ragged] > 1)
    if ragged_records:
        texts_by_line = dict(zip(first_lines[is_ragged].tolist(), ragged_records.values(), strict=True))
        _mend_ragged_rows(table, texts_by_line, dialect)
        unfinished_line = None if data.endswith((b"\n", b"\r")) else int(first_lines[-1])
        _report_broken_lines(table, dialect, unfinished_line)
    return table


def _named_columns(parsed: pa.Table, header: list[str], expected: Expected) -> list[Column]:
    """Give Arrow's columns the header's names.

    Each column keeps its distinct texts only once, unless it has no name or is expected to be numeric.
    """
    keys_of_plain_columns = {"", *map(key, expected.numeric)}
    columns = []
    for name, values in zip(header, parsed.columns, strict=True):
        if key(name) in keys_of_plain_columns:
            columns.append(Column.of(name, values))
        else:
            columns.append(Column.of_labels(name, values))
    return columns


def _parse_records(
    data: bytes, dialect: Dialect, ragged_records: dict[int, str], has_quotes: bool
) -> pa.Table:
    """Parse the records below the header into columns of text.

    The text of each ragged record is put into `ragged_records` instead, under the record's position.
    """

    def set_aside(record: arrow_csv.InvalidRow) -> str:
        """Keep a ragged record's text, and tell Arrow to skip it, or to give up if there are too many."""
        ragged_records[record.number - 1] = record.text
        return "skip" if len(ragged_records) <= _MOST_RAGGED_RECORDS else "error"

    column_types = {str(position): pa.string() for position in range(len(dialect.header))}
    body = pa.py_buffer(data)[dialect.body_offset :]
    # Without quotes, each line is a record. With few lines, the ragged ones cannot pass their limit.
    if dialect.is_ragged and not has_quotes:
        line_ends = max(data.count(b"\r"), data.count(b"\n"))
        if line_ends <= _MOST_RAGGED_RECORDS:
            body = pa.py_buffer(_without_ragged_lines(body.to_pybytes(), dialect, ragged_records))
            if not body.size:
                return pa.schema(column_types).empty_table()
    return arrow_csv.read_csv(
        body,
        arrow_csv.ReadOptions(use_threads=False, column_names=list(column_types), block_size=LONGEST_LINE),
        arrow_csv.ParseOptions(
            delimiter=dialect.separator,
            ignore_empty_lines=False,
            newlines_in_values=has_quotes,
            invalid_row_handler=set_aside,
        ),
        arrow_csv.ConvertOptions(column_types=column_types, check_utf8=False),
    )


def _without_ragged_lines(body: bytes, dialect: Dialect, ragged_records: dict[int, str]) -> bytes:
    """Return the lines that are as wide as the header, and put the others into `ragged_records`.

    Arrow can set them aside too, but takes four times as long to hand over many.
    """
    separator = dialect.separator.encode()
    separators_per_line = len(dialect.header) - 1
    even_lines = []
    for position, line in enumerate(body.removeprefix(codecs.BOM_UTF8).splitlines()):
        if line.count(separator) == separators_per_line:
            even_lines.append(line + b"\n")
        else:
            ragged_records[position] = line.decode()
    return b"".join(even_lines)


def _why_unparsed(data: bytes, dialect: Dialect, ragged_records: dict[int, str]) -> Unreadable:
    """Return the error that best explains why Arrow gave up on a text."""
    if len(ragged_records) > _MOST_RAGGED_RECORDS:
        line = dialect.header_line + 1 + next(iter(ragged_records))
        width = len(dialect.header)
        summary = f"Over {_MOST_RAGGED_RECORDS:,} rows do not have {width} values, from line {line} on."
        return Unreadable("ragged_row", summary, [line])
    for line, text in enumerate(data.splitlines(), 1):
        if line <= dialect.header_line:
            continue
        has_open_quote = text.count(b'"') % 2 == 1
        if has_open_quote or len(text) >= LONGEST_LINE:
            summary = f"Line {line} opens a quote that is never closed, or has no end."
            return Unreadable("ragged_row", summary, [line])
    return Unreadable("damaged_file", "The text cannot be split into rows and columns.")


def _count_line_breaks(column: Column) -> Indexes | int:
    """Count the line breaks in each row's text. Return a plain 0 if the whole column has none."""
    _, _, text_buffer = column.texts.buffers()
    if text_buffer is None:
        return 0
    all_bytes = np.frombuffer(text_buffer, np.uint8)
    if not np.isin(all_bytes, (_LINE_FEED, _CARRIAGE_RETURN), kind="sort").any():
        return 0
    return column.per_row(pc.count_substring_regex(column.texts, _LINE_END).to_numpy())


def _report_open_quotes(table: Table, data: bytes, separator: str, is_multiline: Mask) -> None:
    """Report each row in which a quote is opened and never closed.

    Arrow lets a quoted value run on over later rows, or to the end of the file, without complaint.
    """
    ends_inside_quotes = _ends_inside_quotes(table, data, separator)
    if ends_inside_quotes and not is_multiline[-1]:
        line = int(table.lines[-1])
        summary = f"The file seems cut off at line {line}, inside quotes."
        table.report.add(Problem("cut_off", summary, lines=[line]))
        return

    runs_on = np.zeros(len(table), bool)
    runs_on[-1] = ends_inside_quotes
    if is_multiline.any() and len(table.columns) > 1:
        # A value has swallowed a row if a line break in it is followed by a whole row's separators.
        escaped = f"\\x{ord(separator):02x}"
        separator_count = min(len(table.columns) - 1, _MOST_SEPARATORS_IN_PATTERN)
        swallowed_row = rf"[\r\n]([^{escaped}\r\n]*{escaped}){{{separator_count}}}"
        for column in table.columns:
            matches = pc.match_substring_regex(column.texts, swallowed_row)
            runs_on |= column.per_row(matches.to_numpy(zero_copy_only=False))
    summary = "A quote is not closed in {rows}, and swallows what follows."
    table.flag("ragged_row", runs_on, summary, lambda row: "the quote opens here")


def _ends_inside_quotes(table: Table, data: bytes, separator: str) -> bool:
    """Tell whether the file ends with the table's last entry, after an opening quote and no closing one."""
    last_entry = table.columns[-1].text(len(table) - 1)
    if not last_entry:
        return False
    unclosed = b'"' + last_entry.replace('"', '""').encode()
    return data.endswith((separator.encode() + unclosed, b"\n" + unclosed))


def _mend_ragged_rows(table: Table, texts_by_line: dict[int, str], dialect: Dialect) -> None:
    """Put back into the table the ragged rows that differ from the header only in blanks at their end.

    Rows that are wholly blank are dropped, and the others become the table's `broken_lines`.
    """
    width = len(dialect.header)
    width_needed = named_width(dialect.header)
    mended_rows: dict[int, list[str]] = {}
    broken_lines: dict[int, str] = {}
    for line, text in texts_by_line.items():
        entries = split_line(text, dialect.separator)
        if len(entries) > width and entries[-1].strip():
            broken_lines[line] = text
        elif len(entries) >= width_needed and are_blank(entries[width:]):
            padded = entries + [""] * width
            mended_rows[line] = padded[:width]
        elif not are_blank(entries):
            broken_lines[line] = text
    if mended_rows:
        _insert_rows(table, mended_rows)
    table.broken_lines = broken_lines


def _insert_rows(table: Table, rows_by_line: dict[int, list[str]]) -> None:
    """Add rows to the table, each in the place that its line number gives it."""
    lines = np.concatenate([table.lines, list(rows_by_line)])
    order = np.argsort(lines)
    new_entries_by_column = zip(*rows_by_line.values(), strict=True)
    columns = []
    for column, new_entries in zip(table.columns, new_entries_by_column, strict=True):
        texts = pa.concat_arrays([column.values(), pa.array(new_entries, pa.string())])
        columns.append(Column(column.name, texts.take(order)))
    table.lines = lines[order]
    table.columns = columns


def _report_broken_lines(table: Table, dialect: Dialect, unfinished_line: int | None) -> None:
    """Report the table's `broken_lines`, if it has any.

    `unfinished_line` is the last record's line if the file has no final line end. If only that line
    is broken, and it is too short, the file is reported as cut off.
    """
    broken_lines = table.broken_lines
    if not broken_lines:
        return
    lines = list(broken_lines)
    if lines == [unfinished_line]:
        text = broken_lines[lines[0]]
        if len(split_line(text, dialect.separator)) < len(dialect.header):
            summary = f"The file seems cut off at line {unfinished_line}: {quote(text)}."
            table.report.add(Problem("cut_off", summary, lines=lines))
            return
    examples = [_describe_broken(line, broken_lines[line], dialect.separator) for line in lines[:EXAMPLES]]
    summary = f"The header has {named_width(dialect.header)} columns, unlike {counted(len(lines), 'row')}."
    table.report.add(Problem("ragged_row", summary, len(lines), examples, lines))


def _describe_broken(line: int, text: str, separator: str) -> str:
    """Say why a line does not fit the header, and quote it."""
    if text.count('"') % 2 == 1:
        return f"Line {line} opens a quote that is never closed: {quote(text)}"
    entries = split_line(text, separator)
    if len(entries) == 1 and separator in entries[0]:
        return f"Line {line} is in quotes as a whole, which makes it one value: {quote(text)}"
    return f"Line {line} has {counted(len(entries), 'value')}: {quote(text)}"
