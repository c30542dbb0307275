"""The organizer's page for one round's ensemble: each member against the others, and issuing."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.http import urlencode

from challenges.access import first_or_404, get_round, organizer_page
from challenges.deadlines import closed_rounds
from challenges.models import Challenge, Enrollment, Round
from challenges.views.organizer import action_page
from formats.kinds import answered
from formats.locations import UNKNOWN
from formats.tables.table import Floats
from results.audience import Results
from results.ensembles import (
    change_members,
    ensemble_called,
    issue_and_find_ensemble,
    weights_by_name,
    weights_of_models,
    workings_of,
)
from results.focus import Focus
from results.views.choices import (
    MOST_LOCATIONS_IN_A_LIST,
    Choice,
    ensemble_choices,
    focus_choices,
    plain_options,
)
from results.views.ensemble_forms import WeightsField
from results.views.pages import asked_on_page, question_query
from scoring import ensembles
from scoring.ensembles.choices import tick_members
from scoring.ensembles.influence import Deviation, against_the_others
from scoring.ensembles.issuing import issues
from scoring.ensembles.members import method_of
from scoring.ensembles.outdated import Inspector
from scoring.ensembles.stacks import member_matrices
from scoring.models import BuiltForecast, NamedEnsemble
from teams.models import Team
from web.charts.chart import Chart
from web.charts.forecasts import overview_chart
from web.forms import bind
from web.refusals import Refusal, invalid

# A larger forecast counts as this one when the location to draw is picked.
_LARGEST_CENTRE = 1e12


class ActionForm(forms.Form):
    """What the page's buttons send: the id of a model to leave out or to put in, and a reason."""

    leave_out = forms.IntegerField(required=False)
    put_in = forms.IntegerField(required=False)
    reason = forms.CharField(max_length=500, required=False)


@organizer_page
def review_page(request: HttpRequest, challenge: Challenge, organizer: Team, round: str) -> HttpResponse:
    """Show each model against a round's ensemble, and let the organizer choose its members and issue it.

    Merely opening the page issues the ensemble if that is due.
    """
    chosen_round = get_round(challenge, round)
    named = ensemble_called(Results.for_organizer(challenge), request.GET.get("ensemble", ""))
    issued = ensembles.issue_if_due(chosen_round, named.key)
    results = asked_on_page(Results.for_organizer(challenge), request.GET, round)
    if request.method == "POST":
        try:
            messages.success(request, _act_on_button(request, results, chosen_round, named.key, organizer))
        except Refusal as refusal:
            messages.error(request, refusal.detail)
        return redirect(request.get_full_path())
    question = results.question
    focus = Focus.from_query(results, request.GET, round)
    membership = ensembles.Membership(challenge, named)
    context: dict[str, Any] = {
        "challenge": challenge,
        "title": f"The ensemble of round {round}"
        if len(results.ensembles) == 1
        else f"{named.name} in round {round}",
        "named": named,
        "method": method_of(named, results.kind),
        "about": urlencode(question_query(results) | {"ensemble": named.key}),
        "results": results,
        "round": chosen_round,
        "issued": issued,
        "issues": issues(chosen_round, named.key),
        "reasons_to_reissue": Inspector(challenge).reasons_to_reissue(issued) if issued else [],
        "is_chosen_by_name": membership.is_chosen_by_name(chosen_round, question),
        "is_closed": chosen_round in closed_rounds(challenge),
        "choices": [*ensemble_choices(results, named), *focus_choices(focus, without=("round",))],
    }
    matrices = _team_matrices(results, chosen_round, named)
    if matrices:
        members = _members_among(matrices, results, chosen_round, membership, issued)
        context["rows"] = _model_rows(focus, matrices, members)
        context["roles"] = {
            role: _keys_with_role(challenge, role)
            for role in (Enrollment.Role.ENSEMBLE, Enrollment.Role.BASELINE)
        }
        location = question.location_index.find(request.GET.get("location", ""))
        if location == UNKNOWN:
            location = _largest_location(focus, matrices)
        context["chart"] = _location_chart(focus, matrices, location)
        names = question.location_index.names
        if 1 < len(names) <= MOST_LOCATIONS_IN_A_LIST:
            context["choices"].append(Choice("location", "Location", plain_options(names), names[location]))
    return render(request, "organizer/ensemble.html", context)


class WeightsForm(forms.Form):
    """The weights of one question's members in one round."""

    weights = WeightsField(
        required=False, help_text=f"{WeightsField.HELP} Leave it empty for the ensemble's own rule."
    )
    reason = forms.CharField(
        max_length=500,
        required=False,
        help_text="It is needed once the ensemble is issued. The public sees it.",
    )


