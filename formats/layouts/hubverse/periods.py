"""Finding each row's period from its horizon and its date."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from formats.definitions.asks import Columns
from formats.grid import Grid
from formats.locations import UNKNOWN
from formats.tables import Column, Table
from formats.tables.dates import NO_DATE, iso_date, read_dates
from formats.tables.numbers import read_numbers
from formats.tables.table import Indexes, Mask, map_distinct
from formats.text import is_missing, listing, quote

NO_HORIZON = NO_PERIOD = 1 << 30
_FURTHEST_HORIZON = 10_000
# A code, the rows that it is about, the column at fault, and what to say of a row.
Fault = tuple[str, Mask, Column, Callable[[int], str]]


class RowPeriods:
    """Every row's horizon and date, read once for all questions."""

    def __init__(
        self, table: Table, columns: Mapping[str, Column], names: Columns, grids: Sequence[Grid]
    ) -> None:
        self.horizon_column, self.date_column = (
            columns.get(names.horizon or ""),
            columns.get(names.date or ""),
        )
        self.horizons, self.days = np.full(len(table), NO_HORIZON), np.full(len(table), NO_DATE)
        if column := self.horizon_column:
            values = read_numbers(column, table.decimal_mark).values
            is_whole = (values == np.rint(values)) & (np.abs(values) <= _FURTHEST_HORIZON)
            self.horizons = np.where(is_whole, values, NO_HORIZON).astype(np.int64)
        if column := self.date_column:
            calendars = [(grid.question.periods, grid.periods) for grid in grids if grid.question.periods]
            own = {calendar.date_in_files(at) for calendar, positions in calendars for at in positions}

            def fit(day: dt.date) -> int:
                return 4 if day in own else any(calendar.is_date_in_files(day) for calendar, _ in calendars)

            self.days = read_dates(table, column, fit)

    def respelled(self) -> Mask:
        """The rows whose date can be read, and is not YYYY-MM-DD."""
        is_iso = self.date_column.resolve(lambda label: bool(iso_date(label))) if self.date_column else 0
        return np.asarray((self.days != NO_DATE) & (is_iso == 0))

    def find(self, grid: Grid, rows: Indexes, allowed: Mask) -> tuple[Indexes, list[Fault]]:
        """The rows' periods on the grid, or UNKNOWN. Where horizon and date disagree, the date decides."""
        question, calendar = grid.question, grid.question.periods
        horizon = self.horizon_column if calendar and question.period_columns != "date" else None
        date = self.date_column if calendar and question.period_columns != "horizon" else None
        faults = [
            _should_be_null(code, column, rows, question.label)
            for code, column, used in (
                ("unknown_horizon", self.horizon_column, horizon),
                ("unknown_date", self.date_column, date),
            )
            if column and not used
        ]
        if calendar is None or not (horizon or date):
            return np.full(len(rows), 0 if len(grid.periods) == 1 else UNKNOWN), faults
        by_horizon = by_date = np.full(len(rows), NO_PERIOD)
        if horizon:
            given = self.horizons[rows]
            by_horizon = np.where(given == NO_HORIZON, NO_PERIOD, calendar.at_horizon(grid.due, given))
        if date:

            def period_of(ordinal: int) -> int:
                day = dt.date.fromordinal(ordinal or 1)
                return calendar.position(day) if calendar.is_date_in_files(day) else NO_PERIOD

            by_date = map_distinct(period_of, self.days[rows])
        asked = np.array(grid.periods, np.int64)[allowed]
        has_asked_horizon = _among(by_horizon, asked)
        if horizon and asked.size:
            choices = listing(map(str, calendar.horizon(grid.due, asked)), 12)
            faults.append(("unknown_horizon", ~has_asked_horizon, horizon, _takes(horizon, grid, choices)))
        if horizon and date:

            def describe(row: int) -> str:
                proper = calendar.date_in_files(calendar.at_horizon(grid.due, int(self.horizons[row])))
                return f"horizon {self.horizons[row]} is {proper}, not {quote(date.text(row))}"

            faults.append(("date_mismatch", has_asked_horizon & (by_horizon != by_date), date, describe))
        elif date and asked.size:
            choices = listing((str(calendar.date_in_files(at)) for at in asked.tolist()), 12)
            faults.append(("unknown_date", ~_among(by_date, asked), date, _takes(date, grid, choices)))
        periods = np.where(by_date != NO_PERIOD, by_date, by_horizon)
        return np.where(
            _among(periods, grid.periods), np.searchsorted(grid.periods, periods), UNKNOWN
        ), faults


def _among(periods: Indexes, choices: Indexes | Sequence[int]) -> Mask:
    """`np.isin`, by the method that is quickest for a handful of choices."""
    return np.isin(periods, choices, kind="sort")


def _takes(column: Column, grid: Grid, choices: str) -> Callable[[int], str]:
    return lambda row: f"{quote(column.text(row))}; {grid.question.label} takes {choices}"


def _should_be_null(code: str, column: Column, rows: Indexes, question: str) -> Fault:
    is_filled = ~column.resolve(is_missing).astype(bool)[rows]
    return code, is_filled, column, lambda row: f"{quote(column.text(row))}; {question} has none, so write NA"
