"""The routes of the locations whose ensemble is withheld in a round."""

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from challenges.access import first_or_404, get_organized, get_round
from scoring.ensembles.withholding import lift, withhold
from web.api import ListRoute, Route, Shape, paged, validated


class WithholdingSerializer(Shape):
    """A location whose ensemble is withheld in a round."""

    id = serializers.IntegerField(read_only=True)
    location = serializers.CharField(max_length=150, help_text="Its name or code.")
    reason = serializers.CharField(max_length=500, help_text="The public sees it.")


class WithholdingList(ListRoute):
    """A round's withheld locations. The public finds them with the round's ensemble."""

    @extend_schema(
        summary="Organizer: the locations whose ensemble is withheld",
        responses=WithholdingSerializer(many=True),
    )
    def get(self, request: Request, slug: str, round: str) -> Response:
        """List the withheld locations."""
        challenge, _ = get_organized(request.user, slug)
        return paged(request, get_round(challenge, round).withholdings.all(), WithholdingSerializer)

    @extend_schema(
        summary="Organizer: withhold a location's ensemble",
        request=WithholdingSerializer,
        responses={201: WithholdingSerializer},
    )
    def post(self, request: Request, slug: str, round: str) -> Response:
        """Withhold the location in the round."""
        challenge, organizer = get_organized(request.user, slug)
        chosen_round = get_round(challenge, round)
        data = validated(request, WithholdingSerializer)
        withholding = withhold(chosen_round, data["location"], data["reason"], organizer)
        return Response(WithholdingSerializer(withholding).data, 201)


class WithholdingDetail(Route):
    """One withheld location."""

    @extend_schema(summary="Organizer: stop withholding a location", responses={204: None})
    def delete(self, request: Request, slug: str, round: str, id: int) -> Response:
        """Lift the withholding."""
        challenge, organizer = get_organized(request.user, slug)
        lift(first_or_404(get_round(challenge, round).withholdings.all(), "withholding", pk=id), organizer)
        return Response(status=204)
