"""Checking the values of located rows, and placing them in their questions' matrices."""

from dataclasses import dataclass, replace

import numpy as np

from formats.forecasts.answers import Answer, Forecast, SampleIds
from formats.forecasts.exactness import exact_values
from formats.forecasts.gaps import report_gaps
from formats.forecasts.requirements import needed_cells
from formats.forecasts.samples import check_samples, sample_slots
from formats.grid import Grid
from formats.kinds.base import slot_patterns
from formats.kinds.checks import Placed
from formats.layouts.base import Layout, Located
from formats.locations import UNKNOWN
from formats.report import Report
from formats.tables import Column, Table
from formats.tables.duplicates import first_of_each
from formats.tables.numbers import NOISE, Numbers, check_numbers, read_numbers
from formats.tables.table import Floats, Indexes, Mask, any_in_row
from formats.text import number

_HUB_WOULD_REFUSE = "hub_would_refuse"


@dataclass
class _Rows:
    """The rows of one question. The table has only their lines, and a report of its own."""

    grid: Grid
    table: Table
    cells: Indexes
    slots: Indexes
    numbers: Numbers | None
    ids: Column | None


@dataclass(frozen=True)
class _Matrix:
    values: Floats
    # A line of 0 is none.
    lines: Indexes
    sample_ids: SampleIds | None = None


def read_forecast(layout: Layout, located: Located, lenient: bool) -> Forecast | None:
    """Check the located rows, and report into the table. Returns None if no row has a place."""
    table, grids = located.table, layout.grids
    numbers = read_numbers(located.values, table.decimal_mark) if located.values else None
    reports = [Report() for _ in grids]
    matrices: dict[int, _Matrix] = {}
    for at, grid in enumerate(grids):
        rows = _rows_of(grid, located, numbers, reports[at])
        if rows and (matrix := _place(rows, _check_values(rows, lenient))):
            matrices[at] = matrix
    answers = []
    if is_placed := bool(matrices) or not any(report.errors for report in (table.report, *reports)):
        needed = needed_cells(grids, {at: any_in_row(matrix.lines > 0) for at, matrix in matrices.items()})
        for at, grid in enumerate(grids):
            if at in matrices:
                answer = _check_matrix(layout, grid, matrices[at], needed[at], reports[at], lenient)
                answers.append(replace(answer, shifts=_shifts(grid, located)))
            elif needed[at].any():
                report_gaps(reports[at], grid, needed[at], np.zeros((grid.size, 1), np.int64), None)
    names = [grid.question.label if len(grids) > 1 else "" for grid in grids]
    table.report.add_parts(dict(zip(names, reports, strict=True)))
    _join_hub_warnings(table.report)
    return Forecast(answers) if is_placed else None


def _join_hub_warnings(report: Report) -> None:
    """Make one entry of what a hub would refuse in the file's form and in its values."""
    warnings = [problem for problem in report.problems if problem.code == _HUB_WOULD_REFUSE]
    if len(warnings) > 1:
        report.problems = [problem for problem in report.problems if problem.code != _HUB_WOULD_REFUSE]
        report.add_parts({"": Report(warnings)})


def _shifts(grid: Grid, located: Located) -> Indexes | None:
    if located.horizons is None or not grid.question.periods or grid.question.period_columns != "both":
        return None
    rows = (
        (located.questions == grid.question.position)
        & (located.cells != UNKNOWN)
        & ~np.isnan(located.horizons)
    )
    cells, shifts = located.cells[rows], np.zeros(grid.size, np.int64)
    shifts[cells] = located.horizons[rows] - np.array(grid.horizons)[grid.coordinates.period[cells]]
    return shifts if shifts.any() else None


def _rows_of(grid: Grid, located: Located, numbers: Numbers | None, report: Report) -> _Rows | None:
    is_own = located.questions == grid.question.position
    table = Table([], located.table.lines, report=report)
    if is_own.all():
        return _Rows(grid, table, located.cells, located.slots, numbers, located.ids)
    rows = np.flatnonzero(is_own)
    if not rows.size:
        return None
    return _Rows(
        grid,
        replace(table, lines=table.lines[rows]),
        located.cells[rows],
        located.slots[rows],
        numbers and numbers.take(rows),
        located.ids and located.ids.take(rows),
    )


def _check_values(rows: _Rows, lenient: bool) -> Floats:
    """Check and return each row's value.

    NaN where a value is unusable. With `lenient`, every finite number is usable as it is.
    """
    table, numbers, kind = rows.table, rows.numbers, rows.grid.kind
    if numbers is None:
        return np.full(len(table), np.nan)
    table.flag("missing_value", numbers.missing, "The value is missing in {rows}.", numbers.describe)
    may_be_negative = kind.question.allows_negative and not kind.holds_probabilities
    values = check_numbers(table, numbers, np.ones(len(table), bool), may_be_negative)
    values = kind.check_values(table, numbers, values, rows.slots)
    if not kind.holds_probabilities:
        values = np.where(_breaks_bounds(rows, numbers, values), np.nan, values)
    if lenient:
        return np.where(np.isfinite(numbers.values), numbers.values, np.nan)
    if rows.grid.definition.follows_hub_validator:
        summary = "The hub's own validator would refuse a value that is barely out of bounds, in {rows}."
        table.flag(_HUB_WOULD_REFUSE, np.abs(values - numbers.values) > 0, summary, numbers.describe)
    return values


