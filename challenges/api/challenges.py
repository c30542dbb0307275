"""API routes for challenges, rounds and enrollments."""

from typing import Any

from django.conf import settings
from django.db import transaction
from django.http.response import HttpResponseBase
from django.utils import timezone
from drf_spectacular.utils import extend_schema, inline_serializer
from rest_framework.fields import IntegerField
from rest_framework.request import Request
from rest_framework.response import Response

from challenges import access, deadlines
from challenges.api import serializers as shapes
from challenges.edits.publishing import SWITCHES, await_issuing, set_switches
from challenges.models import Challenge
from challenges.participants import enrollment
from formats.forecasts.template_files import template_chunks
from teams.accounts import signed_in
from web.api import CSV, ListRoute, OpenRoute, Route, Shape, paged, validated
from web.downloads import CSV_TYPE, download
from web.notices import Notice, as_warnings


def _validated_in_zone(request: Request, shape: type[Shape], challenge: Challenge) -> dict[str, Any]:
    """Return the request's validated data. A time that has no offset is read in the challenge's zone."""
    with timezone.override(challenge.zone):
        return validated(request, shape)


class ChallengeList(OpenRoute, ListRoute):
    """The route for the list of challenges."""

    @extend_schema(summary="List challenges", responses=shapes.ChallengeSerializer(many=True))
    def get(self, request: Request) -> Response:
        """List the challenges that the viewer may see."""
        challenges = access.visible_challenges(request.user).prefetch_related("rounds")
        return paged(request, challenges, shapes.ChallengeSerializer)


class ChallengeDetail(OpenRoute):
    """The route for one challenge."""

    @extend_schema(summary="A challenge with its rounds", responses=shapes.ChallengeSerializer)
    def get(self, request: Request, slug: str) -> Response:
        """Return a challenge with its questions and rounds."""
        return Response(shapes.ChallengeSerializer(access.get_challenge(request.user, slug)).data)

    @extend_schema(
        summary="Organizer: move registration, open, or publish",
        request=shapes.ChallengeChange,
        responses=shapes.ChangedChallenge,
    )
    def patch(self, request: Request, slug: str) -> Response:
        """Move the end of registration, or change what is open and published, for an organizer."""
        challenge, organizer = access.get_organized(request.user, slug)
        data = _validated_in_zone(request, shapes.ChallengeChange, challenge)
        notices: list[Notice] = []
        if "registration_closes_at" in data:
            closes_at = data["registration_closes_at"]
            notices += deadlines.move_registration(challenge, closes_at, organizer, data["reason"])
        switches = {name: data[name] for name in SWITCHES if data[name] is not None}
        notices += set_switches(challenge, organizer, **switches)
        if data["forecasts_published"]:
            await_issuing(challenge)
        return Response({**shapes.ChallengeSerializer(challenge).data, "warnings": as_warnings(notices)})


class RoundDetail(OpenRoute):
    """The route for one round."""

    @extend_schema(summary="A round", responses=shapes.RoundSerializer)
    def get(self, request: Request, slug: str, round: str) -> Response:
        """Return a round's opening, deadline and periods."""
        challenge = access.get_challenge(request.user, slug)
        return Response(shapes.RoundSerializer(access.get_round(challenge, round)).data)

    @extend_schema(
        summary="Organizer: move a deadline", request=shapes.RoundChange, responses=shapes.MovedRound
    )
    def patch(self, request: Request, slug: str, round: str) -> Response:
        """Move a round's deadline, for an organizer."""
        challenge, organizer = access.get_organized(request.user, slug)
        moved = access.get_round(challenge, round)
        data = _validated_in_zone(request, shapes.RoundChange, challenge)
        notices = deadlines.move_deadline(moved, data["closes_at"], organizer, data["reason"])
        return Response({**shapes.RoundSerializer(moved).data, "warnings": as_warnings(notices)})


class Template(OpenRoute):
    """The route for a round's template."""

    @extend_schema(summary="A valid file for the round", responses=CSV)
    def get(self, request: Request, slug: str, round: str) -> HttpResponseBase:
        """Send a valid forecast file for the round, for a team to fill in."""
        challenge = access.get_challenge(request.user, slug)
        key = access.get_round(challenge, round).key
        chunks = template_chunks(challenge.definition, key, settings.PORTAL_LIMITS)
        return download(f"{slug}-{round}-template.csv", chunks, CSV_TYPE)


