"""Finding the rows of one truth file that are about the same cell as an earlier row."""

from collections.abc import Container, Sequence
from dataclasses import replace

import numpy as np

from formats.definitions.questions import Question
from formats.kinds import kind_of
from formats.kinds.base import as_number
from formats.report import Offer
from formats.tables import Column
from formats.tables.duplicates import first_of_each
from formats.tables.table import Indexes, Mask, group_rows
from formats.text import is_missing, key, quote
from formats.truth.columns import ROW_NUMBERS, TruthColumns, column_keys
from formats.truth.entries import Entries
from formats.truth.questions import offers_of_filters
from formats.truth.smaller_places import stands_for_the_whole

# Rows for one cell that differ only in columns with these roles cannot be meant to be added up.
_ROLES_THAT_DO_NOT_SPLIT_A_CELL = (
    "location",
    "fips",
    "target",
    "count",
    "round",
    "season",
    "horizon",
    "output_type",
    "output_type_id",
    "as_of",
)


def find_copies(
    columns: TruthColumns,
    question: Question,
    entries: Entries,
    is_checked: Mask,
    placing_columns: Sequence[Column],
    days: Indexes,
) -> Mask:
    """Mark the checked entries that are about the same thing as an earlier one, and report them.

    A copy draws a warning, and a contradiction an error. So that no case is lost, the same value is an error
    too if it is neither zero nor a presence, and the rows differ in their date or in an unread column.

    `placing_columns` are the columns that gave the rows their places and periods, and `days` are the rows'
    dates. Rows of different output types are not copies, since a hub repeats a value for each.
    """
    checked = entries.take(np.flatnonzero(is_checked))
    keys = [*checked.cell_keys, checked.is_subdivision, checked.days]
    if output_types := columns.get("output_type"):
        _, type_codes = output_types.distinct
        keys.append(type_codes[checked.rows])
    first_entries, group_of_entry = group_rows(*keys)
    is_copy = np.zeros(len(entries), bool)
    if len(first_entries) == len(checked):
        return is_copy

    # Each entry is compared with its original, which is the first entry of its group.
    originals = first_entries[group_of_entry]
    # This table has a line for each checked entry, and shares the file's report.
    entry_table = replace(columns.table, lines=columns.table.lines[checked.rows])
    differences = {}
    for name, codes in _other_columns(columns, question, placing_columns, days).items():
        differs = codes[checked.rows] != codes[checked.rows[originals]]
        if differs.any():
            differences[name] = differs

    problem_count = len(columns.table.report.problems)
    is_doubtful = np.zeros(len(checked), bool)
    if differences and not kind_of(question).truth_is_presence:
        # Two age groups with one case each could be two cases, or one case counted twice.
        differs_anywhere = np.logical_or.reduce(list(differences.values()))
        has_same_value = checked.values == checked.values[originals]
        is_doubtful = differs_anywhere & has_same_value & (checked.values != 0)
        first_difference = next(iter(differences))
        entry_table.flag(
            "conflicting_rows",
            is_doubtful,
            f"A cell has several rows with the same value, and the rows differ in {first_difference}, "
            "so {rows} could be copies or parts of a sum.",
            lambda entry: (
                f"{checked.describe(question, entry)}, as on line {entry_table.lines[originals[entry]]}"
            ),
        )

    kept = first_of_each(
        entry_table,
        np.flatnonzero(~is_doubtful),
        group_of_entry,
        checked.values,
        lambda group: checked.describe(question, first_entries[group]),
    )
    # A filter on a column in which the rows of one cell differ may leave just one of them.
    report = columns.table.report
    report.problems[problem_count:] = [
        replace(problem, offers=_offers_of_filters(columns, checked.rows, group_of_entry, differences))
        if problem.is_error
        else problem
        for problem in report.problems[problem_count:]
    ]
    is_copy[is_checked] = ~np.isin(np.arange(len(checked)), kept)
    return is_copy


def _offers_of_filters(
    columns: TruthColumns, rows: Indexes, cell_of_row: Indexes, differences: Container[str]
) -> list[Offer]:
    """Return offers to filter by the columns that best tell the rows of one cell apart.

    `differences` has the quoted name of each column in which they differ. One with a label such as "total"
    comes first, and then one with few labels, since a measurement has many.
    """
    is_shared = np.bincount(cell_of_row)[cell_of_row] > 1
    choices = []
    for column in columns.table.columns:
        if quote(column.name) in differences:
            labels, _ = column.take(rows[is_shared]).compact().distinct
            totals = [label for label in labels if not is_missing(label) and stands_for_the_whole(label)]
            blanks = [label for label in labels if is_missing(label)]
            has_only_numbers = not np.isnan(
                [as_number(label) for label in labels if label not in blanks]
            ).any()
            rank = (not totals, has_only_numbers, len(labels))
            choices.append((rank, offers_of_filters(column.name, labels, totals or blanks)))
    choices.sort(key=lambda choice: choice[0])
    with_totals = [offer for (lacks_total, _, _), offers in choices if not lacks_total for offer in offers]
    return with_totals or next((offers for _, offers in choices), [])


def _other_columns(
    columns: TruthColumns, question: Question, placing_columns: Sequence[Column], days: Indexes
) -> dict[str, Indexes]:
    """Return what could tell two rows of one cell apart: the date, and each column that was not read.

    Each comes under its name in a message, as a number for each row that is the same for the same text.
    """
    ignored = {key(column.name) for column in placing_columns}
    ignored |= columns.names_of(*_ROLES_THAT_DO_NOT_SPLIT_A_CELL)
    ignored |= ROW_NUMBERS
    if question.dimension:
        ignored |= columns.names_of("stratum")
        ignored |= column_keys(question.dimension.name)

    codes_by_name = {"the date": days}
    for column in columns.table.columns:
        if key(column.name) not in ignored:
            _, codes = column.distinct
            codes_by_name[quote(column.name)] = codes
    return codes_by_name
