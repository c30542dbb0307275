"""Placing each row of a truth file in one of the challenge's periods."""

import datetime as dt
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from formats.periods import Periods, distinct_dates, is_month_end
from formats.report import Problem, Report, Unreadable
from formats.tables import Column
from formats.tables.dates import NO_DATE, month_number
from formats.tables.table import Indexes, Mask, group_rows, map_distinct
from formats.text import key, listing, quote
from formats.truth import labels
from formats.truth.columns import TruthColumns
from formats.truth.labels import LENGTHS, Dates
from formats.truth.options import TruthOptions

_DAYS = {"day": (1, 1), "week": (7, 7), "month": (28, 31), "year": (365, 366)}


class Grain(IntEnum):
    """How much of its period a row is about."""

    WHOLE = 0
    # A bare date. Whether it stands for a day or for its period shows once all files are read.
    DATE = 1
    DAY = 2
    MONTH = 3


@dataclass(frozen=True)
class Timing:
    # A row that cannot be placed has a period after the last.
    periods: Indexes
    days: Indexes
    grain: Grain
    sources: list[Column]

    @classmethod
    def none(cls, rows: int) -> "Timing":
        return cls(np.zeros(rows, np.int64), np.zeros(rows, np.int64), Grain.WHOLE, [])


def positions(periods: Periods, days: Indexes) -> Indexes:
    """The position of each day's period. A day that is missing or absurd gets one after the last."""

    def position(ordinal: int) -> int:
        day = dt.date.fromordinal(max(ordinal, 1))
        return periods.position(day) if 1900 < day.year < 3000 else periods.count

    return map_distinct(position, days)


def are_finer(periods: Periods, days: Indexes, series: Indexes) -> bool:
    """Whether a series has two dates in one period, or dates one day or one week apart in longer ones."""
    steps = [step for step in (1, 7) if step < _DAYS[periods.length][0]]

    def are_close(days: Indexes) -> Mask:
        return np.asarray(np.isin(np.diff(days), steps) | (np.diff(positions(periods, days)) == 0))

    if not are_close(days[group_rows(days)[0]]).any():
        return False
    first, _ = group_rows(series, days)
    return bool((are_close(days[first]) & (np.diff(series[first]) == 0)).any())


def spacing(dates: list[dt.date]) -> str:
    """The length of period that these dates, two or more, each mark the same day of. Otherwise "day"."""
    if all(map(is_month_end, dates)) or (
        len({d.day for d in dates}) == 1 and (dates[0].day == 1 or len(dates) > 2)
    ):
        return "year" if len({date.month for date in dates}) == 1 else "month"
    return "week" if len({date.weekday() for date in dates}) == 1 else "day"


def find_timing(
    columns: TruthColumns, periods: Periods, series: Indexes, rows: Mask, options: TruthOptions, any_day: bool
) -> Timing:
    """Place each row in a period, and say how much of it the rows are about.

    `series` is the same for one location, target and stratum. Faults are reported among `rows`.

    With `any_day`, a row belongs to the period that holds its date, whatever the other rows' dates are.
    """
    table, dates = columns.table, _read(columns, periods, series)
    if dates is None:
        return Timing.none(len(table))
    table.flag(
        "unknown_date", rows & (dates.days == NO_DATE), "The date cannot be read in {rows}.", dates.describe
    )
    rows, held = rows & (dates.days != NO_DATE), positions(periods, dates.days)
    timing = Timing(held, dates.days, Grain.WHOLE, dates.sources)
    if not rows.any():
        return timing
    seen = distinct_dates(dates.days[rows])
    _require_length(columns, dates, periods, seen, any_day)
    if any_day:
        return timing
    gaps = set(np.diff([periods.position(day) for day in seen]).tolist())
    if len(gaps) == 1 and (gap := gaps.pop()) > max(2, periods.step) and (len(seen) > 2 or gap == 12):
        summary = (
            f"The dates are {gap} {periods.length}s apart. Each value was read as that of one "
            f"{periods.length}."
        )
        table.report.add(Problem("sparse_dates", summary))
    if dates.length in ("day", "month") and dates.length != periods.length:
        return replace(timing, grain=Grain[dates.length.upper()])
    is_finer = not dates.length and are_finer(periods, dates.days[rows], series[rows])
    if dates.edge and not is_finer and not _follows_the_files(dates, periods):
        return replace(timing, periods=_align(columns, dates, periods, rows, options))
    is_whole = dates.length or periods.length == "day" or all(map(periods.is_end, seen))
    is_whole = is_whole or (len(seen) > 1 and not is_finer and _marks_periods(periods, seen))
    if is_whole or not (is_finer or options.sum):
        usual = map_distinct(lambda at: periods.date_in_files(at).toordinal(), held)
        _note_moves(columns, dates, periods, held, rows & (dates.days != usual))
    # Even dates on last days may be some of the days that other files go on with.
    return replace(timing, grain=Grain.WHOLE if is_whole and (len(seen) > 1 or dates.length) else Grain.DATE)


