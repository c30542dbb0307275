"""Placing located rows in their questions' matrices, and checking each matrix as a whole."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from formats.forecasts.answers import Answer, Forecast, SampleIds
from formats.forecasts.exactness import exact_values
from formats.forecasts.gaps import report_gaps
from formats.forecasts.requirements import needed_cells
from formats.forecasts.samples import check_samples, sample_slots
from formats.forecasts.values import HUB_WOULD_REFUSE, QuestionRows, check_values
from formats.grid import Grid
from formats.kinds.base import slot_patterns
from formats.kinds.checks import Placed
from formats.layouts.base import Layout, Located
from formats.locations import UNKNOWN
from formats.report import Report
from formats.tables import Table
from formats.tables.duplicates import first_of_each
from formats.tables.numbers import Numbers, read_numbers
from formats.tables.table import Floats, Indexes, Mask, any_in_row


@dataclass(frozen=True)
class _Matrix:
    """One question's values, shaped (cells, slots), with the line that each of them came from."""

    values: Floats
    # A line of 0 is none.
    lines: Indexes
    sample_ids: SampleIds | None = None


def read_forecast(layout: Layout, located: Located, lenient: bool) -> Forecast | None:
    """Check the located rows, report into their table, and return the forecast that they make.

    It returns None if the file has errors and none of its rows has a place. With `lenient`, the forecast
    keeps the cells whose values can be read, whatever is wrong with them. It raises Unreadable if the file
    has far too many sample ids.
    """
    table = located.table
    grids = layout.grids
    numbers = read_numbers(located.values, table.decimal_mark) if located.values else None
    # Each question has a report of its own, so that the file's can say which question a problem is in.
    reports = [Report() for _ in grids]
    matrices: dict[int, _Matrix] = {}
    for position, grid in enumerate(grids):
        rows = _rows_of(grid, located, numbers, reports[position])
        if rows is None:
            continue
        matrix = _place(rows, check_values(rows, lenient))
        if matrix is not None:
            matrices[position] = matrix

    forecast = None
    has_errors = any(report.errors for report in (table.report, *reports))
    # If errors have left no row a place, a list of everything that is missing would only hide them.
    if matrices or not has_errors:
        forecast = _check_matrices(layout, located, matrices, reports, lenient)

    names = [grid.question.label if len(grids) > 1 else "" for grid in grids]
    table.report.add_sections(dict(zip(names, reports, strict=True)))
    _join_hub_warnings(table.report)
    return forecast


def _check_matrices(
    layout: Layout,
    located: Located,
    matrices: Mapping[int, _Matrix],
    reports: Sequence[Report],
    lenient: bool,
) -> Forecast:
    """Check each question's matrix, report the required questions that have none, and return the answers."""
    sent = {position: any_in_row(matrix.lines > 0) for position, matrix in matrices.items()}
    needed_by_question = needed_cells(layout.grids, sent)
    answers = []
    for position, grid in enumerate(layout.grids):
        needed = needed_by_question[position]
        report = reports[position]
        if position in matrices:
            answer = _check_matrix(layout, grid, matrices[position], needed, report, lenient)
            answers.append(replace(answer, shifts=_horizon_shifts(grid, located)))
        elif needed.any():
            no_lines = np.zeros((grid.size, 1), np.int64)
            report_gaps(report, grid, needed, no_lines, lacking_slots=None)
    return Forecast(answers)


def _join_hub_warnings(report: Report) -> None:
    """Merge the warnings of what a hub would refuse, in the file's form and in its values, into one."""
    warnings = [problem for problem in report.problems if problem.code == HUB_WOULD_REFUSE]
    if len(warnings) > 1:
        report.problems = [problem for problem in report.problems if problem.code != HUB_WOULD_REFUSE]
        report.add_sections({"": Report(warnings)})


def _horizon_shifts(grid: Grid, located: Located) -> Indexes | None:
    """Return each cell's stated horizon minus that of its date, or None if they all agree."""
    question = grid.question
    if located.horizons is None or not question.periods or question.period_columns != "both":
        return None
    is_of_question = located.questions == question.position
    has_both = is_of_question & (located.cells != UNKNOWN) & ~np.isnan(located.horizons)
    cells = located.cells[has_both]
    horizons_of_dates = np.array(grid.horizons)[grid.coordinates.period[cells]]
    shifts = np.zeros(grid.size, np.int64)
    shifts[cells] = located.horizons[has_both] - horizons_of_dates
    return shifts if shifts.any() else None


def _rows_of(grid: Grid, located: Located, numbers: Numbers | None, report: Report) -> QuestionRows | None:
    """Pick the rows of the grid's question, which will report into `report`. Return None if it has none."""
    is_of_question = located.questions == grid.question.position
    if is_of_question.all():  # Nothing needs to be copied.
        table = Table([], located.table.lines, report=report)
        return QuestionRows(grid, table, located.cells, located.slots, numbers, located.ids)
    rows = np.flatnonzero(is_of_question)
    if not rows.size:
        return None
    return QuestionRows(
        grid,
        Table([], located.table.lines[rows], report=report),
        located.cells[rows],
        located.slots[rows],
        numbers.take(rows) if numbers else None,
        located.ids.take(rows) if located.ids else None,
    )


