"""The page of an ensemble: its members, weights and issues in one round, and how much each member helped."""

import math
from typing import Any

from django.http import HttpRequest, HttpResponse

from results.audience import Results
from results.boards.influence import influences
from results.boards.scored import Scored
from results.ensembles import ensemble_called, issue_and_find_ensemble, method_of, workings_of
from results.explanations import has_equal_weights, weighted_members, weights_in_words
from results.selection import Selection
from results.views.choices import ensemble_choices
from results.views.pages import render_results, results_page
from results.views.selecting import selected_scores
from scoring.ensembles.issuing import issues, issues_in_effect
from scoring.models import NamedEnsemble
from web.charts.rows import horizontal_bar_chart


@results_page
def ensemble_page(request: HttpRequest, results: Results) -> HttpResponse:
    """Show an ensemble in the latest selected round, and each member's effect in all selected rounds."""
    results.require(forecasts=True)
    named = ensemble_called(results, request.GET.get("ensemble", ""))
    scored, context = selected_scores(request, results, closed_only=True)
    context["choices"] = [*ensemble_choices(results, named), *context["choices"]]
    context["named"] = named
    round_ids = _rounds_with_ensemble(results, named, scored.selection)
    if round_ids:
        context |= _ensemble_context(results, named, round_ids[-1])
    if results.shows_scores and round_ids:
        method = context["method"]
        if method and method.is_slow and len(round_ids) > 1 and "gains" not in request.GET:
            context["offers_gains"] = not results.kind.has_free_slots
        else:
            context |= _influence_context(scored, named)
    return render_results(request, results, "ensemble", named.name, **context)


def _rounds_with_ensemble(results: Results, named: NamedEnsemble, selection: Selection) -> list[str]:
    """Return the ids of the selected rounds in which the audience may see that ensemble."""
    with_ensemble: set[str] = set()
    if named.key in results.entrants:
        with_ensemble.update(results.entrants[named.key].forecasts)
    # An issue that takes the ensemble back has no forecast, and is shown all the same.
    in_effect = issues_in_effect(results.challenge).filter(key=named.key)
    with_ensemble.update(in_effect.values_list("round__key", flat=True))
    return [
        round_id for round_id in results.rounds if round_id in with_ensemble and selection.has_round(round_id)
    ]


def _ensemble_context(results: Results, named: NamedEnsemble, round_id: str) -> dict[str, Any]:
    """Return the template context that shows one round's ensemble, with its members and its issues.

    An ensemble that is due is issued first.
    """
    ensemble = issue_and_find_ensemble(results, round_id, {"ensemble": named.key})
    workings = workings_of(ensemble.making, results.question)
    members = weighted_members(results, workings)
    used = [member for member in members if member.share]
    return {
        "ensemble": ensemble,
        "round": ensemble.round,
        "issues": issues(ensemble.round, named.key),
        "withholdings": results.withholdings(round_id),
        "members": members,
        "workings": workings,
        "weights_in_words": weights_in_words(workings, members) if len(used) > 1 else "",
        "shows_weights": bool(workings.cells_left_out) or used != members or not has_equal_weights(workings),
        "names_in_use": [member.name for member in used],
        "method": method_of(ensemble.making, results.question),
    }


def _influence_context(scored: Scored, named: NamedEnsemble) -> dict[str, Any]:
    """Return the template context of what each member did to the ensemble's score. It may be empty."""
    effects = influences(scored, named.key)
    if not effects:
        return {}
    gains = [(effect.model, effect.gain) for effect in effects if math.isfinite(effect.gain)]
    return {
        "influences": effects,
        "chart": horizontal_bar_chart("Gain from each member", "Model", gains, "Gain"),
    }
