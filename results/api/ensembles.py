"""The routes of a round's ensemble: its members, its issues and its file."""

from django.http.response import HttpResponseBase
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from challenges.access import get_organized, get_round
from formats.writers import whole_forecast_csv
from results.api.serializers import QUESTION
from results.audience import Results
from results.ensembles import Ensemble, change_members, issue_and_find_ensemble, member_names, models_called
from results.selection import Query
from scoring.ensembles.issuing import issues
from web.api import CSV, OpenRoute, Shape, validated
from web.downloads import CSV_TYPE, download
from web.refusals import Refusal

_ISSUE = OpenApiParameter("issue", int, description="An earlier issue, by its number.")


class IssueSerializer(Shape):
    """One issue of an ensemble, with when and why it was made."""

    issue = serializers.IntegerField()
    issued_at = serializers.DateTimeField()
    reason = serializers.CharField()


class QuestionMembers(Shape):
    """The models that an ensemble combines for one question."""

    targets = serializers.ListField(child=serializers.CharField())
    output_type = serializers.CharField()
    members = serializers.ListField(child=serializers.CharField())


class EnsembleSerializer(Shape):
    """The members and the issues of a round's ensemble."""

    members = serializers.ListField(child=serializers.CharField(), help_text="Of any of the questions.")
    issued_at = serializers.DateTimeField(allow_null=True)
    issue = serializers.IntegerField(allow_null=True)
    questions = QuestionMembers(many=True)
    issues = IssueSerializer(many=True, help_text="All of them, the latest first.")


class EnsembleChange(Shape):
    """An organizer's choice of an ensemble's members."""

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


def _members_response(results: Results, ensemble: Ensemble, query: Query) -> Response:
    """Answer with the ensemble's issues, and its members for the questions that the query names."""
    questions = [
        question for question in results.questions_asked_by(query) if question.key in ensemble.members
    ]
    member_ids: set[int] = set()
    for question in questions:
        member_ids.update(ensemble.members[question.key])
    issued = ensemble.issued
    fields = {
        "members": member_names(results, member_ids),
        "issued_at": issued.issued_at if issued else None,
        "issue": issued.issue if issued else None,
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
    """The members of a round's ensemble, which organizers may choose."""

    @extend_schema(
        summary="The members and issues of a round's ensemble",
        parameters=[*QUESTION, _ISSUE],
        responses=EnsembleSerializer,
    )
    def get(self, request: Request, slug: str, round: str) -> Response:
        """Answer with the members of the ensemble in effect, or of the issue that the query names."""
        results = Results.for_viewer(request.user, slug)
        ensemble = issue_and_find_ensemble(results, round, request.GET.get("issue", ""))
        return _members_response(results, ensemble, request.GET)

    @extend_schema(
        summary="Organizer: choose the members, which reissues an issued ensemble",
        request=EnsembleChange,
        responses=EnsembleSerializer,
    )
    def put(self, request: Request, slug: str, round: str) -> Response:
        """Choose the ensemble's members, and answer with the ensemble as it is afterwards."""
        challenge, organizer = get_organized(request.user, slug)
        chosen_round = get_round(challenge, round)
        data = validated(request, EnsembleChange)
        questions = Results.for_organizer(challenge).questions_asked_by(data)
        members = None if data["members"] is None else models_called(challenge, data["members"])
        change_members(chosen_round, questions, members, organizer, data["reason"], issue_now=data["issue"])
        results = Results.for_organizer(challenge)
        return _members_response(results, issue_and_find_ensemble(results, round), data)


class EnsembleFile(OpenRoute):
    """A round's ensemble as a forecast file."""

    @extend_schema(
        summary="A round's ensemble, in the challenge's own format", parameters=[_ISSUE], responses=CSV
    )
    def get(self, request: Request, slug: str, round: str) -> HttpResponseBase:
        """Send the CSV file of the ensemble in effect, or of the issue that the query names."""
        results = Results.for_viewer(request.user, slug)
        forecast = issue_and_find_ensemble(results, round, request.GET.get("issue", "")).forecast
        if not forecast:
            raise Refusal("no_forecasts", f"No forecast stands in round {round}.", 404)
        content = whole_forecast_csv(results.definition, round, forecast)
        return download(f"{round}-portal-ensemble.csv", content, CSV_TYPE)