def _breaks_bounds(rows: _Rows, numbers: Numbers, values: Floats) -> Mask:
    table, grid, question = rows.table, rows.grid, rows.grid.question
    faults = np.zeros(len(table), bool)

    def flag(code: str, where: Mask, summary: str) -> None:
        table.flag(code, where, summary, numbers.describe)
        faults[where] = True

    if grid.limits["whole"].any():
        is_fraction = (np.abs(values - np.rint(values)) > NOISE) & (grid.limits["whole"][rows.cells] > 0)
        flag("not_whole", is_fraction, "The value is not a whole number in {rows}.")
    for name, sign, words in (("minimum", -1, "below"), ("maximum", 1, "above")):
        bounds = grid.limits[name]
        # Where the question has no negative values, they are reported as such.
        applies = np.isfinite(bounds) & ((bounds != 0) | (sign > 0 or question.allows_negative))
        for bound in np.unique(bounds[applies]).tolist():
            is_beyond = (sign * (values - bound) > NOISE * max(abs(bound), 1)) & (bounds[rows.cells] == bound)
            flag("out_of_bounds", is_beyond, f"The value is {words} {number(bound)} in {{rows}}.")
    is_limited = np.array([name in question.checks.below_population for name in question.target_names])
    if is_limited.any():
        populations = np.array([place.population or np.inf for place in question.places])
        limits = np.where(is_limited[grid.coordinates.target], populations[grid.coordinates.location], np.inf)
        limit = np.append(limits, np.inf)[rows.cells]
        table.flag(
            "above_population",
            values >= limit,
            "The value is not below the location's population in {rows}.",
            lambda row: (
                f"{numbers.describe(row)} for {grid.describe(rows.cells[row])}, "
                f"among {limit[row]:,.0f} people"
            ),
        )
        faults |= values >= limit
    return faults


def _place(rows: _Rows, values: Floats) -> _Matrix | None:
    grid, table, slots, ids = rows.grid, rows.table, rows.slots, None
    known = np.flatnonzero((rows.cells != UNKNOWN) & (slots != UNKNOWN))
    if not known.size:
        return None
    width = len(grid.kind.ids)
    if grid.kind.has_free_slots:
        assert rows.ids
        ids = rows.ids.compact()
        slots, width = sample_slots(grid, rows.cells, ids, known)
    positions = rows.cells * width + slots
    matrix, lines = np.full((grid.size, width), np.nan), np.zeros((grid.size, width), np.int64)
    used = slice(None) if known.size == len(table) else known
    lines.ravel()[positions[used]] = table.lines[used]
    disputed = known[:0]
    if np.count_nonzero(lines) < known.size:

        def describe(position: int) -> str:
            cell, slot = divmod(position, width)
            own = (
                f"sample {ids.text(int((positions == position).argmax()))}"
                if ids
                else grid.kind.describe_slot(slot)
            )
            return f"{grid.describe(cell)}, {own}"

        used = first_of_each(table, known, positions, values, describe)
        lines.ravel()[positions[used]] = table.lines[used]
        matrix.ravel()[positions[used]] = values[used]
        disputed = known[np.abs(matrix.ravel()[positions[known]] - values[known]) > 0]
    matrix.ravel()[positions[used]] = values[used]
    matrix.ravel()[positions[disputed]] = np.nan
    if ids is None:
        return _Matrix(matrix, lines)
    names, codes = ids.distinct
    sample_ids = SampleIds(names, np.full(matrix.shape, UNKNOWN))
    sample_ids.codes.ravel()[positions[used]] = codes[used]
    return _Matrix(matrix, lines, sample_ids)


def _check_matrix(
    layout: Layout, grid: Grid, matrix: _Matrix, needed: Mask, report: Report, lenient: bool
) -> Answer:
    values, given = matrix.values, matrix.lines > 0
    is_sent = any_in_row(given)
    lacking = np.zeros_like(given)
    if not grid.kind.has_free_slots and not given.all():
        lacking = grid.slot_rules()[1] & ~given & is_sent[:, None]
    report_gaps(report, grid, needed, matrix.lines, lacking, with_lines=layout.gaps_have_lines)
    is_readable = is_sent & ~any_in_row(given & np.isnan(values))
    whole = is_readable & ~any_in_row(lacking)
    placed = Placed(values, matrix.lines, whole, report, grid.describe)
    grid.kind.check_cells(placed)
    if matrix.sample_ids:
        check_samples(grid, placed, matrix.sample_ids)
    if lenient and not whole.all():
        # An older config may have had other levels or categories. They are those of most of the cells.
        usual, _ = next(slot_patterns(np.where(given, 0.0, np.nan)))
        whole[usual] = is_readable[usual]
    values[~whole] = np.nan
    if grid.definition.follows_hub_validator and not lenient:
        _warn_of_slips(grid, placed)
    return Answer(grid, values, matrix.sample_ids)


def _warn_of_slips(grid: Grid, placed: Placed) -> None:
    """Warn of the slips of rounding that the portal forgives and the hub's own validator does not."""
    values = placed.values
    exact = exact_values(grid.kind, values)
    if exact is values:
        return
    is_slip = (exact != values) & ~np.isnan(values)

    def detail(cell: int) -> str:
        if grid.question.output_type == "pmf":
            return f"sums to {np.nansum(values[cell]):.12g}, and should be divided by its sum"
        slot = is_slip[cell].argmax()
        return f"has {values[cell, slot]}, and should have {exact[cell, slot]}"

    summary = "The hub's own validator would refuse an error of rounding in {cells}."
    placed.flag(_HUB_WOULD_REFUSE, is_slip, summary, detail)
