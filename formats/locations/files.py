"""Reading an organizer's own list of locations."""

import unicodedata
from dataclasses import replace

from formats.limits import MOST_LOCATIONS, Limits
from formats.locations import Location, location_key
from formats.report import EXAMPLES, Problem, Report, Unreadable
from formats.tables import Expected, Table, read_table
from formats.text import counted, is_missing, key, listing, one_line, quote

_MOST_MEGABYTES = 20
_COLUMNS = {
    "name": ("location_name", "name", "location", "county", "region", "region_name", "state", "state_name"),
    "code": ("code", "fips", "id", "location"),
    "group": ("group", "state", "country", "province"),
    "aliases": ("aliases",),
}


def location_limits(limits: Limits) -> Limits:
    """Return the limits for a list of locations, which becomes part of a definition and so must be small."""
    return replace(
        limits, megabytes=min(limits.megabytes, _MOST_MEGABYTES), rows=min(limits.rows, MOST_LOCATIONS)
    )


def read_locations(data: bytes, limits: Limits) -> tuple[list[Location], Report]:
    """The locations in a table, and the report on it. There are none if the report has errors."""
    expected = Expected(sorted({name for names in _COLUMNS.values() for name in names}))
    try:
        table = read_table(data, expected, location_limits(limits))
    except Unreadable as unreadable:
        return [], Report([unreadable.problem])
    columns = {field: table.find(*names) for field, names in _COLUMNS.items()}
    name = columns["name"]
    if name is None:
        table.flag_header("missing_column", "No column is called 'name' or 'location'.")
        return [], table.report
    texts = {
        field: [tidy_label(text, 1000 if field == "aliases" else 150) for text in column.values().to_pylist()]
        for field, column in columns.items()
        if column is not None and (field == "name" or column is not name)
    }
    for field in texts.keys() - {"name"}:
        # Among codes of two letters, NA is Namibia.
        is_iso = (
            field == "code"
            and all(len(text) == 2 and text.isalpha() for text in texts[field])
            and texts[field].count("NA") == 1
        )
        texts[field] = ["" if is_missing(text) and not is_iso else text for text in texts[field]]
    unnamed = name.resolve(lambda label: not key(label)).astype(bool)
    table.flag("missing_value", unnamed, "The location has no name in {rows}.", lambda row: "no name")
    if table.report.errors:
        return [], table.report
    locations = _distinct(
        table, [_location(dict(zip(texts, row, strict=True))) for row in zip(*texts.values(), strict=True)]
    )
    warn_of_guessed_encoding(table, [location.name for location in locations])
    return [] if table.report.errors else locations, table.report


def tidy_label(text: str, limit: int = 150) -> str:
    return one_line(unicodedata.normalize("NFC", text), limit)


def warn_of_guessed_encoding(table: Table, names: list[str]) -> None:
    accented = [name for name in names if not name.isascii()]
    if table.guessed_encoding and accented:
        summary = f"The file is not UTF-8. Read as {table.guessed_encoding}, it names {listing(accented)}."
        table.report.add(Problem("guessed_encoding", summary))


def _location(row: dict[str, str]) -> Location:
    aliases = tuple(tidy_label(alias) for alias in row.get("aliases", "").split("|") if key(alias))
    return Location(name=row["name"], code=row.get("code", ""), group=row.get("group", ""), aliases=aliases)


def _distinct(table: Table, rows: list[Location]) -> list[Location]:
    """The locations without exact copies. Reports those, and locations that share a name or a code."""
    first: dict[str, tuple[int, Location]] = {}
    locations, repeats, clashes = [], [], []
    for line, location in zip(table.lines.tolist(), rows, strict=True):
        owners = {label: first.setdefault(location_key(label), (line, location)) for label in location.labels}
        taken = [(label, at, other) for label, (at, other) in owners.items() if at != line]
        if not taken:
            locations.append(location)
        elif taken[0][2] == location:
            repeats.append(line)
        else:
            clashes.append((taken[0][1], line, taken[0][0]))
    if repeats:
        summary = f"Exact copies were counted once: {counted(len(repeats), 'row')}."
        table.report.add(Problem("repeated_row", summary, len(repeats), lines=repeats))
    if clashes:
        examples = [f"Lines {a} and {b}: {quote(label)}" for a, b, label in clashes[:EXAMPLES]]
        lines = [line for clash in clashes for line in clash[:2]]
        table.report.add(
            Problem("duplicate_location", "Locations share a name or a code.", len(clashes), examples, lines)
        )
    return locations
