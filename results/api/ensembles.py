"""The routes of a round's ensemble: its members and their weights, its issues and its file."""

from typing import Any

from django.http.response import HttpResponseBase
from django.utils.text import slugify
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from challenges.access import get_organized, get_round
from formats.writers import whole_forecast_csv
from results.api.serializers import ENSEMBLE, QUESTION, weights_field
from results.api.withholdings import WithholdingSerializer
from results.audience import Results
from results.ensembles import (
    Ensemble,
    change_members,
    ensemble_called,
    issue_and_find_ensemble,
    member_names,
    models_called,
    weights_by_name,
    weights_of_models,
    workings_of,
)
from results.selection import Query
from scoring.ensembles.issuing import issues
from web.api import CSV, OpenRoute, Shape, validated
from web.downloads import CSV_TYPE, download
from web.refusals import Refusal, invalid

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
    weights = weights_field(help_text="Each member's share. In a cell, those that have it share it all.")


class EnsembleSerializer(Shape):
    """The members and the issues of a round's ensemble."""

    ensemble = serializers.CharField(help_text="Its name.")
    round = serializers.CharField()
    made_afterwards = serializers.BooleanField(help_text="Whether the round had closed before it was made.")
    members = serializers.ListField(child=serializers.CharField(), help_text="Of any of the questions.")
    weights = weights_field(help_text="Those of the first of `questions`.")
    issued_at = serializers.DateTimeField(allow_null=True)
    issue = serializers.IntegerField(allow_null=True)
    questions = QuestionMembers(many=True)
    issues = IssueSerializer(many=True, help_text="All of them, the latest first.")
    withheld = WithholdingSerializer(many=True, help_text="The locations that its file leaves out.")


class EnsembleChange(Shape):
    """An organizer's choice of an ensemble's members."""

    members = serializers.ListField(
        child=serializers.CharField(),
        allow_null=True,
        allow_empty=False,
        required=False,
        help_text="Null for those that the ensemble's rule picks. It is needed unless there are weights.",
    )
    weights = weights_field(
        required=False, allow_null=True, help_text="The members are then the models with a weight above zero."
    )
    ensemble = serializers.CharField(default="", allow_blank=True, help_text="As the parameter of that name.")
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
    weights = [
        weights_by_name(results, workings_of(ensemble.making, question).weights) for question in questions
    ]
    fields = {
        "ensemble": ensemble.named.name,
        "round": ensemble.round.key,
        "made_afterwards": ensemble.making.is_afterwards,
        "members": member_names(results, member_ids),
        "weights": weights[0] if weights else {},
        "issued_at": issued.issued_at if issued else None,
        "issue": issued.issue if issued else None,
        "questions": [
            {
                "targets": question.target_names,
                "output_type": question.output_type,
                "members": member_names(results, set(ensemble.members[question.key])),
                "weights": weights_of_question,
            }
            for question, weights_of_question in zip(questions, weights, strict=True)
        ],
        "issues": issues(ensemble.round, ensemble.named.key),
        "withheld": results.withholdings(ensemble.round.key),
    }
    return Response(EnsembleSerializer(fields).data)


class EnsembleRoute(OpenRoute):
    """The members of a round's ensemble, which organizers may choose."""

    @extend_schema(
        summary="The members and issues of a round's ensemble",
        parameters=[*QUESTION, ENSEMBLE, _ISSUE],
        responses=EnsembleSerializer,
    )
    def get(self, request: Request, slug: str, round: str) -> Response:
        """Answer with the members of the ensemble in effect, or of the issue that the query names."""
        results = Results.for_viewer(request.user, slug)
        ensemble = issue_and_find_ensemble(results, round, request.GET)
        return _members_response(results, ensemble, request.GET)

    @extend_schema(
        summary="Organizer: choose the members or their weights, which reissues an issued ensemble",
        parameters=[*QUESTION, ENSEMBLE],
        request=EnsembleChange,
        responses=EnsembleSerializer,
    )
    def put(self, request: Request, slug: str, round: str) -> Response:
        """Choose the ensemble's members, and answer with the ensemble as it is afterwards."""
        challenge, organizer = get_organized(request.user, slug)
        chosen_round = get_round(challenge, round)
        data = validated(request, EnsembleChange)
        if "members" not in data and "weights" not in data:
            raise invalid("members: This field is required.")
        for name in ("ensemble", "target", "output_type"):
            data[name] = _from_body_or_address(name, data, request)
        before = Results.for_organizer(challenge)
        named = ensemble_called(before, data["ensemble"])
        members = models_called(challenge, data["members"]) if data.get("members") else None
        weights = (
            None if data.get("weights") is None else weights_of_models(challenge, data["weights"].items())
        )
        change_members(
            chosen_round,
            named.key,
            before.questions_asked_by(data),
            members,
            organizer,
            data["reason"],
            weights=weights,
            issue_now=data["issue"],
        )
        results = Results.for_organizer(challenge)
        return _members_response(
            results, issue_and_find_ensemble(results, round, {"ensemble": named.key}), data
        )


def _from_body_or_address(name: str, data: dict[str, Any], request: Request) -> str:
    """Return the field of the body with that name, or else the parameter. Refuse two that differ."""
    in_address = request.GET.get(name, "")
    if data[name] and in_address and data[name] != in_address:
        raise invalid(f"{name}: the body and the address give different ones.")
    return str(data[name] or in_address)


class EnsembleFile(OpenRoute):
    """A round's ensemble as a forecast file."""

    @extend_schema(
        summary="A round's ensemble, in the challenge's own format",
        parameters=[ENSEMBLE, _ISSUE],
        responses=CSV,
    )
    def get(self, request: Request, slug: str, round: str) -> HttpResponseBase:
        """Send the CSV file of the ensemble in effect, or of the issue that the query names."""
        results = Results.for_viewer(request.user, slug)
        ensemble = issue_and_find_ensemble(results, round, request.GET)
        round_id = ensemble.round.key
        if not ensemble.making.members:
            raise Refusal("no_forecasts", f"No forecast stands in round {round_id}.", 404)
        content = whole_forecast_csv(results.definition, round_id, ensemble.forecast)
        return download(_file_name(ensemble), content, CSV_TYPE)


def _file_name(ensemble: Ensemble) -> str:
    """Return the name of an ensemble's file. Its rows have no room to say that it was made afterwards."""
    named = ensemble.named
    name = named.key if named.is_first else slugify(named.name) or named.key
    mark = "-made-afterwards" if ensemble.making.is_afterwards else ""
    return f"{ensemble.round.key}-portal-{name}{mark}.csv"
