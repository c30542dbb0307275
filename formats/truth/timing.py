"""Placing each row of a truth file in one of the challenge's periods."""

import datetime as dt
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from formats.periods import Periods, distinct_dates
from formats.report import Problem, Unreadable
from formats.tables import Column, Table
from formats.tables.dates import NO_DATE, names_a_month
from formats.tables.table import Indexes, Mask, map_distinct
from formats.text import key, quote
from formats.truth.columns import TruthColumns
from formats.truth.date_columns import read_row_dates
from formats.truth.labels import LENGTHS, Dates, year_and_week
from formats.truth.options import TruthOptions
from formats.truth.spacing import (
    DAYS_IN_PERIOD,
    are_finer,
    mark_whole_periods,
    period_positions,
    share_a_weekday,
    spacing_of,
)
from formats.truth.weeks import warn_of_numbering

_MONTHS_IN_YEAR = 12
_DAYS_IN_WEEK = 7


class Grain(IntEnum):
    """How much of its period a row is about."""

    WHOLE = 0
    # This is a bare date. Whether it stands for a day or for its period shows once all files are read.
    DATE = 1
    DAY = 2
    MONTH = 3


@dataclass(frozen=True)
class Timing:
    """The period and the date of each row of a table."""

    # A row that cannot be placed has the position after the last period.
    periods: Indexes
    days: Indexes
    # All rows of a table have the same grain.
    grain: Grain
    # These are the columns that the dates were read from.
    sources: list[Column]
    # This is the one of WEEK_NUMBERINGS by which the rows were dated, if they have week numbers.
    week_numbering: str = ""

    @classmethod
    def undated(cls, row_count: int) -> "Timing":
        """Return the timing of rows without dates, which are all about the whole of the first period."""
        return cls(np.zeros(row_count, np.int64), np.full(row_count, NO_DATE, np.int64), Grain.WHOLE, [])


def find_timing(
    columns: TruthColumns, periods: Periods, series: Indexes, rows: Mask, options: TruthOptions, any_day: bool
) -> Timing:
    """Place each row in a period, and say how much of their periods the rows are about.

    `series` has the same number for rows of one location, target and stratum. Only the marked `rows` are
    judged, and faults are reported among them. With `any_day`, a row belongs to the period that contains
    its date, whatever the other rows' dates are.

    Raise Unreadable if the file lacks dates that it needs, or if its rows are neither the challenge's periods
    nor pieces that add up to them.
    """
    table = columns.table
    dates = read_row_dates(columns, periods, series)
    if dates is None:
        return Timing.undated(len(table))
    has_date = dates.days != NO_DATE
    if dates.weeks:
        warn_of_numbering(columns, dates.weeks, dates.sources, periods, rows)
    table.flag("unknown_date", rows & ~has_date, "The date cannot be read in {rows}.", dates.describe)
    rows = rows & has_date
    containing = period_positions(periods, dates.days)
    timing = Timing(
        containing, dates.days, Grain.WHOLE, dates.sources, dates.weeks.numbering if dates.weeks else ""
    )
    if not rows.any():
        return timing

    distinct = distinct_dates(dates.days[rows])
    _require_usable_length(table, dates, periods, distinct, any_day)
    if any_day:
        return timing
    if options.last_day and dates.length in ("", "day") and not dates.weeks:
        last_days = map_distinct(lambda period: periods.end(period).toordinal(), containing)
        return replace(timing, periods=np.where(dates.days == last_days, containing, periods.count))
    _warn_of_sparse_dates(table, periods, distinct)

    # The file says that its rows are days or months, and the challenge's periods are longer.
    if dates.length in ("day", "month") and dates.length != periods.length:
        return replace(timing, grain=Grain[dates.length.upper()])

    # The file says that its dates are the first or the last days of their periods.
    is_finer = not dates.length and are_finer(periods, dates.days[rows], series[rows])
    if dates.edge and not is_finer and not _are_dated_like_forecasts(dates, periods):
        return replace(timing, periods=_align_with_periods(table, dates, periods, rows, options))

    # Each of the remaining dates goes to the period that contains it.
    look_whole = _look_like_whole_periods(dates, periods, distinct, is_finer)
    may_be_summed = not look_whole and (is_finer or options.sum)
    if not may_be_summed:
        usual_days = map_distinct(lambda period: periods.date_in_files(period).toordinal(), containing)
        _warn_of_moved_dates(table, dates, periods, containing, rows & (dates.days != usual_days))
    # A single date, even a period's last day, may be one of the days that other files go on with.
    if look_whole and (len(distinct) > 1 or dates.length):
        return timing
    return replace(timing, grain=Grain.DATE)


