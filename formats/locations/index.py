"""A location, and finding it by any of its names."""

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
UNKNOWN = -1
Name = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, max_length=150, pattern=r"^[^\x00-\x1f]*$")
]
_CODE = re.compile(r"[\s\"'=]*0*(\d+?)([.,]0+)?[\s\"']*")
_KIND_OF_PLACE = re.compile(r"\b(county|parish)\b", re.IGNORECASE)


class Location(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True, defer_build=True)

    name: Name
    code: str = ""
    group: str = ""
    aliases: tuple[Name, ...] = ()
    # Former places that it absorbed. In truth, their counts are added to its own.
    parts: tuple[Name, ...] = ()
    population: float | None = Field(default=None, gt=0, allow_inf_nan=False)

    @property
    def labels(self) -> tuple[str, ...]:
        return (self.name, *([self.code] if self.code else []), *self.aliases, *self.parts)


@cache
def shipped_list(name: str) -> tuple[Location, ...]:
    with (Path(__file__).parent.parent / "places" / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return tuple(
            Location(
                name=row["name"],
                code=row["code"],
                group=row["group"],
                aliases=tuple(filter(None, row["aliases"].split("|"))),
                parts=tuple(filter(None, row["parts"].split("|"))),
                population=float(row.get("population") or 0) or None,
            )
            for row in csv.DictReader(file)
        )


def location_key(label: str) -> str:
    """Like `key`, and `01001`, `1001` and `1001.0` are one code."""
    match = _CODE.fullmatch(label[:40])
    return match[1] if match else key(label)


class LocationIndex:
    def __init__(self, locations: Sequence[Location]) -> None:
        self.locations = locations
        self.names = [location.name for location in locations]
        self._by_name = {name: at for at, name in enumerate(self.names)}

    @cached_property
    def name_array(self) -> pa.Array:
        return pa.array(self.names, pa.string())

    @cached_property
    def _by_label(self) -> dict[str, int]:
        return {label: at for at, loc in enumerate(self.locations) for label in loc.labels}

    @cached_property
    def _by_key(self) -> dict[str, int]:
        """Each location's position by the keys of its labels. A key that two share gives UNKNOWN."""
        found: dict[str, int] = {}
        for label, at in self._by_label.items():
            if found.setdefault(name := location_key(label), at) != at:
                found[name] = UNKNOWN
        return found

    @cached_property
    def _part_keys(self) -> frozenset[str]:
        return frozenset(location_key(label) for loc in self.locations for label in loc.parts)

    def find_exactly(self, label: str) -> int:
        at = self._by_name.get(label, UNKNOWN)
        return at if at != UNKNOWN else self._by_label.get(label, UNKNOWN)

    def find(self, label: str) -> int:
        """The location's position, or UNKNOWN."""
        if (at := self.find_exactly(label)) != UNKNOWN:
            return at
        if (at := self._by_key.get(location_key(label), UNKNOWN)) != UNKNOWN:
            return at
        bare = _KIND_OF_PLACE.sub("", label)
        if bare != label and (at := self._by_key.get(key(bare), UNKNOWN)) != UNKNOWN:
            return UNKNOWN if self._is_state(self.locations[at]) else at
        place, comma, group = bare.rpartition(",")  # Harris County, Texas
        return self._by_key.get(key(group + place), UNKNOWN) if comma else UNKNOWN

    def _is_state(self, location: Location) -> bool:
        """Whether a location is a US state, so that its name with "County" must not find it.

        Texas County is not Texas, but among California's counties, Nevada County is Nevada.
        """
        states = shipped_index("us-all-states")
        at = states.find_exactly(location.name.title().replace(" Of ", " of "))
        if at == UNKNOWN:
            return False
        named = sum(states.find(name) != UNKNOWN for name in self.names if not _KIND_OF_PLACE.search(name))
        return location.code in states.locations[at].labels[1:] or 2 * named >= len(self.names)

    def is_part(self, label: str) -> bool:
        return location_key(label) in self._part_keys


@cache
def shipped_index(name: str) -> LocationIndex:
    return LocationIndex(shipped_list(name))
