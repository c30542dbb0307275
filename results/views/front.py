"""A challenge's front page, with its latest outlook, who leads, and who takes part."""

from contextlib import suppress
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from challenges.access import get_challenge
from challenges.views.public import page_context
from results.audience import Results
from results.boards.conclusions import conclusions
from results.boards.leaderboards import leaderboard
from results.boards.scored import Scored
from results.focus import Focus
from results.opening import opening
from results.overview import taking_part, team_names, what_is_forecast
from results.selection import selection_from
from results.series.outlooks import outlook
from results.series.over_time import series_of, usual_answer
from web.refusals import Refusal


def challenge_page(request: HttpRequest, slug: str) -> HttpResponse:
    """Show a challenge's front page, with the results that the public may see."""
    challenge = get_challenge(request.user, slug)
    results = Results(challenge)
    context = page_context(request, challenge, "overview") | taking_part(challenge) | latest_outlook(results)
    context["forecast"] = what_is_forecast(challenge)
    context["names"] = team_names(results)
    if results.shows_scores:
        context |= _who_leads(results)
    return render(request, "challenges/overview.html", context)


def latest_outlook(results: Results) -> dict[str, Any]:
    """Return the template context of the latest forecast's chart and sentence.

    It is empty if there is none, or if a result is being rebuilt, so that a front page never fails.
    """
    with suppress(Refusal):
        focus = Focus.from_query(opening(results), {})
        series = series_of(focus, usual_answer(focus))
        if series.answers:
            location = series.by_size()[0]
            return {
                "chart": series.chart(location),
                "outlook": outlook(series, location),
                "round": focus.grid.round_id,
            }
    return {}


def _who_leads(results: Results) -> dict[str, Any]:
    """Return the template context of the official board in words. It is empty if that board is refused."""
    results = opening(results, for_scores=True)
    target = results.board_target()
    with suppress(Refusal):
        ranking = leaderboard(Scored(results, selection_from(results, {"target": target})))
        return {"conclusions": conclusions(ranking), "ranked_target": target}
    return {}
