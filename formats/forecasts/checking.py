"""Checking a forecast file: from its bytes to a forecast and a report."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from formats.forecasts.answers import Answer, Forecast
from formats.forecasts.file_names import check_file_name
from formats.forecasts.gaps import GAP_CODES
from formats.forecasts.placing import read_forecast
from formats.forecasts.plausibility import Peaks, implausible
from formats.grid import Grid
from formats.layouts import layout_of
from formats.layouts.base import Stray
from formats.limits import DEFAULT_LIMITS, Limits
from formats.report import Problem, Report, Unreadable
from formats.tables import Table, read_table
from formats.tables.table import Floats
from formats.text import counted

# A file draws a warning if its share of the asked cells is below this much of the model's previous share.
_MUCH_LESS = 2 / 3
_MOST_EXAMPLES = 10
# A value this close to the template's is taken to be unchanged.
_TEMPLATE_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Checked:
    """What came of checking a file: the report, and as much of the forecast as could be read."""

    report: Report
    # This is the matrix of the grid's question, with NaN in every slot of a cell that is not whole.
    # It is None if no row could be placed.
    values: Floats | None = None
    table: Table | None = None
    # This has the answers to all questions.
    forecast: Forecast = field(default_factory=lambda: Forecast([]))
    # This lists the rows for which the definition has no place.
    strays: Callable[[], list[Stray]] = list

    @property
    def accepted(self) -> bool:
        """Return whether the file has no errors. It may have warnings."""
        return not self.report.errors

    @property
    def has_gaps(self) -> bool:
        """Return whether the file lacks cells or rows that it must have."""
        return any(problem.code in GAP_CODES for problem in self.report.errors)

    @property
    def only_incomplete(self) -> bool:
        """Return whether the file has gaps, and no other error."""
        return self.has_gaps and all(problem.code in GAP_CODES for problem in self.report.errors)


def check_forecast(
    data: bytes,
    grid: Grid,
    *,
    limits: Limits = DEFAULT_LIMITS,
    file_name: str | None = None,
    model: str | None = None,
    previous_round: Floats | None = None,
    previous_version: Forecast | None = None,
    lenient: bool = False,
    peaks: Callable[[Grid], Peaks | None] = lambda grid: None,
) -> Checked:
    """Check a file against every question of the grid's round, and return the report and the forecast.

    With `file_name`, the name is checked against the round and the `model`. Three arguments only give
    warnings: of a copy of the matrix `previous_round`, of far fewer cells than in `previous_version`, and
    of values far above the `peaks` that have been observed.

    `lenient` changes no rule: it keeps the cells whose values can be read, whatever is wrong with them. A
    file that is wrong or unreadable raises nothing, but has errors in the report.
    """
    layout = layout_of(grid.definition, grid.round_id)
    try:
        located = layout.locate(read_table(data, layout.expected, limits), data)
        forecast = read_forecast(layout, located, lenient)
    except Unreadable as unreadable:
        return Checked(Report([unreadable.problem]))
    report = located.table.report
    if file_name is not None:
        check_file_name(report, grid, file_name, model)
    if forecast is None:
        return Checked(report, table=located.table, strays=located.strays)
    if not forecast and not report.errors:
        report.add(Problem("empty_file", "The file has no row that the portal takes."))
    values = forecast.values(grid)
    if not report.errors:
        _ask_if_right_file(report, forecast, values, previous_round)
        if not lenient:
            report.problems += implausible(forecast, peaks)
        if previous_version:
            _warn_if_much_less(report, layout.grids, forecast, previous_version)
    if values is None:
        values = np.full((grid.size, len(grid.kind.ids)), np.nan)
    return Checked(report, values, located.table, forecast, located.strays)


def _ask_if_right_file(
    report: Report, forecast: Forecast, values: Floats | None, previous: Floats | None
) -> None:
    """Warn if the forecast is the unchanged template, or its matrix is that of the previous round."""
    if all(map(_is_template, forecast)):
        summary = "Every value is still the template's. Is this the right file?"
        report.add(Problem("unchanged_template", summary))
    elif previous is not None and values is not None and np.array_equal(values, previous, equal_nan=True):
        summary = "Every value is the same as in your previous round. Is this the right file?"
        report.add(Problem("same_as_previous_round", summary))


def _is_template(answer: Answer) -> bool:
    """Return whether every answered cell still has the template's values."""
    template = answer.grid.template()
    if answer.values.shape != template.shape:
        return False
    # The first cell settles it for nearly every file, so it is tried before all of them.
    first_cell = answer.answered.argmax()
    return all(
        np.allclose(answer.values[cells], template[cells], rtol=0, atol=_TEMPLATE_TOLERANCE, equal_nan=True)
        for cells in (first_cell, answer.answered)
    )


def _warn_if_much_less(report: Report, grids: list[Grid], forecast: Forecast, previous: Forecast) -> None:
    """Warn of the questions of which the file answers a much smaller share than the previous one did."""
    examples = []
    for grid in grids:
        previous_answer = previous.get(grid)
        if previous_answer is None:
            continue
        answer = forecast.get(grid)
        answered_now = answer.asked_cells if answer else 0
        answered_before = previous_answer.asked_cells
        asked_now = int(grid.asked.sum())
        asked_before = int(previous_answer.grid.asked.sum())
        # The shares are compared without dividing, since a round may ask for no cell of a question.
        if answered_now * asked_before < _MUCH_LESS * answered_before * asked_now:
            examples.append(
                f"{grid.question.label} has {counted(answered_now, 'cell')}, "
                f"and had {answered_before:,} for round {previous_answer.grid.round_id}"
            )
    if examples:
        summary = "The file holds much less than this model's previous one."
        report.add(Problem("much_less", summary, len(examples), examples[:_MOST_EXAMPLES]))
