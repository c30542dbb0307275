"""API routes for sources of truth and their runs. All are for organizers."""

from typing import Any

from django.http.response import HttpResponseBase
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from challenges.access import first_or_404, get_organized
from challenges.deadlines.hindsight import open_rounds_with_public_results
from core.downloads import original_download
from scoring.sources import deciding, editing
from scoring.sources.models import Source, SourceRun, saved_sources
from scoring.sources.ready import READY_SOURCES
from scoring.sources.starting import start_run, wait_for
from teams.models import Team
from web.api import BYTES, WAIT, ListRoute, Route, Shape, paged, validated
from web.notices import as_warnings
from web.refusals import not_found
from web.waiting import requested_wait


class SourceRunSummary(Shape):
    """One run of a source, without its preview."""

    id = serializers.IntegerField()
    source = serializers.IntegerField(source="source_id")  # type: ignore[assignment]
    status = serializers.CharField(help_text="applied, unchanged, held, failed, pending or tried.")
    closure = serializers.CharField(help_text="dismissed or superseded, if a held answer waits no longer.")
    reasons = serializers.ListField(child=serializers.CharField(), help_text="Why it was held.")
    error = serializers.CharField(source="last_error")
    retry_at = serializers.DateTimeField(allow_null=True)
    truth_version = serializers.IntegerField(allow_null=True)
    queued_at = serializers.DateTimeField()
    fetched_at = serializers.DateTimeField(allow_null=True)


class SourceRunSerializer(SourceRunSummary):
    """One run of a source. Its preview is empty until an answer has been read."""

    warnings = serializers.ListField(child=serializers.CharField())
    preview = serializers.DictField()


class Switch(serializers.BooleanField):
    """A true-or-false field that a form may leave out, without that meaning false."""

    default_empty_html = serializers.empty


class SourceSerializer(Shape):
    """A source of truth. Its key is never given back, and secrets in its address are masked."""

    id = serializers.IntegerField(read_only=True)
    name = serializers.CharField(max_length=100)
    url = serializers.CharField(max_length=editing.LONGEST_URL)
    schedule = serializers.CharField(
        max_length=100,
        required=False,
        help_text="A cron line in the challenge's zone. Daily at 12:00 if none.",
    )
    recipe = serializers.JSONField(required=False, help_text="An object of the options for loading truth.")
    paused = Switch(source="is_paused", required=False)
    key = serializers.CharField(
        max_length=editing.LONGEST_KEY, required=False, write_only=True, allow_blank=True, allow_null=True
    )
    key_sent_as = serializers.CharField(
        max_length=100, required=False, allow_blank=True, help_text="bearer, header:NAME or query:NAME."
    )
    has_key = serializers.BooleanField(read_only=True)
    next_run_at = serializers.DateTimeField(read_only=True, allow_null=True)
    failing_since = serializers.DateTimeField(read_only=True, allow_null=True)
    last_run = SourceRunSummary(read_only=True, allow_null=True)


class SourceChanges(SourceSerializer):
    """The fields of a source that are to change."""

    name = serializers.CharField(max_length=100, required=False)
    url = serializers.CharField(max_length=editing.LONGEST_URL, required=False)


class ReadySourceSerializer(Shape):
    """Settings that come with the portal. Post its name, url, schedule and recipe to add it as a source."""

    id = serializers.CharField()
    name = serializers.CharField()
    url = serializers.CharField()
    schedule = serializers.CharField()
    recipe = serializers.DictField()
    note = serializers.CharField()


_RUN_RESPONSES: dict[int, Any] = {200: SourceRunSerializer, 202: SourceRunSerializer}


def _get_source(request: Request, slug: str, id: int) -> tuple[Source, Team]:
    """Return a saved source and its organizer, or refuse."""
    challenge, organizer = get_organized(request.user, slug)
    return first_or_404(saved_sources(challenge), "source", pk=id), organizer


def _get_run(request: Request, slug: str, id: int, run: int) -> tuple[SourceRun, Team]:
    """Return a run, even of a deleted source, and its organizer, or refuse."""
    challenge, organizer = get_organized(request.user, slug)
    source = first_or_404(challenge.sources.exclude(stage=Source.Stage.TRIAL), "source", pk=id)
    return first_or_404(source.runs.all(), "run", pk=run), organizer


def _respond_with(run: SourceRun, wait: float) -> Response:
    """Wait for the run's result, and answer with 200, or with 202 if it is still pending."""
    wait_for(run, wait)
    answer = SourceRunSerializer(run).data
    if run.status == "applied":
        answer["warnings"] += as_warnings(open_rounds_with_public_results(run.source.challenge))
    return Response(answer, 202 if run.status == "pending" else 200)


