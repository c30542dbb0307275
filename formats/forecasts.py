"""Checking a forecast file: from its bytes to a matrix and a report."""

from dataclasses import dataclass

import numpy as np

from formats.cells import drop_past_periods, find_cells
from formats.duplicates import first_of_each
from formats.file_names import check_file_name
from formats.gaps import GAP_CODES, report_gaps
from formats.grid import Grid
from formats.headers import KNOWN_COLUMNS, match_columns
from formats.kinds.base import Placed
from formats.limits import DEFAULT_LIMITS, Limits
from formats.locations import UNKNOWN
from formats.report import Problem, Report, Unreadable
from formats.tables import Column, Expected, Table, read_table
from formats.tables.numbers import check_numbers, read_numbers
from formats.tables.table import Floats, Indexes


@dataclass(frozen=True)
class Checked:
    report: Report
    # Cells by slots, NaN in every slot of a cell that is not whole. None if nothing was placed.
    values: Floats | None = None
    table: Table | None = None

    @property
    def accepted(self) -> bool:
        return not self.report.errors

    @property
    def only_incomplete(self) -> bool:
        """Whether gaps are all that is wrong with it."""
        codes = {problem.code for problem in self.report.errors}
        return bool(codes) and codes <= GAP_CODES


def check_forecast(
    data: bytes,
    grid: Grid,
    *,
    limits: Limits = DEFAULT_LIMITS,
    file_name: str | None = None,
    model: str | None = None,
    previous_round: Floats | None = None,
) -> Checked:
    definition = grid.definition

    def knows_label(label: str) -> bool:
        return max(definition.location_index.find(label), definition.find_target(label)) != UNKNOWN

    try:
        table = read_table(data, Expected(KNOWN_COLUMNS, ["value"], knows_label), limits)
        values = _read_matrix(table, match_columns(table, definition), grid)
    except Unreadable as unreadable:
        return Checked(Report([unreadable.problem]))
    if file_name is not None:
        check_file_name(table.report, grid, file_name, model)
    if values is not None and not table.report.errors:
        _ask_if_right_file(table.report, grid, values, previous_round)
    return Checked(table.report, values, table)


def _read_matrix(table: Table, columns: dict[str, Column], grid: Grid) -> Floats | None:
    kind = grid.definition.forecast_kind
    periods, over = drop_past_periods(table, columns, grid)
    if over.any():
        kept = np.flatnonzero(~over)
        table, periods = table.take(kept), periods[kept]
        columns = {name: column.take(kept) for name, column in columns.items()}
    cells = find_cells(table, columns, grid, periods)
    slots = kind.find_slots(table, columns)
    values = np.full(len(table), np.nan)
    if "value" in columns:
        numbers = read_numbers(columns["value"], table.decimal_mark)
        table.flag("missing_value", numbers.missing, "The value is missing in {rows}.", numbers.describe)
        values = check_numbers(
            table, numbers, np.ones(len(table), bool), grid.definition.checks.negative_values
        )
        values = kind.check_values(table, numbers, values, slots)

    rows = np.flatnonzero((cells != UNKNOWN) & (slots != UNKNOWN))
    if not rows.size and table.report.errors:
        return None
    placed = _place(table, grid, rows, cells * len(kind.slots) + slots, values)
    report_gaps(table.report, grid, placed.lines > 0)
    kind.check_cells(placed)
    placed.values[np.isnan(placed.values).any(axis=1)] = np.nan
    return placed.values


def _place(table: Table, grid: Grid, rows: Indexes, positions: Indexes, values: Floats) -> Placed:
    slots = grid.definition.forecast_kind.slots
    matrix = np.full((grid.size, len(slots)), np.nan)
    lines = np.zeros(matrix.shape, np.int64)
    lines.ravel()[positions[rows]] = table.lines[rows]
    if np.count_nonzero(lines) < rows.size:

        def describe(position: int) -> str:
            cell, slot = divmod(position, len(slots))
            return f"{grid.describe(cell)}, {slots[slot].label}"

        rows = first_of_each(table, rows, positions, values, describe)
        lines.ravel()[positions[rows]] = table.lines[rows]
    matrix.ravel()[positions[rows]] = values[rows]
    return Placed(matrix, lines, table, grid.describe)


def _ask_if_right_file(report: Report, grid: Grid, values: Floats, previous_round: Floats | None) -> None:
    template = grid.template()
    if all(np.allclose(values[part], template[part], rtol=0, atol=1e-6) for part in (slice(1), slice(None))):
        report.add(
            Problem("unchanged_template", "Every value is still the template's. Is this the right file?")
        )
    elif previous_round is not None and np.array_equal(values, previous_round):
        summary = "Every value is the same as in your previous round. Is this the right file?"
        report.add(Problem("same_as_previous_round", summary))
