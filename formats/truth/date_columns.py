"""Choosing the columns of a truth file that say when each row is, where it has several."""

from dataclasses import replace

import numpy as np

from formats.periods import Periods
from formats.report import Report, Unreadable
from formats.tables import Column
from formats.tables.dates import NO_DATE, month_number
from formats.tables.table import Indexes
from formats.text import key, listing
from formats.truth import labels
from formats.truth.columns import TruthColumns
from formats.truth.labels import Dates
from formats.truth.spacing import DAYS_IN_PERIOD, are_finer, period_positions

_TIME_WORDS = ("week", "wk", "month", "year", "period", "date", "day")
# A column of last days is tried first, then one of first days, and then one of plain dates.
_PREFERRED_EDGES = ("last", "first", "")
# By the length of the challenge's periods, this ends the message about a missing column of dates.
_OTHER_MISSING_COLUMNS = {
    "year": " or 'year'",
    "month": ", nor 'year' and 'month'",
    "week": ", nor 'year' and 'week'",
}


def read_row_dates(columns: TruthColumns, periods: Periods, series: Indexes) -> Dates | None:
    """Choose the columns that date the rows, and read them. Return None if the file needs no dates.

    Rows are dated by a column of dates, or by *calendar columns*: the year, month, week and day. A file may
    have neither if the challenge has only one period. Otherwise that raises Unreadable.

    `series` has the same number for rows of one location, target and stratum. Ambiguous dates are reported,
    and a date that cannot be read is NO_DATE.
    """
    date_columns = _find_date_columns(columns)
    calendar_names_period = _calendar_columns_name_the_period(columns, periods)
    if date_columns and _prefers_date_column(columns, periods, calendar_names_period):
        main = labels.read_column(columns, date_columns[0], periods)
        others = [_read_quietly(columns, column, periods) for column in date_columns[1:]]
        if not main.edge and "date" not in columns.mapping:
            _report_disagreeing_weeks(columns, main, periods)
    elif calendar_dates := _read_calendar_columns(columns, periods):
        main = calendar_dates
        others = [_read_quietly(columns, column, periods) for column in date_columns]
    elif periods.count == 1:
        return _read_season_as_year(columns, periods)
    else:
        raise columns.missing_column_error("'date'" + _OTHER_MISSING_COLUMNS.get(periods.length, ""))

    for other in others:
        if main.edge == "last" and other.edge == "first" and not calendar_names_period:
            main = _with_length_between(other, main, columns)
        elif _shows_finer_rows(other, main, periods, series):
            return other
    return main


def _find_date_columns(columns: TruthColumns) -> list[Column]:
    """Return the columns that may have dates, the likeliest first.

    Unless the organizer named one, they include any whose name speaks of a period's start or end.
    """
    date_columns = columns.candidates("date")
    if "date" not in columns.mapping:
        for column in columns.spare:
            speaks_of_time = any(word in key(column.name) for word in _TIME_WORDS)
            if speaks_of_time and labels.edge_of(column.name):
                date_columns.append(column)
    return sorted(date_columns, key=lambda column: _PREFERRED_EDGES.index(labels.edge_of(column.name)))


def _calendar_columns_name_the_period(columns: TruthColumns, periods: Periods) -> bool:
    """Tell whether the file has a year for a yearly challenge, or a year and a month for a monthly one."""
    if not columns.get("year"):
        return False
    return periods.length == "year" or (periods.length == "month" and columns.get("month") is not None)


def _prefers_date_column(columns: TruthColumns, periods: Periods, calendar_names_period: bool) -> bool:
    """Tell whether a column of dates is to date the rows, and not the calendar columns.

    It is, if the organizer named it. Otherwise it gives way to calendar columns that name the period
    outright, and to those that the organizer named if they give dates.
    """
    if "date" in columns.mapping:
        return True
    if calendar_names_period:
        return False
    if any(role in columns.mapping for role in ("year", "month", "week")):
        return _read_calendar_columns(columns, periods) is None
    return True


def _read_quietly(columns: TruthColumns, column: Column, periods: Periods) -> Dates:
    """Read a column of dates without reporting its faults."""
    return labels.read_column(columns.with_table(replace(columns.table, report=Report())), column, periods)


