"""Finding each row's period from its horizon and its date."""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from formats.definitions.asks import Columns
from formats.grid import Grid
from formats.locations import UNKNOWN
from formats.periods import Periods
from formats.tables import Column, Table
from formats.tables.dates import NO_DATE, iso_date, read_dates
from formats.tables.numbers import read_numbers
from formats.tables.table import Indexes, Mask, map_distinct
from formats.text import is_missing, listing, quote

# UNKNOWN would not do for these, since -1 is a horizon, and the period before a question's first.
NO_HORIZON = 1 << 30
NO_PERIOD = 1 << 30
_FURTHEST_HORIZON = 10_000
# In choosing how to read dates such as 5/6, one of the round's counts this many times another period's.
_FIT_OF_ROUNDS_DATE = 4
_CHOICES_SHOWN = 12


class Fault(NamedTuple):
    """Some rows that have the same thing wrong with them."""

    code: str
    # These are positions in the whole table.
    rows: Indexes
    # This is the column at fault. The report's examples are rows with different labels in it.
    column: Column
    # This gives what the report says of a row.
    describe: Callable[[int], str]


class RowPeriods:
    """Every row's horizon and date, read once for all questions."""

    def __init__(
        self, table: Table, columns: Mapping[str, Column], names: Columns, grids: Sequence[Grid]
    ) -> None:
        self.horizon_column = columns.get(names.horizon or "")
        self.date_column = columns.get(names.date or "")
        self.horizons = _read_horizons(table, self.horizon_column)
        self.days = _read_days(table, self.date_column, grids)

    def respelled(self) -> Mask:
        """Mark the rows whose date can be read, and is not written as YYYY-MM-DD."""
        if self.date_column is None:
            return np.zeros(len(self.days), bool)
        is_iso = self.date_column.resolve(lambda label: bool(iso_date(label))).astype(bool)
        return np.asarray((self.days != NO_DATE) & ~is_iso)

    def find(self, grid: Grid, rows: Indexes, allowed: Mask) -> tuple[Indexes, list[Fault]]:
        """Return those rows' positions among the grid's periods, or UNKNOWN, and what is wrong with them.

        `allowed` marks the periods that the round takes. Where horizon and date disagree, the date decides.
        """
        question = grid.question
        calendar = question.periods
        horizon_column = self.horizon_column if calendar and question.period_columns != "date" else None
        date_column = self.date_column if calendar and question.period_columns != "horizon" else None
        faults = []
        if self.horizon_column and not horizon_column:
            faults.append(_should_be_null("unknown_horizon", rows, self.horizon_column, grid))
        if self.date_column and not date_column:
            faults.append(_should_be_null("unknown_date", rows, self.date_column, grid))
        if calendar is None or not (horizon_column or date_column):
            only_period = 0 if len(grid.periods) == 1 else UNKNOWN
            return np.full(len(rows), only_period), faults

        # Until the last step, a period is a position in the question's calendar, or NO_PERIOD.
        no_periods = np.full(len(rows), NO_PERIOD)
        by_horizon = _periods_at(self.horizons[rows], calendar, grid.due) if horizon_column else no_periods
        by_date = _periods_on(self.days[rows], calendar) if date_column else no_periods
        asked = np.array(grid.periods, np.int64)[allowed]
        has_asked_horizon = _among(by_horizon, asked)
        if horizon_column and asked.size:
            horizons = calendar.horizon(grid.due, asked)
            unasked = rows[~has_asked_horizon]
            faults.append(_not_taken("unknown_horizon", unasked, horizon_column, grid, horizons))
        if horizon_column and date_column:
            mismatched = rows[has_asked_horizon & (by_horizon != by_date)]
            faults.append(self._date_mismatch(mismatched, date_column, calendar, grid.due))
        elif date_column and asked.size:
            dates = [calendar.date_in_files(period) for period in asked.tolist()]
            unasked = rows[~_among(by_date, asked)]
            faults.append(_not_taken("unknown_date", unasked, date_column, grid, dates))

        periods = np.where(by_date != NO_PERIOD, by_date, by_horizon)
        positions = np.where(_among(periods, grid.periods), np.searchsorted(grid.periods, periods), UNKNOWN)
        return positions, faults

    def _date_mismatch(self, rows: Indexes, column: Column, calendar: Periods, due: dt.date) -> Fault:
        """Return the fault of rows whose date is not the one that their horizon leads to."""

        def describe(row: int) -> str:
            """Give the date that the row's horizon leads to, beside the one that it has."""
            horizon = int(self.horizons[row])
            proper_date = calendar.date_in_files(calendar.at_horizon(due, horizon))
            return f"horizon {horizon} is {proper_date}, not {quote(column.text(row))}"

        return Fault("date_mismatch", rows, column, describe)


