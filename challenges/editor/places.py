"""The field in which places are typed or pasted, and what an edit of it means."""

from django import forms
from django.conf import settings

from challenges.editor.base import Fields
from formats.definition_files import DefinitionError
from formats.definitions.questions import Places
from formats.locations import Location, location_key
from formats.locations.typed import UnclearPlaces, read_typed_locations
from web.forms import text_area


def places_field(label: str) -> forms.CharField:
    """Return a text box for a list of places. Its text is read by `typed_places`."""
    help_text = "Type or paste them, one to a line. A second column from a spreadsheet gives their codes."
    return text_area(6, label=label, required=False, help_text=help_text)


def typed_places(text: str) -> list[Location]:
    """Return the locations that the text of a `places_field` lists, or raise DefinitionError."""
    try:
        return read_typed_locations(text, settings.PORTAL_LIMITS)
    except UnclearPlaces as error:
        raise DefinitionError(f"locations: {error}") from None


def edited_places(before: Places | None, text: str) -> Fields:
    """Return a definition's `locations` after their list was edited, or raise DefinitionError.

    The list shows only names and codes. So a place that keeps its name also keeps its code if none is typed,
    and its aliases, group and population.
    """
    old_places = {location_key(place.name): place for place in before.listed()} if before else {}
    # A name such as NYC looks like a code, so a line that nobody has touched can be read the wrong way round.
    misread = {(place.code, place.name): place for place in old_places.values()}
    places = []
    for as_read in typed_places(text):
        typed = misread.get((as_read.name, as_read.code), as_read)
        old = old_places.get(location_key(typed.name))
        changes = typed.model_dump(exclude_defaults=True)
        places.append(old.model_copy(update=changes) if old else typed)
    if not places:
        raise DefinitionError("locations: list at least one place.")
    if before and before.shipped and set(places) <= set(old_places.values()):
        return {"shipped": before.shipped, "only": [place.name for place in places]}
    return {"own": places}