class SourceList(ListRoute):
    """A challenge's sources of truth."""

    @extend_schema(summary="Organizer: sources of truth", responses=SourceSerializer(many=True))
    def get(self, request: Request, slug: str) -> Response:
        """List the sources."""
        challenge, _ = get_organized(request.user, slug)
        return paged(request, saved_sources(challenge), SourceSerializer)

    @extend_schema(
        summary="Organizer: add a source", request=SourceSerializer, responses={201: SourceSerializer}
    )
    def post(self, request: Request, slug: str) -> Response:
        """Add a source. Nothing is fetched until its schedule says so, or it is run."""
        challenge, organizer = get_organized(request.user, slug)
        source = editing.add_source(challenge, validated(request, SourceSerializer), organizer)
        return Response(SourceSerializer(source).data, 201)


class SourceDetail(Route):
    """One source of truth."""

    @extend_schema(summary="Organizer: a source", responses=SourceSerializer)
    def get(self, request: Request, slug: str, id: int) -> Response:
        """Return the source."""
        source, _ = _get_source(request, slug, id)
        return Response(SourceSerializer(source).data)

    @extend_schema(summary="Organizer: change a source", request=SourceChanges, responses=SourceSerializer)
    def patch(self, request: Request, slug: str, id: int) -> Response:
        """Change the fields that are given. A recipe is replaced as a whole."""
        source, organizer = _get_source(request, slug, id)
        editing.change_source(source, validated(request, SourceChanges), organizer)
        return Response(SourceSerializer(source).data)

    @extend_schema(summary="Organizer: delete a source; its truth and answers stay", responses={204: None})
    def delete(self, request: Request, slug: str, id: int) -> Response:
        """Delete the source."""
        source, organizer = _get_source(request, slug, id)
        editing.delete_source(source, organizer)
        return Response(status=204)


class RunSource(Route):
    """A run of a source outside its schedule."""

    @extend_schema(
        summary="Organizer: run a source now",
        description="200 with the result, even if that is `held` or `failed`. 202 while it is `pending`.",
        parameters=[WAIT],
        request=None,
        responses=_RUN_RESPONSES,
    )
    def post(self, request: Request, slug: str, id: int) -> Response:
        """Fetch the source's answer now, and apply or hold it."""
        source, organizer = _get_source(request, slug, id)
        wait = requested_wait(request)
        return _respond_with(start_run(source, organizer), wait)


class RunList(ListRoute):
    """The runs of a source."""

    @extend_schema(
        summary="Organizer: a source's runs, the latest first", responses=SourceRunSummary(many=True)
    )
    def get(self, request: Request, slug: str, id: int) -> Response:
        """List the runs, even of a deleted source."""
        challenge, _ = get_organized(request.user, slug)
        source = first_or_404(challenge.sources.exclude(stage=Source.Stage.TRIAL), "source", pk=id)
        return paged(request, source.history, SourceRunSummary)


class RunDetail(Route):
    """One run of a source."""

    @extend_schema(summary="Organizer: a run, with its preview", parameters=[WAIT], responses=_RUN_RESPONSES)
    def get(self, request: Request, slug: str, id: int, run: int) -> Response:
        """Return the run, after waiting for its result if asked to."""
        found, _ = _get_run(request, slug, id, run)
        return _respond_with(found, requested_wait(request))


class RunFile(Route):
    """The answer that a run fetched."""

    @extend_schema(summary="Organizer: download the answer of a run", responses=BYTES)
    def get(self, request: Request, slug: str, id: int, run: int) -> HttpResponseBase:
        """Send the answer's bytes."""
        found, _ = _get_run(request, slug, id, run)
        if found.answer is None:
            raise not_found("answer")
        return original_download(found.answer.name, found.answer.file, found.answer.size)


class ApplyRun(Route):
    """The decision to apply a held answer."""

    @extend_schema(
        summary="Organizer: apply a held answer",
        description="409 if it is not held or its preview is outdated, and 422 if it has errors.",
        parameters=[WAIT],
        request=None,
        responses={200: SourceRunSerializer, 422: {"$ref": "#/components/schemas/Refusal"}},
    )
    def post(self, request: Request, slug: str, id: int, run: int) -> Response:
        """Load the answer as its preview shows it."""
        found, organizer = _get_run(request, slug, id, run)
        wait = requested_wait(request)
        deciding.apply_as_previewed(found, organizer)
        return _respond_with(found, wait)


class DismissRun(Route):
    """The decision not to apply a held answer."""

    @extend_schema(summary="Organizer: dismiss a held answer", request=None, responses=SourceRunSerializer)
    def post(self, request: Request, slug: str, id: int, run: int) -> Response:
        """Set the answer aside."""
        found, organizer = _get_run(request, slug, id, run)
        deciding.dismiss(found, organizer)
        return Response(SourceRunSerializer(found).data)


class ReadySourceList(ListRoute):
    """The sources that come with the portal."""

    @extend_schema(summary="Organizer: ready-made sources", responses=ReadySourceSerializer(many=True))
    def get(self, request: Request, slug: str) -> Response:
        """List the settings for CDC's data sets."""
        get_organized(request.user, slug)
        return paged(request, READY_SOURCES, ReadySourceSerializer)
