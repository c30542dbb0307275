"""Recognising a challenge's locations as US states, US counties or countries, whatever list they are from.

A *family* is a set of shipped lists: US for the states and counties, and WORLD for the countries.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

from formats.locations.index import UNKNOWN, Location, LocationIndex, shipped_index, shipped_list
from formats.text import words

US = "us"
WORLD = "world"
# This is the code of the whole United States.
NATION = "US"
# Hubs list these with the states. The shipped list lacks them.
_TERRITORIES = {"60", "66", "69", "74", "78", "AS", "GU", "MP", "VI"}
_NAMES_OF_A_TOTAL = {NATION.lower(), "national", "us national", "united states", "total", "all"}
_LONGEST_LETTER_CODE = 3


def contains(outer: Location, inner: Location) -> bool:
    """Tell whether `inner` lies in `outer`: any other US place in the nation, or a county in its state."""
    return outer != inner and (outer.code == NATION or inner.group == outer.name)


class Atlas:
    """A challenge's locations, matched to the shipped lists of the family that knows most of them.

    `family` is US or WORLD, or empty if neither fits better. `known` has, for each location, the same
    place in the shipped lists, or None.
    """

    def __init__(self, places: Sequence[Location]) -> None:
        self.places = places
        matches = {family: _recognise(family, places) for family in (US, WORLD)}
        self.family = _better_family(matches[US], matches[WORLD])
        self.known: Sequence[Location | None] = matches[self.family] if self.family else [None] * len(places)

    def find(self, label: str) -> Location | None:
        """Return the family's shipped place with that name or code, whether the challenge has it or not.

        Return None if no such place ships, or if the locations belong to neither family.
        """
        if not self.family:
            return None
        return _find_shipped(self.family, label)

    @cached_property
    def _position_by_code(self) -> dict[str, int]:
        """Map the shipped code of each recognised location to its position in the challenge."""
        return {place.code: position for position, place in enumerate(self.known) if place}

    def position(self, label: str) -> int:
        """Return the position among the challenge's locations of a shipped name or code, or UNKNOWN."""
        place = self.find(label)
        if not place:
            return UNKNOWN
        return self._position_by_code.get(place.code, UNKNOWN)

    @cached_property
    def nation(self) -> int:
        """Return the position of a national total that stands among smaller places, or UNKNOWN."""
        if self.family == WORLD or len(self.places) < 2:
            return UNKNOWN
        for position, place in enumerate(self.places):
            if place.name.lower() in _NAMES_OF_A_TOTAL or place.code.lower() in _NAMES_OF_A_TOTAL:
                return position
        return UNKNOWN

    @cached_property
    def most_people(self) -> list[float | None]:
        """Return the most people that each location can have, or None where that is unknown.

        That is its population by the challenge, or else by the shipped list, or else that of its state.
        """
        state_populations = {state.name: state.population for state in shipped_list("us-all-states")}
        populations: list[float | None] = []
        for place, shipped in zip(self.places, self.known, strict=True):
            if place.population:
                populations.append(place.population)
            elif not shipped:
                populations.append(None)
            elif shipped.population:
                populations.append(shipped.population)
            else:
                populations.append(state_populations.get(shipped.group))
        return populations


def _better_family(in_us: Sequence[Location | None], in_world: Sequence[Location | None]) -> str:
    """Return the family that recognised more of the locations, or an empty text if that is undecided."""
    us_codes = [place.code for place in in_us if place]
    world_count = sum(place is not None for place in in_world)
    if len(us_codes) > world_count:
        return US
    if len(us_codes) < world_count:
        return WORLD
    # CA and DE could be states or countries. Only the nation is the same place in both families.
    return US if us_codes == [NATION] else ""


@dataclass(frozen=True)
class _Evidence:
    """The shipped places that one location's code and its name point to."""

    place: Location
    by_code: Location | None
    by_name: Location | None

    @property
    def has_one_label(self) -> bool:
        """Tell whether the location has no code apart from its name, so that its name may be a code."""
        return self.place.code in ("", self.place.name)

    @property
    def by_uncontradicted_name(self) -> Location | None:
        """Return the place that the name points to, unless the location has a numeric code of another."""
        if self.place.code.isdecimal() and self.by_code is not self.by_name:
            return None
        return self.by_name


def _recognise(family: str, places: Sequence[Location]) -> list[Location | None]:
    """Return, for each location, the same place in that family's shipped lists, or None.

    A name with its code is proof. A name alone counts only in a list of such names, and likewise a code.
    """
    all_evidence = [
        _Evidence(place, _find_by_code(family, place.code or place.name), _find_by_name(family, place.name))
        for place in places
    ]
    trusts_codes = _is_list_of_shipped_codes(all_evidence)
    known_names = sum(evidence.by_uncontradicted_name is not None for evidence in all_evidence)
    trusts_names = 2 * known_names >= len(places)

    matches: list[Location | None] = []
    for evidence in all_evidence:
        by_name = evidence.by_uncontradicted_name
        name_and_code_agree = by_name is evidence.by_code and not evidence.has_one_label
        is_code_among_codes = evidence.has_one_label and trusts_codes
        is_nation_among_names = evidence.place.name == NATION and trusts_names
        if by_name and (trusts_names or name_and_code_agree):
            matches.append(by_name)
        elif is_code_among_codes or is_nation_among_names:
            matches.append(evidence.by_code)
        else:
            matches.append(None)
    return matches


def _is_list_of_shipped_codes(all_evidence: Sequence[_Evidence]) -> bool:
    """Tell whether the locations whose only label is no shipped name all have shipped codes as labels."""
    unnamed = [
        evidence
        for evidence in all_evidence
        if evidence.has_one_label and not evidence.by_name and evidence.place.name not in _TERRITORIES
    ]
    # Many countries number their regions 01, 02 and so on, which only look like the codes of states.
    labels = sorted(evidence.place.name for evidence in unnamed)
    is_numbering = labels == [f"{number:02}" for number in range(1, len(unnamed) + 1)]
    return not is_numbering and all(evidence.by_code for evidence in unnamed)


@cache
def _family_index(family: str) -> LocationIndex:
    """Return one index of all shipped places of a family."""
    if family == WORLD:
        return shipped_index("countries")
    return LocationIndex(shipped_list("us-all-states") + shipped_list("us-counties"))


def _find_shipped(family: str, label: str) -> Location | None:
    """Return the family's shipped place that has this name or code in any usual spelling, or None."""
    index = _family_index(family)
    position = index.find(label)
    return None if position == UNKNOWN else index.locations[position]


def _find_by_name(family: str, name: str) -> Location | None:
    """Return the family's shipped place with that name, or None if there is none or the name is a code.

    `Houston, TX` finds none, since it is a city and not Houston County.
    """
    if _looks_like_code(name):
        return None
    place = _find_shipped(family, name)
    is_county = family == US and place is not None and bool(place.group)
    may_be_a_city = is_county and "," in name and not words(name) & {"county", "parish"}
    return None if may_be_a_city else place


def _find_by_code(family: str, code: str) -> Location | None:
    """Return the family's shipped place with that code, or None.

    The code must be exactly as the standard writes it: 01 or AL, 01001, NO or NOR.
    """
    if not _looks_like_code(code):
        return None
    index = _family_index(family)
    position = index.find_exactly(code)
    return None if position == UNKNOWN else index.locations[position]


def _looks_like_code(label: str) -> bool:
    """Tell whether a label is all digits, or too short to be a name."""
    return label.isdecimal() or len(label) <= _LONGEST_LETTER_CODE
