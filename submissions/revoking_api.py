"""The API route that revokes an extension."""

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from challenges.access import first_or_404, get_organized, get_round
from challenges.api.serializers import Warnings
from submissions.revoking import revoke_extension
from web.api import Route, Shape, validated
from web.notices import as_warnings


class Revocation(Shape):
    """An extension to revoke."""

    enrollment = serializers.IntegerField(help_text="Any enrollment of the team.")
    reason = serializers.CharField(max_length=500)
    withdraw_files = serializers.BooleanField(
        default=False, help_text="Also withdraw the files that were sent under it."
    )


class RevokeExtension(Route):
    """The route that revokes a team's extension in a round."""

    @extend_schema(summary="Organizer: revoke a team's extension", request=Revocation, responses=Warnings)
    def post(self, request: Request, slug: str, round: str) -> Response:
        """End the extension of an enrollment's team now, for an organizer."""
        challenge, organizer = get_organized(request.user, slug)
        data = validated(request, Revocation)
        team = first_or_404(challenge.enrollments.all(), "enrollment", pk=data["enrollment"]).team
        notices = revoke_extension(
            get_round(challenge, round),
            team,
            organizer,
            data["reason"],
            withdraw_files=data["withdraw_files"],
        )
        return Response({"warnings": as_warnings(notices)})
