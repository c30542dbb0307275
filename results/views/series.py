"""The pages of forecasts over time: one location, all locations, and their downloads."""

from dataclasses import dataclass
from typing import Any

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse, QueryDict
from django.http.response import HttpResponseBase
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.functional import cached_property
from django.utils.http import urlencode

from formats.forecasts import Answer
from formats.locations import UNKNOWN
from formats.locations.search import search
from results.audience import Results
from results.focus import Choice, Focus
from results.series.outlooks import outlook
from results.series.over_time import Series, answers_of, series_of, standing_models, usual_answer
from results.views import figures
from results.views.pages import question_query, render_results, results_page
from web.downloads import csv_download, download
from web.refusals import not_found

_MOST_IN_A_LIST = 300
_SMALL_CHARTS = 60
_MOST_COMPARED_UNASKED = 15


@dataclass(frozen=True)
class View:
    """What a forecast page's address chooses, except the location."""

    focus: Focus
    query: QueryDict

    @property
    def results(self) -> Results:
        return self.focus.results

    @cached_property
    def answers(self) -> dict[str, Answer]:
        chosen = self.query.getlist("models")
        return answers_of(self.focus, dict.fromkeys(chosen)) if chosen else usual_answer(self.focus)

    @cached_property
    def rounds(self) -> list[str]:
        """The rounds that can be stepped through: those with forecasts, and the one shown."""
        current = self.focus.grid.round_id
        return [key for key in self.results.rounds if key == current or self.results.has_forecasts(key)]

    def address(self, **changes: str) -> str:
        """The query string of this view, with those parameters changed."""
        kept: dict[str, Any] = {
            name: self.query.getlist(name) for name in ("models", "truth", "scale", "stratum", "compare")
        }
        asked = {name: self.query[name] for name in ("target", "output_type") if self.query.get(name)}
        round = {"round": self.focus.grid.round_id} if self.rounds else {}
        whole: dict[str, Any] = {**question_query(self.results), **asked, **round, **kept, **changes}
        return urlencode(whole, doseq=True)

    def series(self, **kept: str) -> Series:
        return series_of(
            self.focus,
            self.answers,
            as_known_then=self.query.get("truth") == "then" and self.results.shows_truth,
            log=self.query.get("scale") == "log",
            links={key: f"?{self.address(round=key, **kept)}" for key in self.rounds},
        )

    def context(self, **kept: str) -> dict[str, Any]:
        results, current = self.results, self.focus.grid.round_id
        choices = [choice for choice in self.focus.choices if choice.name not in ("round", "period")]
        if len(self.rounds) > 1:
            choices.append(Choice("round", "Round", [(key, key) for key in self.rounds], current))
        if results.shows_truth:
            options = [("now", "Now"), ("then", "Then")]
            choices.append(Choice("truth", "Truth as known", options, self.query.get("truth", "now")))
        choices.append(
            Choice(
                "scale", "Scale", [("linear", "Linear"), ("log", "Logarithmic")], self.query.get("scale", "")
            )
        )
        chosen = self.query.getlist("models") or self.answers
        standing = standing_models(self.focus)
        steps = (
            max((key for key in self.rounds if key < current), default=""),
            min((key for key in self.rounds if key > current), default=""),
        )
        return {
            "choices": choices,
            "models": [
                (key, label, key in chosen)
                for key, label in results.labels.items()
                if key in standing or key in chosen
            ],
            "round": current if current in self.rounds else "",
            "steps": [key and self.address(round=key, **kept) for key in steps],
            "view": self.address(**kept),
        }


def _page_of(request: HttpRequest, results: Results, name: str) -> str:
    assert request.resolver_match
    at = results.definition.location_index.find_exactly(name)
    return reverse(
        "results:location", args=[results.challenge.slug, at], current_app=request.resolver_match.namespace
    )


