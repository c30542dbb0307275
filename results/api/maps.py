"""The route that gives the numbers behind a map."""

from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from results.api.serializers import BOARD, MapSerializer
from results.audience import Results
from results.focus import Focus
from results.maps import layers
from scoring.runs.scorecards import as_strict_json
from web.api import OpenRoute


class MapData(OpenRoute):
    """One layer of a map, as a number for each location."""

    @extend_schema(
        summary="One number per location",
        parameters=[
            *BOARD,
            OpenApiParameter("layer", str, enum=list(layers.LAYERS)),
            OpenApiParameter("model", str),
            OpenApiParameter("period", str),
            OpenApiParameter("stratum", str),
        ],
        responses=MapSerializer,
    )
    def get(self, request: Request, slug: str) -> Response:
        """Answer with the names, codes and values of the locations, as three lists in the same order."""
        results = Results.for_viewer(request.user, slug).asked_by(request.GET)
        focus = Focus.from_query(results, request.GET)
        layer = layers.layer(focus, request.GET.get("layer", "forecast"), request.GET.get("model", ""))
        return Response(
            {
                "title": layer.title,
                "value_name": layer.value_name,
                "locations": results.question.location_index.names,
                "codes": [place.code for place in results.question.places],
                "values": [as_strict_json(value) for value in layer.values.tolist()],
            }
        )