def _read_calendar_columns(columns: TruthColumns, periods: Periods) -> Dates | None:
    """Read dates from the columns for the year, month, week and day, or return None if they give none.

    The finest column counts. It has either numbers, which need the year, or whole labels such as `2026-W45`.
    """
    year, month, week, day = map(columns.get, ("year", "month", "week", "day"))
    if day and not day.blank().all():
        has_numbers = day.resolve(labels.week_or_day_number).any()
        if has_numbers and year and month:
            return labels.from_calendar([year, month, day], periods)
        if not has_numbers and _read_quietly(columns, day, periods).days.any():
            return labels.read_column(columns, day, periods)
    if week and not week.blank().all():
        if not week.resolve(labels.week_or_day_number).any():
            return labels.read_column(columns, week, periods, "week")
        if year:
            return labels.from_year_and_week(columns, year, week, periods)
    if month and not month.blank().all():
        if not month.resolve(month_number).any():
            return labels.read_column(columns, month, periods, "month")
        if year:
            return labels.from_calendar([year, month], periods)
    if year and periods.length == "year":
        return labels.from_calendar([year], periods)
    return None


def _read_season_as_year(columns: TruthColumns, periods: Periods) -> Dates | None:
    """Read a yearly challenge's dates from a column `season` that has years. Otherwise return None."""
    season = columns.get("season")
    if season and periods.length == "year" and season.resolve(labels.year_number).any():
        return labels.from_calendar([season], periods)
    return None


def _report_disagreeing_weeks(columns: TruthColumns, dates: Dates, periods: Periods) -> None:
    """Report rows whose plain date and week number disagree, as when the date is that of the report.

    Only the files of a weekly challenge are checked.
    """
    if periods.length != "week" or not columns.get("week"):
        return
    quiet_columns = columns.with_table(replace(columns.table, report=Report()))
    try:
        weeks = _read_calendar_columns(quiet_columns, periods)
    except Unreadable:
        return
    if not weeks or weeks.length != "week":
        return
    by_date = period_positions(periods, dates.days)
    by_number = period_positions(periods, weeks.days)

    def describe(row: int) -> str:
        """Name the two weeks that a row could be about."""
        week_of_date = periods.label(periods.end(int(by_date[row])))
        week_of_number = periods.label(periods.end(int(by_number[row])))
        return f"the {week_of_date} or the {week_of_number}"

    columns.table.flag(
        "ambiguous_date",
        (by_date != by_number) & (dates.days != NO_DATE) & (weeks.days != NO_DATE),
        f"{dates.name} and {weeks.name} name different weeks in {{rows}}. "
        f"Say which counts, as in date={dates.sources[0].name}.",
        describe,
    )


def _with_length_between(first_days: Dates, last_days: Dates, columns: TruthColumns) -> Dates:
    """Return the last days, with the length of period that the first and the last days give together.

    Raise Unreadable unless the rows are all days, all weeks, all months or all years.
    """
    has_both = (last_days.days != NO_DATE) & (first_days.days != NO_DATE)
    day_counts = (last_days.days - first_days.days + 1)[has_both]
    if not day_counts.size:
        return last_days
    for length, (fewest, most) in DAYS_IN_PERIOD.items():
        if ((day_counts >= fewest) & (day_counts <= most)).all():
            return replace(last_days, sources=first_days.sources + last_days.sources, length=length)
    listed_counts = listing(str(count) for count in np.unique(day_counts).tolist())
    summary = (
        f"From {first_days.name} to {last_days.name} is {listed_counts} days, "
        "so the rows are not all days, weeks, months or years."
    )
    raise Unreadable("other_period_length", summary, [columns.table.header_line])


def _shows_finer_rows(other: Dates, main: Dates, periods: Periods, series: Indexes) -> bool:
    """Tell whether other dates agree with the main ones on each period, and show that the rows are finer.

    A file for a monthly challenge may have a year and a month, and also a date that shows its rows are days.
    """
    if (period_positions(periods, other.days) != period_positions(periods, main.days)).any():
        return False
    if other.length == "week" and periods.length != "week":
        return True
    return are_finer(periods, other.days, series)
