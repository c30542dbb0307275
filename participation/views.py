"""The organizer's table of all teams, and the checklists in the API."""

from collections.abc import Iterator
from typing import Any

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.utils.http import urlencode
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from challenges.access import get_challenge, organizer_page, organizes
from challenges.deadlines import Schedule
from challenges.models import Challenge
from participation.eligibility import Checklist, checklists
from participation.flags import flags
from teams.accounts import signed_in
from teams.models import Team
from web.api import ListRoute, Shape, paged
from web.downloads import csv_download

_TEAMS_PER_PAGE = 25


def _with_flags(challenge: Challenge) -> list[tuple[Checklist, list[str]]]:
    rows = checklists(challenge)
    flagged = flags(rows)
    return [(row, flagged[row.enrollment.pk]) for row in rows]


@organizer_page
def teams(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    query, rounds = request.GET.get("q", "").strip(), challenge.definition.round_ids
    rows = [(row, flagged) for row, flagged in _with_flags(challenge) if _matches(row, query)]
    rows.sort(key=lambda pair: (pair[0].enrollment.status != "pending", pair[0].enrollment.model.casefold()))
    page = Paginator(rows, _TEAMS_PER_PAGE).get_page(request.GET.get("page"))
    folded = {round.key for round in Schedule(challenge).in_view()[1]}
    context = {
        "challenge": challenge,
        "title": "Teams",
        "page": page,
        "rows": [
            (row, flagged, [item for item in row.items if item.key not in folded]) for row, flagged in page
        ],
        "rounds": len(rounds) if folded else 0,
        "q": query,
        "query": urlencode({"q": query}),
    }
    return render(request, "organizer/teams.html", context)


def _matches(row: Checklist, query: str) -> bool:
    team = row.enrollment.team
    names = (row.enrollment.model, team.name, team.public_name, team.email if team.is_active else "")
    return any(query.casefold() in name.casefold() for name in names)


@organizer_page
def teams_csv(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponseBase:
    rows = _with_flags(challenge)

    def table() -> Iterator[list[Any]]:
        items = [item.key for item in rows[0][0].items] if rows else []
        yield [
            "team",
            "public_name",
            "email",
            "model",
            "eligible",
            "reasons",
            "override_reason",
            "flags",
            *items,
        ]
        for row, flagged in rows:
            enrollment, team = row.enrollment, row.enrollment.team
            override = "" if enrollment.eligible_override is None else enrollment.override_reason
            yield [
                team.name,
                team.public_name,
                team.email if team.is_active else "",
                enrollment.model,
                row.eligible,
                "; ".join(row.reasons),
                override,
                "; ".join(flagged),
                *(item.state for item in row.items),
            ]

    return csv_download(f"{challenge.slug}-teams.csv", table())


class ItemSerializer(Shape):
    key = serializers.CharField()
    state = serializers.ChoiceField(["done", "owed", "waiting", "upcoming", "optional", "missed"])
    due_at = serializers.DateTimeField(allow_null=True)


class ChecklistSerializer(Shape):
    enrollment = serializers.IntegerField(source="enrollment.pk")
    model = serializers.CharField(source="enrollment.model")
    team = serializers.CharField(source="enrollment.team.name")
    eligible = serializers.BooleanField()
    reasons = serializers.ListField(child=serializers.CharField())
    items = ItemSerializer(many=True)
    flags = serializers.SerializerMethodField(help_text="For organizers only.")

    def get_flags(self, row: Checklist) -> list[str]:
        return list(self.context["flags"].get(row.enrollment.pk, []))


class Eligibility(ListRoute):
    @extend_schema(summary="Your checklists; for an organizer, all", responses=ChecklistSerializer(many=True))
    def get(self, request: Request, slug: str) -> Response:
        challenge = get_challenge(request.user, slug)
        sees_all = organizes(request.user, challenge)
        rows = checklists(challenge) if sees_all else checklists(challenge, team=signed_in(request.user))
        return paged(request, rows, ChecklistSerializer, flags=flags(rows) if sees_all else {})
