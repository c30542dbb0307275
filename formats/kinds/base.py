"""What a kind of forecast must provide. A *slot* is one of a cell's values: a bin or a level."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from formats.locations import UNKNOWN
from formats.report import EXAMPLES, Problem
from formats.tables.numbers import NOISE, Numbers
from formats.tables.table import Column, Floats, Indexes, Mask, Table
from formats.text import counted, key, unknown

if TYPE_CHECKING:
    from formats.definition import Definition


@dataclass(frozen=True)
class Slot:
    label: str
    # The cells of a CSV row that tell this slot from the others.
    fields: Mapping[str, str]


@dataclass(frozen=True)
class Placed:
    """A forecast's matrix, with the line that each value came from."""

    values: Floats
    lines: Indexes
    table: Table
    describe: Callable[[int], str]

    def flag(self, code: str, where: Mask, summary: str, detail: Callable[[int], str]) -> None:
        """Report the marked values, counted by cell. `{cells}` becomes the count."""
        cells = np.flatnonzero(where.any(axis=1))
        if cells.size:
            examples = [
                f"Line {self.lines[cell][where[cell]].min()}: {self.describe(cell)} {detail(cell)}"
                for cell in cells[:EXAMPLES]
            ]
            summary = summary.replace("{cells}", counted(cells.size, "cell"))
            self.table.report.add(Problem(code, summary, cells.size, examples, self.lines[where]))


class Kind(ABC):
    # The template's columns, without the date columns unless `always_dated`.
    columns: ClassVar[tuple[str, ...]]
    always_dated: ClassVar[bool] = False
    # The scores that it can be ranked by, the default first.
    rank_metrics: ClassVar[tuple[str, ...]]
    truth_is_presence: ClassVar[bool] = False
    hub_output_type: ClassVar[str] = "pmf"

    def __init__(self, definition: "Definition") -> None:
        self.definition = definition

    @property
    @abstractmethod
    def slots(self) -> Sequence[Slot]: ...

    @abstractmethod
    def check_definition(self) -> None:
        """Raise ValueError("field: problem") if the definition does not suit this kind."""

    @abstractmethod
    def placeholder(self) -> Sequence[float]:
        """One cell's values in the template."""

    @abstractmethod
    def find_slots(self, table: Table, columns: Mapping[str, Column]) -> Indexes:
        """Each row's slot, or UNKNOWN after reporting why."""

    def check_values(self, table: Table, numbers: Numbers, values: Floats, slots: Indexes) -> Floats:
        """Check each row's value. Returns the values, NaN where unusable."""
        return values

    @abstractmethod
    def check_cells(self, placed: Placed) -> None:
        """Check each cell as a whole. Values are NaN where missing or already reported."""

    @abstractmethod
    def cell_json(self, values: list[float]) -> dict[str, Any]:
        """This kind's part of a cell in Open JSON."""

    @abstractmethod
    def combine(self, forecasts: Floats) -> Floats:
        """The ensemble of an array shaped (models, cells, slots), passing over NaN."""

    @property
    @abstractmethod
    def centre_name(self) -> str: ...

    @abstractmethod
    def centre(self, values: Floats) -> Floats:
        """One number per cell, for maps."""

    def intervals(self, values: Floats) -> Floats | None:
        """Per cell: the 5th, 25th, 50th, 75th and 95th percentiles, where the kind has them."""
        return None

    @abstractmethod
    def hub_output(self, values: Floats) -> tuple[list[str], Floats]:
        """The hubverse output type ids, and each cell's value for them."""

    def outcome_index(self, observed: Floats) -> Indexes:
        """Which of the hub's categories each observation falls in."""
        raise NotImplementedError


def match_labels(table: Table, column: Column | None, choices: Sequence[str], code: str) -> Indexes:
    """Each row's position among `choices`, or UNKNOWN. Without the column, all are UNKNOWN."""
    if column is None:
        return np.full(len(table), UNKNOWN)
    keys = {key(choice): at for at, choice in enumerate(choices)}
    found = column.resolve(lambda label: keys.get(key(label), UNKNOWN))
    flag_unknown(table, column, found == UNKNOWN, choices, code)
    return found


def flag_unknown(table: Table, column: Column, rows: Mask, choices: Sequence[str], code: str) -> None:
    summary = f"The {code.removeprefix('unknown_')} is not one of this challenge's in {{rows}}."
    table.flag(code, rows, summary, lambda row: unknown(column.text(row), choices), column.distinct[1])


def match_numbers(values: Floats, choices: Sequence[float]) -> Indexes:
    """Each value's position among sorted `choices`, give or take float noise, or UNKNOWN."""
    known = np.array(choices)
    at = np.searchsorted((known[1:] + known[:-1]) / 2, values)
    return np.where(np.abs(values - known[at]) <= 1e-7 * np.maximum(np.abs(known[at]), 1), at, UNKNOWN)


def check_probabilities(table: Table, numbers: Numbers, values: Floats, rows: Mask) -> Floats:
    above = rows & (values > 1 + NOISE)
    if above.any():
        given = values[rows & (values > 0)]
        like_percent = given.max() <= 100 and above.sum() >= max(given.size / 20, 2)
        hint = " The column looks like percentages: divide it by 100." if like_percent else ""
        table.flag(
            "probability_above_one", above, f"The probability is above 1 in {{rows}}.{hint}", numbers.describe
        )
    return np.where(above, np.nan, np.where(rows, np.minimum(values, 1.0), values))


def mean_of_present(forecasts: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(forecasts, axis=0) / (~np.isnan(forecasts)).sum(axis=0))
