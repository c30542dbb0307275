"""Whether a quantile forecast expects a rise or a fall from the last known value."""

import datetime as dt
from dataclasses import dataclass

from formats.kinds.trends import chances_of_change
from formats.tables.table import Floats
from results.focus import Focus
from results.series.over_time import Series
from scoring.truth.known import last_day_known

RISE = "rise"
FALL = "fall"
SAME = "same"
# A direction is stated from this chance on.
LIKELY = 2 / 3


@dataclass(frozen=True)
class Start:
    """The last value of one location before a round, from which a rise or a fall is measured."""

    # This is the last day of its period.
    period: dt.date
    value: float
    # If this is not set, nothing was known when the round closed, and the value is from today's truth.
    was_known_then: bool
    is_count: bool
    # This is today's value of that period, if it differs.
    revised_to: float | None


@dataclass(frozen=True)
class Trend:
    """The chances that one cell's forecast gives to a rise, to a fall and to no change."""

    start: Start
    rise: float
    fall: float
    same: float

    @property
    def direction(self) -> str | None:
        """Return `RISE`, `FALL` or `SAME` if that is likely, and otherwise None."""
        chances = {RISE: self.rise, FALL: self.fall, SAME: self.same}
        return next((direction for direction in chances if chances[direction] >= LIKELY), None)


def start_of(focus: Focus, location: int) -> Start | None:
    """Return a location's last value as it was known when the round closed, or else as it is known today.

    Only periods that had ended by then count. Return None if there is no such value that the audience may
    see, and if the question has no quantiles or no periods.
    """
    results = focus.results
    question = focus.grid.question
    if not (question.levels and question.periods):
        return None
    last_day = last_day_known(results.challenge.rounds.get(key=focus.grid.round_id))
    known_then = Series(focus, {}, as_known_then=True).observed(location)
    known_today = Series(focus, {}).observed(location)
    for observed in (known_then, known_today):
        earlier = {day: value for day, value in observed.items() if day <= last_day}
        if earlier:
            period = max(earlier)
            # A hub's config does not say which targets are counts.
            are_whole = all(value.is_integer() for value in earlier.values()) and max(earlier.values()) > 1
            value = earlier[period]
            todays_value = known_today.get(period, value)
            revised_to = None if todays_value == value else todays_value
            return Start(period, value, observed is known_then, question.counts or are_whole, revised_to)
    return None


def trend_of(focus: Focus, start: Start | None, period: dt.date, cell: Floats) -> Trend | None:
    """Return the trend of a cell's forecast for that period, or None unless the period follows the start."""
    if start is None or period <= start.period:
        return None
    question = focus.grid.question
    chances = chances_of_change(
        question.levels, cell, start.value, is_count=start.is_count, minimum=question.minimum
    )
    return Trend(start, *chances)
