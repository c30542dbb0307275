"""Reading a list of locations that a person has typed or pasted, and writing one to be edited."""

import csv
import re
from collections.abc import Sequence

from formats.limits import MOST_LOCATIONS, Limits
from formats.locations.files import COLUMNS_BY_FIELD, read_locations, tidy_label
from formats.locations.index import UNKNOWN, Location, location_key, shipped_index
from formats.text import key, quote

_BULLET = re.compile(r"^([-*•–]|\d{1,3}[.)])\s+")
_LOOKS_LIKE_CODE = re.compile(r"[A-Z]{2,3}|[A-Z]{0,5}[-_]?\d[\dA-Z.]*|[A-Z]{2}-[A-Z]{1,3}")
_QUOTED = re.compile(r'"[^"]*"')
_HEADER_KEYS = {key(name) for names in COLUMNS_BY_FIELD.values() for name in names}
# A pasted header may have these too. The first kind heads the places' names, if no usual name does.
_OTHER_HEADING_OF_NAMES = re.compile(
    r"place|area|district|city|town|municipality|province|country|site|hospital|facility|jurisdiction"
)
_OTHER_HEADING = re.compile(rf"({_OTHER_HEADING_OF_NAMES.pattern})(name)?|pop|population")
_LARGE_NUMBER = re.compile(r"[1-9]\d{0,2}(,\d{3})+")


class UnclearPlaces(ValueError):
    """A typed list cannot be read. The message says why."""


def read_typed_locations(text: str, limits: Limits) -> list[Location]:
    """Return the locations that a text lists, each of them once, or raise UnclearPlaces.

    Places stand one to a line, or between commas or semicolons. A line can have a code beside its name, as
    two columns of a spreadsheet give. A name in double quotes is never split. A table with a header is read
    like a file of locations.
    """
    lines = [line.strip() for line in text.splitlines() if key(line)]
    if len(lines) > MOST_LOCATIONS:
        raise UnclearPlaces(f"A challenge can have at most {MOST_LOCATIONS:,} places.")
    if len(lines) > 1 and _is_header(lines[0]):
        locations, report = read_locations(_with_column_of_names(text, lines[0]).encode(), limits)
        if report.errors:
            raise UnclearPlaces(" ".join(problem.message for problem in report.errors))
        return locations
    lines = [_BULLET.sub("", line) for line in lines]
    commas_separate = _commas_separate_places(lines)
    return without_repeats([place for line in lines for place in _places_in(line, commas_separate)])


def _is_header(line: str) -> bool:
    """Tell whether a line has only the names of the columns that a table of places can have."""
    keys = map(key, re.split(r"[\t,;]", line))
    return all(heading in _HEADER_KEYS or _OTHER_HEADING.fullmatch(heading) for heading in keys)


def _with_column_of_names(text: str, header: str) -> str:
    """Return a table's text with `name` in place of a heading such as `District`, if it needs that."""
    headings = re.split(r"[\t,;]", header)
    # `Region` beside `District` would be taken for the names, though it has the larger places.
    of_names = [
        heading
        for heading in headings
        if _OTHER_HEADING_OF_NAMES.fullmatch(key(heading).removesuffix("name"))
        and key(heading) not in COLUMNS_BY_FIELD["group"]
    ]
    usual_keys = set(map(key, COLUMNS_BY_FIELD["name"]))
    if not of_names and not usual_keys.intersection(map(key, headings)):
        of_names = [heading for heading in headings if key(heading) in COLUMNS_BY_FIELD["group"]]
    if not of_names or "name" in map(key, headings):
        return text
    return text.replace(header, header.replace(of_names[-1], "name", 1), 1)


def _commas_separate_places(lines: Sequence[str]) -> bool:
    """Tell whether commas stand between places, and not within names such as `Springfield, Illinois`."""
    plain_lines = [line for line in lines if not re.search(r'[\t;"]', line)]
    return len(lines) == 1 or any(line.count(",") > 1 or line.endswith(",") for line in plain_lines)


