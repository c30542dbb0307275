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
from challenges.participants.handovers import imported_teams
from formats.text import joined_with_and
from participation.eligibility import Checklist, Item, checklists
from participation.flags import flags
from submissions.models import Submission
from teams.accounts import signed_in
from teams.models import Team
from web.api import ListRoute, Shape, paged
from web.downloads import csv_download

_TEAMS_PER_PAGE = 25
# A column for each item of the checklist follows these.
_CSV_COLUMNS = ("team", "public_name", "email", "model", "eligible", "reasons", "override_reason", "flags")


@organizer_page
def teams(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """Show an organizer every model's checklist and flags, with those that wait for approval first."""
    search = request.GET.get("q", "").strip()
    all_checklists = checklists(challenge)
    flags_by_enrollment = flags(all_checklists)
    matching = [checklist for checklist in all_checklists if _matches(checklist, search)]
    matching.sort(key=_pending_first_then_by_name)
    page = Paginator(matching, _TEAMS_PER_PAGE).get_page(request.GET.get("page"))

    _, folded_rounds = Schedule(challenge).in_view()
    folded_ids = {round.key for round in folded_rounds}
    withdrawn_files = Submission.objects.filter(round__challenge=challenge).exclude(withdrawn_at=None)
    withdrawn = set(withdrawn_files.values_list("enrollment", "round__key"))
    rows = []
    for checklist in page:
        shown_items = [item for item in checklist.items if item.key not in folded_ids]
        cells = [(item, _note_on(item, checklist, withdrawn)) for item in shown_items]
        rows.append((checklist, flags_by_enrollment[checklist.enrollment.pk], cells))
    context = {
        "challenge": challenge,
        "title": "Teams",
        "page": page,
        "rows": rows,
        # Where some rounds have no column, one column counts the rounds sent out of this number.
        "rounds": len(challenge.definition.round_ids) if folded_ids else 0,
        "has_imported_teams": bool(imported_teams(challenge)),
        "q": search,
        "query": urlencode({"q": search}),
    }
    return render(request, "organizer/teams.html", context)


def _note_on(item: Item, checklist: Checklist, withdrawn: set[tuple[int, str]]) -> str:
    """Say of a round without a forecast whether one was withdrawn, and which earlier one stands in it.

    `withdrawn` has the enrollment's id and the round's id of each withdrawal.
    """
    is_round_without_forecast = item.key in checklist.deadlines and item.key not in checklist.forecasts
    if not is_round_without_forecast:
        return ""
    sentences = []
    if (checklist.enrollment.pk, item.key) in withdrawn:
        sentences.append("Withdrawn.")
    if earlier_rounds := checklist.carried_into(item.key):
        sentences.append(f"Its forecast of {joined_with_and(earlier_rounds)} stands.")
    return " ".join(sentences)


def _pending_first_then_by_name(checklist: Checklist) -> tuple[bool, str]:
    """Return the sort key that puts enrollments waiting for approval first, and then goes by model name."""
    return checklist.enrollment.status != "pending", checklist.enrollment.model.casefold()


def _matches(checklist: Checklist, search: str) -> bool:
    """Return whether a search text is in the model's name, or in its team's name, alias or address."""
    team = checklist.enrollment.team
    names = (checklist.enrollment.model, team.name, team.public_name, _shown_address(team))
    return any(search.casefold() in name.casefold() for name in names)


def _shown_address(team: Team) -> str:
    """Return a team's email address, or "" if the account cannot sign in, as an imported one cannot."""
    return team.email if team.is_active else ""


@organizer_page
def teams_csv(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponseBase:
    """Send an organizer the whole table of teams as a CSV file."""
    all_checklists = checklists(challenge)
    rows = _csv_rows(all_checklists, flags(all_checklists))
    return csv_download(f"{challenge.slug}-teams.csv", rows)


def _csv_rows(
    all_checklists: list[Checklist], flags_by_enrollment: dict[int, list[str]]
) -> Iterator[list[Any]]:
    """Yield the header of the table of teams, and then a row for each model."""
    item_keys = [item.key for item in all_checklists[0].items] if all_checklists else []
    yield [*_CSV_COLUMNS, *item_keys]
    for checklist in all_checklists:
        enrollment = checklist.enrollment
        team = enrollment.team
        override_reason = "" if enrollment.eligible_override is None else enrollment.override_reason
        yield [
            team.name,
            team.public_name,
            _shown_address(team),
            enrollment.model,
            checklist.eligible,
            "; ".join(checklist.reasons),
            override_reason,
            "; ".join(flags_by_enrollment[enrollment.pk]),
            *(item.state for item in checklist.items),
        ]


class ItemSerializer(Shape):
    """One line of a model's checklist."""

    key = serializers.CharField()
    state = serializers.ChoiceField(["done", "owed", "waiting", "upcoming", "optional", "missed"])
    due_at = serializers.DateTimeField(allow_null=True)


class ChecklistSerializer(Shape):
    """A model's checklist, and whether it may be ranked."""

    enrollment = serializers.IntegerField(source="enrollment.pk")
    model = serializers.CharField(source="enrollment.model")
    team = serializers.CharField(source="enrollment.team.name")
    eligible = serializers.BooleanField()
    reasons = serializers.ListField(child=serializers.CharField())
    items = ItemSerializer(many=True)
    flags = serializers.SerializerMethodField(help_text="For organizers only.")

    def get_flags(self, checklist: Checklist) -> list[str]:
        """Return the signs that the model shares forecasts or people with another team."""
        return list(self.context["flags"].get(checklist.enrollment.pk, []))


class Eligibility(ListRoute):
    """The checklists of a challenge's models."""

    @extend_schema(summary="Your checklists; for an organizer, all", responses=ChecklistSerializer(many=True))
    def get(self, request: Request, slug: str) -> Response:
        """List the team's own checklists. An organizer gets everyone's, with their flags."""
        challenge = get_challenge(request.user, slug)
        if organizes(request.user, challenge):
            visible = checklists(challenge)
            flags_by_enrollment = flags(visible)
        else:
            visible = checklists(challenge, team=signed_in(request.user))
            flags_by_enrollment = {}
        return paged(request, visible, ChecklistSerializer, flags=flags_by_enrollment)