class Extensions(Route):
    """The route for a round's extensions."""

    @extend_schema(
        summary="Organizer: grant a team an extension",
        request=shapes.ExtensionGrant,
        responses={201: shapes.GrantedExtension},
    )
    def post(self, request: Request, slug: str, round: str) -> Response:
        """Give an enrollment's team its own deadline in the round, for an organizer."""
        challenge, organizer = access.get_organized(request.user, slug)
        data = _validated_in_zone(request, shapes.ExtensionGrant, challenge)
        team = access.first_or_404(challenge.enrollments.all(), "enrollment", pk=data["enrollment"]).team
        extended = access.get_round(challenge, round)
        notices: list[Notice] = []
        deadlines.grant_extension(
            extended, team, data["closes_at"], organizer, data["reason"], notices=notices
        )
        return Response({**shapes.ExtensionGrant(data).data, "warnings": as_warnings(notices)}, 201)


class Announcements(Route):
    """The route for writing to a challenge's teams."""

    @extend_schema(
        summary="Organizer: write to all enrolled teams",
        request=shapes.Announcement,
        responses={201: inline_serializer("Queued", {"queued": IntegerField()})},
    )
    def post(self, request: Request, slug: str) -> Response:
        """Queue an organizer's message to each enrolled team, and return how many were queued."""
        challenge, organizer = access.get_organized(request.user, slug)
        data = validated(request, shapes.Announcement)
        queued = enrollment.write_to_teams(challenge, actor=organizer, **data)
        return Response({"queued": queued}, 201)


class EnrollmentList(ListRoute):
    """The route for a challenge's enrollments."""

    @extend_schema(
        summary="Your enrollments; for an organizer, all", responses=shapes.EnrollmentSerializer(many=True)
    )
    def get(self, request: Request, slug: str) -> Response:
        """List the viewer's own enrollments, or all of them for an organizer."""
        rows = access.get_challenge(request.user, slug).enrollments.select_related("team")
        return paged(request, access.owned_or_organized(rows, request.user), shapes.EnrollmentSerializer)

    @extend_schema(
        summary="Enroll a model", request=shapes.NewEnrollment, responses={201: shapes.EnrollmentSerializer}
    )
    def post(self, request: Request, slug: str) -> Response:
        """Enroll a model of the viewer's team."""
        challenge = access.get_challenge(request.user, slug)
        data = validated(request, shapes.NewEnrollment)
        created = enrollment.enroll(
            challenge, signed_in(request.user), data["model"], accepts_terms=data["accept_terms"]
        )
        return Response(shapes.EnrollmentSerializer(created).data, 201)


class EnrollmentDetail(Route):
    """The route for one enrollment."""

    @extend_schema(summary="An enrollment", responses=shapes.EnrollmentSerializer)
    def get(self, request: Request, id: int) -> Response:
        """Return an enrollment that the viewer owns or organizes."""
        return Response(shapes.EnrollmentSerializer(access.get_enrollment(request.user, id)).data)

    @extend_schema(
        summary="Organizer: approve, rename, give a role, leave out of the ensemble, or override eligibility",
        request=shapes.EnrollmentChange,
        responses=shapes.EnrollmentSerializer,
    )
    def patch(self, request: Request, id: int) -> Response:
        """Apply an organizer's decisions about an enrollment. If one is refused, none is saved."""
        row = access.get_enrollment(request.user, id)
        organizer = access.require_organizer(request.user, row.challenge)
        data = validated(request, shapes.EnrollmentChange)
        with transaction.atomic():
            if "model" in data:
                enrollment.rename_model(row, data["model"], organizer, data["reason"])
            if "status" in data:
                enrollment.decide(row, data["status"], organizer, data["reason"])
            if "role" in data:
                enrollment.set_role(row, data["role"], organizer, data["reason"])
            if data["in_ensemble"] is not None:
                enrollment.set_in_ensemble(row, data["in_ensemble"], organizer, data["reason"])
            # Null is a value here, and a form that leaves the field out would also be read as null.
            if "eligible_override" in request.data:
                enrollment.override_eligibility(row, data["eligible_override"], organizer, data["reason"])
        return Response(shapes.EnrollmentSerializer(row).data)