def _look_like_whole_periods(dates: Dates, periods: Periods, distinct: list[dt.date], is_finer: bool) -> bool:
    """Tell whether each date seems to stand for a whole period, and not for one day of it."""
    if dates.length or periods.length == "day" or all(map(periods.is_end, distinct)):
        return True
    return len(distinct) > 1 and not is_finer and mark_whole_periods(periods, distinct)


def _are_dated_like_forecasts(dates: Dates, periods: Periods) -> bool:
    """Tell whether the dates are first days under `target_end_date`, as in some hubs' forecast files."""
    return periods.dated_by == "first_day" and key(dates.sources[0].name) == key("target_end_date")


def _warn_of_sparse_dates(table: Table, periods: Periods, distinct: list[dt.date]) -> None:
    """Warn if the dates are evenly spaced and several periods apart, since they may stand for longer ones.

    Just two dates show no such pattern, unless they are twelve periods apart, as a year's months are.
    """
    gaps = set(np.diff([periods.position(day) for day in distinct]).tolist())
    if len(gaps) != 1:
        return
    (gap,) = gaps
    is_wide = gap > max(2, periods.step)
    is_pattern = len(distinct) > 2 or gap == _MONTHS_IN_YEAR
    if is_wide and is_pattern:
        length = periods.length
        summary = f"The dates are {gap} {length}s apart. Each value was read as that of one {length}."
        table.report.add(Problem("sparse_dates", summary))


def _require_usable_length(
    table: Table, dates: Dates, periods: Periods, distinct: list[dt.date], any_day: bool
) -> None:
    """Raise Unreadable unless the rows are the challenge's periods, or pieces that add up to them."""
    if summary := _explain_unusable_length(table, dates, periods, distinct, any_day):
        raise Unreadable("other_period_length", summary, [table.header_line])


def _explain_unusable_length(
    table: Table, dates: Dates, periods: Periods, distinct: list[dt.date], any_day: bool
) -> str:
    """Return a message that says why rows of this length do not fit the periods, or "" if they do fit."""
    row_length = dates.length
    if not row_length and periods.length == "week" and not share_a_weekday(distinct):
        spacing = spacing_of(distinct)
        if spacing in ("month", "year"):
            row_length = spacing
    if not row_length:
        return ""

    if row_length == "year":
        quarter = table.find("quarter", "qtr")
        if quarter and not quarter.blank().all():
            return f"{quote(quarter.name)} holds quarters. Give years, or months to add up."
    if row_length == "week" and periods.length in ("month", "year") and not any_day:
        return f"{dates.name} holds weeks, and weeks do not add up to {periods.length}s."
    if LENGTHS.index(row_length) <= LENGTHS.index(periods.length):
        return ""
    # A challenge whose weeks have changed their last day has daily periods, seven days apart.
    if row_length == "week" and periods.length == "day" and periods.step == _DAYS_IN_WEEK:
        return ""

    is_month = dates.sources[0].resolve(names_a_month)
    example = dates.describe(int(is_month.argmax() if is_month.any() else dates.days.argmax()))
    summary = (
        f"{dates.name} holds {row_length}s, such as {example}, and the challenge is by {periods.length}."
    )
    first_column = dates.sources[0]
    if periods.length == "week" and year_and_week(first_column.text(0)):
        summary += f" If those are week numbers, say so, as in week={first_column.name}."
    return summary


