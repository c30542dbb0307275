"""What a layout must provide, and the checks of headers and labels that layouts share."""

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from formats.definitions.definition import Definition
from formats.definitions.layouts import LayoutAbilities
from formats.grid import Grid, grids_of
from formats.locations import UNKNOWN
from formats.report import Unreadable
from formats.tables import Column, Expected, Table
from formats.tables.dates import NO_DATE, read_dates
from formats.tables.table import Floats, Indexes, Mask, map_distinct
from formats.text import counted, key, listing, nearest, quote, unknown

# These columns, of the shipped layouts and of tables that are sent by mistake, help to find the header.
KNOWN_COLUMNS = (
    "bin_end_notincl",
    "bin_start_incl",
    "count",
    "forecast_date",
    "location",
    "output_type",
    "quantile",
    "target",
    "target_end_date",
    "type",
    "unit",
    "value",
    "year",
)


class Stray(NamedTuple):
    """The labels of a row for which the definition has no place."""

    target: str
    output_type: str
    location: str
    # Each is the name of a further column, such as an age group's, and the row's label in it.
    others: tuple[tuple[str, str], ...]
    horizon: int | None
    day: dt.date | None
    id: str


@dataclass(frozen=True)
class Located:
    """Each row's question, cell and slot, as positions. One that is UNKNOWN has been reported."""

    table: Table
    # This is the column of values, if the file has one.
    values: Column | None
    questions: Indexes
    cells: Indexes
    slots: Indexes
    # These are the output type ids, which tell samples apart.
    ids: Column | None = None
    # This lists the rows that have no place. It is called only by those who need them.
    strays: Callable[[], list[Stray]] = list
    # This is the horizon that each row states, or NaN. It is given only if one may disagree with its date.
    horizons: Floats | None = None


