"""Reading one truth file: its rows are shared out among the subjects, read, and counted."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from formats.definitions.definition import Definition
from formats.definitions.questions import Question
from formats.kinds import kind_of
from formats.locations import UNKNOWN
from formats.report import Report
from formats.tables import Column
from formats.tables.table import Indexes, Mask
from formats.text import key
from formats.truth.account import FileAccount
from formats.truth.columns import EVENTS, ROW_NUMBERS, TruthColumns
from formats.truth.entries import Source
from formats.truth.fates import FATES_BY_TALLY, Fate
from formats.truth.filters import matcher_of, without_filtered_rows
from formats.truth.left_out import warn_of_left_out_rows
from formats.truth.options import TruthOptions
from formats.truth.outside import forgive_broken_lines, read_rows_past_outside_faults
from formats.truth.questions import UsedRows, ask_about_unused_columns
from formats.truth.result import Truth
from formats.truth.roles import final_roles, proposed_roles
from formats.truth.rows import SubjectRows
from formats.truth.smaller_places import is_column_of_levels
from formats.truth.subjects import RowSubjects, Subject
from formats.truth.wide import in_long_form, roles_of_wide_columns

_PLACE_ROLES = ("location", "fips", "state", "county", "statefp", "countyfp")


def read_file(
    account: FileAccount, columns: TruthColumns, subjects: Sequence[Subject], truth: Truth
) -> dict[int, Source]:
    """Return what one file says of each subject that it has rows for, by the subject's position.

    What becomes of its rows and columns is noted in `account`, and counted in `truth`. Raise Unreadable if
    the file cannot be read any further. Other problems go into the report of the file's table.
    """
    options = columns.options
    account.roles = proposed_roles(columns)
    broken_lines = forgive_broken_lines(columns)
    columns = without_filtered_rows(columns)
    filtered_lines = account.table.lines[~np.isin(account.table.lines, columns.table.lines, kind="table")]
    is_collection = _lists_trap_collections(columns, options)
    wide_table = columns.table
    if not is_collection:
        columns = in_long_form(columns, options.target)
    wide_roles = roles_of_wide_columns(wide_table, columns)
    account.roles |= wide_roles

    value_column = columns.get("count")
    if value_column and value_column.name not in truth.value_columns:
        truth.value_columns.append(value_column.name)
    is_oracle = value_column is not None and key(value_column.name) == key("oracle_value")

    table = columns.table
    readings = _read_each_subject(columns, subjects, is_collection)
    subject_readings = [(subjects[position], read) for position, (_, read) in readings.items()]
    account.roles = final_roles(columns, subject_readings, is_collection) | wide_roles
    filtered_places = _filtered_places(account, filtered_lines, options) if options.missing_is_zero else []
    sources = {}
    used = []
    fates = np.zeros(len(table), np.int64)
    # By the name of a dimension, this marks the rows whose value in that dimension is unknown.
    unknown_strata: dict[str, Mask] = defaultdict(lambda: np.zeros(len(table), bool))
    for position, (rows, read) in readings.items():
        question = subjects[position].question
        unplaced_labels = read.places.unplaced_labels + filtered_places
        sources[position] = Source(
            account.name,
            read.entries,
            table.lines[rows],
            is_collection,
            is_oracle,
            read.span,
            unplaced_labels,
        )
        fates[rows] = np.maximum(fates[rows], read.fates)
        if question.dimension:
            unknown_strata[question.dimension.name][rows] |= read.fates == Fate.OTHER_STRATUM
        is_used = (read.fates == Fate.USED) | (read.fates == Fate.HISTORY)
        used.append(UsedRows(question, rows[is_used], read.places.locations[is_used]))

    account.add_rows(table.lines, fates)
    # Each line of a wide table counts once for each of its values.
    account.add_rows(np.tile(filtered_lines, max(len(wide_roles), 1)), Fate.FILTERED)
    account.add_rows(np.array(broken_lines, np.int64), Fate.FAULTY)
    _count_rows(account.fates, truth)
    # The rows of a cell's trap collections are meant to differ, in their sites and their traps.
    if not is_collection and not table.report.errors:
        account.asked = ask_about_unused_columns(table, _unsettled_columns(columns, account), used)
    warn_of_left_out_rows(columns, fates, unknown_strata)
    return sources


def _read_each_subject(
    columns: TruthColumns, subjects: Sequence[Subject], is_collection: bool
) -> dict[int, tuple[Indexes, SubjectRows]]:
    """Return the rows that are about each subject and what they say, by the position of the subject.

    A subject without rows is left out. Problems go into the table's report, under their questions' names.
    """
    table = columns.table
    definition = columns.definition
    row_subjects = RowSubjects(columns, is_collection, columns.options.target)
    readings = {}
    reports: dict[str, Report] = defaultdict(Report)
    for position, subject in enumerate(subjects):
        question = subject.question
        rows = np.flatnonzero(row_subjects.rows_of(subject, with_unknown_targets=position == 0))
        if not rows.size:
            continue
        subject_table = table if rows.size == len(table) else table.take(rows)
        subject_table = replace(subject_table, report=Report())
        targets = None
        if not is_collection:
            targets = _targets_in_question(definition, question, row_subjects.targets[rows])
        marks_outcomes = not row_subjects.is_plain[rows[0]]
        subject_columns = columns.with_table(subject_table)
        readings[position] = (
            rows,
            read_rows_past_outside_faults(subject_columns, subject, targets, marks_outcomes),
        )
        heading = question.label if len(definition.questions) > 1 else ""
        reports[heading].problems += subject_table.report.problems
    table.report.add_sections(reports)
    return readings


def _filtered_places(account: FileAccount, filtered_lines: Indexes, options: TruthOptions) -> list[str]:
    """Return the labels that a filter on a column of places has left out. Those places may have cases."""
    table = account.table
    filtered_keys = {key(name) for name, _ in options.where}
    rows = np.flatnonzero(np.isin(table.lines, filtered_lines, kind="table"))
    labels: list[str] = []
    for column in table.columns:
        is_about_places = account.roles.get(key(column.name)) in _PLACE_ROLES or is_column_of_levels(column)
        if is_about_places and key(column.name) in filtered_keys:
            left_out, _ = column.take(rows).compact().distinct
            is_wanted = matcher_of([value for name, value in options.where if key(name) == key(column.name)])
            labels += [label for label in left_out if not is_wanted(label)]
    return labels


def _unsettled_columns(columns: TruthColumns, account: FileAccount) -> list[Column]:
    """Return the columns that had no role, and that the recipe neither filters by nor ignores."""
    settled_keys = {*account.roles, *(key(name) for name, _ in columns.options.where)}
    return [column for column in columns.spare if key(column.name) not in settled_keys | ROW_NUMBERS]


def _lists_trap_collections(columns: TruthColumns, options: TruthOptions) -> bool:
    """Tell whether presence is to be read from what traps collected, and not from a column of values."""
    asks_for_presence = kind_of(columns.definition.questions[0]).truth_is_presence
    has_events = columns.table.find(EVENTS) is not None
    return asks_for_presence and has_events and "count" not in options.columns


def _targets_in_question(definition: Definition, question: Question, targets: Indexes) -> Indexes:
    """Turn positions among all of a challenge's targets into positions among one question's, or UNKNOWN."""
    names = question.target_names
    positions = [names.index(name) if name in names else UNKNOWN for name in definition.target_names]
    # UNKNOWN is -1, so it picks this last item and stays unknown.
    positions.append(UNKNOWN)
    return np.array(positions)[targets]


def _count_rows(fates: Indexes, truth: Truth) -> None:
    """Add a file's rows to the tally: all of them, and those that were left out for each reason."""
    truth.count("rows", len(fates))
    rows_by_fate = np.bincount(fates, minlength=len(Fate))
    for name, tallied_fates in FATES_BY_TALLY.items():
        truth.count(name, rows_by_fate[tallied_fates].sum())
