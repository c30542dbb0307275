"""Reading the dates, months, week labels or years in the columns of a truth file."""

import datetime as dt
import re
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from formats.periods import Periods, month_end
from formats.tables import Column
from formats.tables.dates import NO_DATE, month_number, names_a_month, read_dates
from formats.tables.table import Indexes, group_rows
from formats.text import key, quote
from formats.truth.columns import TruthColumns
from formats.truth.moments import read_local_days
from formats.truth.spacing import PLAUSIBLE_YEARS
from formats.truth.weeks import Weeks, read_weeks

# These are the lengths of periods, from the shortest to the longest.
LENGTHS = ("day", "week", "month", "year")

# These two are searched for in a column's name as a key, which has no capitals, spaces or punctuation.
_NAME_OF_FIRST_DAYS = re.compile(r"start|begin|commenc|weekof$|^from|firstday")
_NAME_OF_LAST_DAYS = re.compile(
    r"end(ed|s)?(date|day|on|dt)?$|^end|ending|weekend|lastday|through|^we(date)?$|^weekto$"
)

_WEEK_WORD = r"(?:e?w(?:ee)?k?|epiweek)"
# This matches `2026-w45` and `week 45, 2026`.
_WEEK_WITH_WORD = re.compile(
    rf"(?P<year>\d{{4}})\W*{_WEEK_WORD}\W*(?P<week>\d\d?)"
    rf"|{_WEEK_WORD}\W*(?P<leading_week>\d\d?)\W+(?P<trailing_year>\d{{4}})"
)
# This matches `2026-45`, `202645`, `2026.45` and `202645.0`.
_BARE_WEEK = re.compile(r"(?P<year>\d{4})(?:[-_/ ](?P<week>\d\d?)|\.?(?P<joined_week>\d\d)(?:\.0)?)")
_LONGEST_WEEK_LABEL = 40
_DECEMBER = 12


@dataclass(frozen=True)
class Dates:
    """The date of each row of a table, and what the file says that those dates stand for."""

    # These are the columns that the dates were read from.
    sources: list[Column]
    # The dates are ordinals, with NO_DATE where nothing can be read.
    days: Indexes
    # This is one of LENGTHS where the file says how long a row's period is.
    length: str = ""
    # This is "first" or "last" where the file says which day of its period each date is.
    edge: str = ""
    # These are the numbered weeks that the dates were worked out from, if they were.
    weeks: Weeks | None = None

    def describe(self, row: int) -> str:
        """Quote a row's date as the file has it, as in `'2026' '45'`."""
        return " ".join(quote(source.text(row)) for source in self.sources)

    @property
    def name(self) -> str:
        """Quote the names of the columns that the dates are from, as in `'year' with 'week'`."""
        return " with ".join(quote(source.name) for source in self.sources)


def edge_of(name: str) -> str:
    """Return which day of its period a column's name says that its dates are: "first", "last" or ""."""
    if _NAME_OF_FIRST_DAYS.search(key(name)):
        return "first"
    if _NAME_OF_LAST_DAYS.search(key(name)):
        return "last"
    return ""


def length_of(name: str) -> str:
    """Return the length of period that a column's name speaks of: "week", "month", "year" or ""."""
    if re.search(r"week(?!day)|^wk", key(name)):
        return "week"
    for length in ("month", "year"):
        if length in key(name):
            return length
    return ""


def year_number(text: str) -> int:
    """Return the year in a text such as `2026`, `2,026` or `2026.0`, or 0 if it is no year."""
    match = re.fullmatch(r"\W*([12])[,. \xa0]?(\d{3})([.,]0+)?\W*", text)
    return int(match[1] + match[2]) if match else 0


def week_or_day_number(text: str) -> int:
    """Return the number of a week or a day from `5`, `05`, `5.0`, `W5` or `week 5`, and otherwise 0."""
    match = re.fullmatch(rf"\W*(?:{_WEEK_WORD}[\W_]*)?(\d\d?)([.,]0+)?\W*", text.lower())
    return int(match[1]) if match else 0


def month_in_full(label: str) -> str:
    """Rewrite the months `Nov-26` (spreadsheets) and `2026M11` (statistics offices) as readable dates.

    Any other label is returned as it is.
    """
    match = re.fullmatch(r"([^\W\d_]{3,10})\.?[-/ ](\d\d)", label.strip())
    if match and month_number(match[1]):
        return f"{match[1]} 20{match[2]}"
    return re.sub(r"^(\d{4})-?M(\d\d?)$", r"\1-\2", label)


