"""Reading the dates, months, week labels or years in the columns of a truth file."""

import datetime as dt
import re
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import pyarrow as pa
from epiweeks import Week

from formats.periods import Periods, month_end
from formats.report import Unreadable
from formats.tables import Column, Table
from formats.tables.dates import NO_DATE, month_number, names_a_month, read_dates
from formats.tables.table import Indexes, group_rows, map_distinct
from formats.text import key, quote

LENGTHS = ("day", "week", "month", "year")
_STARTS = re.compile(r"start|begin|commenc|weekof$|^from|firstday")
_ENDS = re.compile(r"end(ed|s)?(date|day|on|dt)?$|^end|ending|weekend|lastday|through|^we(date)?$|^weekto$")
_WEEK_WORD = r"(?:e?w(?:ee)?k?|epiweek)"
_MARKED_WEEK = re.compile(
    rf"(?P<y>\d{{4}})\W*{_WEEK_WORD}\W*(?P<w>\d\d?)|{_WEEK_WORD}\W*(?P<v>\d\d?)\W+(?P<x>\d{{4}})"
)
_BARE_WEEK = re.compile(r"(\d{4})(?:[-_/ ](\d\d?)|\.?(\d\d)(?:\.0)?)")
_SYSTEMS: dict[int, Literal["cdc", "iso"]] = {5: "cdc", 6: "iso"}


@dataclass(frozen=True)
class Dates:
    """What some columns say of when each row is."""

    sources: list[Column]
    # Ordinals, NO_DATE where nothing can be read.
    days: Indexes
    # One of LENGTHS where the file says how long a row's period is.
    length: str = ""
    # "first" or "last" where the file says which day of its period each date is.
    edge: str = ""

    def describe(self, row: int) -> str:
        return " ".join(quote(source.text(row)) for source in self.sources)

    @property
    def name(self) -> str:
        return " with ".join(quote(source.name) for source in self.sources)


def edge_of(name: str) -> str:
    """Which day of its period a column's name says that its dates are: "first", "last" or ""."""
    return "first" if _STARTS.search(key(name)) else "last" if _ENDS.search(key(name)) else ""


def length_of(name: str) -> str:
    """The length of period that a column's name speaks of: "week", "month", "year" or ""."""
    if re.search(r"week(?!day)|^wk", key(name)):
        return "week"
    return next((length for length in ("month", "year") if length in key(name)), "")


def year_number(text: str) -> int:
    match = re.fullmatch(r"\W*([12])[,. \xa0]?(\d{3})([.,]0+)?\W*", text)
    return int(match[1] + match[2]) if match else 0


def small_number(text: str) -> int:
    """The number of a week or a day, from `5`, `05`, `5.0`, `W5` or `week 5`. Otherwise 0."""
    match = re.fullmatch(rf"\W*(?:{_WEEK_WORD}[\W_]*)?(\d\d?)([.,]0+)?\W*", text.lower())
    return int(match[1]) if match else 0


def month_in_full(label: str) -> str:
    """Rewrite the months `Nov-26` (spreadsheets) and `2026M11` (statistics offices) as readable dates."""
    text = label.strip()
    if (match := re.fullmatch(r"([A-Za-z]{3,9})[-/ ](\d\d)", text)) and month_number(match[1]):
        return f"{match[1]} 20{match[2]}"
    return re.sub(r"^(\d{4})-?M(\d\d?)$", r"\1-\2", label)


def year_and_week(label: str, *, marked: bool = False) -> int:
    """The week that a label names, as a number such as 202645, or 0.

    With `marked`, a label that could be a month, such as `2026-02`, gives 0.
    """
    text = label[:40].strip("\"'= \xa0").lower()
    if match := _MARKED_WEEK.fullmatch(text):
        return int(match["y"] or match["x"]) * 100 + int(match["w"] or match["v"])
    match = _BARE_WEEK.fullmatch(text)
    week = int(match[2] or match[3]) if match else 0
    return int(match[1]) * 100 + week if match and (week > 12 or not marked) else 0


