"""Periods: the years, months, weeks or days that are forecast. Each is known by its last day."""

import calendar
import datetime as dt
from collections.abc import Sequence
from typing import Any, Literal

from pydantic import Field

from formats.schema import YEARS, Day, Section
from formats.tables.dates import MONTHS, NO_DATE
from formats.tables.table import Indexes, group_rows

Length = Literal["year", "month", "week", "day"]
_DAYS_PER_PERIOD = {"week": 7, "day": 1}
_MONTHS_PER_PERIOD = {"year": 12, "month": 1}
# A date in any other year is never taken for the end of a period.
_YEARS_WITH_PERIODS = range(1901, 3000)


def month_end(year: int, month: int) -> dt.date:
    """Return the last day of a month."""
    _, days_in_month = calendar.monthrange(year, month)
    return dt.date(year, month, days_in_month)


def is_month_end(day: dt.date) -> bool:
    """Tell whether a day is the last of its month."""
    return day == month_end(day.year, day.month)


def distinct_dates(days: Indexes) -> list[dt.date]:
    """Return the distinct dates among an array of ordinals, in order and without NO_DATE."""
    first_rows, _ = group_rows(days)
    return [dt.date.fromordinal(day) for day in days[first_rows].tolist() if day != NO_DATE]


class Periods(Section):
    """The calendar of a question: the periods that are forecast, and which of them each round asks for.

    `first` and `last` are the last days of the first and the last period. A period's position is counted
    from the first, which is 0.
    """

    length: Length
    first: Day
    last: Day
    # This is how many periods a round forecasts. None stands for all that remain.
    horizons: int | None = Field(default=None, ge=1, le=1000)
    # With 1, a round starts with the first period that ends after its due date. With 0, with the one before.
    first_horizon: int = Field(default=1, ge=-1000, le=1000)
    # Each horizon lies this many periods later than `first_horizon` alone would put it.
    offset: int = Field(default=0, ge=-1000, le=1000)
    # Each horizon lies this many periods after the one before it.
    step: int = Field(default=1, ge=1, le=366)
    # This is the day of its period that a forecast file gives as the date.
    dated_by: Literal["last_day", "first_day"] = "last_day"

    def end(self, position: int) -> dt.date:
        """Return the last day of the period that lies `position` periods after the first."""
        if self.length in _DAYS_PER_PERIOD:
            return self.first + dt.timedelta(days=position * _DAYS_PER_PERIOD[self.length])
        months = _months_since_year_zero(self.first) + position * _MONTHS_PER_PERIOD[self.length]
        year, months_after_january = divmod(months, 12)
        return month_end(year, months_after_january + 1)

    def start(self, position: int) -> dt.date:
        """Return the first day of the period that lies `position` periods after the first."""
        return self.end(position - 1) + dt.timedelta(days=1)

    def position(self, day: dt.date) -> int:
        """Return the position of the period that contains a day. It is negative before the first period."""
        if self.length in _DAYS_PER_PERIOD:
            days_after_first = (day - self.first).days
            return _divide_rounding_up(days_after_first, _DAYS_PER_PERIOD[self.length])
        months_after_first = _months_since_year_zero(day) - _months_since_year_zero(self.first)
        return _divide_rounding_up(months_after_first, _MONTHS_PER_PERIOD[self.length])

    def is_end(self, day: dt.date) -> bool:
        """Tell whether a day is the last of its period, even if that lies outside `first` and `last`."""
        return day.year in _YEARS_WITH_PERIODS and self.end(self.position(day)) == day

    @property
    def count(self) -> int:
        """Return the number of periods from the first to the last."""
        return self.position(self.last) + 1

    def first_after(self, due: dt.date) -> int:
        """Return the position of the first period that ends after that day."""
        return self.position(due + dt.timedelta(days=1))

    def at_horizon(self, due: dt.date, horizon: Any) -> Any:
        """Return the position of the period that the round due on that day forecasts at a horizon.

        An array of horizons gives an array of positions.
        """
        at_horizon_zero = self.first_after(due) - 1 + self.offset
        return at_horizon_zero + horizon * self.step

    def horizon(self, due: dt.date, position: Any) -> Any:
        """Return the horizon at which the round due on that day forecasts the period at a position.

        An array of positions gives an array of horizons.
        """
        return (position - self.at_horizon(due, 0)) // self.step

    def of_round(self, due: dt.date) -> range:
        """Return the positions of the periods that the round due on that day forecasts.

        Those before the first period or after the last are left out, so the range may be empty.
        """
        start = self.at_horizon(due, self.first_horizon)
        stop = self.count
        if self.horizons is not None:
            stop = min(start + self.horizons * self.step, stop)
        if start < 0:
            # The horizons that lie before the first period are left out.
            start %= self.step
        return range(start, stop, self.step)

    def date_in_files(self, position: int) -> dt.date:
        """Return the day by which forecast files name the period at a position: its last or its first."""
        return self.end(position) if self.dated_by == "last_day" else self.start(position)

    def is_date_in_files(self, day: dt.date) -> bool:
        """Tell whether a day is the one by which forecast files name the period that contains it."""
        return day.year in YEARS and self.date_in_files(self.position(day)) == day

    def reaching(self, first: int, last: int) -> "Periods":
        """Return the same calendar, extended where necessary to include the periods at those positions."""
        new_first = self.end(min(first, 0))
        new_last = self.end(max(last, self.count - 1))
        return self.model_copy(update={"first": new_first, "last": new_last})

    def label(self, end: dt.date) -> str:
        """Name the period that ends on that day, as in `2023`, `May 2023` or `week ending 2023-05-06`."""
        if self.length == "year":
            return str(end.year)
        if self.length == "month":
            return f"{MONTHS[end.month - 1]} {end.year}"
        if self.length == "week":
            return f"week ending {end}"
        return str(end)

    def span(self, ends: Sequence[dt.date]) -> str:
        """Name a run of consecutive periods, given by their last days, as in `May 2023 to August 2023`."""
        first_label = self.label(ends[0])
        last_label = self.label(ends[-1])
        if first_label == last_label:
            return first_label
        return f"{first_label} to {last_label}"


def calendar_of(length: Length, day: dt.date, last_weekday: int = calendar.SATURDAY) -> Periods:
    """Return a calendar of one period, of that length, that contains the day. Weeks end on `last_weekday`."""
    days_to_end_of_week = (last_weekday - day.weekday()) % 7
    ends_by_length = {
        "year": dt.date(day.year, 12, 31),
        "month": month_end(day.year, day.month),
        "week": day + dt.timedelta(days=days_to_end_of_week),
        "day": day,
    }
    end = ends_by_length[length]
    return Periods(length=length, first=end, last=end)


def _months_since_year_zero(day: dt.date) -> int:
    """Count the months from January of the year 0 to a day's month, so that months can be subtracted."""
    return day.year * 12 + day.month - 1


def _divide_rounding_up(dividend: int, divisor: int) -> int:
    """Divide two whole numbers, and round the result up."""
    return -(-dividend // divisor)
