"""A round's ensemble as an audience may see it, and its routes in the API."""

from dataclasses import dataclass
from typing import Any

from django.db import transaction
from django.http.response import HttpResponseBase
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from challenges.access import get_organized, get_round, one
from challenges.models import Challenge, Enrollment, Round
from formats.ensemble_methods import EnsembleMethod, method_for
from formats.forecasts import Forecast
from formats.kinds import Kind
from formats.text import unknown
from formats.writers import whole_forecast_csv
from results.api.serializers import QUESTION
from results.audience import Results
from scoring import ensembles
from scoring.ensembles.issuing import issues
from scoring.entrants import Entrant
from scoring.models import BuiltForecast
from web.api import CSV, OpenRoute, Shape, validated
from web.downloads import CSV_TYPE, download
from web.refusals import Refusal, invalid, not_found

_ISSUE = OpenApiParameter("issue", int, description="An earlier issue, by its number.")


@dataclass(frozen=True)
class Ensemble:
    round: Round
    forecast: Forecast
    # By `Question.key`, the ids of enrollments.
    members: dict[str, list[int]]
    # None until it is issued.
    issued: BuiltForecast | None

    def method_of(self, kind: Kind) -> EnsembleMethod | None:
        """Return the method that combined the kind's question. None if the portal no longer has it."""
        return self.issued.method_of(kind) if self.issued else method_for(kind)


def ensemble_of(results: Results, key: str, number: str = "") -> Ensemble:
    """A round's current issue, or issue `number`. Before any, organizers get it as it would be now."""
    results.require(forecasts=True)
    round = get_round(results.challenge, results.require_round(key))
    issued = ensembles.issue_if_due(round)
    if number:
        if not number.isascii() or not number.isdecimal() or len(number) > 6:
            raise not_found("issue")
        issued = one(issues(round), "issue", issue=number)
    if issued:
        return Ensemble(round, issued.forecast(), issued.members, issued)
    forecast, members = ensembles.combined(
        round, ensembles.Membership(results.challenge).of(round, results.everyone)
    )
    if forecast and not results.sees_all:
        raise Refusal("not_issued", f"The ensemble of round {key} has not been issued yet.", 404)
    return Ensemble(round, forecast, members, None)


def member_names(results: Results, ids: set[int]) -> list[str]:
    """The sorted names of those enrollments, including models that have left the challenge since."""
    rows = results.challenge.enrollments.filter(pk__in=ids).select_related("team")
    names = (results.labels.get(str(row.pk)) or results.model(Entrant(str(row.pk), {}, row)) for row in rows)
    return sorted(names, key=str.casefold)


def models_called(challenge: Challenge, names: list[str]) -> list[Enrollment]:
    """The approved models with those names. A name that two share is given as "Model (Team)"."""
    rows = list(challenge.enrollments.filter(status=Enrollment.Status.APPROVED).select_related("team"))
    found = []
    for name in names:
        own = [
            row
            for row in rows
            if name.casefold() in (row.model.casefold(), f"{row.model} ({row.team.name})".casefold())
        ]
        if len(own) > 1:
            raise invalid(
                f"Several models are called {own[0].model}. Name one as in {own[0].model} "
                f"({own[0].team.name})."
            )
        if not own:
            raise invalid(
                f"There is no approved model {unknown(name, [row.model for row in rows])}", "unknown_model"
            )
        found += own
    return found


class IssueSerializer(Shape):
    issue = serializers.IntegerField()
    issued_at = serializers.DateTimeField()
    reason = serializers.CharField()


class QuestionMembers(Shape):
    targets = serializers.ListField(child=serializers.CharField())
    output_type = serializers.CharField()
    members = serializers.ListField(child=serializers.CharField())


class EnsembleSerializer(Shape):
    members = serializers.ListField(child=serializers.CharField(), help_text="Of any of the questions.")
    issued_at = serializers.DateTimeField(allow_null=True)
    issue = serializers.IntegerField(allow_null=True)
    questions = QuestionMembers(many=True)
    issues = IssueSerializer(many=True, help_text="All of them, the latest first.")


class EnsembleChange(Shape):
    members = serializers.ListField(
        child=serializers.CharField(),
        allow_null=True,
        allow_empty=False,
        help_text="Null for the designated models.",
    )
    reason = serializers.CharField(
        max_length=500,
        default="",
        allow_blank=True,
        help_text=(
            "Needed once it is issued. The public sees it as it is, so name no model that has an alias."
        ),
    )
    target = serializers.CharField(default="", allow_blank=True, help_text="Without it, all questions.")
    output_type = serializers.CharField(default="", allow_blank=True)
    issue = serializers.BooleanField(default=False, help_text="Issue it now, if it is not issued yet.")


def _answer(results: Results, ensemble: Ensemble, query: Any) -> Response:
    questions = [
        question for question in results.questions_asked_by(query) if question.key in ensemble.members
    ]
    issued = ensemble.issued
    fields = {
        "members": member_names(
            results, {id for question in questions for id in ensemble.members[question.key]}
        ),
        "issued_at": issued and issued.issued_at,
        "issue": issued and issued.issue,
        "questions": [
            {
                "targets": question.target_names,
                "output_type": question.output_type,
                "members": member_names(results, set(ensemble.members[question.key])),
            }
            for question in questions
        ],
        "issues": issues(ensemble.round),
    }
    return Response(EnsembleSerializer(fields).data)


class EnsembleRoute(OpenRoute):
    @extend_schema(
        summary="The members and issues of a round's ensemble",
        parameters=[*QUESTION, _ISSUE],
        responses=EnsembleSerializer,
    )
    def get(self, request: Request, slug: str, round: str) -> Response:
        results = Results.for_viewer(request.user, slug)
        return _answer(results, ensemble_of(results, round, request.GET.get("issue", "")), request.GET)

    @extend_schema(
        summary="Organizer: choose the members, which reissues an issued ensemble",
        request=EnsembleChange,
        responses=EnsembleSerializer,
    )
    def put(self, request: Request, slug: str, round: str) -> Response:
        challenge, organizer = get_organized(request.user, slug)
        chosen, data = get_round(challenge, round), validated(request, EnsembleChange)
        questions = Results.for_organizer(challenge).questions_asked_by(data)
        members = None if data["members"] is None else models_called(challenge, data["members"])
        ensembles.issue_if_due(chosen)
        with transaction.atomic():
            ensembles.choose_members(chosen, questions, members, organizer, data["reason"])
            if data["issue"] and not ensembles.current_issue(chosen):
                ensembles.issue(chosen, organizer, data["reason"])
        results = Results.for_organizer(challenge)
        return _answer(results, ensemble_of(results, round), data)


class EnsembleFile(OpenRoute):
    @extend_schema(
        summary="A round's ensemble, in the challenge's own format", parameters=[_ISSUE], responses=CSV
    )
    def get(self, request: Request, slug: str, round: str) -> HttpResponseBase:
        results = Results.for_viewer(request.user, slug)
        forecast = ensemble_of(results, round, request.GET.get("issue", "")).forecast
        if not forecast:
            raise Refusal("no_forecasts", f"No forecast stands in round {round}.", 404)
        return download(
            f"{round}-portal-ensemble.csv", whole_forecast_csv(results.definition, round, forecast), CSV_TYPE
        )
