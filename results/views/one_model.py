"""The page of one model: its scores, its charts and its description."""

from dataclasses import replace
from typing import Any

from django.http import HttpRequest, HttpResponse

from results.audience import Results
from results.boards.leaderboards import Leaderboard, leaderboard
from results.boards.scored import Scored
from results.privacy import public_description
from results.selection import official
from results.views import figures
from results.views.board_table import board_table
from results.views.choices import question_choices
from results.views.pages import render_results, scores_page
from web.charts.chart import Chart
from web.refusals import Refusal


@scores_page
def model_page(request: HttpRequest, results: Results, model: str) -> HttpResponse:
    """Show the model with that key: its row on the official board, its charts and its description.

    Only what is published is shown. Refuse if the audience may see neither scores nor forecasts.
    """
    if not (results.shows_scores or results.shows_forecasts):
        raise Refusal("not_published", "The organizers have not published any results.")
    entrant = results.entrant(model)
    context: dict[str, Any] = {
        "entrant": entrant,
        "team": results.team(entrant),
        "description": public_description(results, entrant),
    }
    charts = []
    if results.shows_scores:
        target = results.board_target(request.GET.get("target", ""))
        selection = replace(official(results), target=target)
        ranking = leaderboard(Scored(results, selection))
        context["choices"] = question_choices(results, target, results.ranks_targets_together)
        context |= board_table(ranking, only=model, every_score=True)
        charts += _board_charts(ranking, model)
        if results.shows_cell_scores:
            scored = Scored(results, selection, closed_only=True)
            charts.append(figures.calibration_chart(scored, entrant))
            context["measure"], context["best"], context["worst"] = figures.best_and_worst(scored, entrant)
    context["charts"] = [chart for chart in charts if chart]
    return render_results(request, results, "model", results.labels[model], **context)


def _board_charts(ranking: Leaderboard, key: str) -> list[Chart | None]:
    """Draw a model's scores by round beside the ensemble's, and the components of its WIS.

    A chart that cannot be drawn is None. The list is empty if the model has no row on the board.
    """
    rows = {row.key: row for row in ranking.rows}
    if key not in rows:
        return []
    drawn_keys = [key]
    official_key = ranking.scored.results.official_ensemble.key
    if key != official_key and official_key in rows:
        drawn_keys.append(official_key)
    return [figures.rounds_chart(ranking, drawn_keys), figures.wis_components_chart(rows[key])]
