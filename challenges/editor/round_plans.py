"""From an organizer's words for the rounds to their dates and periods."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count, islice, pairwise, takewhile
from typing import Literal

from formats.definition_files import DefinitionError
from formats.definitions.rounds import WEEKDAYS
from formats.periods import Length, Periods, is_month_end, month_end
from formats.schema import YEARS

MOST_ROUNDS = 1000
# These are the patterns in which deadlines can repeat, with their words in a form.
PATTERNS = {
    **{name: f"Every {name.capitalize()}" for name in WEEKDAYS},
    "fortnight": "Every two weeks",
    "month_end": "On the last day of each month",
    "month": "On the same day of each month",
    "day": "Every day",
    "year": "Every year",
}
_DAYS = {"day": 1, "week": 7, "fortnight": 14}
_MONTHS = {"month": 1, "year": 12}
_DAYS_IN_A_MONTH = 30.4
# The day of each round's deadline, by the round's date.
Deadlines = Mapping[dt.date, dt.date]
# Later rounds forecast a fixed number of periods ahead, the periods that remain, or the same periods.
Progression = Literal["moving", "remaining", "same"]


def repeated(first: dt.date, every: str) -> Iterator[dt.date]:
    """Yield dates without end from `first` on. Month ends stay month ends.

    `every` is the name of a weekday, or "month_end", "day", "week", "fortnight", "month" or "year". With a
    weekday or "month_end", the dates start on the first such day from `first` on.
    """
    if every == "month_end":
        first = month_end(first.year, first.month)
        every = "month"
    if every in WEEKDAYS:
        days_until_weekday = (WEEKDAYS.index(every) - first.weekday()) % 7
        first += dt.timedelta(days=days_until_weekday)
        every = "week"
    for step in count():
        if every in _DAYS:
            yield first + dt.timedelta(days=step * _DAYS[every])
        else:
            yield _months_later(first, step * _MONTHS[every])


def _months_later(day: dt.date, months: int) -> dt.date:
    """Return the same day of a later month. A month's end, or a day that the month lacks, gives its end."""
    year, month_from_zero = divmod(day.year * 12 + day.month - 1 + months, 12)
    end = month_end(year, month_from_zero + 1)
    if is_month_end(day):
        return end
    return end.replace(day=min(day.day, end.day))


def series(first: dt.date, every: str, last: dt.date | None, how_many: int | None) -> list[dt.date]:
    """Return the `repeated` dates up to `last`, or `how_many` of them. With neither, return only the first.

    Without `how_many` it stops at one more than MOST_ROUNDS, so that the caller can refuse.
    """
    days = takewhile(lambda day: last is None or day <= last, repeated(first, every))
    if not how_many:
        how_many = MOST_ROUNDS + 1 if last else 1
    return list(islice(days, how_many))


def deadline_days(first: dt.date, every: str, last: dt.date | None, how_many: int | None) -> list[dt.date]:
    """Return the `series` that a form's answers give, or raise DefinitionError in the names of its fields."""
    if last and how_many:
        raise DefinitionError("until: give either this or a number of rounds, and leave the other empty.")
    try:
        days = series(first, every, last, how_many)
        if not all(day.year in YEARS for day in days):
            raise OverflowError
    except (ValueError, OverflowError):
        raise DefinitionError(f"every: the dates must lie between {YEARS[0]} and {YEARS[-1]}.") from None
    if not days or len(days) > MOST_ROUNDS:
        raise DefinitionError(f"until: choose a day that gives from 1 to {MOST_ROUNDS:,} rounds.")
    return days


def rhythm(dues: Sequence[dt.date], length: str) -> str:
    """Return how often rounds come, such as "week", going by the shorter of the last two gaps.

    A single round has no gap, so the answer is `length`, the length of a period. If that is "year", the
    answer is "month".
    """
    last_gaps = [(later - earlier).days for earlier, later in pairwise(dues[-3:])]
    gap = min(last_gaps, default=0)
    if not gap:
        return "month" if length == "year" else length
    days_by_rhythm = _DAYS | {name: _DAYS_IN_A_MONTH * months for name, months in _MONTHS.items()}
    return min(days_by_rhythm, key=lambda name: abs(days_by_rhythm[name] - gap))


