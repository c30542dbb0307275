"""The API for uploading and withdrawing forecasts, and for reading submissions."""

import datetime as dt
from copy import copy
from typing import Any

from django.db import InterfaceError, OperationalError
from django.http import HttpResponse
from django.http.response import HttpResponseBase
from drf_spectacular.utils import OpenApiParameter, extend_schema, inline_serializer
from rest_framework.fields import IntegerField
from rest_framework.request import Request
from rest_framework.response import Response

from challenges.access import first_or_404, get_challenge, get_round, require_organizer
from challenges.models import Challenge, Enrollment, Round
from challenges.participants.enrollment import choose_enrollment
from core.downloads import original_download
from formats.writers import offending_lines, open_json
from submissions import access, intake, serializers
from submissions.addressing import Address
from submissions.admission import set_held
from submissions.counting import counting_ids, counts, why_not_counting
from submissions.judging import run_checks
from submissions.models import Check, Submission
from submissions.summary import summarise
from teams.accounts import signed_in
from web.api import BYTES, CSV, WAIT, ListRoute, Route, multipart, paged, validated
from web.downloads import csv_download
from web.refusals import Refusal
from web.uploads import Upload, arrival_time, read_upload
from web.waiting import requested_wait

_OPEN_JSON = {200: {"type": "array", "items": {"type": "object"}}}
_RETRY_KEY = OpenApiParameter(
    "Idempotency-Key",
    str,
    OpenApiParameter.HEADER,
    description="Any text. A retry with the same key and file adds no version.",
)


# The serializer is made once, since making it takes longer than using it.
_RECEIPT = serializers.SubmissionSerializer(context={"counting": ()})


def _submission_json(submission: Submission, is_counting: bool) -> dict[str, Any]:
    """Return the submission as the API shows it, given whether it counts."""
    return _RECEIPT.to_representation(submission) | {"counts": is_counting}


def receipt(upload: Submission | Check, wait: float) -> dict[str, Any]:
    """Return the upload as the API shows it, after waiting up to `wait` seconds for its verdict.

    If a submission is accepted and does not count, or has a mark of hindsight, "detail" says so.
    """
    if wait:
        upload.await_verdict(wait)
    if isinstance(upload, Check):
        return dict(serializers.CheckSerializer(upload).data)
    is_counting = counts(upload)
    if wait and not is_counting:  # It may have been withdrawn or held during the wait.
        upload.refresh_from_db()
        is_counting = counts(upload)
    body = _submission_json(upload, is_counting)
    if upload.status == upload.Status.ACCEPTED and not is_counting:
        body["detail"] = why_not_counting(upload)
    elif upload.hindsight:
        body["detail"] = f"It is marked as {upload.hindsight}."
    return body


def verdict(upload: Submission | Check, wait: float, accepted_status: int) -> Response:
    """Answer a new upload with its receipt, after waiting up to `wait` seconds for its verdict.

    The status is `accepted_status` if it is accepted, 422 if it is rejected, and 202 while it is pending.
    A retry of a file that has been withdrawn gets 409.
    """
    as_stored = copy(upload)
    try:
        body = receipt(upload, wait)
    except (OperationalError, InterfaceError):
        # The database has gone since it took the file. An error would say that it had not.
        if isinstance(as_stored, Check) or as_stored.status != as_stored.Status.PENDING:
            raise
        return Response(_submission_json(as_stored, is_counting=False), 202)
    if upload.status == upload.Status.REJECTED:
        detail = " ".join(error["summary"] for error in upload.errors)
        return Response({**body, "code": "rejected", "detail": detail}, 422)
    if isinstance(as_stored, Submission) and as_stored.withdrawn_at:
        detail = "This file was sent before, and has been withdrawn. Send it with a new Idempotency-Key."
        return Response({**body, "code": "withdrawn", "detail": detail}, 409)
    return Response(body, accepted_status if upload.status == upload.Status.ACCEPTED else 202)


def _problems_download(upload: Submission | Check) -> HttpResponseBase:
    """Return a CSV of every offending line. The checks run again, so that this list need not be stored.

    A file whose check has not finished is refused with a 409.
    """
    if upload.state != upload.State.DONE:
        raise Refusal("not_checked", "The file has not been checked.", 409)
    return csv_download(f"problems-{upload.pk}.csv", offending_lines(run_checks(upload)))