@organizer_page
def weights_page(request: HttpRequest, challenge: Challenge, organizer: Team, round: str) -> HttpResponse:
    """Let the organizer give the weights of one question's members in one round."""
    chosen_round = get_round(challenge, round)
    results = asked_on_page(Results.for_organizer(challenge), request.GET, round)
    named = ensemble_called(results, request.GET.get("ensemble", ""))
    now = issue_and_find_ensemble(results, round, {"ensemble": named.key})
    shares = weights_by_name(results, workings_of(now.making, results.question).weights)
    # With the largest at 1, equal weights are easy to read and to change.
    shown = {name: float(f"{share / max(shares.values()):.12g}") for name, share in shares.items()}

    def save(data: dict[str, Any]) -> HttpResponse:
        """Save the weights, which reissues an issued ensemble, and go back to the review."""
        weights = weights_of_models(challenge, data["weights"]) or None
        change_members(
            chosen_round, named.key, [results.question], None, organizer, data["reason"], weights=weights
        )
        messages.success(request, "The weights are saved.")
        return redirect(f"{reverse('run-ensemble', args=[challenge.slug, round])}?{request.GET.urlencode()}")

    return action_page(
        request,
        challenge,
        bind(request, WeightsForm, initial={"weights": WeightsField.as_text(shown)}),
        save,
        title=f"Weights of {named.name} in round {round}",
        intro=f"They hold for {results.question.label}, in this round alone.",
    )


def _act_on_button(
    request: HttpRequest, results: Results, round: Round, ensemble: str, organizer: Team
) -> str:
    """Change the members of the round's ensemble or issue it, as the pressed button asks.

    Return the message to show. Refuse a form that is invalid, or that names an unknown model.
    """
    form = ActionForm(request.POST)
    if not form.is_valid():
        raise invalid("The reason can have 500 characters.")
    data = form.cleaned_data
    enrollments = results.challenge.enrollments.all()
    enrollment_id = data["leave_out"] or data["put_in"]
    if enrollment_id:
        enrollment = first_or_404(enrollments, "enrollment", pk=enrollment_id)
        is_put_in = not data["leave_out"]
        ensembles.leave_out(
            round,
            results.question,
            enrollment,
            organizer,
            put_in=is_put_in,
            ensemble=ensemble,
            reason=data["reason"],
        )
        return f"{enrollment.model} is in." if is_put_in else f"{enrollment.model} is left out."
    earlier = ensembles.current_issue(round, ensemble)
    if "reissue" in request.POST:
        ticked_keys = request.POST.getlist("members")
        members = [enrollment for enrollment in enrollments if str(enrollment.pk) in ticked_keys]
        tick_members(round, results.question, members, organizer, data["reason"], ensemble)
    elif "take_in" in request.POST or not earlier:
        ensembles.issue(round, organizer, data["reason"], ensemble=ensemble)
    issued = ensembles.current_issue(round, ensemble)
    if issued and issued == earlier:
        return f"Issue {issued.issue} is in effect. Nothing has changed, so there is no new issue."
    return f"Issue {issued.issue} is in effect." if issued else "The members are saved."


def _team_matrices(results: Results, round: Round, named: NamedEnsemble) -> dict[str, Floats]:
    """Return each team's forecast of the question as cells by slots, by key.

    There are none if the ensemble does not combine the question.
    """
    if not method_of(named, results.kind).combines(results.kind):
        return {}
    question_key = results.question.key
    teams = [entrant for entrant in results.entrants.values() if entrant.enrollment]
    return member_matrices(results.definition, round.key, {question_key: teams})[question_key]


def _members_among(
    keys: Iterable[str],
    results: Results,
    round: Round,
    membership: ensembles.Membership,
    issued: BuiltForecast | None,
) -> list[str]:
    """Return the keys of those models that are in the issued ensemble, or that would be in it now."""
    if issued:
        member_ids = issued.members.get(results.question.key, ())
        return [key for key in keys if int(key) in member_ids]
    return [key for key in keys if membership.is_member(results.entrants[key], round, results.question)]


def _model_rows(
    focus: Focus, matrices: dict[str, Floats], members: list[str]
) -> list[tuple[str, str, bool, Deviation]]:
    """List each model's key and label, whether it is a member, and how it stands against the others.

    Members come first, and among them those that lie furthest from the others.
    """
    deviations = against_the_others(focus.grid, matrices, members)
    keys = sorted(deviations, key=lambda key: (key not in members, -np.nan_to_num(deviations[key].distance)))
    return [(key, focus.results.labels[key], key in members, deviations[key]) for key in keys]


def _keys_with_role(challenge: Challenge, role: str) -> list[str]:
    """Return the keys of the challenge's models that have that role."""
    return [str(pk) for pk in challenge.enrollments.filter(role=role).values_list("pk", flat=True)]


def _largest_location(focus: Focus, matrices: dict[str, Floats]) -> int:
    """Return the position of the location at which the models forecast the most."""
    sizes_by_model = []
    for values in matrices.values():
        centres = focus.results.kind.centre(focus.by_location(values))
        sizes = np.nan_to_num(np.abs(centres)).clip(max=_LARGEST_CENTRE)
        # The fourth root keeps one wild model from deciding.
        sizes_by_model.append(sizes**0.25)
    return int(np.argmax(sum(sizes_by_model)))


def _location_chart(focus: Focus, matrices: dict[str, Floats], location: int) -> Chart | None:
    """Draw the models' forecasts for one location, the highest first. Return None if it has none."""
    results = focus.results
    forecasts = []
    for key, values in matrices.items():
        cell = focus.by_location(values)[location]
        # The kinds take matrices of cells by slots, so a lone cell gets an axis in front.
        if answered(cell[None])[0]:
            forecasts.append((results.labels[key], cell, None))
    if not forecasts:
        return None
    forecasts.sort(key=lambda forecast: -results.kind.centre(forecast[1][None])[0])
    title = f"{results.question.places[location].name}: {focus.caption}"
    return overview_chart(results.kind, title, "Model", forecasts)
