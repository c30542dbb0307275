"""What the pages of results share. Each is served in the admin, and in public with what is published."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.utils.http import urlencode

from challenges.access import get_challenge, get_organized
from results.audience import Results
from results.explanations import afterwards_notes, official_notes
from results.selection import Query

# This is the namespace of the addresses under which the admin serves the pages.
IN_ADMIN = "admin-results"


def results_page(view: Callable[..., HttpResponseBase]) -> Callable[..., HttpResponseBase]:
    """Decorate a view to take `Results`: the organizer's in the admin, and elsewhere the public's.

    The decorated view is called with the challenge's slug, and the query picks the question. In the admin,
    anyone who does not organize the challenge is refused.
    """

    @wraps(view)
    def with_results(request: HttpRequest, slug: str, **arguments: Any) -> HttpResponseBase:
        """Call the view with the results of the challenge and the question that the address names."""
        if request.resolver_match and request.resolver_match.namespace == IN_ADMIN:
            challenge, _ = get_organized(request.user, slug)
            results = Results.for_organizer(challenge)
        else:
            results = Results(get_challenge(request.user, slug))
        return view(request, asked_on_page(results, request.GET), **arguments)

    return with_results


def asked_on_page(results: Results, query: Query) -> Results:
    """Return the results of the question that a page's query names.

    An `output_type` that the target lacks is ignored, since the form may send a new target with the old
    one's output type.
    """
    questions = results.questions_asked_by({"target": query.get("target", "")})
    for question in questions:
        if question.output_type == query.get("output_type"):
            return results.of_question(question)
    return results.of_question(questions[0])


def question_query(results: Results) -> dict[str, str]:
    """Return the query parameters that keep a link on the same question. The first question needs none."""
    question = results.question
    if question.position == 0:
        return {}
    return {"target": question.target_names[0], "output_type": question.output_type}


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