def _places_in(line: str, commas_separate: bool) -> list[Location]:
    """Return the locations on one line."""
    if "\t" in line:
        return [_from_columns(line, _split(line, "\t"))]
    has_semicolons = ";" in _QUOTED.sub("", line)
    entries = _split(line, ";" if has_semicolons else ",")
    has_commas_in_name = not has_semicolons and (not commas_separate or _is_shipped(line))
    if len(entries) > 1 and has_commas_in_name and not _is_name_and_code(entries):
        return [Location(name=tidy_label(line))]
    if _is_name_and_code(entries):
        return [_from_columns(line, entries)]
    if len(entries) > 1:
        entries[-1] = entries[-1].removeprefix("and ")
    return [Location(name=entry) for entry in entries]


def _split(line: str, separator: str) -> list[str]:
    """Return the tidied entries of a line that are not blank. A separator within quotes separates nothing."""
    try:
        entries = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        raise UnclearPlaces(f"{quote(line)} cannot be read as the name of a place.") from None
    return [tidy_label(entry) for entry in entries if key(entry)]


def _is_shipped(name: str) -> bool:
    """Tell whether a text with a comma is one place of the shipped lists, as `Harris County, Texas` is."""
    # Without the word, `Washington, Texas` is likelier to be two states than a county.
    says_county = bool(re.fullmatch(r"(?i)[^,]+ (county|parish),[^,]+", name))
    is_county = says_county and shipped_index("us-counties").find(name) != UNKNOWN
    return is_county or shipped_index("countries").find(name) != UNKNOWN


def _is_name_and_code(entries: Sequence[str]) -> bool:
    """Tell whether there are two entries, of which one is a code with a digit and the other is a name."""
    codes = [entry for entry in entries if _LOOKS_LIKE_CODE.fullmatch(entry)]
    return len(entries) == 2 and len(codes) == 1 and any(map(str.isdigit, codes[0]))


def _from_columns(line: str, entries: Sequence[str]) -> Location:
    """Return the location of a line that has a name and perhaps a code, in either order."""
    if len(entries) > 2:
        raise UnclearPlaces(
            f"{quote(line)} has more than a name and a code. Paste one place to a line, or begin with a "
            "header that names the columns: name, code, group and aliases."
        )
    if len(entries) == 1:
        return Location(name=entries[0])
    if any(map(_LARGE_NUMBER.fullmatch, entries)):
        raise UnclearPlaces(
            f"{quote(line)} has a number that is no code. Paste only the names and any codes."
        )
    name, code = entries
    if _LOOKS_LIKE_CODE.fullmatch(name) and not _LOOKS_LIKE_CODE.fullmatch(code):
        name, code = code, name
    return Location(name=name, code=code)


def without_repeats(locations: Sequence[Location]) -> list[Location]:
    """Return the locations without any that only repeats an earlier one's name or code.

    Raise UnclearPlaces if two different places share a name or a code.
    """
    by_key: dict[str, Location] = {}
    kept = []
    for location in locations:
        keys = {location_key(label) for label in location.labels}
        earlier = next((by_key[label_key] for label_key in keys if label_key in by_key), None)
        if earlier is None:
            kept.append(location)
            by_key |= dict.fromkeys(keys, location)
        elif any(by_key.get(label_key) != earlier for label_key in keys):
            raise UnclearPlaces(f"{quote(earlier.name)} and {quote(location.name)} share a name or a code.")
    return kept


def as_typed(locations: Sequence[Location]) -> str:
    """Write the locations' names and codes one to a line, so that `read_typed_locations` gives them back."""
    lines = []
    for location in locations:
        labels = [location.name, location.code] if location.code else [location.name]
        lines.append("\t".join(map(_quoted_if_needed, labels)))
    return "\n".join(lines)


def _quoted_if_needed(label: str) -> str:
    """Put a label in double quotes if it could be taken for several, or for an item of a numbered list."""
    if re.search(r'[,;"]', label) or _BULLET.match(label):
        escaped = label.replace('"', '""')
        return f'"{escaped}"'
    return label
