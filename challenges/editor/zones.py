"""The route from which a page's script gets the cities that it suggests for a time zone."""

from django.http import HttpRequest, JsonResponse
from django.views.decorators.http import require_GET

from formats.zones import UnknownZone, find_zone, search_cities

_LONGEST_QUERY = 100


@require_GET
def search(request: HttpRequest) -> JsonResponse:
    """Answer with a suggestion for each city that `q` may begin: what to put in the field, and its zone."""
    suggestions = []
    for city in search_cities(request.GET.get("q", "")[:_LONGEST_QUERY]):
        try:
            is_named_by_label = find_zone(city.label) == city.zone
        except UnknownZone:
            is_named_by_label = False
        # A namesake in the same country is offered by its zone, which cannot be mistaken.
        if is_named_by_label:
            suggestions.append({"value": city.label, "label": city.zone.replace("_", " ")})
        else:
            suggestions.append({"value": city.zone, "label": city.label})
    return JsonResponse({"suggestions": suggestions})