def year_and_week(label: str, *, unless_month: bool = False) -> int:
    """Return the week that a label names as a number such as 202645, or 0 if it names none.

    With `unless_month`, a label that could also be a month, such as `2026-02`, gives 0.
    """
    text = label[:_LONGEST_WEEK_LABEL].strip("\"'= \xa0").lower()
    if match := _WEEK_WITH_WORD.fullmatch(text):
        year = int(match["year"] or match["trailing_year"])
        week = int(match["week"] or match["leading_week"])
    elif match := _BARE_WEEK.fullmatch(text):
        year = int(match["year"])
        week = int(match["week"] or match["joined_week"])
        if unless_month and week <= _DECEMBER:
            return 0
    else:
        return 0
    return year * 100 + week


def read_column(columns: TruthColumns, column: Column, periods: Periods, length: str = "") -> Dates:
    """Read one column of dates, months, week labels or years. Report it if its dates are ambiguous.

    `length` is the length of period that the column's role implies. Without it, the column's name may say. A
    text that cannot be read gives NO_DATE. Raise Unreadable for week numbers if nothing says whether they
    count MMWR or ISO weeks.
    """
    column = column.compact()
    if not length:
        length = length_of(column.name)
    if periods.length in ("month", "year") or length == "month":
        texts, codes = column.distinct
        rewritten = [month_in_full(text) for text in texts]
        column = Column(column.name, pa.array(rewritten, pa.string()), codes)
    texts, _ = column.distinct
    labels = [text for text in texts if key(text)]

    # One label that can only be a week shows that all of them are weeks.
    if length != "month" and any(year_and_week(label, unless_month=length != "week") for label in labels):
        return _from_week_numbers(columns, [column], column.resolve(year_and_week), periods)
    if labels and all(map(year_number, labels)):
        return from_calendar([column], periods)

    read_as_written = partial(
        read_dates, columns.table, fit=partial(_plausibility, periods), meaning=periods.position
    )
    days = read_local_days(columns, column, read_as_written)
    is_month = [names_a_month(label) for label in labels]
    # Among days or weeks, even one month makes the column months, so that it is refused as too coarse.
    if any(is_month) and (all(is_month) or periods.length in ("day", "week")):
        return Dates([column], days, "month", "first")
    return Dates([column], days, length, edge_of(column.name))


def _plausibility(periods: Periods, day: dt.date) -> int:
    """Rate a reading of a date from 0 to 4. It is likelier at a period's edge, and within the challenge."""
    if day.year not in PLAUSIBLE_YEARS:
        return 0
    rating = 1
    is_first_or_last_day = periods.is_end(day) or periods.is_end(day - dt.timedelta(days=1))
    if is_first_or_last_day:
        rating += 2
    if 0 <= periods.position(day) < periods.count:
        rating += 1
    return rating


def from_calendar(sources: list[Column], periods: Periods) -> Dates:
    """Read dates from a column of years, which may be followed by one of months and then one of days.

    A month gives its first day. A year alone gives the last day of the challenge's year that ends in it, or
    31 December if the challenge is not yearly. A row that makes no date gives NO_DATE.
    """
    readers = (year_number, month_number, week_or_day_number)
    numbers_by_column = [source.resolve(reader) for source, reader in zip(sources, readers, strict=False)]
    last_month = periods.first.month if periods.length == "year" else _DECEMBER

    def as_ordinal(year: int, month: int | None = None, day: int = 1) -> int:
        """Return the ordinal of a day, of a month's first day or of a year's last, or else NO_DATE."""
        try:
            date = month_end(year, last_month) if month is None else dt.date(year, month, day)
        except ValueError:
            return NO_DATE
        return date.toordinal()

    first_rows, group_of_row = group_rows(*numbers_by_column)
    distinct_days = []
    for row in first_rows:
        row_numbers = [int(numbers[row]) for numbers in numbers_by_column]
        distinct_days.append(as_ordinal(*row_numbers))
    days = np.array(distinct_days, np.int64)[group_of_row]

    if len(sources) == 1:
        return Dates(sources, days, "year", "last")
    if len(sources) == 2:
        return Dates(sources, days, "month", "first")
    return Dates(sources, days, "day", "last")


def from_year_and_week(columns: TruthColumns, year: Column, week: Column, periods: Periods) -> Dates:
    """Read the last days of weeks from a column of years and a column of week numbers.

    A week that does not exist gives NO_DATE. Raise Unreadable if nothing says whether these are MMWR or ISO
    weeks.
    """
    numbers = year.resolve(year_number) * 100 + week.resolve(week_or_day_number)
    return _from_week_numbers(columns, [year, week], numbers, periods)


def _from_week_numbers(
    columns: TruthColumns, sources: list[Column], numbers: Indexes, periods: Periods
) -> Dates:
    """Turn week numbers such as 202645 into the last days of those weeks, or NO_DATE for no such week."""
    weeks = read_weeks(columns, sources, numbers, periods)
    return Dates(sources, weeks.days, "week", "last", weeks)