def view_of(results: Results, query: QueryDict, name: str) -> tuple[View, int]:
    """The view, and the position of the named location in its question. Without a name, the largest."""
    if name and not query.get("target"):
        results = results.of_question(
            next(q for q in results.definition.questions if name in q.location_index.names)
        )
    view = View(Focus.from_query(results, query), query)
    return view, results.question.location_index.find_exactly(name) if name else view.series().by_size()[0]


def _named(results: Results, label: str) -> str:
    """The name of the one location that the label matches, or "" for no label."""
    found = search(results.definition.location_index, label) if label else []
    if label and len(found) != 1:
        raise not_found("location")
    return results.definition.places[found[0]].name if label else ""


@results_page
def forecasts(request: HttpRequest, results: Results) -> HttpResponse:
    label = request.GET.get("location", "").strip()
    if label and len(search(results.definition.location_index, label)) != 1:
        return redirect(f"../locations/?{urlencode({'q': label})}")
    return _location_page(request, results, _named(results, label))


@results_page
def location(request: HttpRequest, results: Results, at: int) -> HttpResponse:
    if at >= len(results.definition.places):
        raise not_found("location")
    return _location_page(request, results, results.definition.places[at].name)


def _location_page(request: HttpRequest, results: Results, name: str) -> HttpResponse:
    view, own = view_of(results, request.GET, name)
    results, focus = view.results, view.focus
    name = name or results.question.places[own].name
    context: dict[str, Any] = view.context(location=name) | {"focus": focus, "place": name}
    if len(names := results.question.location_index.names) <= _MOST_IN_A_LIST:
        context["places"] = Choice("location", "Location", [(n, n) for n in sorted({*names, name})], name)
    if own != UNKNOWN:
        series = view.series(location=name)
        period = (
            focus.grid.period_ends[focus.period] if request.GET.get("period") and focus.grid.size else None
        )
        context |= {"chart": series.chart(own), "outlook": outlook(series, own, period)}
        context["lacks_then"] = series.as_known_then and not series.observed(own)
        context["silent"] = [
            label
            for key, label, is_chosen in context["models"]
            if is_chosen and (key not in view.answers or not series.cells(view.answers[key], own))
        ]
        if "compare" in request.GET or len(standing_models(focus)) <= _MOST_COMPARED_UNASKED:
            context["compared"], context["distributions"] = figures.location_charts(focus, own)
    return render_results(request, results, "location", name, **context)


@results_page
def chart_file(request: HttpRequest, results: Results, format: str) -> HttpResponseBase:
    view, own = view_of(results, request.GET, _named(results, request.GET.get("location", "")))
    chart = view.series().chart(own) if own != UNKNOWN and format in ("svg", "csv") else None
    if chart is None:
        raise not_found("chart")
    name = f"{results.challenge.slug}-{view.focus.grid.round_id}.{format}"
    return (
        csv_download(name, chart.table)
        if format == "csv"
        else download(name, chart.standalone(), "image/svg+xml")
    )


@results_page
def locations(request: HttpRequest, results: Results) -> HttpResponse:
    query = request.GET.get("q", "").strip()[:200]
    view = View(Focus.from_query(results, request.GET), request.GET)
    series, everywhere, places = view.series(), results.definition.location_index, results.question.places
    names = (
        [everywhere.names[at] for at in search(everywhere, query)]
        if query
        else [places[at].name for at in series.by_size()]
    )

    def link(name: str) -> str:
        """A location that this question lacks opens on its own question, so it gets no query."""
        is_asked = name in results.question.location_index.names
        return f"{_page_of(request, results, name)}?{view.address() if is_asked else ''}"

    if query and len(names) == 1:
        return redirect(link(names[0]))
    page, cards = Paginator(names, _SMALL_CHARTS).get_page(request.GET.get("page")), []
    for name in page:
        own = results.question.location_index.find_exactly(name)
        chart = None if own == UNKNOWN else series.chart(own, is_small=True)
        cards.append((name, link(name), chart))
    context = view.context(q=query) | {
        "page": page,
        "cards": cards,
        "q": query,
        "query": view.address(q=query),
    }
    return render_results(request, results, "locations", "All locations", series=series, **context)
