"""How far ahead a question looks, with one round as a worked example."""

from dataclasses import dataclass

import numpy as np

from challenges.explaining.words import day_in_words, some_of
from formats.grid import PERIOD_AXIS, Grid
from formats.periods import Periods
from formats.text import counted

_MOST_PERIODS_SHOWN = 12


@dataclass(frozen=True)
class AskedPeriod:
    """One period that a round forecasts. The last two are empty if files do not give them."""

    days: str
    horizon: str
    date_in_files: str


def asked_on(grid: Grid, axis: int) -> list[int]:
    """Return the positions on one of the grid's axes that its round asks for."""
    is_asked = np.zeros(grid.extent[axis], bool)
    for block in grid.blocks:
        is_asked |= block.allowed[axis]
    return [int(position) for position in np.flatnonzero(is_asked)]


def names_horizons(grid: Grid) -> bool:
    """Return whether the round's files count the question's periods as horizons."""
    question = grid.question
    if not question.periods or not question.layout_abilities.counts_horizons:
        return False
    definition = grid.definition
    has_horizons = bool(definition.columns_of(grid.due).horizon) or definition.long_table.horizon_in_target
    return has_horizons and question.period_columns != "date"


def _names_dates(grid: Grid) -> bool:
    """Return whether the round's files give a date for each of the question's periods."""
    if not grid.names_periods or grid.question.period_columns == "horizon":
        return False
    if grid.question.layout_abilities.has_configurable_columns:
        return bool(grid.definition.columns_of(grid.due).date)
    return True


def how_far_ahead(grid: Grid) -> str:
    """Say which periods the grid's round forecasts, after the rule for all rounds if there is one."""
    calendar = grid.question.periods
    if calendar is None:
        return "A round asks for one forecast for each place, which has no horizon or date."
    ends = [grid.period_ends[position] for position in asked_on(grid, PERIOD_AXIS)]
    sentences = [] if grid.definition.asks else [_rule_of_all_rounds(grid, calendar)]
    span = _with_articles(calendar.span(ends))
    if len(ends) > 1:
        span = f"{counted(len(ends), calendar.length)}, from {span}"
    sentences.append(f"Round {grid.round_id} forecasts {span}.")
    if calendar.length == "week":
        sentences.append(f"A week runs from {calendar.start(0):%A} to {calendar.end(0):%A}.")
    if calendar.count > 1 and not _names_dates(grid) and not names_horizons(grid):
        sentences.append(f"No column names the {calendar.length}, so take care to choose the right round.")
    return " ".join(sentences)


def _with_articles(labels: str) -> str:
    """Make the labels of periods fit into a sentence, in which a week needs its article."""
    return labels.replace("week ending", "the week ending")


def _rule_of_all_rounds(grid: Grid, calendar: Periods) -> str:
    """Say how many periods a round forecasts, in a challenge whose rounds all follow the calendar."""
    if calendar.count == 1:
        return f"The challenge is about a single {calendar.length}."
    last = _with_articles(calendar.label(calendar.last))
    if calendar.horizons is None and calendar.step == 1:
        return f"Each round forecasts every {calendar.length} that remains, up to {last}."
    counts = {len(calendar.of_round(due)) for due in grid.question.dues}
    amount = counted(max(counts), calendar.length)
    if len(counts) > 1:
        amount = f"up to {amount}"
    if calendar.step > 1:
        amount += f", {counted(calendar.step, calendar.length)} apart"
    return f"Each round forecasts {amount}."


def asked_periods(grid: Grid) -> tuple[AskedPeriod, ...]:
    """Return the periods that the grid's round forecasts. Of very many, they are the first and the last."""
    calendar = grid.question.periods
    if calendar is None:
        return ()
    positions = asked_on(grid, PERIOD_AXIS)
    periods = [_asked_period(grid, calendar, position) for position in positions]
    if len(periods) > _MOST_PERIODS_SHOWN:
        periods[_MOST_PERIODS_SHOWN - 2 : -1] = [AskedPeriod("And so on, until", "", "")]
    return tuple(periods)


def _asked_period(grid: Grid, calendar: Periods, position: int) -> AskedPeriod:
    """Return the period at that position of the grid."""
    period = grid.periods[position]
    days = dict.fromkeys([calendar.start(period), calendar.end(period)])
    return AskedPeriod(
        days=" to ".join(map(day_in_words, days)),
        horizon=str(grid.horizons[position]) if names_horizons(grid) else "",
        date_in_files=str(calendar.date_in_files(period)) if _names_dates(grid) else "",
    )


def name_periods(grid: Grid, positions: list[int]) -> str:
    """Name some of the grid's periods as its files do, as in "horizons 0 and 1"."""
    if names_horizons(grid):
        horizons = [str(grid.horizons[position]) for position in positions]
        return f"{'horizon' if len(horizons) == 1 else 'horizons'} {some_of(horizons, _MOST_PERIODS_SHOWN)}"
    labels = [grid.question.period_label(grid.period_ends[position]) for position in positions]
    return some_of(labels, _MOST_PERIODS_SHOWN)
