"""Checking a file without submitting it, on a page and in the API, with its practice scores."""

from typing import Any

from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponse
from django.views.decorators.cache import never_cache
from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from challenges.access import get_challenge, get_round
from results.api.serializers import PracticeSerializer
from results.boards.practice import practice
from results.views.uploads import own_views
from submissions import access, intake
from submissions import serializers as shapes
from submissions.api import receipt, verdict
from submissions.judging import run_checks
from submissions.models import Check
from submissions.views import verdict_page
from teams.accounts import signed_in
from web.api import WAIT, Route, multipart, validated
from web.uploads import arrival_time, read_upload
from web.waiting import requested_wait


class CheckWithPractice(shapes.CheckSerializer):
    practice = PracticeSerializer(many=True, help_text="For each question, once the round's truth is public.")


def _practice(check: Check) -> dict[str, Any]:
    return {"practice": PracticeSerializer(practice(check), many=True).data}


class CheckOnly(Route):
    @extend_schema(
        summary="Check a file without submitting it",
        description=(
            "200 if it would be accepted, 422 if not, 202 while pending. "
            "It waits 30 seconds unless told otherwise."
        ),
        parameters=[WAIT],
        request=multipart(shapes.NewCheck),
        responses=dict.fromkeys((200, 202, 422), CheckWithPractice),
    )
    def post(self, request: Request, slug: str, round: str) -> Response:
        wait = requested_wait(request, 30)
        chosen = get_round(get_challenge(request.user, slug), round)
        data = validated(request, shapes.NewCheck)
        check = intake.check_only(
            signed_in(request.user),
            chosen,
            read_upload(data["file"]),
            arrival_time(request),
            data["model"],
            ignore_file_name=data["ignore_file_name"],
        )
        response = verdict(check, wait, 200)
        response.data |= _practice(check)
        return response


class CheckDetail(Route):
    @extend_schema(summary="A check and its report", parameters=[WAIT], responses=CheckWithPractice)
    def get(self, request: Request, id: int) -> Response:
        check = access.get_check(request.user, id)
        return Response(receipt(check, requested_wait(request)) | _practice(check))


@never_cache
@login_required
def page(request: HttpRequest, id: int) -> HttpResponse:
    check = access.get_check(request.user, id)
    if check.status != Check.Status.ACCEPTED:
        return verdict_page(request, check)
    forecast = run_checks(check).forecast
    views = list(own_views(check.round, forecast))
    return verdict_page(request, check, practice=practice(check, forecast), own_views=views)
