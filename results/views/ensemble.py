"""The page of the ensemble: its members and issues in one round, and how much each member helped it."""

import math
from typing import Any

from django.http import HttpRequest, HttpResponse

from results.audience import Results
from results.boards.influence import influences
from results.ensembles import issue_and_find_ensemble, member_names
from results.selection import Selection
from results.views.pages import render_results, results_page
from results.views.selecting import selected_scores
from scoring.ensembles.issuing import issues, issues_in_effect
from scoring.entrants import ENSEMBLE
from web.charts.rows import horizontal_bar_chart


@results_page
def ensemble_page(request: HttpRequest, results: Results) -> HttpResponse:
    """Show the ensemble of the latest selected round, and each member's effect in all selected rounds."""
    results.require(forecasts=True)
    scored, context = selected_scores(request, results, closed_only=True)
    round_ids = _rounds_with_ensemble(results, scored.selection)
    if round_ids:
        context |= _ensemble_context(results, round_ids[-1])
    effects = influences(scored) if results.shows_scores else []
    if effects:
        gains = [(effect.model, effect.gain) for effect in effects if math.isfinite(effect.gain)]
        context["influences"] = effects
        context["chart"] = horizontal_bar_chart("Gain from each member", "Model", gains, "Gain")
    return render_results(request, results, "ensemble", "Ensemble", **context)


def _rounds_with_ensemble(results: Results, selection: Selection) -> list[str]:
    """Return the ids of the selected rounds that have an ensemble which the audience may see."""
    with_ensemble: set[str] = set()
    if ENSEMBLE in results.entrants:
        with_ensemble.update(results.entrants[ENSEMBLE].forecasts)
    # An issue that takes the ensemble back has no forecast, and is shown all the same.
    with_ensemble.update(issues_in_effect(results.challenge).values_list("round__key", flat=True))
    return [
        round_id for round_id in results.rounds if round_id in with_ensemble and selection.has_round(round_id)
    ]


def _ensemble_context(results: Results, round_id: str) -> dict[str, Any]:
    """Return the template context that shows one round's ensemble, with its members and its issues.

    An ensemble that is due is issued first.
    """
    ensemble = issue_and_find_ensemble(results, round_id)
    member_ids = set(ensemble.members.get(results.question.key, ()))
    return {
        "ensemble": ensemble,
        "round": ensemble.round,
        "issues": issues(ensemble.round),
        "members": member_names(results, member_ids),
        "method": ensemble.method_of(results.kind),
    }
