"""Getting past faults in rows that lie outside the challenge.

A fault in one row can spoil the reading of a whole column, as one month does among weeks. So if a subject's
rows have errors, they are read again without those that are surely of no use. A row that might belong to the
challenge is never left out for a fault.
"""

import datetime as dt
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import permutations

import numpy as np

from formats.definitions.questions import Question
from formats.locations import UNKNOWN
from formats.report import EXAMPLES, Problem, Report, Unreadable
from formats.tables.dates import NO_DATE, names_a_month
from formats.tables.dialects import split_line
from formats.tables.table import Indexes, Mask
from formats.text import counted, is_missing, quote
from formats.truth.columns import TruthColumns
from formats.truth.fates import Fate
from formats.truth.filters import only_rows
from formats.truth.places import find_places, find_strata, names_a_location
from formats.truth.rows import SubjectRows, read_rows
from formats.truth.smaller_places import stands_for_the_whole
from formats.truth.subjects import Subject
from formats.truth.unmatched import Stray

# This finds the year in `2019-05-04`, `4/5/2019`, `201918` and `20190504`.
_YEAR = re.compile(r"(?<![\d.,])((?:19|20)\d\d)(?:\d\d){0,2}(?!\d)")
_ISO_DATE = re.compile(r"(?<!\d)(\d{4})-\d\d-\d\d(?!\d)")
# A footnote begins with a mark, or has a word before a colon, or three words in a row.
_FOOTNOTE = re.compile(r"^\s*[*†‡]|[^\W\d]\s?:|[^\W\d]{2} [^\W\d]+ [^\W\d]{2}")
_DATE_ROLES = ("date", "year", "month", "week", "day")
_A_WEEK = dt.timedelta(weeks=1)
# A file with more broken lines than this, or with longer ones, is broken as a whole.
_MOST_BROKEN_LINES = 200
_MOST_ENTRIES = 60


def read_rows_past_outside_faults(
    columns: TruthColumns, subject: Subject, targets: Indexes | None, marks_outcomes: bool
) -> SubjectRows:
    """Read a table's rows as `read_rows` does, but leave out faulty ones that lie outside the challenge.

    The problems of the reading that counts are added to the table's report, or raised as Unreadable.
    """
    table = columns.table
    first_report = Report()
    first: SubjectRows | Unreadable
    try:
        first = read_rows(
            columns.with_table(replace(table, report=first_report)), subject, targets, marks_outcomes
        )
    except Unreadable as unreadable:
        first = unreadable

    if isinstance(first, Unreadable) or first_report.errors:
        errors = [*first_report.errors, *([first.problem] if isinstance(first, Unreadable) else [])]
        with suppress(Unreadable):
            for fates in _rows_to_try_without(columns, subject.question, targets, first, errors):
                if second := _read_without(columns, subject, targets, marks_outcomes, fates):
                    _warn_of_left_out_faults(columns, fates == Fate.FAULTY, errors)
                    return second
    table.report.problems += first_report.problems
    if isinstance(first, Unreadable):
        raise first
    return first


def _rows_to_try_without(
    columns: TruthColumns,
    question: Question,
    targets: Indexes | None,
    first: SubjectRows | Unreadable,
    errors: list[Problem],
) -> Iterator[Indexes]:
    """Yield each row's fate if it is left out, or USED if it stays, for each attempt that is worth making.

    The first attempt does without other places, groups and targets, and without the faulty rows of other
    periods. The second also does without every row of other years.
    """
    lines = columns.table.lines
    reasons = {
        Fate.OTHER_PLACE: find_places(columns, question).locations == UNKNOWN,
        Fate.OTHER_STRATUM: find_strata(columns, question) == UNKNOWN,
        Fate.OTHER_TARGET: np.zeros(len(lines), bool) if targets is None else targets == UNKNOWN,
    }
    is_of_other_year = _find_other_years(columns, question)
    is_faulty = np.zeros(len(lines), bool)
    for error in errors:
        is_outside = is_of_other_year
        # With any other error, the row's date is itself in doubt.
        if (
            error.code == "unknown_date"
            and isinstance(first, SubjectRows)
            and not columns.options.history_only
        ):
            is_other_period = np.isin(first.fates, (Fate.OTHER_PERIOD, Fate.HISTORY, Fate.UNFINISHED))
            is_outside = is_outside | (is_other_period & (first.days != NO_DATE))
        is_faulty |= is_outside & np.isin(lines, error.line_numbers)
        if error.code == "other_period_length" and (dates := columns.get("date")):
            is_faulty |= is_outside & (dates.resolve(names_a_month) == 1)
        if error.code == "unknown_date":
            is_faulty |= _find_totals_and_notes(columns)

    tried_count = 0
    for is_dropped in (is_faulty, is_faulty | is_of_other_year):
        fates = np.select([*reasons.values(), is_dropped], [*reasons, Fate.FAULTY], Fate.USED)
        left_out_count = int((fates != Fate.USED).sum())
        if tried_count < left_out_count < len(fates):
            yield fates
        tried_count = left_out_count


