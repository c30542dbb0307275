"""Reading the column of versions, which says on which day each value was known.

It may have what any column of dates may have. A week or a month stands for its last day, since the value was
surely known by then.
"""

import datetime as dt
import re
from functools import partial

import numpy as np
import pyarrow as pa

from formats.definitions.questions import Question
from formats.periods import month_end
from formats.report import Problem
from formats.tables import Column
from formats.tables.dates import NO_DATE, names_a_month
from formats.tables.table import Indexes, map_distinct
from formats.text import is_missing, quote
from formats.truth import labels
from formats.truth.columns import TruthColumns
from formats.truth.moments import read_local_days
from formats.truth.rounds import read_likely_days
from formats.truth.timing import Timing
from formats.truth.weeks import read_weeks

_SIX_DIGITS = re.compile(r"\d{6}(\.0)?")
_DAYS_IN_WEEK = 7


def read_version_days(columns: TruthColumns, question: Question, timing: Timing) -> Indexes:
    """Return the day of each row's version as an ordinal, or NO_DATE. Report those that cannot be read."""
    column = columns.get("as_of")
    if column is None:
        return np.full(len(columns.table), NO_DATE)
    column = column.compact()
    texts, codes = column.distinct
    filled_texts = [text for text in texts if not is_missing(text)]

    if _are_weeks(columns, column.name, filled_texts, question, timing):
        numbers = column.resolve(labels.year_and_week)
        days = read_weeks(columns, [column], numbers, question.periods, timing.week_numbering).days
        _tell_of_last_days(columns, column, days, "week")
    else:
        dates = Column(column.name, pa.array(map(labels.month_in_full, texts), pa.string()), codes)
        read_as_written = partial(
            read_likely_days, columns.table, likely_from=int(timing.days.max()) - _DAYS_IN_WEEK
        )
        days = read_local_days(columns, dates, read_as_written, quietly=True)
        is_month = dates.resolve(names_a_month) == 1
        if is_month.any():
            days = np.where(is_month, map_distinct(_end_of_month, days), days)
            _tell_of_last_days(columns, column, np.where(is_month, days, NO_DATE), "month")

    is_unreadable = (days == NO_DATE) & (column.resolve(is_missing) == 0)
    summary = f"{quote(column.name)} cannot be read in {{rows}}."
    columns.table.flag("unknown_date", is_unreadable, summary, lambda row: quote(column.text(row)))
    return days


def _are_weeks(
    columns: TruthColumns, name: str, texts: list[str], question: Question, timing: Timing
) -> bool:
    """Tell whether a column of versions has weeks.

    A label such as `2026-03` could be a month. It is a week if another label can only be one, or if the
    column's name or the rows' own dates speak of numbered weeks. In a weekly challenge, so is `202603`.
    """
    if labels.length_of(name) == "month" or not any(map(labels.year_and_week, texts)):
        return False
    if any(labels.year_and_week(text, unless_month=True) for text in texts):
        return True
    is_weekly = question.periods is not None and question.periods.length == "week"
    if is_weekly and all(map(_SIX_DIGITS.fullmatch, texts)):
        return True
    return labels.length_of(name) == "week" or bool(timing.week_numbering or columns.options.weeks)


def _end_of_month(day: int) -> int:
    """Return the ordinal of the last day in a day's month. NO_DATE stays as it is."""
    if day == NO_DATE:
        return NO_DATE
    date = dt.date.fromordinal(day)
    return month_end(date.year, date.month).toordinal()


def _tell_of_last_days(columns: TruthColumns, column: Column, days: Indexes, length: str) -> None:
    """Add a warning that the versions were read as weeks or months, with the latest as its example."""
    row = int(days.argmax())
    if days[row] == NO_DATE:
        return
    summary = f"{quote(column.name)} was read as {length}s, and each version is dated by the last day."
    example = f"{quote(column.text(row))} is {dt.date.fromordinal(days[row])}"
    columns.table.report.add(Problem("versions_dated", summary, examples=[example]))
