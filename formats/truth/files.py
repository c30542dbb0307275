"""Reading one truth file: its rows are shared out among the subjects, read, and counted."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from formats.definitions.definition import Definition
from formats.definitions.questions import Question
from formats.kinds import kind_of
from formats.locations import UNKNOWN
from formats.report import Problem, Report
from formats.tables.table import Indexes, Mask
from formats.text import key, listing, quote
from formats.truth.columns import EVENTS, TruthColumns
from formats.truth.entries import Source
from formats.truth.filters import without_filtered_rows
from formats.truth.left_out import warn_of_left_out_rows
from formats.truth.options import TruthOptions
from formats.truth.result import Truth
from formats.truth.rows import Fate, read_rows
from formats.truth.subjects import RowSubjects, Subject
from formats.truth.wide import in_long_form

# A column with one of these names may tell several targets apart, so it draws a warning if it is not read.
_MEASURE_COLUMNS = (
    "disease",
    "pathogen",
    "virus",
    "indicator",
    "measure",
    "metric",
    "signal",
    "outcome",
    "variable",
)
_FATES_BY_TALLY = {
    "rows_of_other_periods": [Fate.OTHER_PERIOD],
    "rows_of_other_places": [Fate.OTHER_PLACE, Fate.OTHER_STRATUM],
    "rows_of_other_targets": [Fate.OTHER_TARGET, Fate.UNREAD],
    "superseded_rows": [Fate.SUPERSEDED],
    "blank_rows": [Fate.BLANK],
}


def read_file(
    name: str, columns: TruthColumns, subjects: Sequence[Subject], options: TruthOptions, truth: Truth
) -> dict[int, Source]:
    """Return what one file says of each subject that it has rows for, by the subject's position.

    The rows are counted in `truth`. Raise Unreadable if the file cannot be read any further. Other problems
    go into the report of the file's table.
    """
    row_count = len(columns.table)
    columns = without_filtered_rows(columns)
    truth.count("filtered_rows", row_count - len(columns.table))
    truth.count("rows", row_count - len(columns.table))
    is_collection = _lists_trap_collections(columns, options)
    if not is_collection:
        columns = in_long_form(columns, options.target)
    table = columns.table
    definition = columns.definition
    row_subjects = RowSubjects(columns, is_collection, options.target)

    value_column = columns.get("count")
    if value_column and value_column.name not in truth.value_columns:
        truth.value_columns.append(value_column.name)
    is_oracle = value_column is not None and key(value_column.name) == key("oracle_value")

    sources = {}
    fates = np.zeros(len(table), np.int64)
    reports: dict[str, Report] = defaultdict(Report)
    # By the name of a dimension, this marks the rows whose value in that dimension is unknown.
    unknown_strata: dict[str, Mask] = defaultdict(lambda: np.zeros(len(table), bool))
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
        subject_rows = read_rows(columns.with_table(subject_table), subject, targets, marks_outcomes, options)

        sources[position] = Source(
            name,
            subject_rows.entries,
            subject_table.lines,
            is_collection,
            is_oracle,
            subject_rows.span,
            subject_rows.places.unplaced_labels,
        )
        fates[rows] = np.maximum(fates[rows], subject_rows.fates)
        if question.dimension:
            unknown_strata[question.dimension.name][rows] |= subject_rows.fates == Fate.OTHER_STRATUM
        heading = question.label if len(definition.questions) > 1 else ""
        reports[heading].problems += subject_table.report.problems

    table.report.add_sections(reports)
    _warn_of_unread_measures(columns)
    _count_rows(fates, truth)
    warn_of_left_out_rows(columns, fates, unknown_strata)
    return sources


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


def _warn_of_unread_measures(columns: TruthColumns) -> None:
    """Warn of each column such as `disease` that was not read, and that has more than one value."""
    for column in columns.spare:
        if key(column.name) not in _MEASURE_COLUMNS:
            continue
        labels, _ = column.compact().distinct
        if len(labels) > 1:
            summary = f"{quote(column.name)} was not read, and holds {listing(map(quote, labels))}."
            columns.table.report.add(Problem("unread_column", summary))


def _count_rows(fates: Indexes, truth: Truth) -> None:
    """Add a file's rows to the tally: all of them, and those that were left out for each reason."""
    truth.count("rows", len(fates))
    rows_by_fate = np.bincount(fates, minlength=len(Fate))
    for name, tallied_fates in _FATES_BY_TALLY.items():
        truth.count(name, rows_by_fate[tallied_fates].sum())
