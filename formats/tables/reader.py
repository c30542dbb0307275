"""From the bytes of any supported file to a tidy table."""

import re
from collections import Counter
from functools import partial

import numpy as np

from formats.limits import Limits
from formats.report import Unreadable
from formats.tables.containers import ZIP_MAGIC, check_shape, unwrap
from formats.tables.delimited import read_delimited
from formats.tables.table import Column, Expected, Mask, Table
from formats.text import key, quote

# What pandas and R call a column that had no name.
_PLACEHOLDER = re.compile(r"(unnamed:? ?\d+(\.\d+)?|\.\.\.\d+|x(\.?\d+)?|v1|index|__index_level_\d+__|)")


def read_table(data: bytes, expected: Expected, limits: Limits) -> Table:
    """Read any supported file. Raises Unreadable. Lesser problems are in the table's report."""
    data = unwrap(data, limits)
    if data.startswith(ZIP_MAGIC):
        from formats.tables.workbook import read_workbook

        table = read_workbook(data, expected, limits)
    elif data.startswith(b"PAR1"):
        from formats.tables.parquet import read_parquet

        table = read_parquet(data, limits)
    else:
        table = read_delimited(data, expected, limits)
    _drop_unnamed_columns(table)
    table = _drop_filler_rows(table)
    check_shape(len(table), len(table.columns), limits)
    if not len(table) and not table.report.errors:
        raise Unreadable("empty_file", "The file has no rows below its header.")
    names = Counter(key(column.name) for column in table.columns)
    if twice := sorted({quote(name) for name in expected.columns if names[key(name)] > 1}):
        table.flag_header("duplicate_column", "A column appears more than once.", twice)
    return table


def _drop_unnamed_columns(table: Table) -> None:
    """Drop the columns without a name. Row numbers and empty columns go without a warning."""
    kept: list[Column] = []
    stray = []
    for position, column in enumerate(table.columns, 1):
        name = column.name.strip().lower()
        if not _PLACEHOLDER.fullmatch(name) or (kept and name.startswith(("x", "v", "index"))):
            kept.append(column)
        elif kept and "index" not in name and not column.blank().all():
            stray.append(f"Column {position}")
    table.columns = kept
    if stray:
        table.flag_header("extra_column", "Values in columns without a name were ignored.", stray)


def _drop_filler_rows(table: Table) -> Table:
    """Drop empty rows, and the header where it comes again because two files were joined."""
    filler = np.zeros(len(table), bool)
    cheapest_first = sorted(table.columns, key=lambda column: len(column.texts))
    for test in (Column.blank, _repeats_header) if len(table.columns) > 1 else (Column.blank,):
        everywhere = np.ones(len(table), bool)
        for column in cheapest_first:
            everywhere &= test(column)
            if not everywhere.any():
                break
        filler |= everywhere
    return table.take(np.flatnonzero(~filler)) if filler.any() else table


def _repeats_header(column: Column) -> Mask:
    return column.resolve(partial(str.__eq__, column.name)).astype(bool)
