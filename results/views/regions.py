"""The page on which an organizer uploads outlines for a challenge's own locations."""

from typing import Any

from django import forms
from django.contrib import messages
from django.db import transaction
from django.http import HttpRequest, HttpResponse

from challenges.access import organizer_page
from challenges.models import Challenge, Regions
from challenges.views.organizer import action_page
from core import audit
from formats.locations.geojson import read_geojson
from formats.text import counted, listing, quote
from teams.models import Team
from web.forms import UploadField, bind, done
from web.refusals import invalid


class RegionsForm(forms.Form):
    file = UploadField(
        label="GeoJSON",
        required=False,
        help_text="Each feature needs a property with its location's name or code.",
    )
    remove = forms.BooleanField(label="Remove the outlines that were uploaded", required=False)


@organizer_page
def page(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    index, stored = challenge.definition.location_index, Regions.objects.filter(challenge=challenge)

    @transaction.atomic
    def act(data: dict[str, Any]) -> HttpResponse:
        if bool(data["file"]) == data["remove"]:
            raise invalid("Either choose a file, or tick the box.")
        stored.delete()
        audit.record("outlines changed", organizer, challenge.slug)
        if data["remove"]:
            return done(request, "The outlines are removed.", "admin-results:map", challenge.slug)
        try:
            drawing = read_geojson(data["file"].data, index)
        except ValueError as error:
            raise invalid(str(error)) from None
        Regions.objects.create(challenge=challenge, paths=drawing.paths, view_box=drawing.view_box)
        if lacking := [name for name in index.names if name not in drawing.paths]:
            messages.warning(request, f"There is no outline for {listing(lacking, 10)}.")
        text = (
            f"{counted(len(drawing.paths), 'location')} can be drawn, found by the property "
            f"{quote(drawing.named_by)}."
        )
        return done(request, text, "admin-results:map", challenge.slug)

    return action_page(request, challenge, bind(request, RegionsForm), act, title="Outlines for maps")
