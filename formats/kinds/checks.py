"""Checks that several kinds share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from formats.report import EXAMPLES, Problem, Report
from formats.tables.numbers import NOISE, Numbers
from formats.tables.table import Floats, Indexes, Mask, Table
from formats.text import counted, number

# A sum this close to 1 draws no warning, except in a hub.
EXACT_SUM = 1e-6


@dataclass(frozen=True)
class Placed:
    """A forecast's matrix, with the line that each value came from. A line of 0 is none."""

    # Both are shaped (cells, slots).
    values: Floats
    lines: Indexes
    # The cells that have every value that they need, each of them usable.
    whole: Mask
    report: Report
    # This gives a cell in words, from its position.
    describe: Callable[[int], str]

    def flag(self, code: str, where: Mask, summary: str, detail: Callable[[int], str]) -> None:
        """Report the values that `where` marks as one problem, counted by cell.

        `{cells}` in the summary becomes the count, and `detail` says what is wrong in an example cell.
        """
        if not where.any():
            return
        where = where & (self.lines > 0)
        cells = np.flatnonzero(where.any(axis=1))
        examples = [
            f"Line {self.lines[cell][where[cell]].min()}: {self.describe(cell)} {detail(cell)}"
            for cell in cells[:EXAMPLES]
        ]
        summary = summary.replace("{cells}", counted(cells.size, "cell"))
        self.report.add(Problem(code, summary, cells.size, examples, self.lines[where]))


def check_probabilities(table: Table, numbers: Numbers, values: Floats, rows: Mask) -> Floats:
    """Report which of the marked rows have a probability above 1, and return the values with NaN for those.

    A value that is above 1 by float noise alone becomes 1.
    """
    above = rows & (values > 1 + NOISE)
    if above.any():
        given = values[rows & (values > 0)]
        # A few stray values among many are more likely slips than another unit.
        looks_like_percent = given.max() <= 100 and above.sum() >= max(given.size / 20, 2)
        hint = " The column looks like percentages: divide it by 100." if looks_like_percent else ""
        summary = f"The probability is above 1 in {{rows}}.{hint}"
        table.flag("probability_above_one", above, summary, numbers.describe)
    without_noise = np.where(rows, np.minimum(values, 1.0), values)
    return np.where(above, np.nan, without_noise)


def check_sums(placed: Placed, tolerance: float, first_slot: int = 0) -> None:
    """Report the cells whose probabilities do not sum to 1, from `first_slot` on.

    A sum beyond the tolerance is a `bad_sum`, and one within it an `inexact_sum`.
    """
    sums = np.where(placed.whole, np.nansum(placed.values[:, first_slot:], axis=1), 1)
    gap = np.abs(sums - 1)[:, None]
    is_summed = np.arange(placed.values.shape[1]) >= first_slot
    tolerance = max(tolerance, EXACT_SUM)
    far = gap > tolerance + NOISE

    def describe_sum(cell: int) -> str:
        """Say what a cell's probabilities sum to."""
        return f"sums to {sums[cell]:.7g}"

    summary = f"The probabilities' sum is over {tolerance:g} away from 1 in {{cells}}."
    placed.flag("bad_sum", far & is_summed, summary, describe_sum)
    summary = "The probabilities' sum is nearly 1 in {cells}."
    placed.flag("inexact_sum", (gap > EXACT_SUM) & ~far & is_summed, summary, describe_sum)


def check_never_falls(placed: Placed, code: str, summary: str, describe_slot: Callable[[int], str]) -> None:
    """Report the values that are below the last one that their cell has before them."""
    values = placed.values
    slots = np.arange(values.shape[1])
    # Column i is about the step to slot i + 1, and holds the last slot before that which has a value.
    last_given = np.maximum.accumulate(np.where(np.isnan(values), 0, slots), axis=1)[:, :-1]
    with np.errstate(over="ignore"):
        drops = values[:, 1:] - np.take_along_axis(values, last_given, axis=1)
    falls = drops < -NOISE * np.maximum(np.abs(values[:, 1:]), 1)

    def describe_fall(cell: int) -> str:
        """Say between which two slots a cell's value first falls."""
        step = int(falls[cell].argmax())
        earlier = last_given[cell, step]
        later = step + 1
        return (
            f"has {number(values[cell, earlier])} at {describe_slot(earlier)} "
            f"but {number(values[cell, later])} at {describe_slot(later)}"
        )

    cells, steps = np.nonzero(falls)
    both_slots = np.zeros(values.shape, bool)
    both_slots[cells, steps + 1] = True
    both_slots[cells, last_given[cells, steps]] = True
    placed.flag(code, both_slots, summary, describe_fall)