def _read_horizons(table: Table, column: Column | None) -> Indexes:
    """Return each row's horizon, or NO_HORIZON unless it is a whole number of a sensible size."""
    if column is None:
        return np.full(len(table), NO_HORIZON)
    values = read_numbers(column, table.decimal_mark).values
    is_horizon = (values == np.rint(values)) & (np.abs(values) <= _FURTHEST_HORIZON)
    return np.where(is_horizon, values, NO_HORIZON).astype(np.int64)


def _read_days(table: Table, column: Column | None, grids: Sequence[Grid]) -> Indexes:
    """Return each row's date as an ordinal, or NO_DATE, by the reading that best fits the round."""
    if column is None:
        return np.full(len(table), NO_DATE)
    calendars = []
    dates_of_round: set[dt.date] = set()
    for grid in grids:
        if calendar := grid.question.periods:
            calendars.append(calendar)
            dates_of_round.update(calendar.date_in_files(period) for period in grid.periods)

    def fit(day: dt.date) -> int:
        """Score a date: most for one of the round's periods, 1 for any other period, and otherwise 0."""
        if day in dates_of_round:
            return _FIT_OF_ROUNDS_DATE
        return int(any(calendar.is_date_in_files(day) for calendar in calendars))

    return read_dates(table, column, fit)


def _periods_at(horizons: Indexes, calendar: Periods, due: dt.date) -> Indexes:
    """Return the position in the calendar that each horizon reaches from `due`, or NO_PERIOD."""
    return np.where(horizons == NO_HORIZON, NO_PERIOD, calendar.at_horizon(due, horizons))


def _periods_on(days: Indexes, calendar: Periods) -> Indexes:
    """Return the position in the calendar of the period that each day names, or NO_PERIOD."""

    def period_of(ordinal: int) -> int:
        """Return the position of the period that files name by that day, or NO_PERIOD."""
        # NO_DATE is not a valid ordinal, so the first day of year 1 stands in for it.
        day = dt.date.min if ordinal == NO_DATE else dt.date.fromordinal(ordinal)
        return calendar.position(day) if calendar.is_date_in_files(day) else NO_PERIOD

    return map_distinct(period_of, days)


def _among(periods: Indexes, choices: Indexes | Sequence[int]) -> Mask:
    """Mark the periods that are among the choices, by the method that is quickest for a handful."""
    return np.isin(periods, choices, kind="sort")


def _not_taken(code: str, rows: Indexes, column: Column, grid: Grid, choices: Iterable[object]) -> Fault:
    """Return the fault of rows whose label in the column is none of the choices that the question takes."""
    advice = f"{grid.question.label} takes {listing(map(str, choices), _CHOICES_SHOWN)}"
    return Fault(code, rows, column, lambda row: f"{quote(column.text(row))}; {advice}")


def _should_be_null(code: str, rows: Indexes, column: Column, grid: Grid) -> Fault:
    """Return the fault of those of the rows that fill a column which their question does not use."""
    is_blank = column.resolve(is_missing).astype(bool)[rows]
    advice = f"{grid.question.label} has none, so write NA"
    return Fault(code, rows[~is_blank], column, lambda row: f"{quote(column.text(row))}; {advice}")
