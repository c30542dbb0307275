"""A truth file's first rows as the preview page shows them, with each column's role and filter above it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from formats.definitions.definition import Definition
from formats.tables import Column
from formats.text import key, one_line
from formats.truth.account import FileAccount
from formats.truth.columns import ROLE_LABELS
from formats.truth.fates import LABELS, Fate
from formats.truth.recipes import Recipe, with_changes
from scoring.truth.recipe_form import (
    FILTER_PREFIX,
    IGNORED,
    ROLE_PREFIX,
    VALUE_PREFIX,
    query_of,
    roles_by_column,
)

_MOST_FILES = 3
_FIRST_ROWS = 8
_ROWS_THAT_WERE_READ = 3
# A column with more distinct texts than this offers no filter.
_MOST_CHOICES = 300
_LONGEST_TEXT = 60

Choices = list[tuple[str, str]]


@dataclass(frozen=True)
class Heading:
    """What stands above one column: its role and its filter, each as a field's name and its choices."""

    name: str
    is_read: bool
    role_field: str
    roles: Choices
    chosen_role: str
    filter_field: str
    filters: Choices


@dataclass(frozen=True)
class Row:
    """One row of a file, with what became of it."""

    line: int
    fate: str
    is_read: bool
    # Each entry has its text, and the query that keeps only the rows with that text, if it can filter.
    entries: list[tuple[str, str]]


@dataclass(frozen=True)
class FileGrid:
    """The headings and the first rows of one file."""

    name: str
    row_count: int
    headings: list[Heading]
    rows: list[Row]


def file_grids(files: Sequence[FileAccount], definition: Definition, recipe: Recipe) -> list[FileGrid]:
    """Return a grid for each of the first few files, leaving out those with the same columns as another."""
    by_columns: dict[tuple[str, ...], FileAccount] = {}
    for file in files:
        by_columns.setdefault(tuple(column.name for column in file.table.columns), file)
    grids = []
    for file in list(by_columns.values())[:_MOST_FILES]:
        headings = [_heading(file, column, definition, recipe) for column in file.table.columns]
        rows = [_row(file, position, headings, recipe) for position in _rows_to_show(file)]
        grids.append(FileGrid(file.name, len(file.table), headings, rows))
    return grids


def _heading(file: FileAccount, column: Column, definition: Definition, recipe: Recipe) -> Heading:
    """Return a column's heading. The first choice of its role is to leave that to the portal."""
    chosen = roles_by_column(recipe).get(key(column.name), "")
    found = file.role_of(column)
    roles = {"": "Found by the portal" if chosen else f"{found} (found)" if found else "Not used"}
    roles |= {role: label for role, label in ROLE_LABELS.items() if _suits(role, definition)}
    if len(definition.target_names) > 1:
        roles |= {name: f"Values of {name}" for name in definition.target_names if name not in ROLE_LABELS}
    roles[IGNORED] = "Ignored"
    roles.setdefault(chosen, ROLE_LABELS.get(chosen, f"Values of {chosen}"))

    filters = []
    has_values = file.roles.get(key(column.name)) == "count" or found.startswith("Values of")
    if not has_values and "=" not in column.name:
        labels = sorted({label.strip() for label in column.distinct[0][: _MOST_CHOICES + 1]})
        if len(column.distinct[0]) <= _MOST_CHOICES:
            filters = [
                (VALUE_PREFIX + label, one_line(label, _LONGEST_TEXT) or "(blank)") for label in labels
            ]
    role_field = ROLE_PREFIX + column.name
    return Heading(
        column.name,
        bool(found),
        role_field,
        list(roles.items()),
        chosen,
        FILTER_PREFIX + column.name,
        filters,
    )


def _suits(role: str, definition: Definition) -> bool:
    """Tell whether a challenge can have any use for a column with that role."""
    if role == "stratum":
        return any(question.dimension for question in definition.questions)
    if role in ("round", "season"):
        return any(not question.periods for question in definition.questions)
    return True


def _rows_to_show(file: FileAccount) -> list[int]:
    """Return the positions of a file's first rows, and of the first few that were read."""
    first_rows = range(min(len(file.table), _FIRST_ROWS))
    read_lines = file.lines[file.fates == Fate.USED][:_ROWS_THAT_WERE_READ]
    read_rows = np.flatnonzero(np.isin(file.table.lines, read_lines))
    return sorted({*first_rows, *read_rows.tolist()})


def _row(file: FileAccount, position: int, headings: Sequence[Heading], recipe: Recipe) -> Row:
    """Return the row at that position of a file. A text that varies links to the filter that keeps it."""
    entries = []
    for column, heading in zip(file.table.columns, headings, strict=True):
        text = column.text(position).strip()
        condition = f"{column.name}={text}"
        can_filter = len(heading.filters) > 1 and text and condition not in recipe.get("where", ())
        query = query_of(with_changes(recipe, {"where": [condition]})) if can_filter else ""
        entries.append((one_line(text, _LONGEST_TEXT), query))
    line = int(file.table.lines[position])
    fate = file.fate_of_line(line)
    return Row(line, "" if fate is None else LABELS[fate], fate in (Fate.USED, Fate.HISTORY, None), entries)