def read_column(table: Table, column: Column, periods: Periods, length: str = "") -> Dates:
    """Read one column of dates, months, week labels or years.

    `length` is the length of period that the column's role implies, if any.
    """
    column, length = column.compact(), length or length_of(column.name)
    if periods.length in ("month", "year") or length == "month":
        texts, codes = column.distinct
        column = Column(column.name, pa.array(list(map(month_in_full, texts)), pa.string()), codes)
    labels = [label for label in column.distinct[0] if key(label)]
    is_week = partial(year_and_week, marked=length != "week")
    if length != "month" and any(map(is_week, labels)):
        return _weeks([column], column.resolve(year_and_week), periods, table)
    if labels and all(map(year_number, labels)):
        return from_calendar([column], periods)
    days = read_dates(table, column, partial(_fit, periods), periods.position)
    is_month = list(map(names_a_month, labels))
    if any(is_month) and (all(is_month) or periods.length in ("day", "week")):
        return Dates([column], days, "month", "first")
    return Dates([column], days, length, edge_of(column.name))


def _fit(periods: Periods, day: dt.date) -> int:
    """How likely a reading of a date is: more so at a period's edge, and within the challenge."""
    if not 1900 < day.year < 3000:
        return 0
    is_edge = periods.is_end(day) or periods.is_end(day - dt.timedelta(days=1))
    return 1 + 2 * is_edge + (0 <= periods.position(day) < periods.count)


def from_calendar(sources: list[Column], periods: Periods) -> Dates:
    """Read dates from a column of years, perhaps with one of months and then one of days.

    A year alone stands for the challenge's year that ends in it.
    """
    readers = (year_number, month_number, small_number)
    numbers = [source.resolve(reader) for source, reader in zip(sources, readers, strict=False)]
    first, group = group_rows(*numbers)

    def day(year: int, month: int = -1, number: int = 1) -> int:
        try:
            if month < 0:
                return month_end(year, periods.first.month if periods.length == "year" else 12).toordinal()
            return dt.date(year, month, number).toordinal()
        except ValueError:
            return NO_DATE

    days = np.array([day(*(int(own[row]) for own in numbers)) for row in first], np.int64)[group]
    length, edge = {1: ("year", "last"), 2: ("month", "first"), 3: ("day", "last")}[len(sources)]
    return Dates(sources, days, length, edge)


def from_year_and_week(table: Table, year: Column, week: Column, periods: Periods) -> Dates:
    return _weeks([year, week], year.resolve(year_number) * 100 + week.resolve(small_number), periods, table)


def _weeks(sources: list[Column], numbers: Indexes, periods: Periods, table: Table) -> Dates:
    """Turn week numbers such as 202645 into the weeks' last days.

    The columns' names may say whether they are MMWR or ISO weeks. Otherwise the challenge's weekday does.
    """
    names = key("".join(source.name for source in sources))
    own = _SYSTEMS.get(periods.first.weekday()) if periods.length == "week" else "cdc"
    system: Literal["cdc", "iso"] | None = "iso" if "iso" in names else "cdc" if "mmwr" in names else own
    if system is None:
        summary = (
            f"{quote(sources[-1].name)} could count MMWR weeks, which end on Saturday, or ISO weeks, which "
            f"end on Sunday. The challenge's end on {periods.first:%A}. "
            "Call it mmwr_week or iso_week, or give dates."
        )
        raise Unreadable("ambiguous_date", summary, [table.header_line])

    def last_day(number: int) -> int:
        if not 190_000 < number < 300_000:
            return NO_DATE
        try:
            return Week(*divmod(number, 100), system).enddate().toordinal()
        except ValueError:
            return NO_DATE

    return Dates(sources, map_distinct(last_day, numbers), "week", "last")
