from copy import copy
from typing import Any

from django.db import InterfaceError, OperationalError
from django.http import HttpResponse
from django.http.response import HttpResponseBase
from drf_spectacular.utils import OpenApiParameter, extend_schema, inline_serializer
from rest_framework.fields import IntegerField
from rest_framework.request import Request
from rest_framework.response import Response

from challenges.access import get_challenge, get_round, one, require_organizer
from challenges.participants.enrollment import choose_enrollment
from core.downloads import original_download
from formats.writers import offending_lines, open_json
from submissions import access, intake
from submissions import serializers as shapes
from submissions.admission import set_held
from submissions.counting import counting_ids, counts, why_not_counting
from submissions.judging import run_checks
from submissions.models import Check, Submission
from submissions.summary import summarise
from teams.accounts import signed_in
from web.api import BYTES, CSV, WAIT, ListRoute, Route, multipart, paged, validated
from web.downloads import csv_download
from web.refusals import Refusal
from web.uploads import arrival_time, read_upload
from web.waiting import requested_wait

CELLS = {200: {"type": "array", "items": {"type": "object"}}}
_RETRY_KEY = OpenApiParameter(
    "Idempotency-Key",
    str,
    OpenApiParameter.HEADER,
    description="Any text. A retry with the same key and file adds no version.",
)


# It is made once, since that takes longer than using it.
_RECEIPT = shapes.SubmissionSerializer(context={"counting": ()})


def _shown(submission: Submission, is_counting: bool) -> dict[str, Any]:
    return _RECEIPT.to_representation(submission) | {"counts": is_counting}


def receipt(upload: Submission | Check, wait: float) -> dict[str, Any]:
    if wait:
        upload.await_verdict(wait)
    if isinstance(upload, Check):
        return dict(shapes.CheckSerializer(upload).data)
    is_counting = counts(upload)
    if wait and not is_counting:  # It may have been withdrawn or held during the wait.
        upload.refresh_from_db()
        is_counting = counts(upload)
    body = _shown(upload, is_counting)
    if upload.status == upload.Status.ACCEPTED and not body["counts"]:
        body["detail"] = why_not_counting(upload)
    elif upload.hindsight:
        body["detail"] = f"It is marked as {upload.hindsight}."
    return body


def verdict(upload: Submission | Check, wait: float, accepted_status: int) -> Response:
    as_stored = copy(upload)
    try:
        body = receipt(upload, wait)
    except (OperationalError, InterfaceError):
        # The database has gone since it took the file. An error would say that it had not.
        if isinstance(as_stored, Check) or as_stored.status != as_stored.Status.PENDING:
            raise
        return Response(_shown(as_stored, False), 202)
    if upload.status == upload.Status.REJECTED:
        return Response(
            {**body, "code": "rejected", "detail": " ".join(error["summary"] for error in upload.errors)}, 422
        )
    if isinstance(as_stored, Submission) and as_stored.withdrawn_at:
        detail = "This file was sent before, and has been withdrawn. Send it with a new Idempotency-Key."
        return Response({**body, "code": "withdrawn", "detail": detail}, 409)
    return Response(body, accepted_status if upload.status == upload.Status.ACCEPTED else 202)


def _problems(upload: Submission | Check) -> HttpResponseBase:
    """Every offending line as a download. The checks run again, so that this list need not be stored."""
    if upload.state != upload.State.DONE:
        raise Refusal("not_checked", "The file has not been checked.", 409)
    return csv_download(f"problems-{upload.pk}.csv", offending_lines(run_checks(upload)))


class Submit(Route):
    @extend_schema(
        summary="Upload a forecast",
        description=(
            "201 if accepted, 422 if rejected, 202 while pending. After the deadline: 403 `deadline_passed`. "
            "Before the round opens: 403 `round_not_open`. "
            "For a retry of what has been withdrawn: 409 `withdrawn`."
        ),
        parameters=[WAIT, _RETRY_KEY],
        request=multipart(shapes.NewSubmission),
        responses=dict.fromkeys((201, 202, 422), shapes.SubmissionSerializer),
    )
    def post(self, request: Request, slug: str, round: str) -> Response:
        received_at, wait = arrival_time(request), requested_wait(request)
        challenge = get_challenge(request.user, slug)
        chosen = get_round(challenge, round)
        data = validated(request, shapes.NewSubmission)
        if "enrollment" in data:
            organizer = require_organizer(request.user, challenge)
            enrollment = one(challenge.enrollments.all(), "enrollment", pk=data["enrollment"])
            submission = intake.enter_for_team(
                enrollment,
                chosen,
                read_upload(data["file"]),
                received_at,
                organizer,
                data["reason"],
                ignore_file_name=data["ignore_file_name"],
            )
        else:
            enrollment = choose_enrollment(challenge, signed_in(request.user), data["model"])
            retry_key = request.headers.get("Idempotency-Key", "")
            submission = intake.submit_forecast(
                enrollment,
                chosen,
                read_upload(data["file"]),
                received_at,
                retry_key=retry_key,
                allow_pending=data["allow_pending"],
                ignore_file_name=data["ignore_file_name"],
            )
        return verdict(submission, wait, 201)