def days_to_nearest(weekday: str, day: dt.date) -> int:
    """Return how many days lie from a day to the nearest such weekday, from -3 to 3."""
    return (WEEKDAYS.index(weekday) - day.weekday() + 3) % 7 - 3


@dataclass(frozen=True)
class ForecastSpan:
    """Which periods each round forecasts."""

    length: Length
    how: Progression
    # A round's first period, counted from the one in which its deadline falls. "same" ignores it.
    starting: int
    # How many periods a round forecasts. Only "moving" uses it.
    count: int
    # Any day of the first period, which "same" uses, and of the last, which "remaining" uses too.
    first: dt.date
    last: dt.date

    @classmethod
    def of(cls, periods: Periods, deadlines: Deadlines) -> "ForecastSpan":
        """Return the span that a definition's periods and deadlines amount to."""
        starts = {periods.of_round(due).start for due in deadlines}
        is_same = starts == {0} and (len(deadlines) > 1 or periods.count == 1)
        how: Progression
        if periods.horizons:
            how = "moving"
        elif is_same:
            how = "same"
        else:
            how = "remaining"
        periods_per_round = periods.horizons or len(periods.of_round(min(deadlines))) or 1
        starting = usual_start(periods, deadlines)
        return cls(periods.length, how, starting, periods_per_round, periods.first, periods.last)

    def years_later(self, years: int) -> "ForecastSpan":
        """Return the span with its first and last days that many years later."""
        months = years * _MONTHS["year"]
        return replace(self, first=_months_later(self.first, months), last=_months_later(self.last, months))

    def applied(self, periods: Periods, deadlines: Deadlines) -> Periods:
        """Return `periods` of this length, changed to give this span. `fitted` then sets any open ends."""
        if self.how == "same":
            first = periods.end(periods.position(self.first))
            last = periods.end(periods.position(self.last))
            periods = periods.model_copy(update={"first": first, "last": last, "horizons": None})
            # Even the last round has to reach back to the first period.
            lowest_horizon = min(periods.horizon(due, 0) for due in deadlines)
            return periods.model_copy(update={"first_horizon": min(lowest_horizon, periods.first_horizon)})
        shift_in_periods = self.starting - usual_start(periods, deadlines)
        whole_horizons, remaining_periods = divmod(shift_in_periods, periods.step)
        changes = {
            "first_horizon": periods.first_horizon + whole_horizons,
            "offset": periods.offset + remaining_periods,
            "horizons": self.count if self.how == "moving" else None,
            "last": periods.last if self.how == "moving" else periods.end(periods.position(self.last)),
        }
        return periods.model_copy(update=changes)


def usual_start(periods: Periods, deadlines: Deadlines) -> int:
    """Return how many periods after that of its deadline a round most often starts."""
    starts = Counter(
        periods.at_horizon(due, periods.first_horizon) - periods.position(day)
        for due, day in deadlines.items()
    )
    commonest_start, _ = starts.most_common(1)[0]
    return int(commonest_start)


def fitted(periods: Periods, dues: Sequence[dt.date], *, exactly: bool, keeps_first: bool) -> Periods:
    """Return `periods`, widened to all that the rounds with those dates forecast.

    With `exactly`, they are also narrowed to that. Otherwise `keeps_first` keeps their first period as it is.
    """
    first = periods.at_horizon(min(dues), periods.first_horizon)
    last = periods.count - 1
    if periods.horizons:
        last = periods.at_horizon(max(dues), periods.first_horizon + periods.horizons - 1)
    if exactly:
        return periods.model_copy(update={"first": periods.end(min(first, last)), "last": periods.end(last)})
    return periods.reaching(0 if keeps_first else first, last)
