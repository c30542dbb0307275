"""Working out a question's periods from the dates and horizons in some rounds' files."""

import datetime as dt
import math
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from formats.periods import Length, Periods, calendar_of, is_month_end, month_end
from formats.text import counted

# Words in a target's name hint at the length of its periods.
_SOUNDS_YEARLY = re.compile(r"annual|year|season|total", re.IGNORECASE)
_SOUNDS_MONTHLY = re.compile(r"month", re.IGNORECASE)
_SOUNDS_DAILY = re.compile(r"\bday\b|daily", re.IGNORECASE)
_SOUNDS_SHORTER_THAN_MONTHLY = re.compile(r"\bwk\b|week|daily", re.IGNORECASE)
_DAYS_IN_SHORTEST_MONTH = 28
_DAYS_IN_TWO_MONTHS = 62
_DAYS_IN_YEAR = 365


class ForecastPeriod(NamedTuple):
    """A period that the file of the round due on `due` forecasts, by whatever the file says of it."""

    due: dt.date
    horizon: int | None
    day: dt.date | None


class _PlacedHorizon(NamedTuple):
    """A horizon of a round, with the position of the period that the file's date gives it."""

    due: dt.date
    horizon: int
    position: int


@dataclass(frozen=True)
class Calendar:
    """The periods that were worked out from some files, with a sentence for each guess that this took."""

    periods: Periods
    guesses: list[str]
    # This tells whether the files leave open what later rounds forecast.
    is_unsure: bool


def infer_calendar(
    forecast_periods: Collection[ForecastPeriod],
    target: str,
    length: Length | None = None,
    *,
    has_first_days: bool = False,
) -> Calendar:
    """Work out a target's periods from those that files forecast, of which there must be at least one.

    Without horizons and dates, each round forecasts its year. It raises ValueError if the periods would lie
    outside the limits of a definition. `length` is that of the periods, if the files state it.
    `has_first_days` says that the files date a week by its first day.
    """
    periods, guesses = _calendar_of_one_period(forecast_periods, target)
    if length:
        periods, guesses = _calendar_of_stated_length(forecast_periods, length, periods)
    if has_first_days and periods.length == "week":
        end = periods.first + dt.timedelta(days=6)
        periods = Periods(length="week", first=end, last=end, dated_by="first_day")
        guesses = [*guesses, "Each date is the first day of its week, as the name of its column says."]
    periods = _with_step_and_offset(periods, forecast_periods)

    positions_by_due = _positions_by_due(periods, forecast_periods)
    first = min(min(positions) for positions in positions_by_due.values())
    last = max(max(positions) for positions in positions_by_due.values())
    horizons = []
    for due, positions in positions_by_due.items():
        horizons += [periods.horizon(due, position) for position in positions]

    has_horizons = any(period.horizon is not None for period in forecast_periods)
    has_dates = any(period.day for period in forecast_periods)
    has_one_round = len(positions_by_due) == 1
    # Either all rounds forecast up to the same last period, or each moves on by a fixed set of horizons.
    if has_one_round:
        runs_to_new_year = periods.length == "month" and first < last and periods.end(last).month == 12
        rounds_end_alike = not has_horizons and (periods.length == "year" or runs_to_new_year)
        [positions] = positions_by_due.values()
        guesses.append(_describe_later_rounds(periods, rounds_end_alike, len(positions), last))
    else:
        rounds_end_alike = all(max(positions) == last for positions in positions_by_due.values())

    changes = {
        "first": periods.end(first),
        "last": periods.end(last),
        "first_horizon": min(horizons),
        "horizons": None if rounds_end_alike else max(horizons) - min(horizons) + 1,
    }
    return Calendar(
        Periods.model_validate(dict(periods) | changes),
        guesses,
        is_unsure=has_one_round or not (has_dates or has_horizons),
    )


def _positions_by_due(
    periods: Periods, forecast_periods: Collection[ForecastPeriod]
) -> dict[dt.date, set[int]]:
    """Return the positions of the periods that each round forecasts, by the round's due date.

    A period is placed by its date, or else by its horizon. With neither, it is at horizon 1.
    """
    positions_by_due: dict[dt.date, set[int]] = {}
    for period in forecast_periods:
        if period.day:
            position = periods.position(period.day)
        else:
            horizon = 1 if period.horizon is None else period.horizon
            position = periods.at_horizon(period.due, horizon)
        positions_by_due.setdefault(period.due, set()).add(position)
    return positions_by_due


def _describe_later_rounds(periods: Periods, rounds_end_alike: bool, period_count: int, last: int) -> str:
    """Word the guess at what later rounds forecast, given one round with that many periods up to `last`."""
    if not rounds_end_alike:
        return f"Later rounds move on, and each forecasts {counted(period_count, periods.length)}."
    last_label = periods.label(periods.end(last))
    if period_count == 1:
        return f"Later rounds forecast {last_label} again."
    return f"Later rounds forecast the {periods.length}s that remain up to {last_label}."