def _marks_periods(periods: Periods, dates: list[dt.date]) -> bool:
    """Whether the dates all fall on the same day of their periods, so that each stands for a whole one."""
    if periods.length == "week":
        return len({date.weekday() for date in dates}) == 1
    return spacing(dates) in ("year", periods.length)


def _follows_the_files(dates: Dates, periods: Periods) -> bool:
    """Whether these are first days under target_end_date, as in some hubs' forecast files."""
    return periods.dated_by == "first_day" and key(dates.sources[0].name) == key("target_end_date")


def _read(columns: TruthColumns, periods: Periods, series: Indexes) -> Dates | None:
    """Choose the columns that date the rows, and read them. None if the file has no dates and needs none."""
    table, mapping = columns.table, columns.mapping
    named = [c for c in columns.spare if labels.edge_of(c.name) and _may_hold_dates(c)]
    dated = columns.candidates("date") + named * ("date" not in mapping)
    dated.sort(key=lambda column: ("last", "first", "").index(labels.edge_of(column.name)))
    is_said = "date" not in mapping and any(role in mapping for role in ("year", "month", "week"))
    year, month = columns.get("year"), columns.get("month")
    by_calendar = year and (periods.length == "year" or (periods.length == "month" and month))
    if dated and ("date" in mapping or not (by_calendar or (is_said and _numbered(columns, periods)))):
        main = labels.read_column(table, dated[0], periods)
        others = [_quietly(columns, column, periods) for column in dated[1:]]
        if not main.edge and "date" not in mapping:
            _require_same_weeks(columns, main, periods)
    elif numbered := _numbered(columns, periods):
        main, others = numbered, [_quietly(columns, column, periods) for column in dated]
    elif periods.count == 1:
        season = columns.get("season")
        is_yearly = season and periods.length == "year" and season.resolve(labels.year_number).any()
        return labels.from_calendar([season], periods) if season and is_yearly else None
    else:
        also = {"year": " or 'year'", "month": ", nor 'year' and 'month'", "week": ", nor 'year' and 'week'"}
        raise columns.lacking("'date'" + also.get(periods.length, ""))
    for other in others:
        if main.edge == "last" and other.edge == "first" and not by_calendar:
            main = _spanning(other, main, columns)
        elif (positions(periods, other.days) == positions(periods, main.days)).all() and (
            other.length == "week" != periods.length or are_finer(periods, other.days, series)
        ):
            return other
    return main


def _may_hold_dates(column: Column) -> bool:
    return any(word in key(column.name) for word in ("week", "wk", "month", "year", "period", "date", "day"))


def _quietly(columns: TruthColumns, column: Column, periods: Periods) -> Dates:
    """Read a column of dates without reporting its faults."""
    return labels.read_column(replace(columns.table, report=Report()), column, periods)


def _numbered(columns: TruthColumns, periods: Periods) -> Dates | None:
    """Read dates from the columns for the year, month, week and day. None if they give none."""
    table = columns.table
    year, month, week, day = map(columns.get, ("year", "month", "week", "day"))
    if year and month and day and day.resolve(labels.small_number).any():
        return labels.from_calendar([year, month, day], periods)
    for column, length in ((day, ""), (week, "week"), (month, "month")):
        if column and not column.blank().all():
            is_number = column.resolve(month_number if length == "month" else labels.small_number).any()
            if not is_number and (length or _quietly(columns, column, periods).days.any()):
                return labels.read_column(table, column, periods, length)
            if year and length == "week":
                return labels.from_year_and_week(table, year, column, periods)
            if year and length == "month":
                return labels.from_calendar([year, column], periods)
    if year and periods.length == "year":
        return labels.from_calendar([year], periods)
    return None


def _require_same_weeks(columns: TruthColumns, dates: Dates, periods: Periods) -> None:
    """Report rows whose plain date and week number disagree, as when the date is that of the report."""
    if periods.length != "week" or not columns.get("week"):
        return
    try:
        weeks = _numbered(columns.of(replace(columns.table, report=Report())), periods)
    except Unreadable:
        return
    if weeks and weeks.length == "week":
        one, two = (positions(periods, own.days) for own in (dates, weeks))
        columns.table.flag(
            "ambiguous_date",
            (one != two) & (dates.days != NO_DATE) & (weeks.days != NO_DATE),
            f"{dates.name} and {weeks.name} name different weeks in {{rows}}. "
            f"Say which counts, as in date={dates.sources[0].name}.",
            lambda row: " or ".join(f"the {periods.label(periods.end(int(own[row])))}" for own in (one, two)),
        )