def _place(rows: QuestionRows, values: Floats) -> _Matrix | None:
    """Put each row's value in its cell and slot, and report repeats. Return None if no row has a place.

    Of several rows for one place, the first is used. If their values differ, the place gets NaN.
    """
    grid = rows.grid
    table = rows.table
    located_rows = np.flatnonzero((rows.cells != UNKNOWN) & (rows.slots != UNKNOWN))
    if not located_rows.size:
        return None
    if grid.kind.has_free_slots:
        assert rows.ids
        ids = rows.ids.compact()
        slots, width = sample_slots(grid, rows.cells, ids, located_rows)
    else:
        ids = None
        slots = rows.slots
        width = len(grid.kind.ids)

    # Until the end, the matrices are flat, and a row's place is its position in them.
    places = rows.cells * width + slots
    flat_values = np.full(grid.size * width, np.nan)
    flat_lines = np.zeros(grid.size * width, np.int64)

    def describe(place: int) -> str:
        """Name the cell at that place, and its slot or its sample."""
        cell, slot = divmod(place, width)
        if ids:
            first_row = int((places == place).argmax())
            return f"{grid.describe(cell)}, sample {ids.text(first_row)}"
        return f"{grid.describe(cell)}, {grid.kind.describe_slot(slot)}"

    # Nearly always every row is located, and a slice then spares copying the arrays.
    used_rows = slice(None) if located_rows.size == len(table) else located_rows
    flat_lines[places[used_rows]] = table.lines[used_rows]
    has_repeats = np.count_nonzero(flat_lines) < located_rows.size
    if has_repeats:
        used_rows = first_of_each(table, located_rows, places, values, describe)
        flat_lines[places[used_rows]] = table.lines[used_rows]
    flat_values[places[used_rows]] = values[used_rows]
    if has_repeats:
        differs_from_first = np.abs(flat_values[places[located_rows]] - values[located_rows]) > 0
        flat_values[places[located_rows[differs_from_first]]] = np.nan

    shape = (grid.size, width)
    sample_ids = None
    if ids:
        names, id_of_row = ids.distinct
        flat_codes = np.full(grid.size * width, UNKNOWN)
        flat_codes[places[used_rows]] = id_of_row[used_rows]
        sample_ids = SampleIds(names, flat_codes.reshape(shape))
    return _Matrix(flat_values.reshape(shape), flat_lines.reshape(shape), sample_ids)


def _check_matrix(
    layout: Layout, grid: Grid, matrix: _Matrix, needed: Mask, report: Report, lenient: bool
) -> Answer:
    """Report a matrix's gaps and faulty cells, and return it with NaN in each cell that is not whole.

    It changes the matrix's values in place. With `lenient`, a readable cell that lacks required slots is kept
    if it has the same slots as most cells.
    """
    values = matrix.values
    # `is_given` and `lacking_slots` are shaped (cells, slots). The other masks have an item for each cell.
    is_given = matrix.lines > 0
    is_sent = any_in_row(is_given)
    lacking_slots = np.zeros_like(is_given)
    if not grid.kind.has_free_slots and not is_given.all():
        _, required_slots = grid.slot_rules()
        lacking_slots = required_slots & ~is_given & is_sent[:, None]
    skips_partial_cells = grid.definition.long_table.skips_partial_cells and grid.question.optional
    refused_slots = None if skips_partial_cells else lacking_slots
    report_gaps(report, grid, needed, matrix.lines, refused_slots, with_lines=layout.gaps_have_lines)

    is_readable = is_sent & ~any_in_row(is_given & np.isnan(values))
    is_partial = any_in_row(lacking_slots)
    is_whole = is_readable & ~is_partial
    placed = Placed(values, matrix.lines, is_whole, report, grid.describe)
    if skips_partial_cells:
        placed.flag(
            "partial_cells",
            is_partial[:, None],
            "Rows are missing in {cells}, which the portal passes over and does not score.",
            lambda cell: f"has {is_given[cell].sum()} of {len(grid.kind.ids)} rows",
        )
    grid.kind.check_cells(placed)
    if matrix.sample_ids:
        check_samples(grid, placed, matrix.sample_ids)

    if lenient and not is_whole.all():
        # An older config may have had other levels or categories. They are those of most of the cells.
        cells_with_usual_slots, _ = next(slot_patterns(np.where(is_given, 0.0, np.nan)))
        is_whole[cells_with_usual_slots] = is_readable[cells_with_usual_slots]
    values[~is_whole] = np.nan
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
        """Say what the cell has, and what it should have instead."""
        if grid.question.output_type == "pmf":
            return f"sums to {np.nansum(values[cell]):.12g}, and should be divided by its sum"
        slot = is_slip[cell].argmax()
        return f"has {values[cell, slot]}, and should have {exact[cell, slot]}"

    summary = "The hub's own validator would refuse an error of rounding in {cells}."
    placed.flag(HUB_WOULD_REFUSE, is_slip, summary, detail)
