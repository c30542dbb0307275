"""Reading the rows of one truth file that are about one subject."""

import datetime as dt
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from formats.definitions.questions import Question
from formats.kinds import kind_of
from formats.locations import UNKNOWN
from formats.report import LINES_SHOWN, Problem
from formats.tables import Table
from formats.tables.dates import NO_DATE, iso_date
from formats.tables.numbers import read_numbers
from formats.tables.table import Floats, Indexes, Mask, group_rows
from formats.text import counted, quote
from formats.truth.columns import TruthColumns
from formats.truth.copies import find_copies
from formats.truth.entries import Entries
from formats.truth.observations import ANY_HORIZON
from formats.truth.options import UNUSABLE, TruthOptions
from formats.truth.places import RowPlaces, find_places, find_strata
from formats.truth.rounds import days_in, find_rounds
from formats.truth.subjects import Subject
from formats.truth.timing import Grain, Timing, find_timing
from formats.truth.values import read_collections, read_labels, read_oracle, read_values


class Fate(IntEnum):
    """What became of a row. One that several subjects read has the highest of its fates."""

    UNREAD = 0
    OTHER_PERIOD = 1
    OTHER_PLACE = 2
    OTHER_STRATUM = 3
    OTHER_TARGET = 4
    SUPERSEDED = 5
    BLANK = 6
    USED = 7


@dataclass(frozen=True)
class SubjectRows:
    entries: Entries
    # A `Fate` for each row of the table.
    fates: Indexes
    # The first and the last date of any row, as ordinals.
    span: tuple[int, int]


def read_rows(
    columns: TruthColumns, subject: Subject, targets: Indexes | None, is_oracle: bool, options: TruthOptions
) -> SubjectRows:
    """Read a table's rows as entries for one subject, and say what became of each row.

    `targets` has each row's position among the question's targets, and is None for trap collections. With
    `is_oracle`, the rows mark outcomes with 0 and 1. Raises Unreadable, and reports lesser problems.
    """
    table, question = columns.table, subject.question
    places = find_places(columns, question)
    own_targets = np.zeros(len(table), np.int64) if targets is None else targets
    any_day = targets is None or (kind_of(question).truth_is_presence and not options.sum)
    entries, timing = _locate(columns, question, places, own_targets, options, any_day)
    end = question.shape[2]
    has_place, has_stratum = entries.locations != UNKNOWN, entries.strata != UNKNOWN
    has_target = entries.targets != UNKNOWN
    is_asked = entries.as_of <= (options.as_of or dt.date.max).toordinal()
    is_known = is_asked & ~entries.ends_after(question, entries.as_of)
    is_latest = is_known & entries.is_latest(is_known)
    # A fault refuses the load only in the periods that it is for. Elsewhere, its row is left out.
    is_wanted = ((entries.periods < 0) == options.history_only) & (entries.periods < end)
    matters = _of_rows(entries, is_wanted & has_place & has_stratum & has_target & is_latest, len(table))
    summary = "The columns name different places in {rows}."
    table.flag("conflicting_location", places.clash & matters, summary, places.describe, places.locations)
    summary = "The code was trusted in {rows}, beside a name that the portal does not know."
    table.flag("unfamiliar_name", places.unfamiliar & matters, summary, places.describe, places.locations)
    has_place &= ~(places.clash & ~matters)[entries.rows]
    is_placed = has_place & has_stratum & has_target & (entries.periods < end)

    if targets is None:
        found = [read_collections(columns, t.collected_as or t.name, matters) for t in question.targets]
        values, is_unusable = found[0], np.zeros(len(table), bool)
    else:
        is_history = _of_rows(entries, is_placed & is_latest & (entries.periods < 0), len(table))
        values, is_unusable = _values(columns, subject, entries, is_oracle, matters, is_history)
    entries = replace(entries, values=values[entries.rows], is_unusable=is_unusable[entries.rows])
    if options.skip_unusable:
        _pass_over_unusable(table, entries, question, is_placed & np.isnan(entries.values))
    in_time = (entries.periods >= 0) & (entries.periods < end)
    is_blank = np.isnan(entries.values) & (not is_oracle)
    left_out = {
        Fate.OTHER_PERIOD: ~in_time,
        Fate.OTHER_PLACE: ~has_place,
        Fate.OTHER_STRATUM: ~has_stratum,
        Fate.OTHER_TARGET: ~has_target,
        Fate.SUPERSEDED: ~is_latest,
        Fate.BLANK: is_blank,
    }
    fate = np.select(list(left_out.values()), list(left_out), Fate.USED)
    fates = np.zeros(len(table), np.int64)
    np.maximum.at(fates, entries.rows, fate)
    dated = timing.days[(timing.days != NO_DATE) & _of_rows(entries, is_asked, len(table))]
    span = (int(dated.min()), int(dated.max())) if dated.size else (NO_DATE, NO_DATE)
    if targets is None:
        own = entries.take(is_placed)
        each = [
            replace(own, targets=own.targets + at, is_part=own.is_part & False, values=values[own.rows])
            for at, values in enumerate(found)
        ]
        return SubjectRows(Entries.joined(each), fates, span)
    kept = is_placed & ~(is_oracle & np.isnan(entries.values))
    is_checked = kept & is_latest & (entries.periods >= 0) & ~np.isnan(entries.values)
    read = [*places.sources, *timing.sources]
    is_copy = find_copies(columns, question, entries, is_checked, read, timing.days)
    return SubjectRows(entries.take(kept & ~is_copy), fates, span)


