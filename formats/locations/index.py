"""A location, the lists of them that ship with the portal, and finding one by any of its labels."""

import csv
import re
from collections.abc import Sequence
from functools import cache, cached_property
from pathlib import Path
from typing import Annotated, Literal, get_args

import pyarrow as pa
from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from formats.text import key

ShippedList = Literal["us-counties", "us-states", "us-all-states", "countries"]
SHIPPED_LISTS: tuple[str, ...] = get_args(ShippedList)
# This stands for the position of a location that was not found.
UNKNOWN = -1
Name = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, max_length=150, pattern=r"^[^\x00-\x1f]*$")
]
_SHIPPED_DIR = Path(__file__).parent.parent / "places"
# This captures a code's digits without what spreadsheets add or remove: quotes, leading zeros and `.0`.
_NUMERIC_CODE = re.compile(r"[\s\"'=]*0*(\d+?)([.,]0+)?[\s\"']*")
_LONGEST_CODE = 40
_KIND_OF_PLACE = re.compile(r"\b(county|parish)\b", re.IGNORECASE)


class Location(BaseModel):
    """A place that is forecast, with the names and the code by which files may refer to it."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True, defer_build=True)

    name: Name
    code: str = ""
    # This is the larger place that it lies in, such as a county's state.
    group: str = ""
    aliases: tuple[Name, ...] = ()
    # These are its subdivisions: former places that it absorbed. In truth, their counts are added to its own.
    parts: tuple[Name, ...] = ()
    population: float | None = Field(default=None, gt=0, allow_inf_nan=False)

    @property
    def labels(self) -> tuple[str, ...]:
        """Return every text that refers to the location: its name, code, aliases and subdivisions."""
        labels = [self.name]
        if self.code:
            labels.append(self.code)
        return (*labels, *self.aliases, *self.parts)


@cache
def shipped_list(name: str) -> tuple[Location, ...]:
    """Return the locations of the shipped list with that name, such as `us-states`, in their fixed order."""
    with (_SHIPPED_DIR / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return tuple(_shipped_location(row) for row in csv.DictReader(file))


def _shipped_location(row: dict[str, str]) -> Location:
    """Make a location from a row of a shipped list. A population that is absent or zero is unknown."""
    population = float(row.get("population") or 0)
    return Location(
        name=row["name"],
        code=row["code"],
        group=row["group"],
        aliases=tuple(alias for alias in row["aliases"].split("|") if alias),
        parts=tuple(subdivision for subdivision in row["parts"].split("|") if subdivision),
        population=population or None,
    )


def location_key(label: str) -> str:
    """Return the form in which labels of locations are compared.

    A name loses its case, accents, spaces and punctuation. `01001`, `1001` and `1001.0` are one code.
    """
    if match := _NUMERIC_CODE.fullmatch(label[:_LONGEST_CODE]):
        return match[1]
    return key(label)


class LocationIndex:
    """A list of locations in which each one's position can be found by any of its labels."""

    def __init__(self, locations: Sequence[Location]) -> None:
        self.locations = locations
        self.names = [location.name for location in locations]
        self._position_by_name = {name: position for position, name in enumerate(self.names)}

    @cached_property
    def name_array(self) -> pa.Array:
        """Return the locations' names as an Arrow array."""
        return pa.array(self.names, pa.string())

    @cached_property
    def _position_by_label(self) -> dict[str, int]:
        """Map every label, exactly as it is written, to its location's position."""
        positions = {}
        for position, location in enumerate(self.locations):
            for label in location.labels:
                positions[label] = position
        return positions

    @cached_property
    def _position_by_key(self) -> dict[str, int]:
        """Map the `location_key` of every label to its location's position, or to UNKNOWN if two share it."""
        positions: dict[str, int] = {}
        for label, position in self._position_by_label.items():
            label_key = location_key(label)
            if label_key not in positions:
                positions[label_key] = position
            elif positions[label_key] != position:
                positions[label_key] = UNKNOWN
        return positions

    @cached_property
    def _subdivision_keys(self) -> frozenset[str]:
        """Return the `location_key` of every subdivision of every location."""
        return frozenset(location_key(label) for location in self.locations for label in location.parts)

    def find_exactly(self, label: str) -> int:
        """Return the position of the location that has exactly this label, or UNKNOWN.

        A label is a name, a code, an alias or a subdivision. One location's name wins over another's other
        labels.
        """
        if label in self._position_by_name:
            return self._position_by_name[label]
        return self._position_by_label.get(label, UNKNOWN)

    def find(self, label: str) -> int:
        """Return the position of the location that a label names in any usual spelling, or UNKNOWN.

        For example, `texas harris`, `Texas-Harris County` and `Harris County, Texas` find `Texas-Harris`. A
        subdivision finds the location that it belongs to. An inexact spelling that fits two locations finds
        neither.
        """
        position = self.find_exactly(label)
        if position != UNKNOWN:
            return position
        position = self._position_by_key.get(location_key(label), UNKNOWN)
        if position != UNKNOWN:
            return position

        without_kind = _KIND_OF_PLACE.sub("", label)
        if without_kind != label:
            position = self._position_by_key.get(key(without_kind), UNKNOWN)
            if position != UNKNOWN:
                return UNKNOWN if self._is_state(self.locations[position]) else position

        place, comma, group = without_kind.rpartition(",")
        if not comma:
            return UNKNOWN
        return self._position_by_key.get(key(group + place), UNKNOWN)

    def _is_state(self, location: Location) -> bool:
        """Tell whether a location is a US state, so that its name with "County" must not find it.

        Texas County is not Texas, but among California's counties, Nevada County is Nevada. So a location
        with a state's name must also have that state's code, or be in a list that is at least half states.
        """
        states = shipped_index("us-all-states")
        state_position = states.find_exactly(location.name.title().replace(" Of ", " of "))
        if state_position == UNKNOWN:
            return False
        _, *codes_and_aliases = states.locations[state_position].labels
        if location.code in codes_and_aliases:
            return True
        plain_names = [name for name in self.names if not _KIND_OF_PLACE.search(name)]
        state_count = sum(states.find(name) != UNKNOWN for name in plain_names)
        return 2 * state_count >= len(self.names)

    def is_subdivision(self, label: str) -> bool:
        """Tell whether a label names a subdivision of a location, and not a whole location."""
        return location_key(label) in self._subdivision_keys

    is_part = is_subdivision  # Programs written for release 2 use this name.


@cache
def shipped_index(name: str) -> LocationIndex:
    """Return the index of the shipped list with that name, such as `us-states`."""
    return LocationIndex(shipped_list(name))
