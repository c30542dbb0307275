"""Reading a table's rows for each of the subjects that they are about."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from formats.definitions.definition import Definition
from formats.definitions.questions import Question
from formats.locations import UNKNOWN
from formats.report import Report, Unreadable
from formats.tables.table import Indexes, Mask
from formats.text import key
from formats.truth.columns import TruthColumns
from formats.truth.filters import only_rows, rows_that_pass
from formats.truth.outside import read_rows_past_outside_faults
from formats.truth.rows import SubjectRows
from formats.truth.smaller_places import is_column_of_levels, stands_for_the_whole
from formats.truth.subjects import RowSubjects, Subject
from formats.truth.unmatched import Stray, distinct_strays
from formats.truth.wide import in_long_form

_PLACE_ROLES = ("location", "fips", "state", "county", "statefp", "countyfp")


def read_each_subject(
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


def _targets_in_question(definition: Definition, question: Question, targets: Indexes) -> Indexes:
    """Turn positions among all of a challenge's targets into positions among one question's, or UNKNOWN."""
    names = question.target_names
    positions = [names.index(name) if name in names else UNKNOWN for name in definition.target_names]
    # UNKNOWN is -1, so it picks this last item and stays unknown.
    positions.append(UNKNOWN)
    return np.array(positions)[targets]


def strays_among_filtered_rows(
    columns: TruthColumns, subjects: Sequence[Subject], roles: dict[str, str], is_collection: bool
) -> dict[int, list[Stray]]:
    """Return the cells that have rows which the filters left out as parts, by the position of the subject.

    A filter on places, or for a total such as `age=all`, leaves out cases that belong to those cells. Any
    other, such as `disease=measles`, leaves out what does not count. `columns` is the table before filtering,
    and `roles` has the role of each column that was read, by its key.
    """
    where = columns.options.where
    keys_of_parts = set()
    for name, value in where:
        is_about_places = roles.get(key(name)) in _PLACE_ROLES or is_column_of_levels(columns.named(name))
        if is_about_places or stands_for_the_whole(value):
            keys_of_parts.add(key(name))
    of_parts = [(name, value) for name, value in where if key(name) in keys_of_parts]
    others = [condition for condition in where if condition not in of_parts]
    is_part: Mask = rows_that_pass(columns, others) & ~rows_that_pass(columns, of_parts)
    if not is_part.any():
        return {}

    label = "those without " + " and ".join(f"{name}={value}" for name, value in of_parts)
    parts = columns.with_table(replace(only_rows(columns.table, is_part), report=Report()))
    try:
        parts = parts if is_collection else in_long_form(parts, columns.options.target)
        readings = read_each_subject(parts, subjects, is_collection)
    except Unreadable:
        return {position: [Stray(label)] for position in range(len(subjects))}
    strays = {}
    for position, (_, read) in readings.items():
        entries = read.entries.take(columns.options.is_for(read.entries.periods))
        same_label = np.zeros(len(entries), np.int64)
        placed = distinct_strays([label], same_label, entries.locations, entries.targets, entries.periods)
        strays[position] = read.strays + placed
    return strays