class Layout(ABC):
    """How the rows of one round's files name a question, a cell and a slot.

    A layout reads a file with `locate`, and writes one with `columns`, `cell_texts` and `slot_texts`. The
    values and the gaps are checked elsewhere, in the same way for every layout.
    """

    # This is all that the rest of the portal may know about this layout.
    abilities: ClassVar[LayoutAbilities]
    # This column tells samples apart, if the layout takes samples.
    sample_id_column: str = ""
    # This column has the forecast's numbers.
    value_column: str = "value"
    # These columns tell a cell's slots apart. Each name maps to whether its column holds numbers.
    slot_columns: Mapping[str, bool]
    # If this is set, a gap is reported with the lines of the rows beside it.
    gaps_have_lines: ClassVar[bool] = False

    def __init__(self, definition: Definition, round_id: str) -> None:
        self.definition = definition
        self.round_id = round_id
        self.due = dt.date.fromisoformat(round_id)
        self.grids = grids_of(definition, round_id)

    @property
    @abstractmethod
    def columns(self) -> list[str]:
        """Return the names of the columns, in the template's order."""

    @property
    def needed_columns(self) -> list[str]:
        """Return the columns that every file must have, which are usually all of the template's."""
        return self.columns

    @property
    @abstractmethod
    def round_column(self) -> str | None:
        """Return the name of the column that gives the round's date, or None if there is none."""

    @abstractmethod
    def locate(self, table: Table, data: bytes) -> Located:
        """Find each row's question, cell and slot, and report into the table the labels that name none.

        `data` is the file that the table was read from. It raises Unreadable if the table is of another
        format, or has none of the columns.
        """

    @abstractmethod
    def cell_texts(self, grid: Grid, cells: Indexes | None = None) -> dict[str, list[str]]:
        """Return, for each column that names a cell, every cell's label. `cells` narrows it to those."""

    @abstractmethod
    def slot_texts(self, grid: Grid) -> dict[str, list[str]]:
        """Return, for each of the `slot_columns`, every slot's label."""

    @abstractmethod
    def other_format(self, table: Table) -> str | None:
        """Say what a table that lacks some of the columns seems to be instead, or return None.

        The words complete the sentence "This seems to be ...".
        """

    @cached_property
    def expected(self) -> Expected:
        """Return the columns and labels by which the reader finds a file's header and its encoding."""
        definition = self.definition

        def knows_label(label: str) -> bool:
            """Return whether the label names one of the challenge's locations or targets."""
            return (
                definition.location_index.find(label) != UNKNOWN or definition.find_target(label) != UNKNOWN
            )

        return Expected(sorted({*KNOWN_COLUMNS, *self.columns}), [self.value_column], knows_label)

    def match_columns(self, table: Table) -> dict[str, Column]:
        """Return the table's columns by their proper names, and report what is wrong with its header.

        A misspelt column is reported and then used all the same, so that its rows can be checked too.
        Raises Unreadable if the table is of another format altogether.
        """
        wanted = self.needed_columns
        columns = {}
        for name in wanted:
            if column := table.find(name):
                columns[name] = column
        if len(columns) < len(wanted):
            self._refuse_other_formats(table, len(columns))

        matched_keys = {key(name) for name in columns}
        unmatched = [column for column in table.columns if key(column.name) not in matched_keys]
        misspelt = []
        extra = []
        for column in unmatched:
            still_wanted = [name for name in wanted if name not in columns]
            if guess := nearest(column.name, still_wanted, cutoff=60):
                columns[guess] = column
                misspelt.append(f"{quote(column.name)}; did you mean {quote(guess)}?")
            else:
                extra.append(quote(column.name))
        missing = [quote(name) for name in wanted if name not in columns]

        if misspelt:
            summary = "The header has a name that this challenge does not use."
            table.flag_header("unknown_column", summary, misspelt)
        if missing:
            summary = f"The header needs the columns {', '.join(wanted)}. It lacks:"
            table.flag_header("missing_column", summary, missing)
        if extra:
            if self.definition.checks.extra_columns == "reject":
                table.flag_header("forbidden_column", "This challenge allows no extra columns.", extra)
            else:
                table.flag_header("extra_column", "Extra columns were ignored.", extra)
        return columns

    def _refuse_other_formats(self, table: Table, matched_count: int) -> None:
        """Raise Unreadable if the table seems to be of another format, or has none of the wanted columns."""
        wanted = ", ".join(self.columns)
        seems_to_be = self.other_format(table)
        if not seems_to_be and _looks_like_truth(table):
            seems_to_be = "a table of observed counts"
        if seems_to_be:
            kinds = ", ".join(dict.fromkeys(question.kind for question in self.definition.questions))
            summary = (
                f"This seems to be {seems_to_be}. "
                f"This challenge takes {kinds} forecasts with the columns {wanted}."
            )
            raise Unreadable("wrong_format", summary, [table.header_line])
        if matched_count == 0:
            header = listing(quote(column.name) for column in table.columns) or "nothing"
            summary = f"No row has the column names {wanted}. Line {table.header_line} has {header}."
            raise Unreadable("no_header", summary, [table.header_line])

    def dates_of_rows(self, table: Table, column: Column) -> Indexes:
        """Return each row's date in the column for the round, as an ordinal or NO_DATE."""
        definition = self.definition
        round_ids = frozenset(definition.round_ids)
        return read_dates(table, column, lambda day: definition.round_dated(str(day)) in round_ids)

    def rounds_of_rows(self, table: Table, column: Column) -> Indexes:
        """Return the same as `dates_of_rows`, but with the round's own date for one that may be early."""
        days = self.dates_of_rows(table, column)
        if not self.definition.long_table.days_early:
            return days

        def round_of(ordinal: int) -> int:
            """Return the date of the round that the day stands for, or else the day."""
            if ordinal == NO_DATE:
                return NO_DATE
            round_id = self.definition.round_dated(str(dt.date.fromordinal(ordinal)))
            return dt.date.fromisoformat(round_id).toordinal()

        return map_distinct(round_of, days)

    def check_round(self, table: Table, column: Column) -> Mask:
        """Report the rows whose date in the column is not this round's, and mark those meant for another.

        The mask has the rows that name another round of the challenge. If any row names this round, it also
        has those with any other readable date.
        """
        dues = frozenset(round.due for round in self.definition.rounds)
        days = self.rounds_of_rows(table, column)
        is_wrong: Mask = days != self.due.toordinal()
        if not is_wrong.any():
            return is_wrong
        is_a_round = np.isin(days, [due.toordinal() for due in dues])
        table.flag(
            "wrong_round",
            is_a_round & is_wrong,
            f"{self.round_column} names another round than {self.round_id} in {{rows}}.",
            lambda row: f"{quote(column.text(row))} belongs to the round {dt.date.fromordinal(days[row])}",
            days,
        )
        wanted = f"the round's date, {self.round_id},"
        if days_early := self.definition.long_table.days_early:
            wanted += f" or up to {counted(days_early, 'day')} before it,"
        summary = f"{self.round_column} must be {wanted} and is not in {{rows}}."
        flag_labels(table, column, ~is_a_round & is_wrong, "unknown_date", summary)
        if is_wrong.all():
            return is_a_round
        # Beside rows of this round, any other date is taken at its word.
        return np.asarray(is_wrong & (days != NO_DATE))


def _looks_like_truth(table: Table) -> bool:
    """Return whether the table has the columns of observed counts, and none for forecast values."""
    return bool(table.find("count") and table.find("year") and not table.find("value"))


def apparent_kind(table: Table) -> str | None:
    """Return the kind of forecast in CDC's layout that the table looks like, whatever the challenge."""
    if table.find("quantile"):
        return "quantiles"
    if table.find("bin_start_incl", "bin_end_notincl"):
        return "bins"
    types = table.find("type")
    if types and len(table) > 0 and key(types.text(0)) == "binary":
        return "binary"
    return None


def flag_labels(table: Table, column: Column, rows: Mask, code: str, summary: str) -> None:
    """Report the marked rows, if any, quoting their different labels in the column as examples."""
    _, label_of_row = column.distinct
    table.flag(code, rows, summary, lambda row: quote(column.text(row)), label_of_row)


def flag_unknown(table: Table, column: Column, rows: Mask, choices: Sequence[str], code: str) -> None:
    """Report that the marked rows have an unknown label in the column, and suggest the nearest choice.

    The code says what the label is. For `unknown_unit`, the report begins "The unit is not one of".
    """
    if not rows.any():
        return
    summary = f"The {code.removeprefix('unknown_')} is not one of this challenge's in {{rows}}."
    _, label_of_row = column.distinct
    table.flag(code, rows, summary, lambda row: unknown(column.text(row), choices), label_of_row)


def per_cell(labels: Sequence[str], positions: Indexes) -> list[str]:
    """Return each cell's label, given the labels along an axis and each cell's position on that axis."""
    return list(np.array(labels, object)[positions])
