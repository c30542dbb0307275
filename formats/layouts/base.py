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
from formats.tables.dates import read_dates
from formats.tables.table import Floats, Indexes, Mask
from formats.text import key, listing, nearest, quote, unknown

# Those of every layout, and of tables that are sent by mistake. They help to find the header.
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
    # By column.
    others: tuple[tuple[str, str], ...]
    horizon: int | None
    day: dt.date | None
    id: str


@dataclass(frozen=True)
class Located:
    """Each row's question, cell and slot. One that is UNKNOWN has been reported."""

    table: Table
    values: Column | None
    questions: Indexes
    cells: Indexes
    slots: Indexes
    # The output type ids, which tell samples apart.
    ids: Column | None = None
    strays: Callable[[], list[Stray]] = list
    # The horizon that each row states, where one may disagree with its date. NaN for none.
    horizons: Floats | None = None


class Layout(ABC):
    """The layout of one round's files."""

    # What the rest of the portal may know about this layout.
    abilities: ClassVar[LayoutAbilities]
    # The column that tells samples apart, if the layout takes samples.
    sample_id_column: ClassVar[str] = ""
    # The columns that tell a cell's slots apart, and whether each holds numbers.
    slot_columns: Mapping[str, bool]
    # Whether a gap is reported with the lines of the rows beside it.
    gaps_have_lines: ClassVar[bool] = False

    def __init__(self, definition: Definition, round_id: str) -> None:
        self.definition, self.round_id = definition, round_id
        self.due = dt.date.fromisoformat(round_id)
        self.grids = grids_of(definition, round_id)

    @property
    @abstractmethod
    def columns(self) -> list[str]:
        """The names of the columns, in the template's order."""

    @property
    @abstractmethod
    def round_column(self) -> str | None: ...

    @abstractmethod
    def locate(self, table: Table, data: bytes) -> Located:
        """Find each row's question, cell and slot.

        `data` is the file that the table was read from. Raises Unreadable.
        """

    @abstractmethod
    def cell_texts(self, grid: Grid, cells: Indexes | None = None) -> dict[str, list[str]]:
        """By column, what each cell's rows hold. With `cells`, it is for those cells alone."""

    @abstractmethod
    def slot_texts(self, grid: Grid) -> dict[str, list[str]]:
        """For each of the `slot_columns`, what each slot's rows hold."""

    @abstractmethod
    def other_format(self, table: Table) -> str | None:
        """What a table that lacks some of the columns seems to be instead."""

    @cached_property
    def expected(self) -> Expected:
        def knows_label(label: str) -> bool:
            return (
                max(self.definition.location_index.find(label), self.definition.find_target(label)) != UNKNOWN
            )

        return Expected(sorted({*KNOWN_COLUMNS, *self.columns}), ["value"], knows_label)

    def match_columns(self, table: Table) -> dict[str, Column]:
        """The columns by their proper names. A misspelt one is reported and then used all the same."""
        wanted = self.columns
        columns = {name: column for name in wanted if (column := table.find(name))}
        if len(columns) < len(wanted):
            self._refuse_other_formats(table, len(columns))
        extra = [column for column in table.columns if key(column.name) not in map(key, columns)]
        misspelt = []
        for column in list(extra):
            if guess := nearest(column.name, [name for name in wanted if name not in columns], cutoff=60):
                columns[guess] = column
                extra = [other for other in extra if other is not column]
                misspelt.append(f"{quote(column.name)}; did you mean {quote(guess)}?")
        if misspelt:
            table.flag_header(
                "unknown_column", "The header has a name that this challenge does not use.", misspelt
            )
        if missing := [quote(name) for name in wanted if name not in columns]:
            table.flag_header(
                "missing_column", f"The header needs the columns {', '.join(wanted)}. It lacks:", missing
            )
        if names := [quote(column.name) for column in extra]:
            if self.definition.checks.extra_columns == "reject":
                table.flag_header("forbidden_column", "This challenge allows no extra columns.", names)
            else:
                table.flag_header("extra_column", "Extra columns were ignored.", names)
        return columns

    def _refuse_other_formats(self, table: Table, matched: int) -> None:
        wanted = ", ".join(self.columns)
        is_truth = table.find("count") and table.find("year") and not table.find("value")
        if what := self.other_format(table) or (is_truth and "a table of observed counts"):
            kinds = ", ".join(dict.fromkeys(question.kind for question in self.definition.questions))
            summary = (
                f"This seems to be {what}. This challenge takes {kinds} forecasts with the columns {wanted}."
            )
            raise Unreadable("wrong_format", summary, [table.header_line])
        if matched == 0:
            found = listing(quote(column.name) for column in table.columns) or "nothing"
            summary = f"No row has the column names {wanted}. Line {table.header_line} has {found}."
            raise Unreadable("no_header", summary, [table.header_line])

    def check_round(self, table: Table, column: Column) -> Mask:
        """Report the rows that do not name this round. Returns those that name another."""
        dues = frozenset(round.due for round in self.definition.rounds)
        days = read_dates(table, column, dues.__contains__)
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
        summary = f"{self.round_column} must be the round's date, {self.round_id}, and is not in {{rows}}."
        table.flag(
            "unknown_date",
            ~is_a_round & is_wrong,
            summary,
            lambda row: quote(column.text(row)),
            column.distinct[1],
        )
        # Beside rows of this round, any other date is taken at its word.
        return np.asarray(is_wrong & (is_a_round if is_wrong.all() else days > 0))


def apparent_kind(table: Table) -> str | None:
    """The kind of forecast in CDC's layouts that the table looks like, whatever the challenge."""
    if table.find("quantile"):
        return "quantiles"
    if table.find("bin_start_incl", "bin_end_notincl"):
        return "bins"
    types = table.find("type")
    return "binary" if types and len(table) and key(types.text(0)) == "binary" else None


def flag_unknown(table: Table, column: Column, rows: Mask, choices: Sequence[str], code: str) -> None:
    summary = f"The {code.removeprefix('unknown_')} is not one of this challenge's in {{rows}}."
    if rows.any():
        table.flag(code, rows, summary, lambda row: unknown(column.text(row), choices), column.distinct[1])


def per_cell(labels: Sequence[str], positions: Indexes) -> list[str]:
    return list(np.array(labels, object)[positions])
