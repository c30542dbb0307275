"""Reading an organizer's own list of locations."""

import unicodedata
from dataclasses import replace
from typing import NamedTuple

from formats.limits import MOST_LOCATIONS, Limits
from formats.locations import Location, location_key
from formats.report import EXAMPLES, Problem, Report, Unreadable
from formats.tables import Column, Expected, Table, read_table
from formats.text import counted, is_missing, key, listing, one_line, quote

_MOST_MEGABYTES = 20
_LONGEST_LABEL = 150
_LONGEST_ALIAS_LIST = 1000
# Each field of a location is read from the first of these columns that the table has.
COLUMNS_BY_FIELD = {
    "name": ("location_name", "name", "location", "county", "region", "region_name", "state", "state_name"),
    "code": ("code", "fips", "id", "location"),
    "group": ("group", "state", "country", "province"),
    "aliases": ("aliases",),
}


class _Clash(NamedTuple):
    """A label that the locations of two lines share."""

    label: str
    first_line: int
    line: int


def location_limits(limits: Limits) -> Limits:
    """Return the limits for a list of locations, which becomes part of a definition and so must be small."""
    return replace(
        limits, megabytes=min(limits.megabytes, _MOST_MEGABYTES), rows=min(limits.rows, MOST_LOCATIONS)
    )


def read_locations(data: bytes, limits: Limits) -> tuple[list[Location], Report]:
    """Return the locations that a file lists, and the report on it. With errors there are no locations.

    A faulty file raises nothing. Labels are tidied and cut to length, and an exact copy of a row counts once.
    """
    column_names = {name for names in COLUMNS_BY_FIELD.values() for name in names}
    try:
        table = read_table(data, Expected(sorted(column_names)), location_limits(limits))
    except Unreadable as unreadable:
        return [], Report([unreadable.problem])

    name_column = table.find(*COLUMNS_BY_FIELD["name"])
    if name_column is None:
        table.flag_header("missing_column", "No column is called 'name' or 'location'.")
        return [], table.report
    is_unnamed = name_column.resolve(lambda label: not key(label)).astype(bool)
    table.flag("missing_value", is_unnamed, "The location has no name in {rows}.", lambda row: "no name")
    if table.report.errors:
        return [], table.report

    locations = _without_duplicates(table, _location_of_each_row(table, name_column))
    warn_of_guessed_encoding(table, [location.name for location in locations])
    if table.report.errors:
        return [], table.report
    return locations, table.report


def tidy_label(text: str, limit: int = _LONGEST_LABEL) -> str:
    """Return a label on one line, with its accents composed, and cut to `limit` characters."""
    return one_line(unicodedata.normalize("NFC", text), limit)


def warn_of_guessed_encoding(table: Table, names: list[str]) -> None:
    """Add a warning to the table's report if its encoding was guessed and any of the names depends on it."""
    accented_names = [name for name in names if not name.isascii()]
    if table.guessed_encoding and accented_names:
        examples = listing(accented_names)
        summary = f"The file is not UTF-8. Read as {table.guessed_encoding}, it names {examples}."
        table.report.add(Problem("guessed_encoding", summary))


def _location_of_each_row(table: Table, name_column: Column) -> list[Location]:
    """Make a location from each row of a table in which every row has a name."""
    names = [tidy_label(text) for text in name_column.values().to_pylist()]
    codes = _optional_texts(table, "code", name_column)
    groups = _optional_texts(table, "group", name_column)
    alias_lists = _optional_texts(table, "aliases", name_column)
    locations = []
    for name, code, group, alias_list in zip(names, codes, groups, alias_lists, strict=True):
        aliases = tuple(tidy_label(alias) for alias in alias_list.split("|") if key(alias))
        locations.append(Location(name=name, code=code, group=group, aliases=aliases))
    return locations


def _optional_texts(table: Table, field: str, name_column: Column) -> list[str]:
    """Return each row's tidied text for a field other than the name. It is empty for NA and the like."""
    column = table.find(*COLUMNS_BY_FIELD[field])
    # A column such as `state` cannot give the group if it already gives the name.
    if column is None or column is name_column:
        return [""] * len(table)
    limit = _LONGEST_ALIAS_LIST if field == "aliases" else _LONGEST_LABEL
    texts = [tidy_label(text, limit) for text in column.values().to_pylist()]
    if field == "code" and _na_is_namibia(texts):
        return texts
    return ["" if is_missing(text) else text for text in texts]


def _na_is_namibia(codes: list[str]) -> bool:
    """Tell whether NA is a country's code here, because it occurs once among codes of two letters."""
    return all(len(code) == 2 and code.isalpha() for code in codes) and codes.count("NA") == 1


def _without_duplicates(table: Table, row_locations: list[Location]) -> list[Location]:
    """Return the rows' locations, leaving out and reporting each that shares a label with an earlier row.

    An exact copy draws a warning. Any other location that shares a name or a code draws an error.
    """
    location_by_line = dict(zip(table.lines.tolist(), row_locations, strict=True))
    first_line_by_key: dict[str, int] = {}
    locations = []
    copied_lines = []
    clashes = []
    for line, location in location_by_line.items():
        shared_labels = []
        for label in location.labels:
            first_line = first_line_by_key.setdefault(location_key(label), line)
            if first_line != line:
                shared_labels.append(_Clash(label, first_line, line))
        if not shared_labels:
            locations.append(location)
        elif location_by_line[shared_labels[0].first_line] == location:
            copied_lines.append(line)
        else:
            clashes.append(shared_labels[0])

    if copied_lines:
        summary = f"Exact copies were counted once: {counted(len(copied_lines), 'row')}."
        table.report.add(Problem("repeated_row", summary, len(copied_lines), lines=copied_lines))
    if clashes:
        examples = [
            f"Lines {clash.first_line} and {clash.line}: {quote(clash.label)}" for clash in clashes[:EXAMPLES]
        ]
        lines = [line for clash in clashes for line in (clash.first_line, clash.line)]
        summary = "Locations share a name or a code."
        table.report.add(Problem("duplicate_location", summary, len(clashes), examples, lines))
    return locations