def _spanning(firsts: Dates, lasts: Dates, columns: TruthColumns) -> Dates:
    """The last days, with the length of period that the first and last days give together."""
    spans = (lasts.days - firsts.days + 1)[(lasts.days != NO_DATE) & (firsts.days != NO_DATE)]
    for length, (least, most) in _DAYS.items():
        if ((spans >= least) & (spans <= most)).all():
            return (
                replace(lasts, sources=firsts.sources + lasts.sources, length=length) if spans.size else lasts
            )
    summary = (
        f"From {firsts.name} to {lasts.name} is {listing(map(str, np.unique(spans).tolist()))} days, "
        "so the rows are not all days, weeks, months or years."
    )
    raise Unreadable("other_period_length", summary, [columns.table.header_line])


def _require_length(
    columns: TruthColumns, dates: Dates, periods: Periods, seen: list[dt.date], any_day: bool
) -> None:
    """Raise Unreadable unless the rows are the challenge's periods, or parts that add up to them."""
    own, length = periods.length, dates.length
    is_weekly = len({date.weekday() for date in seen}) == 1
    if not length and own == "week" and not is_weekly and spacing(seen) in ("month", "year"):
        length = spacing(seen)
    if length == "year" and (quarter := columns.table.find("quarter", "qtr")) and not quarter.blank().all():
        summary = f"{quote(quarter.name)} holds quarters. Give years, or months to add up."
    elif length == "week" and own in ("month", "year") and not any_day:
        summary = f"{dates.name} holds weeks, and weeks do not add up to {own}s."
    elif length and LENGTHS.index(length) > LENGTHS.index(own):
        if own == "day" and length == "week" and periods.step == 7:  # Weeks that have changed their last day.
            return
        summary = f"{dates.name} holds {length}s, such as {dates.describe(int(dates.days.argmax()))}, "
        summary += f"and the challenge is by {own}."
        if own == "week" and labels.year_and_week(dates.sources[0].text(0)):
            summary += f" If those are week numbers, say so, as in week={dates.sources[0].name}."
    else:
        return
    raise Unreadable("other_period_length", summary, [columns.table.header_line])


def _align(
    columns: TruthColumns, dates: Dates, periods: Periods, rows: Mask, options: TruthOptions
) -> Indexes:
    """The periods of dates that are said to be first or last days. Those that are not are reported."""
    table, length, is_last = columns.table, periods.length, dates.edge == "last"
    held, half = positions(periods, dates.days), (_DAYS[length][1] - 1) // 2
    edge_of = periods.end if is_last else periods.start
    edges = map_distinct(lambda at: edge_of(at).toordinal(), held)
    is_off = rows & (dates.days != edges)
    if not is_off.any():
        return held
    nearest = np.where(is_off, positions(periods, dates.days + (-half if is_last else half)), held)
    # Any day stands for its month or year, unless it could also stand for another.
    is_refused = is_off & ((length == "week") | (nearest != held)) & (not options.nearest_period)
    is_wanted = np.logical_or(
        *(((at < 0) == options.history_only) & (at < periods.count) for at in (held, nearest))
    )
    verb = "end" if is_last else "begin"

    def describe(row: int) -> str:
        given, own = dt.date.fromordinal(dates.days[row]), edge_of(int(nearest[row]))
        return f"{dates.describe(row)} {verb}s on {given:%A} {given}, not on {own:%A} {own}"

    if (refused := is_refused & is_wanted).any():
        given, own = (dt.date.fromordinal(days[refused.argmax()]) for days in (dates.days, edges))
        summary = f"{dates.name} is not the {dates.edge} day of one of the challenge's {length}s in {{rows}}."
        if length == "week":
            summary = f"The weeks {verb} on {given:%A} in {{rows}}, and the challenge's {verb} on {own:%A}."
        table.flag("misaligned_period", refused, summary, describe, dates.days)
    summary = f"Earlier {length}s that are not the challenge's were left out of the history in {{rows}}."
    table.flag("history_left_out", is_refused & ~is_wanted & (held < 0), summary, describe, dates.days)
    _note_moves(columns, dates, periods, nearest, is_off & ~is_refused)
    return np.where(is_refused & ~is_wanted, periods.count, nearest)


def _note_moves(columns: TruthColumns, dates: Dates, periods: Periods, placed: Indexes, rows: Mask) -> None:
    """Warn of dates that are not the last day of the period that they were put in."""
    rows = rows & (placed < periods.count)
    rows &= dates.days != map_distinct(lambda at: periods.end(at).toordinal(), placed)
    columns.table.flag(
        "date_moved",
        rows & (placed >= 0) if (rows & (placed >= 0)).any() else rows,
        f"{dates.name} is not the last day of a {periods.length} in {{rows}}.",
        lambda row: f"{dates.describe(row)} went to {periods.label(periods.end(int(placed[row])))}",
        dates.days,
    )
