"""The route that says which round is the latest."""

from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from challenges.access import get_round
from challenges.api.serializers import RoundSerializer
from results.audience import LATEST, Results
from web.api import OpenRoute


class LatestRound(OpenRoute):
    """The round that `latest` stands for in the addresses of results."""

    @extend_schema(
        operation_id="challenges_rounds_latest_retrieve",
        summary="The latest round whose forecasts are public",
        responses=RoundSerializer,
    )
    def get(self, request: Request, slug: str) -> Response:
        """Return the round's id, deadline and periods."""
        results = Results.for_viewer(request.user, slug)
        results.require(forecasts=True)
        return Response(RoundSerializer(get_round(results.challenge, results.round_called(LATEST))).data)
