"""What a front page says of a challenge: its latest outlook, who leads, and who takes part."""

from contextlib import suppress
from typing import Any

from django.db.models import Count
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from challenges.access import get_challenge
from challenges.models import Challenge, Enrollment
from challenges.views.public import page_context
from formats.text import counted, listing
from results.audience import Results
from results.boards.conclusions import conclusions
from results.boards.leaderboards import leaderboard
from results.boards.scored import Scored
from results.focus import Focus
from results.selection import selection_from
from results.series.outlooks import outlook
from results.series.over_time import series_of, usual_answer
from web.refusals import Refusal


def what_is_forecast(challenge: Challenge) -> str:
    definition = challenge.definition
    targets = listing((target.title or target.name for target in definition.all_targets), 3)
    lengths = dict.fromkeys(question.periods.length for question in definition.questions if question.periods)
    by = f", by {' and '.join(lengths)}" * bool(lengths)
    where = (
        definition.places[0].name
        if len(definition.places) == 1
        else counted(len(definition.places), "location")
    )
    return f"{targets}{by}, for {where}."


def taking_part(challenge: Challenge) -> dict[str, int]:
    approved = challenge.enrollments.filter(status=Enrollment.Status.APPROVED)
    return approved.aggregate(teams=Count("team", distinct=True), models=Count("pk"))


def latest_outlook(results: Results) -> dict[str, Any]:
    """The template context of the latest forecast's chart and sentence.

    It is empty if there is none, or if a result is being rebuilt, so that a front page never fails.
    """
    with suppress(Refusal):
        focus = Focus.from_query(results, {})
        series = series_of(focus, usual_answer(focus))
        if series.answers:
            location = series.by_size()[0]
            return {
                "chart": series.chart(location),
                "outlook": outlook(series, location),
                "round": focus.grid.round_id,
            }
    return {}


def _standings(results: Results) -> dict[str, Any]:
    target = results.board_target()
    with suppress(Refusal):
        board = leaderboard(Scored(results, selection_from(results, {"target": target})))
        return {"conclusions": conclusions(board), "ranked_target": target}
    return {}


def challenge_page(request: HttpRequest, slug: str) -> HttpResponse:
    challenge = get_challenge(request.user, slug)
    results = Results(challenge)
    context = page_context(request, challenge, "overview") | taking_part(challenge) | latest_outlook(results)
    context |= {
        "forecast": what_is_forecast(challenge),
        "names": sorted(
            {results.team(own) for own in results.entrants.values() if own.enrollment}, key=str.casefold
        ),
        **(_standings(results) if results.shows_scores else {}),
    }
    return render(request, "challenges/overview.html", context)