def _entered_for(request: Request, challenge: Challenge, enrollment_id: int) -> Enrollment:
    """Return the enrollment for which an organizer acts, and refuse anyone who is no organizer."""
    require_organizer(request.user, challenge)
    return first_or_404(challenge.enrollments.all(), "enrollment", pk=enrollment_id)


def _store(
    request: Request,
    data: dict[str, Any],
    enrollment: Enrollment,
    round: Round,
    upload: Upload,
    received_at: dt.datetime,
) -> Submission:
    """Store the upload as the team's own or, if the request names an enrollment, as an organizer's entry."""
    if "enrollment" in data:
        return intake.enter_for_team(
            enrollment,
            round,
            upload,
            received_at,
            require_organizer(request.user, round.challenge),
            data["reason"],
            ignore_file_name=data["ignore_file_name"],
        )
    return intake.submit_forecast(
        enrollment,
        round,
        upload,
        received_at,
        retry_key=request.headers.get("Idempotency-Key", ""),
        allow_pending=data["allow_pending"],
        ignore_file_name=data["ignore_file_name"],
    )


def _store_addressed(request: Request, challenge: Challenge, received_at: dt.datetime) -> Submission:
    """Store the request's file for the round and the model that it names."""
    data = validated(request, serializers.NewAddressedSubmission)
    upload = read_upload(data["file"])
    address = Address(challenge, upload)
    if "enrollment" in data:
        entered_for = _entered_for(request, challenge, data["enrollment"])
        enrollment = address.enrollment(entered_for.team, entered_for.model)
    else:
        team = signed_in(request.user)
        enrollment = address.enrollment(team, data["model"], ignore_file_name=data["ignore_file_name"])
    return _store(request, data, enrollment, address.round(data["round"]), upload, received_at)


class Submit(Route):
    """The route that takes a forecast for a round."""

    @extend_schema(
        summary="Upload a forecast",
        description=(
            "201 if accepted, 422 if rejected, 202 while pending. After the deadline: 403 `deadline_passed`. "
            "Before the round opens: 403 `round_not_open`. "
            "For a retry of what has been withdrawn: 409 `withdrawn`."
        ),
        parameters=[WAIT, _RETRY_KEY],
        request=multipart(serializers.NewSubmission),
        responses=dict.fromkeys((201, 202, 422), serializers.SubmissionSerializer),
    )
    def post(self, request: Request, slug: str, round: str) -> Response:
        """Store the team's own file or, for an organizer, enter one for the given enrollment."""
        received_at = arrival_time(request)
        wait = requested_wait(request)
        challenge = get_challenge(request.user, slug)
        chosen_round = get_round(challenge, round)
        data = validated(request, serializers.NewSubmission)
        if "enrollment" in data:
            enrollment = _entered_for(request, challenge, data["enrollment"])
        else:
            enrollment = choose_enrollment(challenge, signed_in(request.user), data["model"])
        submission = _store(request, data, enrollment, chosen_round, read_upload(data["file"]), received_at)
        return verdict(submission, wait, 201)


class Withdraw(Route):
    """The route that withdraws a model's forecast for a round."""

    @extend_schema(
        summary="Withdraw a round's forecast before the deadline; for an organizer, at any time",
        request=serializers.Withdrawal,
        responses=inline_serializer("Withdrawn", {"withdrawn": IntegerField()}),
    )
    def post(self, request: Request, slug: str, round: str) -> Response:
        """Withdraw the team's own forecast or, for an organizer, that of the given enrollment."""
        challenge = get_challenge(request.user, slug)
        data = validated(request, serializers.Withdrawal)
        if "enrollment" in data:
            organizer = require_organizer(request.user, challenge)
            enrollment = first_or_404(challenge.enrollments.all(), "enrollment", pk=data["enrollment"])
            chosen_round = get_round(challenge, round)
            count = intake.withdraw_for_team(enrollment, chosen_round, organizer, data["reason"])
        else:
            enrollment = choose_enrollment(challenge, signed_in(request.user), data["model"])
            chosen_round = get_round(challenge, round)
            count = intake.withdraw(enrollment, chosen_round, arrival_time(request))
        return Response({"withdrawn": count})


