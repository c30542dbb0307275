"""The account of a load: what became of every row and every column of its files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from formats.tables import Column, Table
from formats.tables.table import Indexes
from formats.text import key, quote
from formats.truth.columns import ROLE_LABELS
from formats.truth.fates import LABELS, Fate
from formats.truth.options import TruthOptions

_LINES_SHOWN = 5


@dataclass
class FileAccount:
    """One file as it came, and what the reading has made of it. It is filled in as far as that gets."""

    name: str
    table: Table
    # By a column's key, this has its role, the name of the target whose values it has, or a use in words.
    roles: dict[str, str] = field(default_factory=dict)
    # These are the names of the unused columns that a warning asks about.
    asked: set[str] = field(default_factory=set)
    # These have each row's line and `Fate`. A line of a wide table is there once for each of its values.
    lines: Indexes = field(default_factory=lambda: np.empty(0, np.int64))
    fates: Indexes = field(default_factory=lambda: np.empty(0, np.int64))

    def add_rows(self, lines: Indexes, fates: Indexes | Fate) -> None:
        """Note the fate of each of those rows, or one fate for all of them."""
        self.lines = np.concatenate([self.lines, lines])
        self.fates = np.concatenate([self.fates, np.broadcast_to(fates, len(lines))])

    def role_of(self, column: Column) -> str:
        """Return what a column was used for, in words, or "" if it was not used."""
        role = self.roles.get(key(column.name), "")
        return ROLE_LABELS.get(role, role)

    def fate_of_line(self, line: int) -> Fate | None:
        """Return the highest fate of a line's values, or None if the reading did not get to it."""
        fates = self.fates[self.lines == line]
        return Fate(fates.max()) if fates.size else None


def row_account(files: Sequence[FileAccount]) -> list[dict[str, Any]]:
    """Return each fate that any row had, with its number of rows and its first few lines."""
    account = []
    counts_by_file = [np.bincount(file.fates, minlength=len(Fate)) for file in files]
    for fate, label in LABELS.items():
        count = sum(int(counts[fate]) for counts in counts_by_file)
        if not count:
            continue
        file = next(file for file, counts in zip(files, counts_by_file, strict=True) if counts[fate])
        first_lines = file.lines[np.flatnonzero(file.fates == fate)[:_LINES_SHOWN]]
        lines = sorted(set(first_lines.tolist()))
        account.append(
            {"fate": fate.name.lower(), "label": label, "count": count, "file": file.name, "lines": lines}
        )
    return account


def column_account(files: Sequence[FileAccount], options: TruthOptions) -> list[dict[str, Any]]:
    """Return each column's name, its role if it has one of ROLES, and what became of it in words.

    A column that several files have comes once for each thing that became of it.
    """
    entries: dict[tuple[str, str], Mapping[str, Any]] = {}
    for file in files:
        for column in file.table.columns:
            role = file.roles.get(key(column.name), "")
            account = describe_column(file, column, options)
            entry = {"name": column.name, "role": role if role in ROLE_LABELS else "", "account": account}
            entries.setdefault((column.name, account), entry)
    return [dict(entry) for entry in entries.values()]


def describe_column(file: FileAccount, column: Column, options: TruthOptions) -> str:
    """Say what became of a column, as in "Location" or "Not used: always 'week'"."""
    uses = [file.role_of(column)]
    if key(column.name) in {key(name) for name, _ in options.where}:
        uses.append("Filter")
    if any(uses):
        return ", ".join(filter(None, uses))
    if key(column.name) in map(key, options.ignore):
        return "Ignored"
    if column.name in file.asked:
        return "Not used: see the warning"
    if column.blank().all():
        return "Not used: blank"
    if len(column.texts) == 1:
        return f"Not used: always {quote(column.text(0))}"
    return "Not used"
