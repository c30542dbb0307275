"""The locations that a file of past counts names."""

from collections import Counter
from collections.abc import Mapping, Sequence

from formats.locations import UNKNOWN, Location, location_key, shipped_index
from formats.locations.files import tidy_label
from formats.tables import Column
from formats.tables.table import group_rows
from formats.text import is_missing, key
from formats.truth.smaller_places import stands_for_the_whole

_WORDS_FOR_NO_PLACE = {"unknown", "other", "unassigned", "unspecified", "missing", "ignorado", "unbekannt"}


def places_in(columns: Mapping[str, Column]) -> tuple[list[Location], list[str]]:
    """Return the places that a file's rows are about, and the labels that were left out as no place.

    `columns` has the file's columns by their uses. Spellings that differ only in case, accents or
    punctuation are one place.
    """
    sources = {use: columns[use] for use in ("location", "state", "county", "fips") if use in columns}
    if not sources:
        return [], []
    first_rows, _ = group_rows(*(column.distinct[1] for column in sources.values()))
    places: dict[str, Location] = {}
    left_out = []
    for row in sorted(first_rows.tolist()):
        labels = {use: tidy_label(column.text(row)) for use, column in sources.items()}
        code = "" if is_missing(labels.get("fips", "")) else labels["fips"]
        name = _name_from(labels) or code
        if not key(name):
            continue
        if (stands_for_the_whole(name) and name != "NA") or key(name) in _WORDS_FOR_NO_PLACE:
            left_out.append(name)
        else:
            place = Location(name=name, code="" if code == name else code)
            places.setdefault(location_key(code or name), place)
    if not places and left_out:
        return [Location(name=left_out[0])], left_out[1:]
    is_fips = any("fips" in key(column.name) for column in sources.values())
    named = _told_apart(_with_us_names(list(places.values()), is_fips))
    return sorted(named, key=lambda place: key(place.name)), list(dict.fromkeys(left_out))


def _name_from(labels: Mapping[str, str]) -> str:
    """Return a row's name of its place. A county's is joined to its state's, as in the shipped list."""
    if "location" in labels:
        return labels["location"]
    state = labels.get("state", "")
    county = labels.get("county", "")
    if not state or stands_for_the_whole(county):
        return state or county
    counties = shipped_index("us-counties")
    position = counties.find(f"{state}-{county}")
    return tidy_label(f"{state}-{county}") if position == UNKNOWN else counties.names[position]


def _with_us_names(places: list[Location], is_fips: bool) -> list[Location]:
    """Give places that have only FIPS codes their names. Other countries number their regions alike.

    So the codes count as FIPS only if their column says so, or if the nation is among them as `US`.
    """
    codes = [place.name for place in places]
    if not (is_fips or "US" in codes) or not all(code.isdecimal() or code == "US" for code in codes):
        return places
    named = []
    for place in places:
        index = shipped_index("us-counties" if len(place.name) > 2 else "us-all-states")
        position = index.find(place.name)
        is_known = position != UNKNOWN and not index.is_subdivision(place.name)
        shipped = index.locations[position]
        named.append(Location(name=shipped.name, code=shipped.code) if is_known else place)
    return list(dict.fromkeys(named))


def _told_apart(places: Sequence[Location]) -> list[Location]:
    """Put its code after the name of each place that shares its name with another."""
    uses_of_name = Counter(location_key(place.name) for place in places)
    return [
        Location(name=tidy_label(f"{place.name} ({place.code})"), code=place.code)
        if place.code and uses_of_name[location_key(place.name)] > 1
        else place
        for place in places
    ]
