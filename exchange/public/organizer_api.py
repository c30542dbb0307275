"""The organizer's routes for the public hub's copies and ids."""

from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from challenges.access import first_or_404, get_organized
from exchange.public import copies, ids
from exchange.public.models import HubCopy
from exchange.public.status import status_of
from exchange.public.updating import compare_copies
from teams.models import Team
from web.api import WAIT, ListRoute, Route, Shape, paged, validated
from web.refusals import invalid
from web.waiting import requested_wait


class CopyChanges(Shape):
    """What can be changed of a copy. A blank field stays as it is."""

    region = serializers.CharField(max_length=50, required=False, allow_blank=True)
    access_key = serializers.CharField(max_length=200, required=False, allow_blank=True)
    secret_key = serializers.CharField(max_length=200, required=False, allow_blank=True, write_only=True)
    may_replace = serializers.BooleanField(
        required=False, help_text="The next update replaces others' files that lie where the hub's belong."
    )


class CopySerializer(CopyChanges):
    """A copy of the public hub. Its secret key is never given back."""

    id = serializers.IntegerField(read_only=True)
    location = serializers.CharField(
        max_length=500, help_text="s3://BUCKET/PREFIX, or a folder within PORTAL_COPIES_DIR."
    )
    endpoint_url = serializers.CharField(
        max_length=500, required=False, allow_blank=True, help_text="For a bucket that is not Amazon's."
    )
    status = serializers.SerializerMethodField(help_text="current, pending, stuck or failing.")
    error = serializers.CharField(source="last_error", read_only=True)
    failing_since = serializers.DateTimeField(read_only=True, allow_null=True)
    changed_at = serializers.DateTimeField(read_only=True, allow_null=True)
    last_change = serializers.CharField(read_only=True)
    other_forecasts = serializers.IntegerField(
        read_only=True, help_text="The files among the forecasts there that the portal did not write."
    )

    def get_status(self, copy: HubCopy) -> str:
        """Return how the copy stands."""
        return status_of(copy)


class ChosenIdSerializer(Shape):
    """The id under which one of the portal's models appears in the hub."""

    id = serializers.IntegerField(read_only=True)
    model = serializers.CharField(source="key", help_text="An ensemble's or a baseline's key, or its name.")
    model_id = serializers.CharField(max_length=50, help_text="Such as CovidHub-ensemble.")
    first_round = serializers.CharField(
        max_length=10, default="", allow_blank=True, help_text="By default, the first that the id lacks."
    )


def _get_copy(request: Request, slug: str, id: int) -> tuple[HubCopy, Team]:
    """Return a copy and its organizer, or refuse."""
    challenge, organizer = get_organized(request.user, slug)
    return first_or_404(challenge.hub_copies.all(), "copy", pk=id), organizer


def _after_update(copy: HubCopy, wait: float, status: int = 200) -> Response:
    """Update the copies, and answer with that one as it stands after the wait."""
    compare_copies(copy.challenge, wait)
    return Response(CopySerializer(copy.row().first() or copy).data, status)


class CopyList(ListRoute):
    """The copies of a challenge's public hub."""

    @extend_schema(summary="Organizer: copies of the public hub", responses=CopySerializer(many=True))
    def get(self, request: Request, slug: str) -> Response:
        """List the copies."""
        challenge, _ = get_organized(request.user, slug)
        return paged(request, challenge.hub_copies.all(), CopySerializer)

    @extend_schema(
        summary="Organizer: keep a copy of the public hub",
        parameters=[WAIT],
        request=CopySerializer,
        responses={201: CopySerializer},
    )
    def post(self, request: Request, slug: str) -> Response:
        """Add a copy, and start to write it."""
        challenge, organizer = get_organized(request.user, slug)
        wait = requested_wait(request)
        return _after_update(
            copies.add_copy(challenge, validated(request, CopySerializer), organizer), wait, 201
        )


class CopyDetail(Route):
    """One copy of the public hub."""

    @extend_schema(summary="Organizer: a copy of the public hub", responses=CopySerializer)
    def get(self, request: Request, slug: str, id: int) -> Response:
        """Return the copy."""
        copy, _ = _get_copy(request, slug, id)
        return Response(CopySerializer(copy).data)

    @extend_schema(
        summary="Organizer: change a copy, and update it now",
        parameters=[WAIT],
        request=CopyChanges,
        responses=CopySerializer,
    )
    def patch(self, request: Request, slug: str, id: int) -> Response:
        """Change the fields that are given, which may be none, and compare the copy with the hub."""
        copy, organizer = _get_copy(request, slug, id)
        wait = requested_wait(request)
        copies.change_copy(copy, validated(request, CopyChanges), organizer)
        return _after_update(copy, wait)

    @extend_schema(
        summary="Organizer: stop keeping a copy",
        parameters=[OpenApiParameter("files", str, enum=["keep", "remove"], description="By default, keep.")],
        responses={204: None},
    )
    def delete(self, request: Request, slug: str, id: int) -> Response:
        """Stop keeping the copy, and perhaps have the portal's files there removed."""
        copy, organizer = _get_copy(request, slug, id)
        files = request.GET.get("files", "keep")
        if files not in ("keep", "remove"):
            raise invalid("files is keep or remove.")
        copies.remove_copy(copy, organizer, with_files=files == "remove")
        compare_copies(copy.challenge, wait=0)
        return Response(status=204)


class ChosenIdList(ListRoute):
    """The ids that an organizer has chosen for the portal's models."""

    @extend_schema(
        summary="Organizer: ids of the portal's models in the hub", responses=ChosenIdSerializer(many=True)
    )
    def get(self, request: Request, slug: str) -> Response:
        """List the chosen ids."""
        challenge, _ = get_organized(request.user, slug)
        return paged(request, challenge.chosen_ids.all(), ChosenIdSerializer)

    @extend_schema(
        summary="Organizer: choose an id for one of the portal's models",
        request=ChosenIdSerializer,
        responses={201: ChosenIdSerializer},
    )
    def post(self, request: Request, slug: str) -> Response:
        """Let the model appear under the id."""
        challenge, organizer = get_organized(request.user, slug)
        data = validated(request, ChosenIdSerializer)
        choice = ids.choose_id(challenge, data["key"], data["model_id"], data["first_round"], organizer)
        return Response(ChosenIdSerializer(choice).data, 201)


class ChosenIdDetail(Route):
    """One chosen id."""

    @extend_schema(summary="Organizer: take back the choice of an id", responses={204: None})
    def delete(self, request: Request, slug: str, id: int) -> Response:
        """Take the choice back."""
        challenge, organizer = get_organized(request.user, slug)
        ids.remove_id(first_or_404(challenge.chosen_ids.all(), "id", pk=id), organizer)
        return Response(status=204)
