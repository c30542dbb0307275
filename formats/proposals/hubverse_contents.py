"""Gathering what files in the hubverse's layout contain, for each target and output type."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from formats.definitions.asks import Columns
from formats.definitions.questions import JOINER
from formats.layouts.hubverse.rows import NULL
from formats.proposals.calendars import ForecastPeriod
from formats.proposals.labels import days_of, numbers_of, required_column, row_labels
from formats.tables import Table
from formats.tables.dates import NO_DATE
from formats.tables.table import Indexes, group_rows
from formats.text import number

# This names the one target of files that have no column for it.
DEFAULT_TARGET = "Forecast"
_LARGEST_HORIZON = 1000
_OUTPUT_TYPES_WITH_NUMERIC_IDS = ["quantile", "cdf"]


@dataclass
class QuestionContents:
    """What all files together contain of one target and output type."""

    # These dictionaries serve as sets that keep the order of appearance.
    locations: dict[str, None] = field(default_factory=dict)
    strata: dict[str, None] = field(default_factory=dict)
    periods: set[ForecastPeriod] = field(default_factory=set)
    # For each file that has the question, these give its distinct output type ids and its number of cells.
    ids_by_file: list[tuple[str, ...]] = field(default_factory=list)
    cell_count_by_file: list[int] = field(default_factory=list)
    # This has every number of rows that any cell has.
    rows_per_cell: set[int] = field(default_factory=set)
    has_negative_values: bool = False
    # If true, its cells may be left out even if no file does so.
    is_optional: bool = False

    @property
    def usual_ids(self) -> tuple[str, ...]:
        """Return the output type ids that most files have, in the order of the first such file's rows."""
        usual_set, _ = Counter(map(frozenset, self.ids_by_file)).most_common(1)[0]
        return next(ids for ids in self.ids_by_file if frozenset(ids) == usual_set)


# The key of a question is its target and its output type.
ContentsByQuestion = dict[tuple[str, str], QuestionContents]


def gather_contents(
    tables: Sequence[tuple[dt.date, Table]], columns: Columns, stratum_columns: list[str]
) -> ContentsByQuestion:
    """Return what the files, each given with its round's due date, contain of each question."""
    contents_by_question: ContentsByQuestion = defaultdict(QuestionContents)
    for due, table in tables:
        _add_file(contents_by_question, table, due, columns, stratum_columns)
    return dict(contents_by_question)


def _add_file(
    contents_by_question: ContentsByQuestion,
    table: Table,
    due: dt.date,
    columns: Columns,
    stratum_columns: list[str],
) -> None:
    """Add what one file contains of each question to what the earlier files contain."""
    # Each of these arrays has one value for each row of the file.
    targets = _labels_or_default(table, columns.target, DEFAULT_TARGET)
    output_types = _labels_or_default(table, "output_type")
    ids = _output_type_ids(table, output_types)
    locations = _labels_or_default(table, columns.location)
    stratum_labels = [_labels_or_default(table, name) for name in stratum_columns]
    days = days_of(table, table.find(columns.date or ""))
    horizons = numbers_of(table, columns.horizon) if columns.horizon else np.full(len(table), np.nan)
    horizon_labels = _labels_or_default(table, columns.horizon)
    values = numbers_of(table, "value")

    _, question_of_row = group_rows(_as_codes(targets), _as_codes(output_types))
    cell_codes = [_as_codes(labels) for labels in (locations, horizon_labels, *stratum_labels)]
    first_row_of_cell, cell_of_row = group_rows(question_of_row, *cell_codes, days)
    row_count_of_cell = np.bincount(cell_of_row)
    # Each cell is represented by its first row, and these are taken in the order of the file.
    first_rows = np.sort(first_row_of_cell)

    for question in dict.fromkeys(question_of_row[first_rows].tolist()):
        in_question = question_of_row == question
        cell_rows = first_rows[in_question[first_rows]]
        target = targets[cell_rows[0]]
        output_type = output_types[cell_rows[0]].lower()

        contents = contents_by_question[target, output_type]
        contents.ids_by_file.append(tuple(dict.fromkeys(ids[in_question])))
        contents.cell_count_by_file.append(len(cell_rows))
        contents.rows_per_cell.update(row_count_of_cell[cell_of_row[cell_rows]].tolist())
        if (values[in_question] < 0).any():
            contents.has_negative_values = True
        for row in cell_rows.tolist():
            stratum = JOINER.join(labels[row] for labels in stratum_labels)
            contents.locations[locations[row]] = None
            contents.strata[stratum] = None
            contents.periods.add(_forecast_period(due, horizons[row], days[row]))


def _labels_or_default(table: Table, column_name: str | None, default: str = NULL) -> NDArray[Any]:
    """Return each row's label in the named column, or the default for every row if no column is named."""
    if not column_name:
        return np.full(len(table), default, object)
    return row_labels(required_column(table, column_name))


def _output_type_ids(table: Table, output_types: NDArray[Any]) -> NDArray[Any]:
    """Return each row's output type id. Levels and points get one spelling, so 0.50 and .5 are both 0.5."""
    ids = _labels_or_default(table, "output_type_id")
    numbers = numbers_of(table, "output_type_id")
    is_numeric = np.zeros(len(ids), bool)
    for output_type in set(output_types):
        if output_type.lower() in _OUTPUT_TYPES_WITH_NUMERIC_IDS:
            is_numeric |= (output_types == output_type) & np.isfinite(numbers)
    distinct_numbers, position_of_row = np.unique(numbers[is_numeric], return_inverse=True)
    spellings = np.array([number(value) for value in distinct_numbers.tolist()], object)
    ids[is_numeric] = spellings[position_of_row]
    return ids


def _as_codes(labels: NDArray[Any]) -> Indexes:
    """Return a whole number for each label, which is the same for labels that are the same."""
    return np.asarray(pa.array(labels, pa.string()).dictionary_encode().indices, np.int64)


def _forecast_period(due: dt.date, horizon: float, ordinal: int) -> ForecastPeriod:
    """Make a period from a row's horizon and date. A horizon that is NaN or absurdly large counts as none."""
    return ForecastPeriod(
        due,
        horizon=int(horizon) if abs(horizon) <= _LARGEST_HORIZON else None,
        day=None if ordinal == NO_DATE else dt.date.fromordinal(ordinal),
    )
