"""From an organizer's words for the rounds to their dates and periods."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count, islice, pairwise, takewhile
from typing import Literal

from formats.definitions.rounds import WEEKDAYS
from formats.periods import Length, Periods, calendar_of, is_month_end, month_end

MOST_ROUNDS = 1000
_DAYS = {"day": 1, "week": 7, "fortnight": 14}
_MONTHS = {"month": 1, "year": 12}
# By each round's date, the day of its deadline.
Deadlines = Mapping[dt.date, dt.date]


def repeated(first: dt.date, every: str) -> Iterator[dt.date]:
    """Endless dates from `first`, on a weekday or a length of time apart. Month ends stay month ends."""
    if every in WEEKDAYS:
        first, every = first + dt.timedelta(days=(WEEKDAYS.index(every) - first.weekday()) % 7), "week"
    for step in count():
        if every in _DAYS:
            yield first + dt.timedelta(days=step * _DAYS[every])
        else:
            year, month = divmod(first.year * 12 + first.month - 1 + step * _MONTHS[every], 12)
            end = month_end(year, month + 1)
            yield end if is_month_end(first) else end.replace(day=min(first.day, end.day))


def series(first: dt.date, every: str, last: dt.date | None, how_many: int | None) -> list[dt.date]:
    """The `repeated` dates up to `last`, or `how_many` of them. With neither, only the first.

    Without `how_many` it stops at one more than MOST_ROUNDS, so that the caller can refuse.
    """
    days = takewhile(lambda day: last is None or day <= last, repeated(first, every))
    return list(islice(days, how_many or (MOST_ROUNDS + 1 if last else 1)))


def rhythm(dues: Sequence[dt.date], length: str) -> str:
    """How often rounds come, by the shorter of the last two gaps, or else by the length of a period."""
    gap = min(((b - a).days for a, b in pairwise(dues[-3:])), default=0)
    if not gap:
        return "month" if length == "year" else length
    spans = _DAYS | {name: 30.4 * months for name, months in _MONTHS.items()}
    return min(spans, key=lambda name: abs(spans[name] - gap))


def days_to_nearest(weekday: str, day: dt.date) -> int:
    return (WEEKDAYS.index(weekday) - day.weekday() + 3) % 7 - 3


@dataclass(frozen=True)
class ForecastSpan:
    """Which periods each round forecasts."""

    length: Length
    how: Literal["moving", "remaining", "same"]
    # A round's first period, counted from the one in which its deadline falls. Not for "same".
    starting: int
    # For "moving".
    count: int
    # Any day of the first period, for "same", and of the last, for "remaining" too.
    first: dt.date
    last: dt.date

    @classmethod
    def of(cls, periods: Periods, deadlines: Deadlines) -> "ForecastSpan":
        """The coverage that a definition's periods and deadlines amount to."""
        starts = {periods.of_round(due).start for due in deadlines}
        is_same = starts == {0} and (len(deadlines) > 1 or periods.count == 1)
        how: Literal["moving", "remaining", "same"] = (
            "moving" if periods.horizons else "same" if is_same else "remaining"
        )
        asked = periods.horizons or len(periods.of_round(min(deadlines))) or 1
        return cls(periods.length, how, usual_start(periods, deadlines), asked, periods.first, periods.last)

    def years_later(self, years: int) -> "ForecastSpan":
        first, last = (next(islice(repeated(day, "year"), years, None)) for day in (self.first, self.last))
        return replace(self, first=first, last=last)

    def applied(self, periods: Periods, deadlines: Deadlines) -> Periods:
        """`periods`, changed to give this coverage. `fitted` then sets the ends that are still open."""
        if self.length != periods.length:
            periods = calendar_of(self.length, min(deadlines))
        if self.how == "same":
            first, last = (periods.end(periods.position(day)) for day in (self.first, self.last))
            periods = periods.model_copy(update={"first": first, "last": last, "horizons": None})
            lowest = min(periods.horizon(due, 0) for due in deadlines)
            return periods.model_copy(update={"first_horizon": min(lowest, periods.first_horizon)})
        horizons, rest = divmod(self.starting - usual_start(periods, deadlines), periods.step)
        changes = {
            "first_horizon": periods.first_horizon + horizons,
            "offset": periods.offset + rest,
            "horizons": self.count if self.how == "moving" else None,
            "last": periods.last if self.how == "moving" else periods.end(periods.position(self.last)),
        }
        return periods.model_copy(update=changes)


def usual_start(periods: Periods, deadlines: Deadlines) -> int:
    """How many periods after its deadline's a round most often starts."""
    starts = Counter(
        periods.at_horizon(due, periods.first_horizon) - periods.position(day)
        for due, day in deadlines.items()
    )
    return int(starts.most_common(1)[0][0])


def fitted(periods: Periods, dues: Sequence[dt.date], *, exactly: bool, keeps_first: bool) -> Periods:
    """`periods`, widened to all that those rounds forecast. With `exactly`, also narrowed to them."""
    first = periods.at_horizon(min(dues), periods.first_horizon)
    last = periods.count - 1
    if periods.horizons:
        last = periods.at_horizon(max(dues), periods.first_horizon + periods.horizons - 1)
    if exactly:
        return periods.model_copy(update={"first": periods.end(min(first, last)), "last": periods.end(last)})
    return periods.reaching(0 if keeps_first else first, last)
