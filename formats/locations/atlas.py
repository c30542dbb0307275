"""Recognising a challenge's locations as US states, US counties or countries, whatever list they are from."""

from collections.abc import Sequence
from functools import cache, cached_property

from formats.locations.index import UNKNOWN, Location, LocationIndex, shipped_index, shipped_list
from formats.text import words

US, WORLD = "us", "world"
NATION = "US"
# Hubs list these with the states. The shipped list lacks them.
_TERRITORIES = {"60", "66", "69", "74", "78", "AS", "GU", "MP", "VI"}


@cache
def _index(family: str) -> LocationIndex:
    if family == WORLD:
        return shipped_index("countries")
    return LocationIndex(shipped_list("us-all-states") + shipped_list("us-counties"))


def _find(family: str, label: str) -> Location | None:
    index = _index(family)
    at = index.find(label)
    return None if at == UNKNOWN else index.locations[at]


def contains(outer: Location, inner: Location) -> bool:
    """Whether one US place lies in another: a state in the nation, or a county in its state."""
    return outer != inner and (outer.code == NATION or inner.group == outer.name)


class Atlas:
    """Matches a challenge's locations to the shipped lists of one family: the US, or the world.

    `known` has, for each location, the same place in the shipped lists, or None.
    """

    def __init__(self, places: Sequence[Location]) -> None:
        self.places = places
        found = {family: _recognise(family, places) for family in (US, WORLD)}
        us, world = (sum(place is not None for place in found[family]) for family in (US, WORLD))
        # CA and DE could be states or countries.
        is_tie = us == world and [place.code for place in found[US] if place] != [NATION]
        self.family = "" if is_tie else US if us >= world else WORLD
        self.known: Sequence[Location | None] = found[self.family] if self.family else [None] * len(places)

    def find(self, label: str) -> Location | None:
        """The shipped place of this family with that name or code, whether the challenge has it or not."""
        return _find(self.family, label) if self.family else None

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {place.code: at for at, place in enumerate(self.known) if place}

    def position(self, label: str) -> int:
        """The position among the challenge's locations of a shipped name or code, or UNKNOWN."""
        place = self.find(label)
        return self._positions.get(place.code, UNKNOWN) if place else UNKNOWN

    @cached_property
    def nation(self) -> int:
        """The position of a national total that stands among smaller places, or UNKNOWN."""
        if self.family == WORLD or len(self.places) < 2:
            return UNKNOWN
        names = (NATION.lower(), "national", "us national", "united states", "total", "all")
        totals = (at for at, own in enumerate(self.places) if {own.name.lower(), own.code.lower()} & {*names})
        return next(totals, UNKNOWN)

    @cached_property
    def most_people(self) -> list[float | None]:
        """Each location's population. For a county that has none, its state's."""
        states = {place.name: place.population for place in shipped_list("us-all-states")}
        return [
            own.population or (known and (known.population or states.get(known.group))) or None
            for own, known in zip(self.places, self.known, strict=True)
        ]


def _recognise(family: str, places: Sequence[Location]) -> list[Location | None]:
    """For each location, the same place in that family's shipped lists, or None.

    A name with its code is proof. A name alone counts only in a list of such names, and likewise a code.
    """
    by_code = [_by_code(family, place.code or place.name) for place in places]
    is_bare = [place.code in ("", place.name) for place in places]
    by_name = [_by_name(family, place.name) for place in places]
    unnamed = [
        (place.name, coded)
        for place, coded, named, bare in zip(places, by_code, by_name, is_bare, strict=True)
        if bare and not named and place.name not in _TERRITORIES
    ]
    # Many countries number their regions 01, 02 and so on.
    is_numbering = sorted(name for name, _ in unnamed) == [f"{at + 1:02}" for at in range(len(unnamed))]
    trusts_codes = all(coded for _, coded in unnamed) and not is_numbering
    has_foreign_code = [
        place.code.isdecimal() and coded is not named
        for place, coded, named in zip(places, by_code, by_name, strict=True)
    ]
    usable = [None if foreign else named for named, foreign in zip(by_name, has_foreign_code, strict=True)]
    trusts_names = 2 * sum(named is not None for named in usable) >= len(places)
    found: list[Location | None] = []
    for place, coded, named, bare in zip(places, by_code, usable, is_bare, strict=True):
        if named and (trusts_names or (named is coded and not bare)):
            found.append(named)
        elif (bare and trusts_codes) or (place.name == NATION and trusts_names):
            found.append(coded)
        else:
            found.append(None)
    return found


def _by_name(family: str, name: str) -> Location | None:
    """The shipped place with that name. `Houston, TX` finds none, as it is not Houston County."""
    found = _find(family, name) if len(name) > 3 and not name.isdecimal() else None
    may_be_a_city = found and found.group and "," in name and not words(name) & {"county", "parish"}
    return None if may_be_a_city and family == US else found


def _by_code(family: str, code: str) -> Location | None:
    """The shipped place with that code, exactly as the standard writes it: 01 or AL, 01001, NO or NOR."""
    index = _index(family)
    at = index.find_exactly(code) if code.isdecimal() or len(code) <= 3 else UNKNOWN
    return None if at == UNKNOWN else index.locations[at]
