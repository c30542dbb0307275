"""Finding the rounds that each row of a truth file applies to, where the question has no periods."""

import datetime as dt
import re
from bisect import bisect_right
from collections.abc import Sequence
from functools import partial

import numpy as np

from formats.definitions.questions import Question
from formats.definitions.rounds import seasons
from formats.report import Problem
from formats.schema import YEARS
from formats.tables import Column, Table
from formats.tables.dates import NO_DATE, read_dates
from formats.tables.table import Indexes, group_rows
from formats.text import listing
from formats.truth.columns import TruthColumns
from formats.truth.moments import read_local_days

# Truth that is dated this long before a season's first round still belongs to that season.
_SEASON_LEAD = dt.timedelta(weeks=4)
_NO_SEASON = -1
_DAYS_IN_LEAP_YEAR = 366
_YEAR = re.compile(r"(?<!\d)(19|20|21)\d\d(?!\d)")


def read_likely_days(table: Table, column: Column, likely_from: int = 0) -> Indexes:
    """Return each row's date as an ordinal, or NO_DATE where it has none or it cannot be read.

    If the dates can be read in two ways, take the way that puts more of them in the year that begins on the
    day `likely_from`, and report a tie.
    """

    def plausibility(day: dt.date) -> int:
        """Rate a reading of a date: a point for a possible year, and another for the likely one."""
        is_in_likely_year = 0 <= day.toordinal() - likely_from < _DAYS_IN_LEAP_YEAR
        return int(day.year in YEARS) + int(is_in_likely_year)

    return read_dates(table, column, plausibility)


def _read_days(columns: TruthColumns, role: str) -> Indexes:
    """Return each row's date in the column with that role. Without such a column, all have NO_DATE."""
    column = columns.get(role)
    if column is None:
        return np.full(len(columns.table), NO_DATE)
    return read_local_days(columns, column, partial(read_likely_days, columns.table))


def find_rounds(
    columns: TruthColumns, question: Question, series: Indexes, outcome_dates: Indexes, as_of: Indexes
) -> tuple[Indexes, Indexes]:
    """Return the rounds that each row applies to, as pairs: an array of rows, and one of rounds' positions.

    A row applies to the round that it names, and otherwise to every round of its season. But if any of the
    `series` has several dates in one season, each row applies to the round of its date alone. A row without
    a round gets the position after the last.

    A row's season follows from the first of these that it has: a date, a season or a year, a date in
    `outcome_dates`, and a date in `as_of`. Rows that hold for a whole season draw a warning, and so do rows
    whose season is not known.
    """
    dues_by_season = seasons(question.dues)
    dates = _read_days(columns, "date")
    days_in_season = dates
    for fallback in (_ends_of_years(columns), outcome_dates, as_of):
        days_in_season = np.where(days_in_season == NO_DATE, fallback, days_in_season)
    season_of_row = _find_seasons(days_in_season, dues_by_season)

    distinct_with_dates, _ = group_rows(series, season_of_row, dates)
    distinct_without_dates, _ = group_rows(series, season_of_row)
    has_several_dates = len(distinct_with_dates) > len(distinct_without_dates)
    named_dues = _read_days(columns, "round")
    if has_several_dates:
        named_dues = np.where(named_dues == NO_DATE, dates, named_dues)

    names_no_round = named_dues == NO_DATE
    has_season = season_of_row != _NO_SEASON
    columns.table.flag(
        "season_truth",
        names_no_round & (days_in_season == NO_DATE) & ~has_season,
        f"{question.label} has several seasons, and nothing says which is meant in {{rows}}. "
        "They are left out.",
        lambda row: "add a column 'season', such as 2025-26",
    )
    whole_seasons = np.unique(season_of_row[names_no_round & has_season]).tolist()
    if whole_seasons:
        season_dues = [dues_by_season[season] for season in whole_seasons]
        spans = listing(f"{dues[0]} to {dues[-1]}" for dues in season_dues)
        summary = f"{question.label} has no periods, so its truth holds for all rounds of a season: {spans}."
        columns.table.report.add(Problem("season_truth", summary))
    return _pair_rows_with_rounds(question, named_dues, season_of_row, dues_by_season)


def _find_seasons(days: Indexes, dues_by_season: Sequence[Sequence[dt.date]]) -> Indexes:
    """Return the position of the last season to have begun by each day, or _NO_SEASON if none had.

    NO_DATE gets a season only if the question has just one.
    """
    first_days = [(dues[0] - _SEASON_LEAD).toordinal() for dues in dues_by_season]
    season_of_undated = 0 if len(dues_by_season) == 1 else _NO_SEASON
    positions = [
        season_of_undated if day == NO_DATE else bisect_right(first_days, day) - 1 for day in days.tolist()
    ]
    return np.array(positions, np.int64)


def _pair_rows_with_rounds(
    question: Question,
    named_dues: Indexes,
    season_of_row: Indexes,
    dues_by_season: Sequence[Sequence[dt.date]],
) -> tuple[Indexes, Indexes]:
    """Pair each row with the round whose due date it names, or else with every round of its season.

    Return an array of rows, and an array of rounds' positions that is just as long.
    """
    round_by_due = {due.toordinal(): position for position, due in enumerate(question.dues)}
    after_last_round = len(question.dues)
    rows: list[int] = []
    rounds: list[int] = []
    for row, (named_due, season) in enumerate(zip(named_dues.tolist(), season_of_row.tolist(), strict=True)):
        if named_due != NO_DATE or season == _NO_SEASON:
            row_rounds = [round_by_due.get(named_due, after_last_round)]
        else:
            row_rounds = [round_by_due[due.toordinal()] for due in dues_by_season[season]]
        rows.extend([row] * len(row_rounds))
        rounds.extend(row_rounds)
    return np.array(rows, np.int64), np.array(rounds, np.int64)


def _ends_of_years(columns: TruthColumns) -> Indexes:
    """Return the last day of the year in each row's season or year, or NO_DATE where it has neither.

    So `2025-26` and `2025` both stand for the last season to begin in 2025.
    """

    def last_day(label: str) -> int:
        """Return the ordinal of 31 December in the first year that a label names, or NO_DATE."""
        match = _YEAR.search(label)
        return dt.date(int(match[0]), 12, 31).toordinal() if match else NO_DATE

    column = columns.get("season") or columns.get("year")
    return column.resolve(last_day) if column else np.full(len(columns.table), NO_DATE)
