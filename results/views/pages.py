"""Results pages. Each is served twice: in the admin, and in public with what has been published."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import wraps
from typing import Any

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.urls import reverse
from django.utils.http import urlencode

from challenges.access import get_challenge, get_organized
from results.audience import Results
from results.boards.conclusions import conclusions
from results.boards.leaderboards import leaderboard
from results.boards.scored import Scored
from results.boards.tables import board_table
from results.changes import changes
from results.focus import Choice, Focus, question_choices
from results.maps import layers as maps
from results.privacy import public_description
from results.selection import official
from results.views import figures
from scoring.entrants import ENSEMBLE
from web.downloads import csv_download
from web.refusals import Refusal

IN_ADMIN = "admin-results"


def results_page(view: Callable[..., HttpResponseBase]) -> Callable[..., HttpResponseBase]:
    """Decorate a view to take `Results`: the organizer's in the admin, and elsewhere the public's."""

    @wraps(view)
    def with_results(request: HttpRequest, slug: str, **arguments: Any) -> HttpResponseBase:
        if request.resolver_match and request.resolver_match.namespace == IN_ADMIN:
            results = Results.for_organizer(get_organized(request.user, slug)[0])
        else:
            results = Results(get_challenge(request.user, slug))
        return view(request, asked_on_page(results, request.GET), **arguments)

    return with_results


def asked_on_page(results: Results, query: Mapping[str, Any]) -> Results:
    """The results of the question that a page's query names.

    An `output_type` that the target lacks is ignored, since the form may send a new target with the old
    one's.
    """
    about = results.questions_asked_by({"target": query.get("target", "")})
    fitting = [question for question in about if question.output_type == query.get("output_type")]
    return results.of_question((fitting or about)[0])


def question_query(results: Results) -> dict[str, str]:
    """The query parameters that keep a link on the same question."""
    question = results.question
    return (
        {"target": question.target_names[0], "output_type": question.output_type} if question.position else {}
    )


def render_results(
    request: HttpRequest, results: Results, name: str, title: str, **context: Any
) -> HttpResponse:
    base = "organizer/base.html" if results.sees_all else "challenges/base.html"
    context |= {"results": results, "challenge": results.challenge, "title": title, "base": base}
    context["about"] = urlencode(question_query(results))
    return render(request, f"results/{name}.html", context)


def _chosen_layers(request: HttpRequest, focus: Focus) -> tuple[list[maps.Layer], str, str]:
    """The layers that the query asks for, the name of that choice, and the model's key."""
    name = request.GET.get("layer") or next(iter(maps.offered_layers(focus)), "forecast")
    model = request.GET.get("model") or maps.default_model(focus)
    layers = maps.side_by_side(focus, model) if name == maps.BOTH else [maps.layer(focus, name, model)]
    return layers, name, model


@results_page
def map_page(request: HttpRequest, results: Results) -> HttpResponse:
    focus = Focus.from_query(results, request.GET)
    offered = maps.offered_layers(focus)
    if not offered:
        return render_results(request, results, "map", "Maps")
    layers, name, model = _chosen_layers(request, focus)
    choices = [Choice("layer", "Show", list(offered.items()), name)]
    if offered.keys() - {"truth"} and results.labels:
        choices.append(Choice("model", "Model", list(results.labels.items()), model))
    choices += focus.choices
    return render_results(
        request,
        results,
        "map",
        "Maps",
        layers=layers,
        choices=choices,
        focus=urlencode(focus.query),
        query=urlencode({choice.name: choice.value for choice in choices}),
    )


@results_page
def map_csv(request: HttpRequest, results: Results) -> HttpResponseBase:
    layers = _chosen_layers(request, Focus.from_query(results, request.GET))[0]
    rows = (
        [
            place.name,
            place.code,
            *("" if math.isnan(layer.values[at]) else float(layer.values[at]) for layer in layers),
        ]
        for at, place in enumerate(results.question.places)
    )
    header = ["location", "code", *(layer.value_name for layer in layers)]
    return csv_download(f"{results.challenge.slug}-map.csv", [header, *rows])


@results_page
def model(request: HttpRequest, results: Results, model: str) -> HttpResponse:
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
        scored = Scored(results, replace(official(results), target=target))
        overall = leaderboard(scored)
        rows = {row.key: row for row in overall.rows}
        context |= {
            "choices": question_choices(results, target, results.ranks_targets_together),
            **board_table(overall, only=model, every_score=True),
        }
        if model in rows:
            compared = [key for key in dict.fromkeys([model, ENSEMBLE]) if key in rows]
            charts += [figures.rounds_chart(overall, compared), figures.wis_components_chart(rows[model])]
    if results.shows_cell_scores:
        scored = Scored(results, scored.selection, closed_only=True)
        charts.append(figures.calibration_chart(scored, entrant))
        context["measure"], context["best"], context["worst"] = figures.best_and_worst(scored, entrant)
    return render_results(
        request, results, "model", results.labels[model], charts=list(filter(None, charts)), **context
    )


@results_page
def changes_page(request: HttpRequest, results: Results) -> HttpResponse:
    page = Paginator(changes(results), 100).get_page(request.GET.get("page"))
    return render_results(request, results, "changes", "Changes", page=page)


@results_page
def reports(request: HttpRequest, results: Results) -> HttpResponse:
    shown = (
        ("leaderboards", "Every leaderboard", results.shows_scores),
        ("forecasts", "Forecasts", results.shows_forecasts),
        ("scores", "Scores in every cell", results.shows_cell_scores),
        ("truth", "Truth", results.shows_truth),
    )
    exports = [(name, label) for name, label, is_shown in shown if is_shown]
    return render_results(request, results, "reports", "Reports and downloads", exports=exports)


@results_page
def report(request: HttpRequest, results: Results, round: str) -> HttpResponse:
    if not results.shows_scores:
        results.require(forecasts=True)
    focus = Focus.from_query(results, request.GET, round)
    context: dict[str, Any] = {
        "focus": urlencode({**focus.query, "round": round}),
        "query": urlencode({**focus.query, "round": round, "layer": "forecast", "model": ENSEMBLE}),
        "choices": [choice for choice in focus.choices if choice.name != "round"],
        "round": results.challenge.rounds.get(key=round),
        "public_url": reverse("results:report", args=[results.challenge.slug, round]),
        "submitted": [
            (key, results.model(entrant), results.team(entrant), behind[-1])
            for key, entrant in results.entrants.items()
            if entrant.enrollment and (behind := entrant.rounds_behind(results.definition, round))
        ],
        "chart": figures.intervals_by_location(focus),
    }
    if context["chart"]:
        context["layer"] = maps.layer(focus, "forecast", ENSEMBLE)
    if results.shows_scores:
        target = "" if results.ranks_targets_together else results.question.target_names[focus.target]
        found = leaderboard(Scored(results, replace(official(results).of_round(round), target=target)))
        context |= {"conclusions": conclusions(found), **board_table(found)}
    return render_results(request, results, "report", f"Report on round {round}", **context)
