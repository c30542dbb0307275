"""The list of reports and downloads, and the printable report on one round."""

from dataclasses import replace
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.utils.http import urlencode

from results.audience import Results
from results.boards.conclusions import conclusions
from results.boards.leaderboards import leaderboard
from results.boards.scored import Scored
from results.focus import Focus
from results.maps.layers import layer
from results.selection import official
from results.views import figures
from results.views.board_table import board_table
from results.views.choices import chosen_values, focus_choices
from results.views.pages import render_results, results_page


@results_page
def reports_page(request: HttpRequest, results: Results) -> HttpResponse:
    """List the rounds' reports, and the downloads that the audience may have."""
    exports = []
    if results.shows_scores:
        exports.append(("leaderboards", "Every leaderboard"))
    if results.shows_forecasts:
        exports.append(("forecasts", "Forecasts"))
    if results.shows_cell_scores:
        exports.append(("scores", "Scores in every cell"))
    if results.shows_truth:
        exports.append(("truth", "Truth"))
        exports.append(("time-series", "Truth with its history and every version"))
    return render_results(request, results, "reports", "Reports and downloads", exports=exports)


@results_page
def report_page(request: HttpRequest, results: Results, round: str) -> HttpResponse:
    """Show a round's report: who submitted, what the ensemble forecast, and the round's leaderboard.

    Only what is published is shown. Refuse a round that may not be shown yet, and refuse if the audience may
    see neither scores nor forecasts.
    """
    if not results.shows_scores:
        results.require(forecasts=True)
    focus = Focus.from_query(results, request.GET, round)
    round = focus.grid.round_id
    choices = focus_choices(focus)
    ensemble_key = figures.leading_ensemble(focus)
    focus_query = chosen_values(choices) | {"round": round}
    context: dict[str, Any] = {
        "focus": urlencode(focus_query),
        "query": urlencode(focus_query | {"layer": "forecast", "model": ensemble_key}),
        "choices": [choice for choice in choices if choice.name != "round"],
        "round": results.challenge.rounds.get(key=round),
        "public_url": reverse("results:report", args=[results.challenge.slug, round]),
        "submitted": _who_submitted(results, round),
        "chart": figures.intervals_by_location(focus, ensemble_key),
        "ensemble_key": ensemble_key,
        "withholdings": results.withholdings(round),
    }
    if context["chart"]:
        context["layer"] = layer(focus, "forecast", ensemble_key)
    if results.shows_scores:
        target = "" if results.ranks_targets_together else results.question.target_names[focus.target]
        selection = replace(official(results).of_round(round), target=target)
        ranking = leaderboard(Scored(results, selection))
        context["conclusions"] = conclusions(ranking)
        context |= board_table(ranking)
    return render_results(request, results, "report", f"Report on round {round}", **context)


def _who_submitted(results: Results, round_id: str) -> list[tuple[str, str, str, str]]:
    """List the key, name and team of each team's model that stands in a round, and its newest file's round.

    That is an earlier round if the forecast was carried forward.
    """
    models = []
    for key, entrant in results.entrants.items():
        if not entrant.enrollment:
            continue
        source_rounds = entrant.rounds_behind(results.definition, round_id)
        if source_rounds:
            models.append((key, results.model(entrant), results.team(entrant), source_rounds[-1]))
    return models
