"""A hub's locations: one for each place, with its name and population where those are known."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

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

# This stands in for the location of a task that has none.
NOWHERE = Location(name="All locations", code=NULL)
_NAME_COLUMNS = ("location_name", "name", "location_names")


class _ListedPlace(NamedTuple):
    """What a hub's population file says about one place."""

    name: str = ""
    population: float | None = None


def hub_places(
    folder: HubFolder, codes_of_tasks: Sequence[Sequence[str]], column: str, validations: Validations
) -> list[Location]:
    """Return the hub's locations, from each task's list of codes. `column` is where files give the code.

    Spellings of a code, such as `1` and `01`, are one place unless a task lists both. The last of them to
    appear is its code. Its name comes from the hub's population file, or else from the shipped lists. If it
    has none, or another place has taken it, the code is the name. If a task lists no location, `NOWHERE` is
    added at the end.
    """
    spellings_by_place = _spellings_by_place(codes_of_tasks)
    listed_places = _read_population_file(folder, column, validations)
    shipped_names = shipped_names_of([spellings[-1] for spellings in spellings_by_place.values()])
    taken_labels = {code for codes in codes_of_tasks for code in codes}

    places = []
    for (place_key, spellings), shipped_name in zip(spellings_by_place.items(), shipped_names, strict=True):
        *earlier_spellings, code = spellings
        listed = listed_places.get(code) or listed_places.get(place_key) or _ListedPlace()
        name = listed.name or shipped_name
        belongs_to_another = name in taken_labels and name not in spellings
        if not name or belongs_to_another:
            name = code
        taken_labels.add(name)
        aliases = tuple(spelling for spelling in earlier_spellings if spelling != name)
        places.append(Location(name=name, code=code, aliases=aliases, population=listed.population))

    has_task_without_locations = not all(codes_of_tasks)
    if has_task_without_locations and NULL not in taken_labels:
        places.append(NOWHERE)
    return places


def shipped_names_of(codes: Sequence[str]) -> list[str]:
    """Return the name that the shipped lists have for each of these location codes, or an empty one."""
    shipped_places = Atlas([Location(name=code, code=code) for code in codes]).known
    return [
        place.name if place and code in (place.code, *place.aliases) else ""
        for code, place in zip(codes, shipped_places, strict=True)
    ]


def _spellings_by_place(codes_of_tasks: Sequence[Sequence[str]]) -> dict[str, list[str]]:
    """Group the spellings of each place's code, in the order of their first appearance.

    A place is known by the `location_key` of its code, or by the code itself where that key is ambiguous.
    """
    ambiguous_keys = _ambiguous_keys(codes_of_tasks)
    distinct_codes = dict.fromkeys(code for codes in codes_of_tasks for code in codes)
    spellings_by_place: dict[str, list[str]] = {}
    for code in distinct_codes:
        place_key = code if location_key(code) in ambiguous_keys else location_key(code)
        spellings_by_place.setdefault(place_key, []).append(code)
    return spellings_by_place


def _ambiguous_keys(codes_of_tasks: Sequence[Sequence[str]]) -> set[str]:
    """Return the keys that several codes of one task share. Those codes must stay apart."""
    ambiguous_keys: set[str] = set()
    for codes in codes_of_tasks:
        counts = Counter(map(location_key, codes))
        ambiguous_keys.update(code_key for code_key, count in counts.items() if count > 1)
    return ambiguous_keys


def _read_population_file(
    folder: HubFolder, column: str, validations: Validations
) -> dict[str, _ListedPlace]:
    """Return the names and populations in the hub's population file, by code and by the code's key.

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
    names = table.find(*_NAME_COLUMNS)
    population_column = table.find(validations.population_column)
    if population_column:
        populations = read_numbers(population_column, table.decimal_mark).values
    else:
        populations = np.zeros(len(table))

    listed_places: dict[str, _ListedPlace] = {}
    for row, population in enumerate(populations.tolist()):
        name = tidy_label(names.text(row)) if names else ""
        place = _ListedPlace(
            name="" if is_missing(name) else name,
            population=population if 0 < population < np.inf else None,
        )
        code = codes.text(row)
        listed_places[code] = place
        listed_places.setdefault(location_key(code), place)
    return listed_places