def _read_without(
    columns: TruthColumns, subject: Subject, targets: Indexes | None, marks_outcomes: bool, fates: Indexes
) -> SubjectRows | None:
    """Read only the rows whose fate is USED. Return the result for the whole table, or None on an error."""
    is_kept = fates == Fate.USED
    kept = np.flatnonzero(is_kept)
    table = replace(only_rows(columns.table, is_kept), report=Report())
    try:
        rows = read_rows(
            columns.with_table(table), subject, None if targets is None else targets[kept], marks_outcomes
        )
    except Unreadable:
        return None
    if table.report.errors:
        return None
    columns.table.report.problems += table.report.problems
    all_fates = fates.copy()
    all_fates[kept] = rows.fates
    days = np.full(len(fates), NO_DATE)
    days[kept] = rows.days
    entries = replace(rows.entries, rows=kept[rows.entries.rows])
    places = find_places(columns, subject.question)
    # Nothing is known of the targets and periods of the rows that were left out.
    stray_rows = np.flatnonzero(~is_kept & (places.stray_labels != UNKNOWN))
    strays = {
        Stray(places.labels[places.stray_labels[row]], int(places.enclosing[row])) for row in stray_rows
    }
    return replace(
        rows, entries=entries, fates=all_fates, days=days, places=places, strays=rows.strays + sorted(strays)
    )


def _find_totals_and_notes(columns: TruthColumns) -> Mask:
    """Mark the rows that have a word such as `Total` in place of a date, or a footnote and no value."""
    values = columns.get("count")
    has_no_value = values.blank() if values else False
    is_marked = np.zeros(len(columns.table), bool)
    for role in _DATE_ROLES:
        if column := columns.get(role):
            is_marked |= column.resolve(lambda text: not is_missing(text) and stands_for_the_whole(text)) == 1
            is_marked |= has_no_value & (column.resolve(lambda text: bool(_FOOTNOTE.search(text))) == 1)
    return is_marked


def _years_of(question: Question) -> range:
    """Return the years that a date or a week's label within a question's periods can name."""
    assert question.periods
    return range((question.periods.start(0) - _A_WEEK).year, (question.periods.last + _A_WEEK).year + 1)


def _find_other_years(columns: TruthColumns, question: Question) -> Mask:
    """Mark the rows whose dates name a year, and none that the challenge has. A load of history has none."""
    row_count = len(columns.table)
    names_a_year = np.zeros(row_count, bool)
    names_own_year = np.zeros(row_count, bool)
    if not question.periods or columns.options.history_only:
        return names_a_year
    own_years = _years_of(question)
    for role in _DATE_ROLES:
        for column in columns.candidates(role):
            names_a_year |= column.resolve(lambda text: bool(_YEAR.search(text))) == 1
            names_own_year |= (
                column.resolve(lambda text: any(int(year) in own_years for year in _YEAR.findall(text))) == 1
            )
    return names_a_year & ~names_own_year


def _warn_of_left_out_faults(columns: TruthColumns, is_left_out: Mask, errors: list[Problem]) -> None:
    """Warn that rows outside the challenge were left out, and say what the errors were with them."""
    lines = columns.table.lines[is_left_out]
    summary = "Rows outside the challenge have faults, and were left out."
    if lines.size:
        summary = (
            f"Rows outside the challenge have faults, so {counted(lines.size, 'row')} of other periods went."
        )
    examples = [error.message for error in errors[:EXAMPLES]]
    columns.table.report.add(Problem("faulty_rows_left_out", summary, max(lines.size, 1), examples, lines))


def forgive_broken_lines(columns: TruthColumns) -> list[int]:
    """Turn the error about rows of the wrong width into a warning, if all of them lie outside the challenge.

    Return their lines, or none if the error stays. A file that seems cut off keeps its error.
    """
    table = columns.table
    lines = list(table.broken_lines)
    errors = [error for error in table.report.errors if error.code == "ragged_row"]
    is_only_error = len(errors) == 1 and errors[0].line_numbers.tolist() == sorted(lines)
    if not is_only_error or len(lines) > _MOST_BROKEN_LINES or not len(table):
        return []
    # In a wide table, or one about a single place, a row need not name its place.
    has_named_places = _rows_name_their_places(columns)
    if not all(_lies_outside(columns, text, has_named_places) for text in table.broken_lines.values()):
        return []
    summary = f"The width is wrong in {counted(len(lines), 'row')} outside the challenge, left out for that."
    examples = [f"Line {line}: {quote(table.broken_lines[line])}" for line in lines[:EXAMPLES]]
    table.report.problems = [problem for problem in table.report.problems if problem is not errors[0]]
    table.report.add(Problem("faulty_rows_left_out", summary, len(lines), examples, lines))
    return lines


def _rows_name_their_places(columns: TruthColumns) -> bool:
    """Tell whether the table has a column in which some row names one of the challenge's locations."""
    try:
        places = find_places(columns, columns.definition.questions[0])
    except Unreadable:
        return False
    return (
        not columns.options.location and bool(places.sources[0].name) and (places.locations != UNKNOWN).any()
    )


def _lies_outside(columns: TruthColumns, text: str, has_named_places: bool) -> bool:
    """Tell whether a line that has the wrong width is surely about other years, or about no location.

    Its entries may have slipped, so each one and each pair of them is tried as a place.
    """
    questions = columns.definition.questions
    entries = split_line(text, columns.table.separator)
    # A line with an open quote, or with far too many entries, may have swallowed another row.
    if text.count('"') % 2 or len(entries) > _MOST_ENTRIES:
        return False
    years = [int(year) for year in _ISO_DATE.findall(text)]
    can_be_dated = (
        years and not columns.options.history_only and all(question.periods for question in questions)
    )
    if can_be_dated and not any(year in _years_of(question) for year in years for question in questions):
        return True
    # A misspelt location would get a zero in place of that row's value.
    if not has_named_places or (columns.options.missing_is_zero and len(entries) > 1):
        return False
    pieces = list(dict.fromkeys([*entries, *re.split(r"[;,\t|]|\s(?=\d)", text)]))
    pairs = [
        f"{first}-{second}" for first, second in permutations(pieces, 2) if not second.strip().isdecimal()
    ]
    return not any(names_a_location(question, label) for question in questions for label in (*pieces, *pairs))
