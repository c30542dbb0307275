"""What a column of a file of past counts can be used for, and the rows that the uses keep."""

import re
from collections.abc import Sequence

import numpy as np

from formats.limits import Limits
from formats.tables import Column, Expected, Table, read_table
from formats.tables.table import Mask
from formats.truth.columns import ROLES
from formats.truth.filters import only_rows

# A column's *use* is one of these, or FILTER before the one value whose rows are read, or UNUSED. All but the
# last two are roles in a recipe.
USES = {
    "count": "Observed value",
    "location": "Place",
    "fips": "Code of the place",
    "state": "State of the county",
    "county": "County",
    "date": "Date",
    "year": "Year",
    "month": "Month",
    "week": "Week",
    "day": "Day of the month",
    "as_of": "Version (as of)",
    "of_place": "Values of the place that it is named for",
    "of_period": "Values of the period that it is named for",
}
FILTER = "="
UNUSED = ""
# A column with more labels than this is offered no filter.
MOST_FILTER_VALUES = 200


def read_counts_table(data: bytes, limits: Limits) -> Table:
    """Read a file's bytes as a table of observations, or raise Unreadable. Footnotes are left out."""
    usual_names = [name for names in ROLES.values() for name in names]
    table = read_table(data, Expected(usual_names, accepts_json=True, percentages_as_shown=True), limits)
    # A footnote has only one entry, and would pass for a place or spoil a column of dates.
    has_several_entries = np.sum([~column.blank() for column in table.columns], axis=0) > 1
    return only_rows(table, has_several_entries) if has_several_entries.any() else table


def labels_of(column: Column) -> list[str]:
    """Return a column's distinct texts, in the order in which its rows first have them."""
    texts, codes = column.distinct
    distinct_codes, first_rows = np.unique(codes, return_index=True)
    return list(dict.fromkeys(texts[code].strip() for code in distinct_codes[np.argsort(first_rows)]))


def header_label(name: str) -> str:
    """Return a column's name without the X that R puts before a name that starts with a digit."""
    return re.sub(r"^X(?=\d)", "", name.strip())


def kept_rows(table: Table, uses: Sequence[str]) -> Mask:
    """Mark the rows that have the value of every filter among the columns' uses."""
    kept = np.ones(len(table), bool)
    for column, use in zip(table.columns, uses, strict=True):
        if use.startswith(FILTER):
            texts, codes = column.distinct
            has_value = np.array([text.strip() == use.removeprefix(FILTER) for text in texts], bool)
            kept &= has_value[codes]
    return kept
