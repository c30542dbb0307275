"""Rows of one truth file that are about the same cell."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from formats.definitions.questions import JOINER, Question
from formats.kinds import kind_of
from formats.tables import Column
from formats.tables.duplicates import first_of_each
from formats.tables.table import Indexes, Mask, group_rows
from formats.text import key, quote
from formats.truth.columns import ROW_NUMBERS, TruthColumns
from formats.truth.entries import Entries

# Rows for one cell that differ only in columns with these roles cannot be parts of a sum.
_NOT_PARTS = (
    "location",
    "fips",
    "target",
    "count",
    "round",
    "season",
    "horizon",
    "output_type",
    "output_type_id",
)


def find_copies(
    columns: TruthColumns,
    question: Question,
    entries: Entries,
    checked: Mask,
    read: Sequence[Column],
    days: Indexes,
) -> Mask:
    """Mark the checked entries that repeat another. Copies draw a warning, and contradictions an error.

    `read` are the columns that placed the rows, and `days` the rows' dates. Rows of different output types
    are not copies, since a hub repeats a value for each.
    """
    own, types = entries.take(np.flatnonzero(checked)), columns.get("output_type")
    apart = types.distinct[1][own.rows] if types else own.is_part
    first, keys = group_rows(*own.cell, own.is_part, own.days, apart)
    is_copy = np.zeros(len(entries), bool)
    if len(first) == len(own):
        return is_copy
    lines = replace(columns.table, lines=columns.table.lines[own.rows])
    passed = {key(column.name) for column in read} | columns.names_of(*_NOT_PARTS, "as_of") | ROW_NUMBERS
    if question.dimension:
        passed |= columns.names_of("stratum") | set(map(key, question.dimension.name.split(JOINER)))
    unread = {quote(c.name): c.distinct[1] for c in columns.table.columns if key(c.name) not in passed}
    differing = {
        name: differs
        for name, codes in ({"the date": days} | unread).items()
        if (differs := codes[own.rows] != codes[own.rows[first[keys]]]).any()
    }
    hint = f", and the rows differ in {next(iter(differing))}" if differing else ""
    is_checked = np.ones(len(own), bool)
    if differing and not kind_of(question).truth_is_presence:
        # Two age groups with one case each are two cases, or one case counted twice.
        is_doubtful = np.logical_or.reduce(list(differing.values()))
        is_doubtful &= (own.values == own.values[first[keys]]) & (own.values != 0)
        is_checked = ~is_doubtful
        lines.flag(
            "conflicting_rows",
            is_doubtful,
            f"A cell has several rows with the same value{hint}, so {{rows}} could be copies or parts of a "
            "sum.",
            lambda at: f"{own.describe(question, at)}, as on line {lines.lines[first[keys[at]]]}",
        )
    kept = first_of_each(
        lines,
        np.flatnonzero(is_checked),
        keys,
        own.values,
        lambda group: own.describe(question, first[group]),
    )
    is_copy[checked] = ~np.isin(np.arange(len(own)), kept)
    return is_copy
