"""The labels, numbers and dates that a table's columns hold."""

import unicodedata
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from formats.definition_files import DefinitionError
from formats.layouts.hubverse.rows import NULL
from formats.locations import SHIPPED_LISTS, UNKNOWN, LocationIndex, location_key, shipped_list
from formats.locations.files import tidy_label
from formats.tables import Column, Table
from formats.tables.dates import NO_DATE, read_dates
from formats.tables.table import Indexes
from formats.text import is_missing, listing, quote


def required_column(table: Table, name: str) -> Column:
    if column := table.find(name):
        return column
    found = listing((quote(column.name) for column in table.columns), 10)
    raise DefinitionError(f"It has no column {quote(name)}, so it is no forecast. Its columns are {found}.")


def labels_of(column: Column) -> list[str]:
    """The distinct labels of a column in CDC's layouts, in order of appearance, each as first spelt.

    These layouts ignore case, accents, spaces and punctuation.
    """
    labels, codes = column.distinct
    in_order = codes[np.sort(np.unique(codes, return_index=True)[1])]
    spellings = _spellings((labels[at] for at in in_order), location_key)
    return [label for name, label in spellings.items() if name]


def row_labels(column: Column) -> Any:
    """Each row's label in the hubverse's layout, in its commonest spelling, with NA for a blank.

    Only case and spacing are ignored, since a hub's `<5` and `5+` are different labels.
    """
    labels, codes = column.distinct
    tidy = [NULL if is_missing(label) else tidy_label(label) for label in labels]
    commonest_first = np.argsort(-np.bincount(codes, minlength=len(tidy)), kind="stable")
    spellings = _spellings((tidy[at] for at in commonest_first.tolist()), _without_case)
    return np.array([spellings[_without_case(label)] for label in tidy], object)[codes]


def _spellings(labels: Iterable[str], meaning: Callable[[str], str]) -> dict[str, str]:
    """For each meaning, the first label that has it, tidied."""
    first: dict[str, str] = {}
    for label in labels:
        first.setdefault(meaning(label), tidy_label(label))
    return first


def _without_case(label: str) -> str:
    return unicodedata.normalize("NFKC", label).casefold()


def days_of(table: Table, column: Column | None) -> Indexes:
    """Each row's date as an ordinal, or NO_DATE where it is blank."""
    if column is None:
        return np.full(len(table), NO_DATE)
    days = read_dates(table, column, lambda day: 1990 < day.year < 2100)
    table.flag(
        "unknown_date",
        (days == NO_DATE) & ~column.resolve(is_missing).astype(bool),
        f"{column.name} cannot be read in {{rows}}.",
        lambda row: quote(column.text(row)),
    )
    return days


def places_of(names: list[str]) -> dict[str, Any]:
    """The `locations` section: a shipped list if one has all of the names, and otherwise an own list.

    A shipped list brings aliases and a map. A few short codes are not enough, since they could be anywhere.
    """
    for list_name in SHIPPED_LISTS:
        index = LocationIndex(shipped_list(list_name))
        found = list(dict.fromkeys(map(index.find, names)))
        is_clear = len(found) >= 40 or any(len(name) > 3 and not name.isdecimal() for name in names)
        if UNKNOWN not in found and len(found) == len(names) and is_clear:
            whole = found == list(range(len(index.names)))
            return {"shipped": list_name, "only": [] if whole else [index.names[at] for at in found]}
    return {"own": [{"name": name} for name in names]}
