"""A model task of a hub's tasks.json, with the meaning of each of its columns.

The hubverse calls the columns that name a cell *task ids*. A model task lists the values that it requires
and those that it allows for each of them, and the output types that it takes.
"""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from formats.definition_files import DefinitionError
from formats.definitions.asks import Choice, Columns
from formats.definitions.questions import JOINER
from formats.definitions.rounds import Window
from formats.hubs import sizes
from formats.hubs.folder import TASKS
from formats.layouts.hubverse.rows import NULL
from formats.text import number

# This gives the portal's kind for each of the hubverse's output types.
KINDS = {
    "quantile": "quantiles",
    "sample": "samples",
    "mean": "mean",
    "median": "median",
    "cdf": "cdf",
    "pmf": "categories",
}
# A column whose name starts with one of these words names the location. An earlier word is preferred.
PLACE_COLUMNS = (
    "location",
    "region",
    "geo_value",
    "jurisdiction",
    "country",
    "state",
    "county",
    "fips",
    "uf",
)
NO_VALUES = Choice()


@dataclass(frozen=True)
class Task:
    """One model task, together with the rounds in which it is asked."""

    # This is its place in the file, such as `rounds[0].model_tasks[1]`.
    where: str
    # These are the days for uploads, by the date of each of its rounds.
    windows: dict[dt.date, Window]
    columns: Columns
    # These are the values of its task ids, by column. One that is null in this task has no labels.
    ids: dict[str, Choice]
    # The values of these columns follow from those of the others.
    derived: frozenset[str]
    # This is the config's `output_type` section.
    outputs: dict[str, dict[str, Any]]
    targets: Choice
    # These are the items of the config's `target_metadata`, by target.
    metadata: dict[str, dict[str, Any]]

    def values_of(self, column: str | None) -> Choice:
        """Return the required and optional values of a column. A column that the task lacks has none."""
        return self.ids.get(column or "", NO_VALUES)

    def output_ids(self, output_type: str) -> Choice:
        """Return the required and optional levels, categories or points of one of the task's output types."""
        return choice_of(self.outputs[output_type].get("output_type_id"))

    def kind_name(self, output_type: str) -> str:
        """Return the name of the portal's kind for one of the task's output types.

        A pmf that requires just `absent` and `present` is binary, since an export writes that kind so.
        """
        if output_type == "pmf" and self.output_ids("pmf").required == ("absent", "present"):
            return "binary"
        return KINDS[output_type]

    @property
    def dues(self) -> list[dt.date]:
        """Return the dates of the task's rounds, in order."""
        return sorted(self.windows)

    @property
    def horizons(self) -> list[int]:
        """Return the horizons that the task lists, which may be none."""
        return [int(label) for label in self.values_of(self.columns.horizon).labels]

    @property
    def dates(self) -> list[dt.date]:
        """Return the dates of periods that the task lists, which may be none."""
        return [dt.date.fromisoformat(label) for label in self.values_of(self.columns.date).labels]

    @property
    def location_codes(self) -> tuple[str, ...]:
        """Return the codes of the locations that the task lists, which may be none."""
        return self.values_of(self.columns.location).labels

    @property
    def target_columns(self) -> list[str]:
        """Return the columns that together name the target, which may be none."""
        return self.columns.target.split(JOINER) if self.columns.target else []

    @property
    def further_columns(self) -> list[str]:
        """Return the columns with values that are not the round, target, horizon, location or date.

        Together they make a question's dimension, such as the age group.
        """
        columns = self.columns
        target_columns = (columns.target or "").split(JOINER)
        taken = {columns.round, columns.horizon, columns.location, columns.date, *target_columns}
        return [name for name, values in self.ids.items() if name not in taken and values.labels]

    def combinations_of(self, columns: Sequence[str]) -> Choice:
        """Return every combination of the columns' values as one label, such as `0-4 / female`.

        A combination is required if each of its values is. A column without values takes part as NA.
        """
        choices = []
        for name in columns:
            values = self.values_of(name)
            choices.append(values if values.labels else Choice(required=(NULL,)))
        required_combinations = product(*(choice.required for choice in choices))
        all_combinations = product(*(choice.labels for choice in choices))
        required = dict.fromkeys(map(JOINER.join, required_combinations))
        optional = [label for label in map(JOINER.join, all_combinations) if label not in required]
        return Choice(required=tuple(required), optional=tuple(optional))

    def count_combinations(self, columns: Sequence[str | None]) -> int:
        """Count the combinations of the columns' values, without building them."""
        return sizes.combinations(*(len(self.values_of(name).labels) for name in columns))

    @property
    def cell_count(self) -> int:
        """Count the cells that the task asks for in all of its rounds. A horizon decides the date."""
        columns = self.columns
        period_column = columns.horizon if self.values_of(columns.horizon).labels else columns.date
        target_columns = (columns.target or "").split(JOINER)
        cell_columns = [columns.location, period_column, *target_columns, *self.further_columns]
        return len(self.windows) * self.count_combinations(cell_columns)


def fault(where: str, message: str) -> DefinitionError:
    """Return the error to raise for a problem at that place in tasks.json."""
    return DefinitionError(f"{TASKS}: {where}: {message}")


def choice_of(written: dict[str, Any] | None) -> Choice:
    """Read the required and optional values of a task id. Null, or a list with only NA, gives none.

    A value that is in both lists is required.
    """
    written = written or {}
    required = dict.fromkeys(_as_label(value) for value in written.get("required") or [])
    optional = dict.fromkeys(_as_label(value) for value in written.get("optional") or [])
    if {*required, *optional} <= {NULL}:
        return NO_VALUES
    only_optional = [label for label in optional if label not in required]
    return Choice.model_construct(required=tuple(required), optional=tuple(only_optional))


def _as_label(value: Any) -> str:
    """Return a value of the config as a forecast file writes it, such as `TRUE`, `NA` or `0.5`."""
    if isinstance(value, bool):
        return str(value).upper()
    if value in (None, ""):
        return NULL
    if isinstance(value, str):
        return value
    return number(value)
