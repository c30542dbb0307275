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
_DAYS = {"week": 7, "day": 1}
_MONTHS = {"year": 12, "month": 1}


def month_end(year: int, month: int) -> dt.date:
    return dt.date(year, month, calendar.monthrange(year, month)[1])


def is_month_end(day: dt.date) -> bool:
    return day == month_end(day.year, day.month)


def distinct_dates(days: Indexes) -> list[dt.date]:
    """The distinct dates among ordinals, in order and without NO_DATE."""
    return [dt.date.fromordinal(day) for day in days[group_rows(days)[0]].tolist() if day != NO_DATE]


class Periods(Section):
    length: Length
    first: Day
    last: Day
    # How many periods a round covers. None: all that remain.
    horizons: int | None = Field(default=None, ge=1, le=1000)
    # 1: a round starts with the first period that ends after its due date. 0: with the one before.
    first_horizon: int = Field(default=1, ge=-1000, le=1000)
    # How many periods later than that each horizon lies.
    offset: int = Field(default=0, ge=-1000, le=1000)
    # How many periods lie between two horizons.
    step: int = Field(default=1, ge=1, le=366)
    # The day of its period that a forecast file gives as the date.
    dated_by: Literal["last_day", "first_day"] = "last_day"

    def end(self, position: int) -> dt.date:
        """The last day of the period that lies `position` periods after the first."""
        if self.length in _DAYS:
            return self.first + dt.timedelta(days=position * _DAYS[self.length])
        months = self.first.year * 12 + self.first.month - 1 + position * _MONTHS[self.length]
        return month_end(months // 12, months % 12 + 1)

    def position(self, day: dt.date) -> int:
        """The position of the period that holds `day`; negative before the first."""
        if self.length in _DAYS:
            return -((self.first - day).days // _DAYS[self.length])
        return -(((self.first.year - day.year) * 12 + self.first.month - day.month) // _MONTHS[self.length])

    def is_end(self, day: dt.date) -> bool:
        return 1900 < day.year < 3000 and self.end(self.position(day)) == day

    @property
    def count(self) -> int:
        return self.position(self.last) + 1

    def first_after(self, due: dt.date) -> int:
        """The position of the first period that ends after that day."""
        return self.position(due + dt.timedelta(days=1))

    def at_horizon(self, due: dt.date, horizon: Any) -> Any:
        """The position of a round's period at that horizon, or of each of an array of them."""
        return self.first_after(due) - 1 + self.offset + horizon * self.step

    def horizon(self, due: dt.date, position: Any) -> Any:
        return (position - self.at_horizon(due, 0)) // self.step

    def of_round(self, due: dt.date) -> range:
        """The positions of the periods that a round forecasts."""
        start = self.at_horizon(due, self.first_horizon)
        stop = self.count if self.horizons is None else min(start + self.horizons * self.step, self.count)
        return range(start if start >= 0 else start % self.step, stop, self.step)

    def start(self, position: int) -> dt.date:
        return self.end(position - 1) + dt.timedelta(days=1)

    def date_in_files(self, position: int) -> dt.date:
        return self.end(position) if self.dated_by == "last_day" else self.start(position)

    def is_date_in_files(self, day: dt.date) -> bool:
        return day.year in YEARS and self.date_in_files(self.position(day)) == day

    def reaching(self, first: int, last: int) -> "Periods":
        """The same calendar, extended to hold the periods at those positions."""
        ends = {"first": self.end(min(first, 0)), "last": self.end(max(last, self.count - 1))}
        return self.model_copy(update=ends)

    def label(self, end: dt.date) -> str:
        if self.length == "year":
            return str(end.year)
        if self.length == "month":
            return f"{MONTHS[end.month - 1]} {end.year}"
        return f"week ending {end}" if self.length == "week" else str(end)

    def span(self, ends: Sequence[dt.date]) -> str:
        """`May 2023 to August 2023`, for periods that follow one another."""
        return " to ".join(dict.fromkeys(map(self.label, (ends[0], ends[-1]))))


def calendar_of(length: Length, day: dt.date) -> Periods:
    """The calendar whose one period holds that day. Its weeks end on Saturday."""
    end = {
        "year": dt.date(day.year, 12, 31),
        "month": month_end(day.year, day.month),
        "week": day + dt.timedelta(days=(calendar.SATURDAY - day.weekday()) % 7),
        "day": day,
    }[length]
    return Periods(length=length, first=end, last=end)
