"""Storing and removing the outlines that an organizer uploads for a challenge's own locations."""

from django.db import transaction

from challenges.models import Challenge, Regions
from core import audit
from formats.locations.geojson import Drawing, read_geojson
from teams.models import Team
from web.refusals import invalid


@transaction.atomic
def remove_outlines(challenge: Challenge, organizer: Team) -> None:
    """Remove the outlines that were uploaded for the challenge's maps, and note that in the audit log."""
    Regions.objects.filter(challenge=challenge).delete()
    audit.record("outlines changed", organizer, challenge.slug)


@transaction.atomic
def replace_outlines(challenge: Challenge, geojson: bytes, organizer: Team) -> Drawing:
    """Store a GeoJSON file's outlines in place of the challenge's earlier ones, and return them.

    The change is noted in the audit log. A bad file is refused, and changes nothing.
    """
    remove_outlines(challenge, organizer)
    try:
        drawing = read_geojson(geojson, challenge.definition.location_index)
    except ValueError as error:
        raise invalid(str(error)) from None
    Regions.objects.create(challenge=challenge, paths=drawing.paths, view_box=drawing.view_box)
    return drawing
