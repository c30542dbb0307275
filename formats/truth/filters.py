"""Keeping only the rows of a truth file that a recipe's `where` asks for."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from formats.kinds.base import as_number
from formats.locations import UNKNOWN
from formats.report import Unreadable
from formats.tables import Column, Table
from formats.tables.table import Mask
from formats.text import key, label_finder, listing, quote
from formats.truth.columns import TruthColumns

_VALUES_LISTED = 10


def without_filtered_rows(columns: TruthColumns) -> TruthColumns:
    """Return the table with only the rows that pass the recipe's filters.

    Raise Unreadable if the table lacks a filtered column, or if no row is left.
    """
    table = columns.table
    is_kept = np.ones(len(table), bool)
    for column, wanted in _values_by_column(columns, columns.options.where):
        has_value = column.resolve(matcher_of(wanted)) == 1
        if not (is_kept & has_value).any():
            raise _no_row_left_error(table, column, wanted, is_kept)
        is_kept &= has_value
    return columns if is_kept.all() else columns.with_table(only_rows(table, is_kept))


def rows_that_pass(columns: TruthColumns, where: Sequence[tuple[str, str]]) -> Mask:
    """Mark the rows that have one of the wanted values in each of those columns."""
    passes = np.ones(len(columns.table), bool)
    for column, wanted in _values_by_column(columns, where):
        passes &= column.resolve(matcher_of(wanted)) == 1
    return passes


def _values_by_column(
    columns: TruthColumns, where: Sequence[tuple[str, str]]
) -> list[tuple[Column, list[str]]]:
    """Return each filtered column with its wanted values, or raise Unreadable if the table lacks one."""
    by_key: dict[str, tuple[Column, list[str]]] = {}
    for name, value in where:
        _, wanted = by_key.setdefault(key(name), (columns.named(name), []))
        wanted.append(value)
    return list(by_key.values())


def only_rows(table: Table, is_kept: Mask) -> Table:
    """Return a table of the marked rows. The texts of the others are gone, so that they sway no guess."""
    kept = table.take(np.flatnonzero(is_kept))
    return replace(kept, columns=[column.compact() for column in kept.columns])


def matcher_of(wanted: Sequence[str]) -> Callable[[str], bool]:
    """Return a function that tells whether a text is one of the wanted values.

    Capitals, accents and spaces do not matter, and `1`, `01` and `1.0` are the same. But `<5` is not `5`, and
    a mark such as `-` or `*` is only itself.
    """
    numbers = [number for number in map(as_number, wanted) if not np.isnan(number)]
    find_label = label_finder({value: 0 for value in wanted if key(value)})

    def matches(text: str) -> bool:
        """Tell whether the text is a wanted value as it stands, as a number, or in another spelling."""
        text = text.strip()
        if text in wanted or as_number(text) in numbers:
            return True
        return bool(key(text)) and find_label(text) != UNKNOWN

    return matches


def _no_row_left_error(table: Table, column: Column, wanted: Sequence[str], among: Mask) -> Unreadable:
    """Return the error for a filter that none of the marked rows passes. It lists their values."""
    labels, _ = column.take(np.flatnonzero(among)).compact().distinct
    rows = "No row" if among.all() else "No row that the other filters leave"
    summary = (
        f"{rows} has {' or '.join(map(quote, wanted))} in {quote(column.name)}. "
        f"It has {listing(map(quote, dict.fromkeys(labels)), _VALUES_LISTED)}."
    )
    return Unreadable("no_matching_rows", summary, [table.header_line])
