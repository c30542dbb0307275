"""What the pages of results share. Each is served in the admin, and in public with what is published."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.utils.http import urlencode

from challenges.access import get_challenge, get_organized
from formats.definitions.questions import Question
from results.audience import Results
from results.explanations import afterwards_notes, official_notes
from results.opening import opening
from results.selection import Query

# This is the namespace of the addresses under which the admin serves the pages.
IN_ADMIN = "admin-results"


def _results_for(request: HttpRequest, slug: str) -> Results:
    """Return a challenge's results for the organizer inside the admin, and elsewhere for the public."""
    if request.resolver_match and request.resolver_match.namespace == IN_ADMIN:
        challenge, _ = get_organized(request.user, slug)
        results = Results.for_organizer(challenge)
    else:
        results = Results(get_challenge(request.user, slug))
    return results


def download_page(view: Callable[..., HttpResponseBase]) -> Callable[..., HttpResponseBase]:
    """Decorate a download's view like a `results_page`, but with the API's default of the first question.

    So a link on a page and the API give the same file for the same query, and share its build.
    """

    @wraps(view)
    def with_results(request: HttpRequest, slug: str, **arguments: Any) -> HttpResponseBase:
        """Call the view with the results of the first question that fits the query."""
        results = _results_for(request, slug)
        return view(request, results.of_question(_questions_asked(results, request.GET)[0]), **arguments)

    return with_results


def results_page(
    view: Callable[..., HttpResponseBase], *, for_scores: bool = False
) -> Callable[..., HttpResponseBase]:
    """Decorate a view to take `Results`: the organizer's in the admin, and elsewhere the public's.

    The decorated view is called with the challenge's slug, and the query picks the question. In the admin,
    anyone who does not organize the challenge is refused.
    """

    @wraps(view)
    def with_results(request: HttpRequest, slug: str, **arguments: Any) -> HttpResponseBase:
        """Call the view with the results of the challenge and the question that the address names."""
        results = _results_for(request, slug)
        asked = asked_on_page(results, request.GET, arguments.get("round", ""), for_scores=for_scores)
        return view(request, asked, **arguments)

    return with_results


def scores_page(view: Callable[..., HttpResponseBase]) -> Callable[..., HttpResponseBase]:
    """Decorate a view as a `results_page` that opens on a target with scores, if there is one."""
    return results_page(view, for_scores=True)


def _questions_asked(results: Results, query: Query) -> list[Question]:
    """Return the questions that fit a page's query.

    An `output_type` that the target lacks is ignored, since the form may send a new target with the old
    one's output type.
    """
    questions = results.questions_asked_by({"target": query.get("target", "")})
    return [
        question for question in questions if question.output_type == query.get("output_type")
    ] or questions


def asked_on_page(results: Results, query: Query, round: str = "", *, for_scores: bool = False) -> Results:
    """Return the results of the question that a page's query names. `opening` chooses what it leaves open."""
    target = results.target_name(query.get("target", ""))
    round_id = round or query.get("round", "")
    return opening(results, _questions_asked(results, query), target, round_id, for_scores=for_scores)


def question_query(results: Results) -> dict[str, str]:
    """Return the query parameters that keep a link on the same question. An only question needs none."""
    if len(results.definition.questions) == 1:
        return {}
    return {"target": results.default_target, "output_type": results.question.output_type}


def render_results(
    request: HttpRequest, results: Results, template_name: str, title: str, **context: Any
) -> HttpResponse:
    """Render `results/<template_name>.html`, inside the admin's frame or the public one."""
    context |= {
        "results": results,
        "challenge": results.challenge,
        "title": title,
        "base": "organizer/base.html" if results.sees_all else "challenges/base.html",
        "ensemble_notes": [*afterwards_notes(results), *official_notes(results)],
        "about": urlencode(question_query(results)),
    }
    return render(request, f"results/{template_name}.html", context)