def _align_with_periods(
    table: Table, dates: Dates, periods: Periods, rows: Mask, options: TruthOptions
) -> Indexes:
    """Return each row's period, for dates that the file says are the first or the last days of periods.

    A date that is no such day of the challenge's periods goes to the period that shares the most days with
    its own, with a warning. Without the option `nearest_period`, that is reported as an error for weeks, and
    for any date whose nearest period is not the one that contains it. Outside the periods that the load is
    for, such a row is left out instead: it gets the position after the last period.
    """
    length = periods.length
    is_last = dates.edge == "last"
    edge_day_of = periods.end if is_last else periods.start
    containing = period_positions(periods, dates.days)
    edge_days = map_distinct(lambda period: edge_day_of(period).toordinal(), containing)
    is_off = rows & (dates.days != edge_days)
    if not is_off.any():
        return containing

    # The nearest period is the one that contains the middle day of the row's own period.
    _, most_days = DAYS_IN_PERIOD[length]
    half_period = (most_days - 1) // 2
    middle_days = dates.days - half_period if is_last else dates.days + half_period
    nearest = np.where(is_off, period_positions(periods, middle_days), containing)
    if options.nearest_period:
        is_refused = np.zeros(len(is_off), bool)
    elif length == "week":
        is_refused = is_off
    else:
        # Any day stands for its month or year, unless it could also stand for another.
        is_refused = is_off & (nearest != containing)
    is_wanted = np.zeros(len(is_off), bool)
    for positions in (containing, nearest):
        is_wanted |= options.is_for(positions) & (positions < periods.count)
    is_error = is_refused & is_wanted
    is_left_out = is_refused & ~is_wanted

    verb = "end" if is_last else "begin"

    def describe(row: int) -> str:
        """Say on which day a row's period ends or begins, and on which the challenge's nearest one does."""
        given = dt.date.fromordinal(dates.days[row])
        expected = edge_day_of(int(nearest[row]))
        return f"{dates.describe(row)} {verb}s on {given:%A} {given}, not on {expected:%A} {expected}"

    if is_error.any():
        if length == "week":
            given = dt.date.fromordinal(dates.days[is_error.argmax()])
            expected = dt.date.fromordinal(edge_days[is_error.argmax()])
            summary = (
                f"The weeks {verb} on {given:%A} in {{rows}}, and the challenge's {verb} on {expected:%A}."
            )
        else:
            summary = (
                f"{dates.name} is not the {dates.edge} day of one of the challenge's {length}s in {{rows}}."
            )
        table.flag("misaligned_period", is_error, summary, describe, dates.days)
    summary = f"Earlier {length}s that are not the challenge's were left out of the history in {{rows}}."
    table.flag("history_left_out", is_left_out & (containing < 0), summary, describe, dates.days)
    _warn_of_moved_dates(table, dates, periods, nearest, is_off & ~is_refused)
    return np.where(is_left_out, periods.count, nearest)


def _warn_of_moved_dates(table: Table, dates: Dates, periods: Periods, placed: Indexes, rows: Mask) -> None:
    """Warn of the marked rows whose date is not the last day of the period that they were `placed` in.

    Rows from before the challenge are listed only if none within it was moved.
    """
    last_days = map_distinct(lambda period: periods.end(period).toordinal(), placed)
    is_moved = rows & (placed < periods.count) & (dates.days != last_days)
    is_moved_in_challenge = is_moved & (placed >= 0)
    table.flag(
        "date_moved",
        is_moved_in_challenge if is_moved_in_challenge.any() else is_moved,
        f"{dates.name} is not the last day of a {periods.length} in {{rows}}.",
        lambda row: f"{dates.describe(row)} went to {periods.label(periods.end(int(placed[row])))}",
        dates.days,
    )
