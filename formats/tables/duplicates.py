"""Finding the rows of a table that are about the same thing."""

from collections.abc import Callable

import numpy as np

from formats.report import EXAMPLES, Problem
from formats.tables.table import Floats, Indexes, Table
from formats.text import counted, number


def first_of_each(
    table: Table, rows: Indexes, keys: Indexes, values: Floats, describe: Callable[[int], str]
) -> Indexes:
    """Return the first of `rows` for each key, in the order of the keys, and report the later ones.

    A later row with the same value draws a warning, and one with another value an error. `keys` and
    `values` have an entry for every row of the table. `describe` says in words what a key stands for.
    """
    _, first_positions, group_of_row = np.unique(keys[rows], return_index=True, return_inverse=True)
    first_rows = rows[first_positions]
    first_with_same_key = first_rows[group_of_row]
    is_later = rows != first_with_same_key
    earlier_rows = first_with_same_key[is_later]
    later_rows = rows[is_later]
    # Unlike `!=`, this does not take a NaN for a conflict.
    is_conflict = np.abs(values[later_rows] - values[earlier_rows]) > 0

    # Each row of these arrays is a pair: the first row with a key, and a later row with the same key.
    pairs = np.column_stack([earlier_rows, later_rows])
    conflicts = pairs[is_conflict]
    copies = pairs[~is_conflict]

    def describe_pair(earlier: int, later: int) -> str:
        """Name the lines of two rows, and the thing that both are about."""
        return f"Lines {table.lines[earlier]} and {table.lines[later]}: {describe(keys[earlier])}"

    if len(conflicts):
        examples = [
            f"{describe_pair(earlier, later)} is both {number(values[earlier])} and {number(values[later])}"
            for earlier, later in conflicts[:EXAMPLES]
        ]
        summary = f"The same thing is given two different values in {counted(len(conflicts), 'row')}."
        table.report.add(
            Problem("conflicting_rows", summary, len(conflicts), examples, table.lines[conflicts])
        )
    if len(copies):
        examples = [describe_pair(earlier, later) for earlier, later in copies[:EXAMPLES]]
        summary = f"Exact copies were counted once: {counted(len(copies), 'row')}."
        table.report.add(Problem("repeated_row", summary, len(copies), examples, table.lines[copies]))
    return np.asarray(first_rows)
