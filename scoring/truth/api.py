"""API routes for truth and exclusions. All are for organizers."""

from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from challenges.access import first_or_404, get_organized
from challenges.api.serializers import Warnings
from challenges.deadlines.hindsight import open_rounds_with_public_results
from formats.truth.options import SWITCHES
from scoring import truth
from scoring.models import TruthVersion
from scoring.runs.evaluation import start_catching_up
from scoring.truth.baseline_warnings import baselines_moved_by_rollback
from scoring.truth.preview_text import warnings_in_words
from web.api import WAIT, ListRoute, Route, Shape, UploadField, multipart, paged, validated
from web.notices import as_warnings
from web.uploads import read_upload
from web.waiting import requested_wait, wait_until


def _texts(meaning: str) -> serializers.ListField:
    """Return a field that can be repeated, and whose texts may be empty."""
    child = serializers.CharField(allow_blank=True)
    return serializers.ListField(child=child, required=False, default=list, help_text=meaning)


class TruthUpload(Shape):
    """Truth files, with the options that say how to read them."""

    file = serializers.ListField(child=UploadField(), min_length=1)
    column = serializers.ListField(
        child=serializers.CharField(),
        required=False,
        default=list,
        help_text="ROLE=NAME, such as count=Cases.",
    )
    where = _texts("COLUMN=VALUE. Only these rows are read.")
    zero = _texts("This mark means zero. An empty mark is a blank.")
    ignore = _texts("This column gets no role, and is not asked about.")
    scale = serializers.FloatField(required=False, allow_null=True, help_text="Multiply the values by this.")
    weeks = serializers.CharField(
        default="", allow_blank=True, help_text="How weeks are numbered: mmwr or iso."
    )
    timezone = serializers.CharField(
        default="", allow_blank=True, help_text="The zone whose days the times belong to."
    )
    location = serializers.CharField(
        default="", allow_blank=True, help_text="The files are about this place. The others keep their truth."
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
        """Return the declared fields, and a true-or-false field for each option that is on or off."""
        switches = {
            switch.name: serializers.BooleanField(default=False, help_text=f"{switch.label}.")
            for switch in SWITCHES
        }
        return super().get_fields() | switches


class TruthVersionSerializer(Shape):
    """One load of truth. A load of history alone has no version number."""

    truth_version = serializers.IntegerField(source="number", allow_null=True)
    final = serializers.BooleanField(source="is_final")
    restores = serializers.IntegerField(allow_null=True)
    loaded_at = serializers.DateTimeField()
    recipe = serializers.DictField(help_text="The options with which the files were read.")
    preview = serializers.DictField()


class Reason(Shape):
    """The organizer's reason for an action, which goes into the audit log."""

    reason = serializers.CharField(max_length=500)


class ExclusionSerializer(Reason):
    """Cells that are left out of scoring. An empty location, target or period stands for all of them."""

    id = serializers.IntegerField(read_only=True)
    location = serializers.CharField(required=False, allow_blank=True, default="")
    target = serializers.CharField(required=False, allow_blank=True, default="")
    period = serializers.DateField(required=False, allow_null=True, default=None)


class LoadedTruth(Warnings, TruthVersionSerializer):
    """The truth version that was just added, with the warnings of its preview and of its effects."""


class TruthPreview(Warnings):
    """What a load would do."""

    preview = serializers.DictField()


_LOADED_RESPONSES: dict[int, Any] = {201: LoadedTruth, 202: LoadedTruth}


def _respond_once_scored(version: TruthVersion, warnings: list[str], wait: float) -> Response:
    """Wait up to `wait` seconds for scoring, and return the version with 201 if it is done, or else 202."""
    warnings = as_warnings(open_rounds_with_public_results(version.challenge)) + warnings
    status = 201 if wait_until(start_catching_up(version.challenge), wait) else 202
    return Response({**TruthVersionSerializer(version).data, "warnings": warnings}, status)


class TruthList(ListRoute):
    """A challenge's truth versions."""

    @extend_schema(
        summary="Organizer: truth versions, the latest first", responses=TruthVersionSerializer(many=True)
    )
    def get(self, request: Request, slug: str) -> Response:
        """List every load of truth or of history, the latest first."""
        challenge, _ = get_organized(request.user, slug)
        return paged(request, challenge.truth_versions.all(), TruthVersionSerializer)

    @extend_schema(
        summary="Organizer: load or preview truth",
        description="201 once scored, 202 while scoring, 422 if refused.",
        parameters=[WAIT],
        request=multipart(TruthUpload),
        responses={
            **_LOADED_RESPONSES,
            200: TruthPreview,
            422: {"$ref": "#/components/schemas/Refusal"},
        },
    )
    def post(self, request: Request, slug: str) -> Response:
        """Load the files as a new truth version, or with `preview` only show what they would load."""
        challenge, organizer = get_organized(request.user, slug)
        wait = requested_wait(request)
        data = validated(request, TruthUpload)
        uploads = [read_upload(file) for file in data["file"]]
        options = truth.options_from(data, challenge.definition)
        if data["preview"]:
            preview = truth.preview_truth(challenge, uploads, options)
            preview.require_loadable()
            return Response({"preview": preview.facts, "warnings": warnings_in_words(preview.facts)})
        version = truth.load_truth(challenge, uploads, options, organizer)
        return _respond_once_scored(version, warnings_in_words(version.preview), wait)


class Rollback(Route):
    """A return to an earlier truth version."""

    @extend_schema(
        summary="Organizer: make an earlier truth version the current one",
        parameters=[WAIT],
        request=Reason,
        responses=_LOADED_RESPONSES,
    )
    def post(self, request: Request, slug: str, number: int) -> Response:
        """Add a new truth version with the values of an earlier one, and score against it."""
        challenge, organizer = get_organized(request.user, slug)
        wait = requested_wait(request)
        earlier = first_or_404(challenge.truth_versions.all(), "truth version", number=number)
        reason = validated(request, Reason)["reason"]
        warnings = baselines_moved_by_rollback(earlier)
        version = truth.roll_back(earlier, organizer, reason)
        return _respond_once_scored(version, warnings, wait)


class ExclusionList(ListRoute):
    """The cells of a challenge that are left out of scoring."""

    @extend_schema(summary="Organizer: excluded cells", responses=ExclusionSerializer(many=True))
    def get(self, request: Request, slug: str) -> Response:
        """List the exclusions that leave cells out of scoring."""
        challenge, _ = get_organized(request.user, slug)
        return paged(request, challenge.exclusions.all(), ExclusionSerializer)

    @extend_schema(
        summary="Organizer: exclude cells; an empty field means all",
        request=ExclusionSerializer,
        responses={201: ExclusionSerializer},
    )
    def post(self, request: Request, slug: str) -> Response:
        """Leave the cells of a location, a target or a period out of scoring."""
        challenge, organizer = get_organized(request.user, slug)
        data = validated(request, ExclusionSerializer)
        exclusion = truth.exclude_cells(challenge, actor=organizer, **data)
        return Response(ExclusionSerializer(exclusion).data, 201)


class ExclusionDetail(Route):
    """One exclusion of cells from scoring."""

    @extend_schema(summary="Organizer: score excluded cells again", responses={204: None})
    def delete(self, request: Request, slug: str, id: int) -> Response:
        """Remove the exclusion, so that its cells are scored again."""
        challenge, organizer = get_organized(request.user, slug)
        exclusion = first_or_404(challenge.exclusions.all(), "exclusion", pk=id)
        truth.lift_exclusion(exclusion, organizer)
        return Response(status=204)
