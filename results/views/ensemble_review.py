"""The organizer's page for one round's ensemble: each member against the others, and issuing."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from challenges.access import get_round, one, organizer_page
from challenges.deadlines import closed_rounds
from challenges.models import Challenge, Enrollment, Round
from formats.kinds import answered
from formats.locations import UNKNOWN
from formats.tables.table import Floats
from results.audience import Results
from results.focus import Choice, Focus
from results.views.pages import asked_on_page
from scoring import ensembles
from scoring.ensembles.influence import against_the_others
from scoring.ensembles.issuing import issues, tick_members
from scoring.ensembles.members import member_matrices
from scoring.ensembles.outdated import Inspector
from scoring.models import BuiltForecast
from teams.models import Team
from web.charts.chart import Chart
from web.charts.forecasts import overview_chart
from web.refusals import Refusal, invalid

_MOST_CHOICES = 300


class ActionForm(forms.Form):
    leave_out = forms.IntegerField(required=False)
    put_in = forms.IntegerField(required=False)
    reason = forms.CharField(max_length=500, required=False)


def _act(request: HttpRequest, results: Results, round: Round, organizer: Team) -> str:
    """Do what the pressed button asks, and return the message to show."""
    form, enrollments = ActionForm(request.POST), results.challenge.enrollments.all()
    if not form.is_valid():
        raise invalid("The reason can have 500 characters.")
    data = form.cleaned_data
    if id := data["leave_out"] or data["put_in"]:
        enrollment = one(enrollments, "enrollment", pk=id)
        ensembles.leave_out(round, results.question, enrollment, organizer, put_in=not data["leave_out"])
        return f"{enrollment.model} is {'left out' if data['leave_out'] else 'in'}."
    if "reissue" in request.POST:
        members = [row for row in enrollments if str(row.pk) in request.POST.getlist("members")]
        tick_members(round, results.question, members, organizer, data["reason"])
    elif "take_in" in request.POST or not ensembles.current_issue(round):
        ensembles.issue(round, organizer, data["reason"])
    issued = ensembles.current_issue(round)
    return f"Issue {issued.issue} is in effect." if issued else "The members are saved."


def _chart(focus: Focus, matrices: dict[str, Floats], location: int) -> Chart | None:
    results = focus.results
    cells = {key: focus.by_location(values)[location] for key, values in matrices.items()}
    shown = [(results.labels[key], cell, None) for key, cell in cells.items() if answered(cell[None])[0]]
    shown.sort(key=lambda row: -results.kind.centre(row[1][None])[0])
    title = f"{results.question.places[location].name}: {focus.caption}"
    return overview_chart(results.kind, title, "Model", shown) if shown else None


def _members(results: Results, round: Round, issued: BuiltForecast | None, keys: Iterable[str]) -> list[str]:
    """Of those models, the ones that are in the issued ensemble, or that would be in it now."""
    if issued:
        return [key for key in keys if int(key) in issued.members.get(results.question.key, ())]
    membership = ensembles.Membership(results.challenge)
    return [key for key in keys if membership.is_member(results.entrants[key], round, results.question)]


def _largest_location(focus: Focus, matrices: dict[str, Floats]) -> int:
    """Where the models forecast the most. The fourth root keeps one wild model from deciding that."""
    centres = (focus.results.kind.centre(focus.by_location(values)) for values in matrices.values())
    return int(np.argmax(sum(np.nan_to_num(np.abs(own)).clip(max=1e12) ** 0.25 for own in centres)))


@organizer_page
def review(request: HttpRequest, challenge: Challenge, organizer: Team, round: str) -> HttpResponse:
    chosen = get_round(challenge, round)
    issued = ensembles.issue_if_due(chosen)
    results = asked_on_page(Results.for_organizer(challenge), request.GET)
    if request.method == "POST":
        try:
            messages.success(request, _act(request, results, chosen, organizer))
        except Refusal as refusal:
            messages.error(request, refusal.detail)
        return redirect(request.get_full_path())
    question, focus = results.question, Focus.from_query(results, request.GET, round)
    context: dict[str, Any] = {
        "challenge": challenge,
        "title": f"The ensemble of round {round}",
        "results": results,
        "round": chosen,
        "issued": issued,
        "issues": issues(chosen),
        "reasons_to_reissue": Inspector(challenge).reasons_to_reissue(issued) if issued else [],
        "is_chosen_by_name": ensembles.Membership(challenge).is_chosen_by_name(chosen, question),
        "is_closed": chosen in closed_rounds(challenge),
        "choices": [choice for choice in focus.choices if choice.name != "round"],
    }
    teams = [entrant for entrant in results.entrants.values() if entrant.enrollment]
    matrices = (
        {} if results.kind.has_free_slots else member_matrices(chosen, {question.key: teams})[question.key]
    )
    if matrices:
        members = _members(results, chosen, issued, matrices)
        standings = against_the_others(focus.grid, matrices, members)
        order = sorted(
            standings, key=lambda key: (key not in members, -np.nan_to_num(standings[key].distance))
        )
        context["rows"] = [(key, results.labels[key], key in members, standings[key]) for key in order]
        context["roles"] = {
            role: [str(pk) for pk in challenge.enrollments.filter(role=role).values_list("pk", flat=True)]
            for role in (Enrollment.Role.ENSEMBLE, Enrollment.Role.BASELINE)
        }
        location = question.location_index.find(request.GET.get("location", ""))
        if location == UNKNOWN:
            location = _largest_location(focus, matrices)
        context["chart"] = _chart(focus, matrices, location)
        if 1 < len(names := question.location_index.names) <= _MOST_CHOICES:
            context["choices"].append(
                Choice("location", "Location", [(name, name) for name in names], names[location])
            )
    return render(request, "organizer/ensemble.html", context)
