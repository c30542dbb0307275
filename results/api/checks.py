"""The routes that check a file without submitting it, and give its practice scores."""

from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from challenges.access import get_challenge, get_round
from challenges.models import Challenge
from results.api.serializers import PracticeSerializer
from results.boards.practice import practice
from submissions import access, intake
from submissions.addressing import Address
from submissions.api import receipt, verdict
from submissions.models import Check
from submissions.serializers import CheckSerializer, NewAddressedCheck, NewCheck
from teams.accounts import signed_in
from web.api import WAIT, Route, multipart, validated
from web.uploads import arrival_time, read_upload
from web.waiting import requested_wait

_DEFAULT_WAIT_SECONDS = 30


class CheckWithPractice(CheckSerializer):
    """A check with its report, the scores that the file would have had, and any refusal of its upload."""

    practice = PracticeSerializer(many=True, help_text="For each question, once the round's truth is public.")
    refusal = serializers.CharField(
        help_text="Why an upload would have been refused whatever the file holds, as after the deadline."
    )


def _practice_and_refusal(check: Check) -> dict[str, Any]:
    """Return the fields that `CheckWithPractice` adds to a check's JSON."""
    refusal = intake.refusal_of_upload(check)
    return {
        "practice": PracticeSerializer(practice(check), many=True).data,
        "refusal": refusal.detail if refusal else "",
    }


def _verdict_with_practice(check: Check, wait: float) -> Response:
    """Answer a new check with its verdict and any practice scores, after waiting up to `wait` seconds."""
    response = verdict(check, wait, 200)
    response.data |= _practice_and_refusal(check)
    return response


def _check_addressed(request: Request, challenge: Challenge) -> Check:
    """Queue a check of the request's file for the round and the model that it names.

    What an upload would be refused for naming is refused here too. A team that has not enrolled is checked
    for no model.
    """
    received_at = arrival_time(request)
    team = signed_in(request.user)
    data = validated(request, NewAddressedCheck)
    ignore_file_name = data["ignore_file_name"]
    upload = read_upload(data["file"])
    address = Address(challenge, upload)
    model = ""
    if challenge.enrollments.filter(team=team).exists():
        model = address.enrollment(team, data["model"], ignore_file_name=ignore_file_name).model
    round = address.round(data["round"])
    return intake.check_only(team, round, upload, received_at, model, ignore_file_name=ignore_file_name)


class CheckOnly(Route):
    """The route to which a team sends a file that is only to be checked."""

    @extend_schema(
        summary="Check a file without submitting it",
        description=(
            "200 if it would be accepted, 422 if not, 202 while pending. "
            f"It waits {_DEFAULT_WAIT_SECONDS} seconds unless told otherwise."
        ),
        parameters=[WAIT],
        request=multipart(NewCheck),
        responses=dict.fromkeys((200, 202, 422), CheckWithPractice),
    )
    def post(self, request: Request, slug: str, round: str) -> Response:
        """Check the uploaded file, wait for its verdict, and answer with that and any practice scores."""
        wait = requested_wait(request, _DEFAULT_WAIT_SECONDS)
        chosen_round = get_round(get_challenge(request.user, slug), round)
        data = validated(request, NewCheck)
        check = intake.check_only(
            signed_in(request.user),
            chosen_round,
            read_upload(data["file"]),
            arrival_time(request),
            data["model"],
            ignore_file_name=data["ignore_file_name"],
        )
        return _verdict_with_practice(check, wait)


class AddressedCheck(Route):
    """The route that checks a file for the round and the model that the file names."""

    @extend_schema(
        summary="Check a file for the round and the model that it names",
        description=(
            "It answers as a round's route does. "
            "If the file's name and rows disagree, or do not say which round or model it is for: 400."
        ),
        parameters=[WAIT],
        request=multipart(NewAddressedCheck),
        responses=dict.fromkeys((200, 202, 422), CheckWithPractice),
    )
    def post(self, request: Request, slug: str) -> Response:
        """Check the uploaded file, wait for its verdict, and answer with that and any practice scores."""
        wait = requested_wait(request, _DEFAULT_WAIT_SECONDS)
        check = _check_addressed(request, get_challenge(request.user, slug))
        return _verdict_with_practice(check, wait)


class CheckDetail(Route):
    """A check that was made earlier."""

    @extend_schema(summary="A check and its report", parameters=[WAIT], responses=CheckWithPractice)
    def get(self, request: Request, id: int) -> Response:
        """Answer with the check, its report and any practice scores."""
        check = access.get_check(request.user, id)
        return Response(receipt(check, requested_wait(request)) | _practice_and_refusal(check))
