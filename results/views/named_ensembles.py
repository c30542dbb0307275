"""The pages on which an organizer lists, adds, changes and removes a challenge's ensembles."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from challenges.access import organizer_page
from challenges.deadlines import closed_rounds
from challenges.models import Challenge
from challenges.views.organizer import action_page
from formats.ensemble_methods import all_methods
from formats.text import counted
from results.audience import Results
from results.views.ensemble_forms import EnsembleForm
from scoring.ensembles import settings
from scoring.ensembles.issuing import issues_by_itself
from scoring.entrants import find_ensemble
from scoring.models import NamedEnsemble
from scoring.runs.evaluation import refresh_unless_rushed
from teams.models import Team
from web.forms import bind, done

MemberRule = NamedEnsemble.MemberRule


@organizer_page
def list_page(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """List the challenge's ensembles, each with its method and its members. It reloads while any is built."""
    refresh_unless_rushed(challenge)
    results = Results.for_organizer(challenge)
    _ = results.running  # Read first, so that a run which ends meanwhile still makes the page reload.
    rows = [
        (
            ensemble,
            all_methods()[ensemble.method_name].title,
            len(results.made_afterwards.get(ensemble.key, ())),
        )
        for ensemble in results.ensembles
    ]
    context = {"challenge": challenge, "title": "Ensembles", "results": results, "rows": rows}
    return render(request, "organizer/ensembles/list.html", context)


@organizer_page
def add_page(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """Add an ensemble. The address may propose its `method` and its `members`, as the replay's links do."""
    offered = settings.offered_methods(challenge)
    method = request.GET.get("method", "")
    if method not in offered:
        method = "trained" if "trained" in offered else next(iter(offered))
    rule = MemberRule.ALL if request.GET.get("members") == MemberRule.ALL else MemberRule.DESIGNATED
    proposed = NamedEnsemble(challenge=challenge, name=offered[method].title, method=method, member_rule=rule)
    form = bind(request, EnsembleForm, results=Results.for_organizer(challenge), ensemble=proposed)

    def add(data: dict[str, Any]) -> HttpResponse:
        """Add the ensemble, and go back to the list."""
        added = settings.add_ensemble(challenge, form.changes(), organizer)
        return done(request, f"{added.name} is added, and is being built.", "run-ensembles", challenge.slug)

    return action_page(
        request,
        challenge,
        form,
        add,
        template="organizer/ensembles/form.html",
        title="Add an ensemble",
        intro=_what_adding_does(challenge),
        submit="Add it",
    )


def _what_adding_does(challenge: Challenge) -> str:
    """Tell the organizer what becomes of the rounds that have closed already."""
    closed = len(closed_rounds(challenge))
    if not closed:
        return "It is built for each round when that closes."
    rounds = counted(closed, "closed round")
    text = f"It is also built for the {rounds}, and is marked there as made afterwards."
    if issues_by_itself(challenge):
        text += " Forecasts are published, so those are issued at once, and change only by a reissue."
    elif challenge.definition.scoring.hold_ensemble:
        text += " Ensembles are held, so the public sees it in a round only once you have issued it there."
    return text


@organizer_page
def change_page(request: HttpRequest, challenge: Challenge, organizer: Team, key: str) -> HttpResponse:
    """Change the settings of the ensemble with that key."""
    ensemble = find_ensemble(challenge, key)
    form = bind(request, EnsembleForm, results=Results.for_organizer(challenge), ensemble=ensemble)

    def change(data: dict[str, Any]) -> HttpResponse:
        """Save the settings, and go back to the list."""
        changed = settings.change_ensemble(challenge, key, form.changes(), organizer)
        return done(request, f"Saved {changed.name}.", "run-ensembles", challenge.slug)

    intro = (
        "Issued rounds stay as they are. If you change how it is made, closed rounds that are not issued yet "
        "are built again, and marked as made afterwards."
    )
    if ensemble.is_first:
        intro += " The method of this first ensemble is set under Setup, Scoring."
    template = "organizer/ensembles/form.html"
    return action_page(request, challenge, form, change, template=template, title=ensemble.name, intro=intro)


@organizer_page
def remove_page(request: HttpRequest, challenge: Challenge, organizer: Team, key: str) -> HttpResponse:
    """Ask whether the ensemble with that key is to be removed, and remove it."""
    ensemble = find_ensemble(challenge, key)

    def remove(data: dict[str, Any]) -> HttpResponse:
        """Remove the ensemble, and go back to the list."""
        settings.remove_ensemble(challenge, key, organizer)
        return done(request, f"{ensemble.name} is removed.", "run-ensembles", challenge.slug)

    return action_page(
        request,
        challenge,
        bind(request, forms.Form),
        remove,
        title=f"Remove {ensemble.name}",
        intro=(
            "It leaves all boards, pages and downloads, and cannot be brought back. Links to its issues go "
            "on working. If results are published, the public list of changes says that one was removed."
        ),
        submit="Remove it",
    )