def _with_step_and_offset(periods: Periods, forecast_periods: Collection[ForecastPeriod]) -> Periods:
    """Return the calendar with the step and the offset that best fit the files' dates and horizons."""
    placed_horizons = [
        _PlacedHorizon(period.due, period.horizon, periods.position(period.day))
        for period in forecast_periods
        if period.day and period.horizon is not None
    ]
    if not placed_horizons:
        return periods.model_copy(update={"step": _step_between_dates(periods, forecast_periods)})

    periods = periods.model_copy(update={"step": _step_between_horizons(placed_horizons)})
    # Sorting settles a tie in the same way each time, since the periods may come as a set.
    offsets = Counter(
        placed.position - periods.at_horizon(placed.due, placed.horizon) for placed in sorted(placed_horizons)
    )
    usual_offset, _ = offsets.most_common(1)[0]
    return periods.model_copy(update={"offset": usual_offset})


def _step_between_horizons(placed_horizons: list[_PlacedHorizon]) -> int:
    """Return how many periods usually lie between one horizon of a round and the next, and at least 1."""
    steps: Counter[int] = Counter()
    for earlier, later in pairwise(sorted(placed_horizons)):
        if earlier.due == later.due and earlier.horizon < later.horizon:
            step = (later.position - earlier.position) // (later.horizon - earlier.horizon)
            steps[step] += 1
    if not steps:
        return 1
    usual_step, _ = steps.most_common(1)[0]
    return max(usual_step, 1)


def _step_between_dates(periods: Periods, forecast_periods: Collection[ForecastPeriod]) -> int:
    """Return the largest number of periods that divides every gap between two dates of one round, or 1."""
    placed_dates = {(period.due, periods.position(period.day)) for period in forecast_periods if period.day}
    gaps = []
    for (due, position), (next_due, next_position) in pairwise(sorted(placed_dates)):
        if due == next_due:
            gaps.append(next_position - position)
    return math.gcd(*gaps) if gaps else 1


def _calendar_of_one_period(
    forecast_periods: Collection[ForecastPeriod], target: str
) -> tuple[Periods, list[str]]:
    """Work out how long a period is and on which day it ends. Return that as a calendar, with any guess."""
    days = sorted({period.day for period in forecast_periods if period.day})
    first_due = min(period.due for period in forecast_periods)
    if not days:
        has_horizons = any(period.horizon is not None for period in forecast_periods)
        return _calendar_without_dates(first_due, target, has_horizons)
    periods = _calendar_from_dates(days, first_due, target)
    if len(days) == 1:
        return periods, [f"The only date, {days[0]}, stands for a whole {periods.length}."]
    return periods, []


def _calendar_of_stated_length(
    forecast_periods: Collection[ForecastPeriod], length: Length, guessed: Periods
) -> tuple[Periods, list[str]]:
    """Return a calendar of one period of that length, with any guess, in place of the `guessed` one.

    Weeks end on the weekday that most dates have, so that one wrong date does not turn them into days.
    """
    days = sorted(period.day for period in forecast_periods if period.day)
    if length == "week" and days:
        weekday, _ = Counter(day.weekday() for day in days).most_common(1)[0]
        end = next(day for day in days if day.weekday() == weekday)
        return Periods(length="week", first=end, last=end), []
    if length == guessed.length and days:
        return guessed, []
    guesses = ["The files give no dates, so weeks run from Sunday to Saturday."] if length == "week" else []
    return calendar_of(length, guessed.first), guesses


def _calendar_from_dates(days: list[dt.date], first_due: dt.date, target: str) -> Periods:
    """Return a calendar of the first day's period, whose length follows from the sorted, distinct days."""
    first_day = days[0]
    gaps = [(later - earlier).days for earlier, later in pairwise(days)]
    are_months_apart = all(gap >= _DAYS_IN_SHORTEST_MONTH for gap in gaps)
    may_be_months = are_months_apart and not _SOUNDS_SHORTER_THAN_MONTHLY.search(target)
    length: Length

    if may_be_months and all(map(is_month_end, days)):
        if gaps:
            are_years = min(gaps) >= _DAYS_IN_YEAR
        else:
            # A lone 31 December stands for its year if the target's name says so, or if it is far ahead.
            is_far_ahead = (first_day - first_due).days > _DAYS_IN_TWO_MONTHS
            are_years = first_day.month == 12 and (bool(_SOUNDS_YEARLY.search(target)) or is_far_ahead)
        length = "year" if are_years else "month"
        return Periods(length=length, first=first_day, last=first_day)

    if may_be_months and all(day.day == 1 for day in days):
        end = month_end(first_day.year, first_day.month)
        return Periods(length="month", first=end, last=end, dated_by="first_day")

    length = "week" if all(gap % 7 == 0 for gap in gaps) else "day"
    return Periods(length=length, first=first_day, last=first_day)


def _calendar_without_dates(due: dt.date, target: str, has_horizons: bool) -> tuple[Periods, list[str]]:
    """Guess a period's length from the target's name. Return a calendar of one period, and the guess."""
    length: Length
    day_in_period = due
    if not has_horizons:
        length = "year"
        # A round that is due on 31 December forecasts the coming year.
        day_in_period = due + dt.timedelta(days=1)
    elif _SOUNDS_MONTHLY.search(target):
        length = "month"
    elif _SOUNDS_DAILY.search(target):
        length = "day"
    else:
        length = "week"
    guess = f"The files give no dates of periods, so each forecast is taken to be for one {length}"
    ending = ", Sunday to Saturday." if length == "week" else "."
    return calendar_of(length, day_in_period), [guess + ending]
