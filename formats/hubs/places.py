"""A hub's locations: one for each place, with its name and population where those are known."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from formats.hubs.folder import HubFolder
from formats.hubs.validations import Validations
from formats.layouts.hubverse.rows import NULL
from formats.limits import DEFAULT_LIMITS
from formats.locations import Location, location_key
from formats.locations.atlas import Atlas
from formats.locations.files import location_limits, tidy_label
from formats.report import Unreadable
from formats.tables import Expected, read_table
from formats.tables.numbers import read_numbers
from formats.text import is_missing

# For a task that has no location.
NOWHERE = Location(name="All locations", code=NULL)
_NAME_COLUMNS = ("location_name", "name", "location_names")


def hub_places(
    folder: HubFolder, lists: Sequence[Sequence[str]], column: str, validations: Validations
) -> list[Location]:
    """The hub's locations, from each task's list of codes.

    Spellings of a code, such as `1` and `01`, are one place unless a task lists both.
    """
    apart = _shared_keys(lists)
    spellings: dict[str, dict[str, None]] = {}
    for code in (code for codes in lists for code in codes):
        spellings.setdefault(code if location_key(code) in apart else location_key(code), {})[code] = None
    listed = _listed_places(folder, column, validations)
    taken = {code for codes in lists for code in codes}
    places = []
    codes = [list(own)[-1] for own in spellings.values()]
    shipped = shipped_names_of(codes)
    for (identity, (*others, code)), shipped_name in zip(spellings.items(), shipped, strict=True):
        name, population = listed.get(code) or listed.get(identity) or ("", None)
        name = name or shipped_name
        is_free = name in (*others, code) or (bool(name) and name not in taken)
        name = name if is_free else code
        taken.add(name)
        aliases = tuple(other for other in others if other != name)
        places.append(Location(name=name, code=code, aliases=aliases, population=population))
    return places + [NOWHERE] * (not all(lists) and NULL not in taken)


def shipped_names_of(codes: Sequence[str]) -> list[str]:
    """The name that the shipped lists have for each of these location codes, or an empty one."""
    known = Atlas([Location(name=code, code=code) for code in codes]).known
    return [
        place.name if place and code in (place.code, *place.aliases) else ""
        for code, place in zip(codes, known, strict=True)
    ]


def _shared_keys(lists: Sequence[Sequence[str]]) -> set[str]:
    """The keys that several codes of one task share. Those codes must stay apart."""
    counts = (Counter(map(location_key, codes)) for codes in lists)
    return {name for own in counts for name, count in own.items() if count > 1}


def _listed_places(
    folder: HubFolder, column: str, validations: Validations
) -> dict[str, tuple[str, float | None]]:
    """Names and populations from the hub's population file, by code and by its key.

    A file that is absent, is too large or cannot be read gives none.
    """
    path = folder.find(validations.population_file)
    if not path:
        return {}
    limits = location_limits(DEFAULT_LIMITS)
    try:
        with path.open("rb") as file:
            table = read_table(file.read(limits.bytes + 1), Expected([column, *_NAME_COLUMNS]), limits)
    except (Unreadable, OSError):
        return {}
    codes = table.find(column, "location")
    if not codes:
        return {}
    names, people = table.find(*_NAME_COLUMNS), table.find(validations.population_column)
    counts = read_numbers(people, table.decimal_mark).values if people else np.zeros(len(table))
    found: dict[str, tuple[str, float | None]] = {}
    for row, count in enumerate(counts.tolist()):
        name = tidy_label(names.text(row)) if names else ""
        about = "" if is_missing(name) else name, count if 0 < count < np.inf else None
        found[codes.text(row)] = about
        found.setdefault(location_key(codes.text(row)), about)
    return found
