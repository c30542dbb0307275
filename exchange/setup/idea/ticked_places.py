"""The shipped places as boxes to tick, and the locations that ticked and typed places give together."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from challenges.editor.base import Fields
from formats.definition_files import DefinitionError
from formats.locations import Location, shipped_list
from formats.locations.typed import UnclearPlaces, without_repeats


@dataclass(frozen=True)
class Box:
    """A box that stands for some places of a shipped list."""

    value: str
    label: str
    shipped: str
    places: Sequence[Location]


@cache
def boxes_by_heading() -> dict[str, list[Box]]:
    """Return the boxes under each heading. The first of them stands for the whole list."""
    return {
        "US states": _boxes("us-all-states", "All of them, and the nation", by_group=False),
        "US counties, by state": _boxes("us-counties", "All counties of the contiguous US", by_group=True),
        "Countries": _boxes("countries", "All countries", by_group=False),
    }


def _boxes(shipped: str, label_of_all: str, *, by_group: bool) -> list[Box]:
    """Return a box for a whole list, and then one for each of its places, or for each of their groups."""
    everywhere = shipped_list(shipped)
    places_by_label: dict[str, list[Location]] = {}
    for place in everywhere:
        label = f"The counties of {place.group}" if by_group else place.name
        places_by_label.setdefault(label, []).append(place)
    boxes = [Box(shipped, label_of_all, shipped, everywhere)]
    for label, places in sorted(places_by_label.items()):
        boxes.append(Box(f"{shipped}:{places[0].code}", label, shipped, places))
    return boxes


def choices() -> list[tuple[str, list[tuple[str, str]]]]:
    """Return the boxes as the grouped choices of a form's field."""
    return [
        (heading, [(box.value, box.label) for box in boxes]) for heading, boxes in boxes_by_heading().items()
    ]


def locations_field(typed: Sequence[Location], ticked_values: Sequence[str]) -> Fields:
    """Return a definition's `locations` for those places, or raise DefinitionError if two share a label.

    Places that are all ticked in one shipped list refer to that list. Any others are the challenge's own.
    """
    ticked = [box for boxes in boxes_by_heading().values() for box in boxes if box.value in ticked_values]
    places = list(dict.fromkeys(place for box in ticked for place in box.places))
    lists = {box.shipped for box in ticked}
    if len(lists) == 1 and not typed:
        (shipped,) = lists
        is_whole = len(places) == len(shipped_list(shipped))
        return {"shipped": shipped, "only": [] if is_whole else [place.name for place in places]}
    if len(lists) > 1:
        # Lists share short names: CA is both California and Canada.
        places = [place.model_copy(update={"aliases": ()}) for place in places]
    try:
        return {"own": without_repeats([*places, *typed])}
    except UnclearPlaces as error:
        raise DefinitionError(f"locations: {error}") from None
