"""API routes for truth and exclusions. All are for organizers."""

from typing import Any

from drf_spectacular.utils import extend_schema, inline_serializer
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from challenges.access import get_organized, one
from challenges.api.serializers import Warnings
from challenges.deadlines.hindsight import open_rounds_with_public_results
from formats.truth.options import SWITCHES
from scoring import truth
from scoring.models import TruthVersion
from scoring.runs.evaluation import reaches
from web.api import WAIT, ListRoute, Route, Shape, UploadField, multipart, paged, validated
from web.notices import as_warnings
from web.uploads import read_upload
from web.waiting import requested_wait, wait_until


class TruthUpload(Shape):
    file = serializers.ListField(child=UploadField(), min_length=1)
    column = serializers.ListField(
        child=serializers.CharField(),
        required=False,
        default=list,
        help_text="ROLE=NAME, such as count=Cases.",
    )
    target = serializers.CharField(
        default="", allow_blank=True, help_text="The files hold this target. The others keep their truth."
    )
    as_of = serializers.DateField(
        default=None, allow_null=True, help_text="Use each cell's latest version up to this day."
    )
    preview = serializers.BooleanField(
        default=False, help_text="Load nothing, and answer 200 with the preview."
    )

    def get_fields(self) -> dict[str, Any]:
        switches = {
            own.name: serializers.BooleanField(default=False, help_text=f"{own.label}.") for own in SWITCHES
        }
        return super().get_fields() | switches


class TruthVersionSerializer(Shape):
    truth_version = serializers.IntegerField(source="number", allow_null=True)
    final = serializers.BooleanField(source="is_final")
    restores = serializers.IntegerField(allow_null=True)
    loaded_at = serializers.DateTimeField()
    preview = serializers.DictField()


class Reason(Shape):
    reason = serializers.CharField(max_length=500)


class ExclusionSerializer(Reason):
    id = serializers.IntegerField(read_only=True)
    location = serializers.CharField(required=False, allow_blank=True, default="")
    target = serializers.CharField(required=False, allow_blank=True, default="")
    period = serializers.DateField(required=False, allow_null=True, default=None)


class LoadedTruth(Warnings, TruthVersionSerializer):
    pass


_SCORED: dict[int, Any] = dict.fromkeys((201, 202), LoadedTruth)


def _once_scored(version: TruthVersion, wait: float) -> Response:
    warnings = as_warnings(open_rounds_with_public_results(version.challenge))
    status = 201 if wait_until(reaches(version.challenge), wait) else 202
    return Response({**TruthVersionSerializer(version).data, "warnings": warnings}, status)


class TruthList(ListRoute):
    @extend_schema(
        summary="Organizer: truth versions, the latest first", responses=TruthVersionSerializer(many=True)
    )
    def get(self, request: Request, slug: str) -> Response:
        return paged(
            request, get_organized(request.user, slug)[0].truth_versions.all(), TruthVersionSerializer
        )

    @extend_schema(
        summary="Organizer: load or preview truth",
        description="201 once scored, 202 while scoring, 422 if refused.",
        parameters=[WAIT],
        request=multipart(TruthUpload),
        responses={
            **_SCORED,
            200: inline_serializer("TruthPreview", {"preview": serializers.DictField()}),
            422: {"$ref": "#/components/schemas/Refusal"},
        },
    )
    def post(self, request: Request, slug: str) -> Response:
        challenge, organizer = get_organized(request.user, slug)
        wait, data = requested_wait(request), validated(request, TruthUpload)
        uploads = list(map(read_upload, data["file"]))
        options = truth.options_from(data, challenge.definition)
        if data["preview"]:
            preview = truth.preview_truth(challenge, uploads, options)
            preview.require_loadable()
            return Response({"preview": preview.facts})
        return _once_scored(truth.load_truth(challenge, uploads, options, organizer), wait)


class Rollback(Route):
    @extend_schema(
        summary="Organizer: make an earlier truth version the current one",
        parameters=[WAIT],
        request=Reason,
        responses=_SCORED,
    )
    def post(self, request: Request, slug: str, number: int) -> Response:
        challenge, organizer = get_organized(request.user, slug)
        wait = requested_wait(request)
        earlier = one(challenge.truth_versions.all(), "truth version", number=number)
        return _once_scored(truth.roll_back(earlier, organizer, validated(request, Reason)["reason"]), wait)


class ExclusionList(ListRoute):
    @extend_schema(summary="Organizer: excluded cells", responses=ExclusionSerializer(many=True))
    def get(self, request: Request, slug: str) -> Response:
        return paged(request, get_organized(request.user, slug)[0].exclusions.all(), ExclusionSerializer)

    @extend_schema(
        summary="Organizer: exclude cells; an empty field means all",
        request=ExclusionSerializer,
        responses={201: ExclusionSerializer},
    )
    def post(self, request: Request, slug: str) -> Response:
        challenge, organizer = get_organized(request.user, slug)
        exclusion = truth.exclude_cells(challenge, actor=organizer, **validated(request, ExclusionSerializer))
        return Response(ExclusionSerializer(exclusion).data, 201)


class ExclusionDetail(Route):
    @extend_schema(summary="Organizer: score excluded cells again", responses={204: None})
    def delete(self, request: Request, slug: str, id: int) -> Response:
        challenge, organizer = get_organized(request.user, slug)
        truth.lift_exclusion(one(challenge.exclusions.all(), "exclusion", pk=id), organizer)
        return Response(status=204)
