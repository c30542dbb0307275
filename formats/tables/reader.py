"""Turning the bytes of any supported file into a tidy table."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np

from formats.limits import Limits
from formats.report import Unreadable
from formats.tables.containers import ZIP_MAGIC, check_shape, unwrap
from formats.tables.delimited import read_delimited
from formats.tables.json_lists import is_json, read_json
from formats.tables.table import Column, Expected, Mask, Table
from formats.text import key, quote

_PARQUET_MAGIC = b"PAR1"
# This matches an empty name, and what pandas and R call a column that had no name.
_PLACEHOLDER = re.compile(r"(unnamed:? ?\d+(\.\d+)?|\.\.\.\d+|x(\.?\d+)?|v1|index|__index_level_\d+__|)")


def read_table(data: bytes, expected: Expected, limits: Limits) -> Table:
    """Read a table of text from a CSV or the like, a workbook or Parquet, which may be in a .gz or a .zip.

    Columns without a name, empty rows and repeated headers are dropped. Raise Unreadable if the file gives no
    table, or is past the limits. Lesser problems are in the table's report, which may have errors too.
    """
    table = _read_by_format(unwrap(data, limits), expected, limits)
    _drop_unnamed_columns(table)
    table = _without_filler_rows(table)
    check_shape(limits, rows=len(table), columns=len(table.columns))
    if not len(table) and not table.report.errors:
        raise Unreadable("empty_file", "The file has no rows below its header.")
    _report_duplicate_columns(table, expected)
    return table


def _read_by_format(data: bytes, expected: Expected, limits: Limits) -> Table:
    """Read an unwrapped file with the reader that its first bytes call for."""
    # Most files are text, so the other readers and their libraries are only imported when needed.
    if data.startswith(ZIP_MAGIC):
        from formats.tables.workbook import read_workbook

        return read_workbook(data, expected, limits)
    if data.startswith(_PARQUET_MAGIC):
        from formats.tables.parquet import read_parquet

        return read_parquet(data, limits)
    if expected.accepts_json and is_json(data):
        return read_json(data, expected, limits)
    return read_delimited(data, expected, limits)


def _drop_unnamed_columns(table: Table) -> None:
    """Drop the table's columns that have no name, and warn if values are lost with them.

    Empty columns go without a warning. So do row numbers, which are the unnamed columns to the left of
    all named ones, and the index that pandas writes.
    """
    named_columns: list[Column] = []
    ignored_columns = []
    for number, column in enumerate(table.columns, 1):
        name = column.name.strip().lower()
        follows_named_column = bool(named_columns)
        # X, V1 and index only stand for row numbers at the left edge. Elsewhere they are real names.
        is_real_name = follows_named_column and name.startswith(("x", "v", "index"))
        if is_real_name or not _PLACEHOLDER.fullmatch(name):
            named_columns.append(column)
        elif follows_named_column and "index" not in name and not column.blank().all():
            ignored_columns.append(f"Column {number}")
    table.columns = named_columns
    if ignored_columns:
        table.flag_header("extra_column", "Values in columns without a name were ignored.", ignored_columns)


def _without_filler_rows(table: Table) -> Table:
    """Return the table without empty rows, and without headers that recur because files were joined."""
    is_filler = _rows_where_all_columns(table, Column.blank)
    if len(table.columns) > 1:
        is_filler |= _rows_where_all_columns(table, _repeats_header)
    if not is_filler.any():
        return table
    return table.take(np.flatnonzero(~is_filler))


def _rows_where_all_columns(table: Table, mark_rows: Callable[[Column], Mask]) -> Mask:
    """Mark the rows that `mark_rows` marks in every column of the table."""
    is_marked = np.ones(len(table), bool)
    # A column with few distinct texts is the quickest to test, and usually rules out every row.
    for column in sorted(table.columns, key=lambda column: len(column.texts)):
        is_marked &= mark_rows(column)
        if not is_marked.any():
            break
    return is_marked


def _repeats_header(column: Column) -> Mask:
    """Mark the rows whose text is exactly the column's name."""
    return column.resolve(lambda text: text == column.name).astype(bool)


def _report_duplicate_columns(table: Table, expected: Expected) -> None:
    """Report the expected columns that the table has more than once."""
    counts = Counter(key(column.name) for column in table.columns)
    duplicates = {quote(name) for name in expected.columns if counts[key(name)] > 1}
    if duplicates:
        table.flag_header("duplicate_column", "A column appears more than once.", sorted(duplicates))