class SubmissionList(ListRoute):
    """The route that lists a challenge's submissions, and takes a forecast that names its own round."""

    @extend_schema(
        summary="Your submissions, the latest first; for an organizer, all",
        parameters=[
            OpenApiParameter("round", str),
            OpenApiParameter("model", str),
            OpenApiParameter("status", str),
        ],
        responses=serializers.SubmissionSerializer(many=True),
    )
    def get(self, request: Request, slug: str) -> Response:
        """List the submissions that the caller may see, narrowed by round, model and status."""
        challenge = get_challenge(request.user, slug)
        lookups = {"round": "round__key", "model": "enrollment__model", "status": "status"}
        wanted = {lookup: request.GET[name] for name, lookup in lookups.items() if request.GET.get(name)}
        rows = access.visible_submissions(request.user).filter(round__challenge=challenge, **wanted)
        return paged(request, rows, serializers.SubmissionSerializer, counting=counting_ids(challenge))

    @extend_schema(
        summary="Upload a forecast for the round and the model that the file names",
        description=(
            "It answers as a round's route does. "
            "If the file's name and rows disagree, or do not say which round or model it is for: 400."
        ),
        parameters=[WAIT, _RETRY_KEY],
        request=multipart(serializers.NewAddressedSubmission),
        responses=dict.fromkeys((201, 202, 422), serializers.SubmissionSerializer),
    )
    def post(self, request: Request, slug: str) -> Response:
        """Store the file for the round and the model in its name or its rows."""
        received_at = arrival_time(request)
        wait = requested_wait(request)
        submission = _store_addressed(request, get_challenge(request.user, slug), received_at)
        return verdict(submission, wait, 201)


class SubmissionDetail(Route):
    """The route of a single submission."""

    @extend_schema(
        summary="A submission and its report", parameters=[WAIT], responses=serializers.SubmissionSerializer
    )
    def get(self, request: Request, id: int) -> Response:
        """Return the submission and its verdict, waiting for that if asked to."""
        return Response(receipt(access.get_submission(request.user, id), requested_wait(request)))

    @extend_schema(
        summary="Organizer: admit a held file, or hold it again",
        request=serializers.Admission,
        responses=serializers.SubmissionSerializer,
    )
    def patch(self, request: Request, id: int) -> Response:
        """Admit the file or hold it again, as an organizer of its challenge."""
        submission = access.get_submission(request.user, id)
        organizer = require_organizer(request.user, submission.round.challenge)
        data = validated(request, serializers.Admission)
        set_held(submission, data["held"], organizer, data["reason"])
        return Response(receipt(submission, wait=0))


class OpenJson(Route):
    """The route of a submission's Open JSON."""

    @extend_schema(summary="Open JSON: the forecast as the portal read it", responses=_OPEN_JSON)
    def get(self, request: Request, id: int) -> HttpResponse:
        """Return an accepted forecast as the portal read it, with an object for each cell."""
        submission = access.get_accepted(request.user, id)
        text = open_json(submission.forecast())
        return HttpResponse(text, "application/json", headers={"Cache-Control": "private, no-store"})


class Original(Route):
    """The route of a submission's original file."""

    @extend_schema(summary="The uploaded bytes", responses=BYTES)
    def get(self, request: Request, id: int) -> HttpResponseBase:
        """Send the bytes that were uploaded."""
        submission = access.get_submission(request.user, id)
        return original_download(submission.file_name, submission.original, submission.size)


class SubmissionSummary(Route):
    """The route of a submission's summary."""

    @extend_schema(summary="What was understood, and what changed", responses=serializers.SummarySerializer)
    def get(self, request: Request, id: int) -> Response:
        """Return what was understood of an accepted forecast, and how it differs from the previous one."""
        summary = summarise(access.get_accepted(request.user, id))
        return Response(serializers.SummarySerializer(summary).data)


class SubmissionProblems(Route):
    """The route of a submission's offending lines."""

    @extend_schema(summary="Every offending line", responses=CSV)
    def get(self, request: Request, id: int) -> HttpResponseBase:
        """Send every offending line of the submission as CSV."""
        return _problems_download(access.get_submission(request.user, id))


class CheckProblems(Route):
    """The route of a check's offending lines."""

    @extend_schema(summary="Every offending line of a check", responses=CSV)
    def get(self, request: Request, id: int) -> HttpResponseBase:
        """Send every offending line of the check as CSV."""
        return _problems_download(access.get_check(request.user, id))
