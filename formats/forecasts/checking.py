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

# Of the share of the cells that the model sent before.
_MUCH_LESS = 2 / 3


@dataclass(frozen=True)
class Checked:
    report: Report
    # The matrix of the grid's question, NaN in every slot of a cell that is not whole. None if nothing
    # was placed.
    values: Floats | None = None
    table: Table | None = None
    # The answers to all questions.
    forecast: Forecast = field(default_factory=lambda: Forecast([]))
    # The rows for which the definition has no place.
    strays: Callable[[], list[Stray]] = list

    @property
    def accepted(self) -> bool:
        return not self.report.errors

    @property
    def has_gaps(self) -> bool:
        return any(problem.code in GAP_CODES for problem in self.report.errors)

    @property
    def only_incomplete(self) -> bool:
        """Whether gaps are all that is wrong with it."""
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
    """Check a file against every question of the grid's round.

    `lenient` changes no rule: it keeps the cells whose values can be read, whatever is wrong with them.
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
    if not report.errors:
        _ask_if_right_file(report, forecast, forecast.values(grid), previous_round)
        report.problems += [] if lenient else implausible(forecast, peaks)
        if previous_version:
            _compare_extent(report, layout.grids, forecast, previous_version)
    values = forecast.values(grid)
    if values is None:
        values = np.full((grid.size, len(grid.kind.ids)), np.nan)
    return Checked(report, values, located.table, forecast, located.strays)


def _ask_if_right_file(
    report: Report, forecast: Forecast, values: Floats | None, previous: Floats | None
) -> None:
    if all(map(_is_template, forecast)):
        summary = "Every value is still the template's. Is this the right file?"
        report.add(Problem("unchanged_template", summary))
    elif previous is not None and values is not None and np.array_equal(values, previous, equal_nan=True):
        summary = "Every value is the same as in your previous round. Is this the right file?"
        report.add(Problem("same_as_previous_round", summary))


def _is_template(answer: Answer) -> bool:
    own, template = answer.values, answer.grid.template()
    # The first cell settles it for nearly every file.
    return own.shape == template.shape and all(
        np.allclose(own[cells], template[cells], rtol=0, atol=1e-6, equal_nan=True)
        for cells in (answer.answered.argmax(), answer.answered)
    )


def _compare_extent(report: Report, grids: list[Grid], forecast: Forecast, previous: Forecast) -> None:
    examples = []
    for grid in grids:
        now, before = forecast.get(grid), previous.get(grid)
        cells, asked = now.asked_cells if now else 0, int(grid.asked.sum())
        if before and cells * before.grid.asked.sum() < _MUCH_LESS * before.asked_cells * asked:
            examples.append(
                f"{grid.question.label} has {counted(cells, 'cell')}, "
                f"and had {before.asked_cells:,} for round {before.grid.round_id}"
            )
    if examples:
        summary = "The file holds much less than this model's previous one."
        report.add(Problem("much_less", summary, len(examples), examples[:10]))