def _of_rows(entries: Entries, chosen: Mask, count: int) -> Mask:
    """Mark, among `count` rows, those that have a chosen entry."""
    return np.bincount(entries.rows[chosen], minlength=count) > 0


def _locate(
    columns: TruthColumns,
    question: Question,
    places: RowPlaces,
    targets: Indexes,
    options: TruthOptions,
    any_day: bool,
) -> tuple[Entries, Timing]:
    """Place every row on the question's axes. The entries have no values yet."""
    count = len(columns.table)
    horizons = np.full(count, ANY_HORIZON)
    if question.periods and (column := columns.get("horizon")):
        given = read_numbers(column).values
        horizons = np.where(np.abs(given) < 10_000, given, ANY_HORIZON).astype(np.int64)
    zeros, strata = np.zeros(count, np.int64), find_strata(columns, question)
    timing, cells = Timing.none(count), group_rows(places.locations, targets, strata)[1]
    if question.periods:
        is_own = (places.locations != UNKNOWN) & (targets != UNKNOWN) & (strata != UNKNOWN)
        timing = find_timing(columns, question.periods, cells, is_own, options, any_day)
    entries = Entries(
        places.locations,
        targets,
        timing.periods,
        strata,
        horizons,
        places.is_part,
        grains=np.full(count, timing.grain, np.int8),
        days=zeros if timing.grain == Grain.WHOLE else timing.days,
        as_of=days_in(columns, "as_of", int(timing.days.max()) - 7),
        values=np.zeros(count),
        is_unusable=np.zeros(count, bool),
        files=np.zeros(count, np.int32),
        rows=np.arange(count),
    )
    if question.periods:
        return entries, timing
    rows, rounds = find_rounds(columns, question, cells, _dates_of_outcomes(columns), entries.as_of)
    dated = [column for role in ("date", "year") for column in columns.candidates(role)]
    return replace(entries.take(rows), periods=rounds), replace(timing, sources=dated)


def _dates_of_outcomes(columns: TruthColumns) -> Indexes:
    """Each row's outcome as a day, where it is one, such as the week of the peak. It shows the season."""
    column = columns.get("output_type_id") or columns.require("count")
    return column.resolve(lambda label: day.toordinal() if (day := iso_date(label)) else NO_DATE)


def _values(
    columns: TruthColumns,
    subject: Subject,
    entries: Entries,
    is_oracle: bool,
    matters: Mask,
    is_history: Mask,
) -> tuple[Floats, Mask]:
    """Each row's value, and whether it is unusable rather than blank."""
    table, question, column = columns.table, subject.question, columns.value_column(subject.question)
    if is_oracle:
        cells = np.zeros(len(table), np.int64)
        cells[entries.rows] = group_rows(*entries.cell, entries.as_of)[1]
        return read_oracle(columns, question, cells, matters), np.zeros(len(table), bool)
    values = (read_labels if subject.output_type else read_values)(table, column, question, matters)
    is_unusable = np.isnan(values)
    if is_unusable.any():
        is_unusable &= ~read_numbers(column).missing
    summary = "An unusable value from before the challenge was left out of the history in {rows}."
    table.flag(
        "history_left_out", is_unusable & ~matters & is_history, summary, lambda row: quote(column.text(row))
    )
    return values, is_unusable


def _pass_over_unusable(table: Table, entries: Entries, question: Question, is_skipped: Mask) -> None:
    """Turn the errors about values into one warning that lists their cells."""
    found = [problem for problem in table.report.problems if problem.code in UNUSABLE]
    if not found:
        return
    table.report.problems = [problem for problem in table.report.problems if problem.code not in UNUSABLE]
    lines = np.unique(np.concatenate([problem.line_numbers for problem in found]))
    own = np.flatnonzero(np.isin(table.lines[entries.rows], lines) & is_skipped)[:LINES_SHOWN]
    examples = [f"Line {table.lines[entries.rows[at]]}: {entries.describe(question, at)}" for at in own]
    count = sum(problem.count for problem in found)
    summary = f"The value is unusable in {counted(count, 'row')}, whose cells stay unobserved."
    table.report.add(Problem("unusable_skipped", summary, count, examples, lines))
