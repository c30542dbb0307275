"""Checking each row's value by itself: that it is a number, and within its question's bounds."""

from dataclasses import dataclass

import numpy as np

from formats.grid import Grid
from formats.tables import Column, Table
from formats.tables.numbers import NOISE, Numbers, check_numbers
from formats.tables.table import Floats, Indexes, Mask
from formats.text import number

HUB_WOULD_REFUSE = "hub_would_refuse"


@dataclass(frozen=True)
class QuestionRows:
    """The rows of one question. The table has only their lines, and a report of its own."""

    grid: Grid
    table: Table
    # A row's cell or slot may be UNKNOWN.
    cells: Indexes
    slots: Indexes
    # These are None if the file has no column for them.
    numbers: Numbers | None
    ids: Column | None


def check_values(rows: QuestionRows, lenient: bool) -> Floats:
    """Report the values that are wrong, and return each row's value, with NaN where it is unusable.

    With `lenient`, every finite number is usable as it is. Without it, a value that is barely out of bounds
    may come back mended.
    """
    table = rows.table
    numbers = rows.numbers
    kind = rows.grid.kind
    if numbers is None:
        return np.full(len(table), np.nan)
    table.flag("missing_value", numbers.missing, "The value is missing in {rows}.", numbers.describe)
    may_be_negative = kind.question.allows_negative and not kind.holds_probabilities
    values = check_numbers(table, numbers, np.ones(len(table), bool), may_be_negative)
    values = kind.check_values(table, numbers, values, rows.slots)
    if not kind.holds_probabilities:
        is_fraction = _flag_fractions(rows, numbers, values)
        is_out_of_bounds = _flag_out_of_bounds(rows, numbers, values)
        is_above_population = _flag_above_population(rows, numbers, values)
        values = np.where(is_fraction | is_out_of_bounds | is_above_population, np.nan, values)
    if lenient:
        return np.where(np.isfinite(numbers.values), numbers.values, np.nan)
    if rows.grid.definition.follows_hub_validator:
        was_mended = np.abs(values - numbers.values) > 0  # Unlike `!=`, this is false for NaN.
        summary = "The hub's own validator would refuse a value that is barely out of bounds, in {rows}."
        table.flag(HUB_WOULD_REFUSE, was_mended, summary, numbers.describe)
    return values


def _flag_fractions(rows: QuestionRows, numbers: Numbers, values: Floats) -> Mask:
    """Report and mark the rows whose cell takes only whole numbers, and whose value is not one."""
    must_be_whole = rows.grid.limits["whole"]
    if not must_be_whole.any():
        return np.zeros(len(values), bool)
    is_fraction: Mask = (np.abs(values - np.rint(values)) > NOISE) & (must_be_whole[rows.cells] > 0)
    rows.table.flag("not_whole", is_fraction, "The value is not a whole number in {rows}.", numbers.describe)
    return is_fraction


def _flag_out_of_bounds(rows: QuestionRows, numbers: Numbers, values: Floats) -> Mask:
    """Report and mark the rows whose value is below its cell's minimum or above its maximum."""
    grid = rows.grid
    is_out_of_bounds = np.zeros(len(values), bool)
    for name, sign, direction in (("minimum", -1, "below"), ("maximum", 1, "above")):
        bound_of_cell = grid.limits[name]
        applies = np.isfinite(bound_of_cell)
        if name == "minimum" and not grid.question.allows_negative:
            # A value below 0 has been reported as negative already.
            applies &= bound_of_cell != 0
        for bound in np.unique(bound_of_cell[applies]).tolist():
            excess = sign * (values - bound)
            is_beyond = (excess > NOISE * max(abs(bound), 1)) & (bound_of_cell[rows.cells] == bound)
            summary = f"The value is {direction} {number(bound)} in {{rows}}."
            rows.table.flag("out_of_bounds", is_beyond, summary, numbers.describe)
            is_out_of_bounds |= is_beyond
    return is_out_of_bounds


def _flag_above_population(rows: QuestionRows, numbers: Numbers, values: Floats) -> Mask:
    """Report and mark the rows whose target must stay below the location's population, and does not."""
    grid = rows.grid
    question = grid.question
    is_limited = np.array([name in question.checks.below_population for name in question.target_names])
    if not is_limited.any():
        return np.zeros(len(values), bool)
    populations = np.array([place.population or np.inf for place in question.places])
    coordinates = grid.coordinates
    limit_of_cell = np.where(is_limited[coordinates.target], populations[coordinates.location], np.inf)
    # A row whose cell is UNKNOWN gets the last item, which is no limit.
    limit_of_row = np.append(limit_of_cell, np.inf)[rows.cells]

    def describe(row: int) -> str:
        """Give the row's value, its cell and the population."""
        cell = grid.describe(rows.cells[row])
        return f"{numbers.describe(row)} for {cell}, among {limit_of_row[row]:,.0f} people"

    is_above: Mask = values >= limit_of_row
    summary = "The value is not below the location's population in {rows}."
    rows.table.flag("above_population", is_above, summary, describe)
    return is_above
