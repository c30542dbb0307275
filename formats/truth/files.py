"""Reading one truth file: its rows are shared out among the subjects, read, and counted."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from formats.kinds import kind_of
from formats.tables import Column
from formats.tables.table import Indexes, Mask
from formats.text import key
from formats.truth.account import FileAccount
from formats.truth.columns import EVENTS, ROW_NUMBERS, TruthColumns
from formats.truth.entries import Source
from formats.truth.fates import FATES_BY_TALLY, Fate
from formats.truth.filters import without_filtered_rows
from formats.truth.left_out import warn_of_left_out_rows
from formats.truth.options import TruthOptions
from formats.truth.outside import forgive_broken_lines
from formats.truth.questions import UsedRows, ask_about_unused_columns
from formats.truth.result import Truth
from formats.truth.roles import final_roles, proposed_roles
from formats.truth.subject_readings import read_each_subject, strays_among_filtered_rows
from formats.truth.subjects import Subject
from formats.truth.wide import in_long_form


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
    unfiltered = columns
    columns = without_filtered_rows(unfiltered)
    filtered_lines = account.table.lines[~np.isin(account.table.lines, columns.table.lines, kind="table")]
    is_collection = _lists_trap_collections(columns, options)
    if not is_collection:
        columns = in_long_form(columns, options.target)
    wide_roles = columns.stacked_roles
    account.roles |= wide_roles

    value_column = columns.get("count")
    if value_column and value_column.name not in truth.value_columns:
        truth.value_columns.append(value_column.name)
    is_oracle = value_column is not None and key(value_column.name) == key("oracle_value")

    table = columns.table
    readings = read_each_subject(columns, subjects, is_collection)
    subject_readings = [(subjects[position], read) for position, (_, read) in readings.items()]
    account.roles = final_roles(columns, subject_readings, is_collection) | wide_roles
    filtered_strays = {}
    if options.missing_is_zero:
        filtered_strays = strays_among_filtered_rows(unfiltered, subjects, account.roles, is_collection)
    sources = {}
    used = []
    fates = np.zeros(len(table), np.int64)
    # By the name of a dimension, this marks the rows whose value in that dimension is unknown.
    unknown_strata: dict[str, Mask] = defaultdict(lambda: np.zeros(len(table), bool))
    for position, (rows, read) in readings.items():
        question = subjects[position].question
        strays = read.strays + filtered_strays.get(position, [])
        sources[position] = Source(
            account.name,
            read.entries,
            table.lines[rows],
            is_collection,
            is_oracle,
            read.span,
            strays,
        )
        fates[rows] = np.maximum(fates[rows], read.fates)
        if question.dimension:
            unknown_strata[question.dimension.name][rows] |= read.fates == Fate.OTHER_STRATUM
        is_used = (read.fates == Fate.USED) | (read.fates == Fate.HISTORY)
        used.append(UsedRows(question, rows[is_used], read.places.locations[is_used]))

    account.add_rows(table.lines, fates)
    # Each line of a wide table counts once for each of its values.
    values_per_line = len(table) // (len(account.table) - len(filtered_lines) or 1)
    account.add_rows(np.tile(filtered_lines, values_per_line), Fate.FILTERED)
    account.add_rows(np.array(broken_lines, np.int64), Fate.FAULTY)
    _count_rows(account.fates, truth)
    # The rows of a cell's trap collections are meant to differ, in their sites and their traps.
    if not is_collection and not table.report.errors:
        has_places = all(read.places.sources[0].name for _, read in subject_readings)
        account.asked = ask_about_unused_columns(
            table, _unsettled_columns(columns, account), used, has_places
        )
    warn_of_left_out_rows(columns, fates, unknown_strata)
    return sources


def _unsettled_columns(columns: TruthColumns, account: FileAccount) -> list[Column]:
    """Return the columns that had no role, and that the recipe neither filters by nor ignores."""
    settled_keys = {*account.roles, *(key(name) for name, _ in columns.options.where)}
    return [column for column in columns.spare if key(column.name) not in settled_keys | ROW_NUMBERS]


def _lists_trap_collections(columns: TruthColumns, options: TruthOptions) -> bool:
    """Tell whether presence is to be read from what traps collected, and not from a column of values."""
    asks_for_presence = kind_of(columns.definition.questions[0]).truth_is_presence
    has_events = columns.table.find(EVENTS) is not None
    return asks_for_presence and has_events and "count" not in options.columns


def _count_rows(fates: Indexes, truth: Truth) -> None:
    """Add a file's rows to the tally: all of them, and those that were left out for each reason."""
    truth.count("rows", len(fates))
    rows_by_fate = np.bincount(fates, minlength=len(Fate))
    for name, tallied_fates in FATES_BY_TALLY.items():
        truth.count(name, rows_by_fate[tallied_fates].sum())
