"""The labels, numbers and dates that a table's columns contain."""

import unicodedata
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from formats.definition_files import DefinitionError
from formats.layouts.hubverse.rows import NULL
from formats.locations import SHIPPED_LISTS, UNKNOWN, LocationIndex, location_key, shipped_list
from formats.locations.files import tidy_label
from formats.tables import Column, Table
from formats.tables.dates import NO_DATE, read_dates
from formats.tables.numbers import read_numbers
from formats.tables.table import Floats, Indexes
from formats.text import is_missing, listing, quote

# Of two readings of a date, the one that falls in these years is preferred.
_LIKELY_YEARS = range(1991, 2100)
# This many codes that are all in one shipped list are no coincidence.
_ENOUGH_CODES = 40
_LONGEST_LETTER_CODE = 3


def required_column(table: Table, name: str) -> Column:
    """Return the table's column with that name, or raise DefinitionError since the file is no forecast."""
    if column := table.find(name):
        return column
    names = listing((quote(column.name) for column in table.columns), 10)
    raise DefinitionError(f"It has no column {quote(name)}, so it is no forecast. Its columns are {names}.")


def numbers_of(table: Table, column_name: str) -> Floats:
    """Return each row's number in the named column, or NaN. Raise DefinitionError if there is no column."""
    return read_numbers(required_column(table, column_name), table.decimal_mark).values


def labels_of(column: Column) -> list[str]:
    """Return the distinct labels of a column in CDC's layouts, in order of appearance and as first spelt.

    These layouts ignore case, accents, spaces and punctuation. Blanks are left out.
    """
    labels, codes = column.distinct
    _, first_rows = np.unique(codes, return_index=True)
    labels_in_order = [labels[code] for code in codes[np.sort(first_rows)]]
    spellings = _first_spellings(labels_in_order, location_key)
    return [spelling for label_key, spelling in spellings.items() if label_key]


def row_labels(column: Column) -> NDArray[Any]:
    """Return each row's label in the hubverse's layout, in its commonest spelling, with NA for a blank.

    Only case and spacing are ignored, since a hub's `<5` and `5+` are different labels.
    """
    labels, codes = column.distinct
    tidy_labels = [NULL if is_missing(label) else tidy_label(label) for label in labels]
    row_counts = np.bincount(codes, minlength=len(tidy_labels))
    commonest_first = [tidy_labels[code] for code in np.argsort(-row_counts, kind="stable").tolist()]
    spellings = _first_spellings(commonest_first, _without_case)
    spelling_of_code = np.array([spellings[_without_case(label)] for label in tidy_labels], object)
    return np.asarray(spelling_of_code[codes])


def _first_spellings(labels: Iterable[str], key_of: Callable[[str], str]) -> dict[str, str]:
    """Map each key that `key_of` gives for these labels to the first label that has it, tidied."""
    spellings: dict[str, str] = {}
    for label in labels:
        spellings.setdefault(key_of(label), tidy_label(label))
    return spellings


def _without_case(label: str) -> str:
    """Return a label in lower case, with one form for the characters that Unicode can write in several."""
    return unicodedata.normalize("NFKC", label).casefold()


def days_of(table: Table, column: Column | None) -> Indexes:
    """Return each row's date as an ordinal, or NO_DATE, and report the dates that cannot be read.

    A blank is no error. Without a column, every row has NO_DATE.
    """
    if column is None:
        return np.full(len(table), NO_DATE)
    days = read_dates(table, column, fit=lambda day: day.year in _LIKELY_YEARS)
    is_blank = column.resolve(is_missing).astype(bool)
    table.flag(
        "unknown_date",
        (days == NO_DATE) & ~is_blank,
        f"{column.name} cannot be read in {{rows}}.",
        lambda row: quote(column.text(row)),
    )
    return days


def locations_section(names: list[str]) -> dict[str, Any]:
    """Return a definition's `locations`: a shipped list if one has all of the names, or else its own list.

    A shipped list brings aliases and a map. A few short codes are not enough, since they could be anywhere.
    """
    has_full_name = any(len(name) > _LONGEST_LETTER_CODE and not name.isdecimal() for name in names)
    if has_full_name or len(names) >= _ENOUGH_CODES:
        for list_name in SHIPPED_LISTS:
            index = LocationIndex(shipped_list(list_name))
            positions = [index.find(name) for name in names]
            are_distinct = len(set(positions)) == len(positions)
            if UNKNOWN in positions or not are_distinct:
                continue
            is_whole_list = positions == list(range(len(index.names)))
            only = [] if is_whole_list else [index.names[position] for position in positions]
            return {"shipped": list_name, "only": only}
    return {"own": [{"name": name} for name in names]}
