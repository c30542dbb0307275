"""The page on which an organizer uploads outlines for a challenge's own locations."""

from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse

from challenges.access import organizer_page
from challenges.models import Challenge
from challenges.views.organizer import action_page
from formats.text import counted, listing, quote
from results.regions import remove_outlines, replace_outlines
from teams.models import Team
from web.forms import UploadField, bind, done
from web.refusals import invalid

_MOST_LOCATIONS_NAMED = 10


class RegionsForm(forms.Form):
    """A file of outlines to store, or the wish to remove the stored ones."""

    file = UploadField(
        label="GeoJSON",
        required=False,
        help_text="Each feature needs a property with its location's name or code.",
    )
    remove = forms.BooleanField(label="Remove the outlines that were uploaded", required=False)


@organizer_page
def regions_page(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """Show the form by which an organizer uploads or removes the outlines for the challenge's maps."""

    def change_outlines(data: dict[str, Any]) -> HttpResponse:
        """Store the form's file or remove the stored outlines, and lead to the map."""
        if bool(data["file"]) == data["remove"]:
            raise invalid("Either choose a file, or tick the box.")
        if data["remove"]:
            remove_outlines(challenge, organizer)
            return done(request, "The outlines are removed.", "admin-results:map", challenge.slug)
        drawing = replace_outlines(challenge, data["file"].data, organizer)
        undrawn = [name for name in challenge.definition.location_index.names if name not in drawing.paths]
        if undrawn:
            messages.warning(request, f"There is no outline for {listing(undrawn, _MOST_LOCATIONS_NAMED)}.")
        message = (
            f"{counted(len(drawing.paths), 'location')} can be drawn, found by the property "
            f"{quote(drawing.named_by)}."
        )
        return done(request, message, "admin-results:map", challenge.slug)

    form = bind(request, RegionsForm)
    return action_page(request, challenge, form, change_outlines, title="Outlines for maps")
