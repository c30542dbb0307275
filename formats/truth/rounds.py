"""Finding the rounds that each row of a truth file holds for, where the question has no periods."""

import datetime as dt
import re
from bisect import bisect_right

import numpy as np

from formats.definitions.questions import Question
from formats.definitions.rounds import seasons
from formats.report import Problem
from formats.schema import YEARS
from formats.tables.dates import NO_DATE, read_dates
from formats.tables.table import Indexes, group_rows
from formats.text import is_missing, listing, quote
from formats.truth.columns import TruthColumns

# Truth that is dated this long before a season's first round still belongs to that season.
_SEASON_LEAD = dt.timedelta(weeks=4)


def days_in(columns: TruthColumns, role: str, likely_from: int = 0) -> Indexes:
    """The dates of that column as ordinals, NO_DATE where there is none.

    Of two readings, the one with more dates in the year from the day `likely_from` is taken.
    """
    column = columns.get(role)
    if column is None:
        return np.full(len(columns.table), NO_DATE)
    days = read_dates(
        columns.table,
        column,
        lambda day: (day.year in YEARS) + (0 <= day.toordinal() - likely_from < 366),
    )
    if role == "as_of":
        is_unread = (days == NO_DATE) & (column.resolve(is_missing) == 0)
        summary = f"{quote(column.name)} cannot be read in {{rows}}."
        columns.table.flag("unknown_date", is_unread, summary, lambda row: quote(column.text(row)))
    return days


def find_rounds(
    columns: TruthColumns, question: Question, cells: Indexes, hints: Indexes, as_of: Indexes
) -> tuple[Indexes, Indexes]:
    """The rounds that each row holds for, as pairs: an array of rows, and one of rounds' positions.

    A row holds for the round that it names, and otherwise for the season of its date. Rows that give one of
    the `cells` several dates in a season are a series, and each holds for the round of its date alone.
    `hints` are further dates that can tell a row's season. A row without a round gets one after the last.
    """
    dues, runs = question.dues, seasons(question.dues)
    dated = days_in(columns, "date")
    known_by = dated
    for days in (_ends_of_years(columns), hints, as_of):
        known_by = np.where(known_by == NO_DATE, days, known_by)
    starts = [(run[0] - _SEASON_LEAD).toordinal() for run in runs]
    only_season = 0 if len(runs) == 1 else -1
    season = np.array(
        [bisect_right(starts, day) - 1 if day else only_season for day in known_by.tolist()], np.int64
    )
    first, _ = group_rows(cells, season, dated)
    is_series = len(first) > len(group_rows(cells, season)[0])
    named = days_in(columns, "round")
    named = np.where((named == NO_DATE) & is_series, dated, named)
    positions = {due.toordinal(): at for at, due in enumerate(dues)}
    rounds = [
        [positions.get(day, len(dues))] if day or at < 0 else [positions[due.toordinal()] for due in runs[at]]
        for day, at in zip(named.tolist(), season.tolist(), strict=True)
    ]
    is_unplaced = (named == NO_DATE) & (known_by == NO_DATE) & (season < 0)
    summary = (
        f"{question.label} has several seasons, and nothing says which "
        f"is meant in {{rows}}. They are left out."
    )
    columns.table.flag(
        "season_truth", is_unplaced, summary, lambda row: "add a column 'season', such as 2025-26"
    )
    if used := sorted(set(season[(named == NO_DATE) & (season >= 0)].tolist())):
        spans = listing(f"{runs[at][0]} to {runs[at][-1]}" for at in used)
        summary = f"{question.label} has no periods, so its truth holds for all rounds of a season: {spans}."
        columns.table.report.add(Problem("season_truth", summary))
    counts = list(map(len, rounds))
    return np.repeat(np.arange(len(rounds)), counts), np.array([at for own in rounds for at in own], np.int64)


def _ends_of_years(columns: TruthColumns) -> Indexes:
    """The last day of each row's year, which tells its season.

    `2025-26` and `2025` both stand for the last season to begin in 2025.
    """

    def last_day(label: str) -> int:
        match = re.search(r"(?<!\d)(19|20|21)\d\d(?!\d)", label)
        return dt.date(int(match[0]), 12, 31).toordinal() if match else NO_DATE

    column = columns.get("season") or columns.get("year")
    return column.resolve(last_day) if column else np.full(len(columns.table), NO_DATE)