class Withdraw(Route):
    @extend_schema(
        summary="Withdraw a round's forecast before the deadline; for an organizer, at any time",
        request=shapes.Withdrawal,
        responses=inline_serializer("Withdrawn", {"withdrawn": IntegerField()}),
    )
    def post(self, request: Request, slug: str, round: str) -> Response:
        challenge = get_challenge(request.user, slug)
        data = validated(request, shapes.Withdrawal)
        if "enrollment" in data:
            organizer = require_organizer(request.user, challenge)
            own = one(challenge.enrollments.all(), "enrollment", pk=data["enrollment"])
            count = intake.withdraw_for_team(own, get_round(challenge, round), organizer, data["reason"])
            return Response({"withdrawn": count})
        enrollment = choose_enrollment(challenge, signed_in(request.user), data["model"])
        return Response(
            {"withdrawn": intake.withdraw(enrollment, get_round(challenge, round), arrival_time(request))}
        )


class SubmissionList(ListRoute):
    @extend_schema(
        summary="Your submissions, the latest first; for an organizer, all",
        parameters=[
            OpenApiParameter("round", str),
            OpenApiParameter("model", str),
            OpenApiParameter("status", str),
        ],
        responses=shapes.SubmissionSerializer(many=True),
    )
    def get(self, request: Request, slug: str) -> Response:
        challenge = get_challenge(request.user, slug)
        lookups = {"round": "round__key", "model": "enrollment__model", "status": "status"}
        wanted = {lookup: request.GET[name] for name, lookup in lookups.items() if request.GET.get(name)}
        rows = access.visible_submissions(request.user).filter(round__challenge=challenge, **wanted)
        return paged(request, rows, shapes.SubmissionSerializer, counting=counting_ids(challenge))


class SubmissionDetail(Route):
    @extend_schema(
        summary="A submission and its report", parameters=[WAIT], responses=shapes.SubmissionSerializer
    )
    def get(self, request: Request, id: int) -> Response:
        return Response(receipt(access.get_submission(request.user, id), requested_wait(request)))

    @extend_schema(
        summary="Organizer: admit a held file, or hold it again",
        request=shapes.Admission,
        responses=shapes.SubmissionSerializer,
    )
    def patch(self, request: Request, id: int) -> Response:
        submission = access.get_submission(request.user, id)
        organizer = require_organizer(request.user, submission.round.challenge)
        data = validated(request, shapes.Admission)
        set_held(submission, data["held"], organizer, data["reason"])
        return Response(receipt(submission, 0))


class OpenJson(Route):
    @extend_schema(summary="Open JSON: the forecast as the portal read it", responses=CELLS)
    def get(self, request: Request, id: int) -> HttpResponse:
        submission = access.get_accepted(request.user, id)
        text = open_json(submission.forecast())
        return HttpResponse(text, "application/json", headers={"Cache-Control": "private, no-store"})


class Original(Route):
    @extend_schema(summary="The uploaded bytes", responses=BYTES)
    def get(self, request: Request, id: int) -> HttpResponseBase:
        submission = access.get_submission(request.user, id)
        return original_download(submission.file_name, submission.original, submission.size)


class SubmissionSummary(Route):
    @extend_schema(summary="What was understood, and what changed", responses=shapes.SummarySerializer)
    def get(self, request: Request, id: int) -> Response:
        return Response(shapes.SummarySerializer(summarise(access.get_accepted(request.user, id))).data)


class SubmissionProblems(Route):
    @extend_schema(summary="Every offending line", responses=CSV)
    def get(self, request: Request, id: int) -> HttpResponseBase:
        return _problems(access.get_submission(request.user, id))


class CheckProblems(Route):
    @extend_schema(summary="Every offending line of a check", responses=CSV)
    def get(self, request: Request, id: int) -> HttpResponseBase:
        return _problems(access.get_check(request.user, id))
