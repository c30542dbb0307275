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
from results.focus import Focus
from results.opening import opening
from results.series.outlooks import outlook
from results.series.over_time import Series, answers_of, series_of, standing_models, usual_answer
from results.views import figures
from results.views.choices import MOST_LOCATIONS_IN_A_LIST, Choice, focus_choices, plain_options
from results.views.pages import question_query, render_results, results_page
from web.downloads import csv_download, download
from web.refusals import not_found

_CHARTS_ON_A_PAGE = 60
# With more models than this, they are all compared only if the visitor asks for it.
_MOST_COMPARED_UNASKED = 15
_LONGEST_SEARCH = 200


@dataclass(frozen=True)
class ChartSettings:
    """What the address of a page of forecasts chooses, except the location."""

    focus: Focus
    query: QueryDict

    @property
    def results(self) -> Results:
        """Return the results of the question that is shown."""
        return self.focus.results

    @cached_property
    def answers(self) -> dict[str, Answer]:
        """Return the answers of the chosen models by key. If none is chosen, return the usual model's."""
        chosen_keys = self.query.getlist("models")
        if not chosen_keys:
            return usual_answer(self.focus)
        return answers_of(self.focus, dict.fromkeys(chosen_keys))

    @cached_property
    def rounds(self) -> list[str]:
        """Return the ids of the rounds to step through: those with forecasts, and the one that is shown."""
        shown_round = self.focus.grid.round_id
        return [
            round_id
            for round_id in self.results.rounds
            if round_id == shown_round or self.results.has_forecasts(round_id)
        ]

    def query_string(self, **changes: str) -> str:
        """Return the query string that asks for these settings, with the given parameters changed."""
        parameters: dict[str, Any] = question_query(self.results)
        for name in ("target", "output_type"):
            if self.query.get(name):
                parameters[name] = self.query[name]
        if self.rounds:
            parameters["round"] = self.focus.grid.round_id
        for name in ("models", "truth", "scale", "stratum", "compare"):
            parameters[name] = self.query.getlist(name)
        return urlencode(parameters | changes, doseq=True)

    def series(self, **link_parameters: str) -> Series:
        """Return the series that these settings draw. Its links to other rounds add `link_parameters`."""
        links = {
            round_id: f"?{self.query_string(round=round_id, **link_parameters)}" for round_id in self.rounds
        }
        return series_of(
            self.focus,
            self.answers,
            as_known_then=self.query.get("truth") == "then" and self.results.shows_truth,
            log=self.query.get("scale") == "log",
            links=links,
        )

    def context(self, **link_parameters: str) -> dict[str, Any]:
        """Return the template context of the form and the links that change these settings."""
        shown_round = self.focus.grid.round_id
        earlier = max((round_id for round_id in self.rounds if round_id < shown_round), default="")
        later = min((round_id for round_id in self.rounds if round_id > shown_round), default="")
        steps = [
            self.query_string(round=round_id, **link_parameters) if round_id else ""
            for round_id in (earlier, later)
        ]
        return {
            "choices": self._choices(),
            "models": self._model_boxes(),
            "round": shown_round if shown_round in self.rounds else "",
            "steps": steps,
            "view": self.query_string(**link_parameters),
        }

    def _choices(self) -> list[Choice]:
        """Return the drop-down lists for the question, the stratum, the round, the truth and the scale."""
        choices = focus_choices(self.focus, without=("round", "period"))
        if len(self.rounds) > 1:
            choices.append(Choice("round", "Round", plain_options(self.rounds), self.focus.grid.round_id))
        if self.results.shows_truth:
            times = [("now", "Now"), ("then", "Then")]
            choices.append(Choice("truth", "Truth as known", times, self.query.get("truth", "now")))
        scales = [("linear", "Linear"), ("log", "Logarithmic")]
        choices.append(Choice("scale", "Scale", scales, self.query.get("scale", "")))
        return choices

    def _model_boxes(self) -> list[tuple[str, str, bool]]:
        """Return the key and label of each model that gets a tick box, and whether the box is ticked."""
        chosen_keys = self.query.getlist("models") or list(self.answers)
        standing_keys = standing_models(self.focus)
        return [
            (key, label, key in chosen_keys)
            for key, label in self.results.labels.items()
            if key in standing_keys or key in chosen_keys
        ]


@results_page
def forecasts_page(request: HttpRequest, results: Results) -> HttpResponse:
    """Show the forecasts at the query's location. If it matches none or several, lead to the search."""
    label = request.GET.get("location", "").strip()
    if label and len(search(results.definition.location_index, label)) != 1:
        return redirect(f"../locations/?{urlencode({'q': label})}")
    return _render_location(request, results, _location_name(results, label))


@results_page
def location_page(request: HttpRequest, results: Results, at: int) -> HttpResponse:
    """Show the forecasts at the location whose position among all of the challenge's locations is `at`."""
    places = results.definition.places
    if at >= len(places):
        raise not_found("location")
    return _render_location(request, results, places[at].name)


@results_page
def chart_file(request: HttpRequest, results: Results, format: str) -> HttpResponseBase:
    """Send the chart of one location as a picture in SVG, or as its numbers in CSV."""
    name = _location_name(results, request.GET.get("location", ""))
    settings, location = _settings_and_location(results, request.GET, name)
    if location == UNKNOWN or format not in ("svg", "csv"):
        raise not_found("chart")
    chart = settings.series().chart(location)
    if chart is None:
        raise not_found("chart")
    file_name = f"{results.challenge.slug}-{settings.focus.grid.round_id}.{format}"
    if format == "csv":
        return csv_download(file_name, chart.table)
    return download(file_name, chart.standalone(), "image/svg+xml")


@results_page
def all_locations_page(request: HttpRequest, results: Results) -> HttpResponse:
    """Show a small chart for each location, or for each that is searched for. A lone match opens at once."""
    search_text = request.GET.get("q", "").strip()[:_LONGEST_SEARCH]
    settings = ChartSettings(Focus.from_query(results, request.GET), request.GET)
    series = settings.series()
    if search_text:
        all_locations = results.definition.location_index
        names = [all_locations.names[location] for location in search(all_locations, search_text)]
        if len(names) == 1:
            return redirect(_link_to_location(request, settings, names[0]))
    else:
        places = results.question.places
        names = [places[location].name for location in series.by_size()]
    page = Paginator(names, _CHARTS_ON_A_PAGE).get_page(request.GET.get("page"))
    cards = []
    for name in page:
        location = results.question.location_index.find_exactly(name)
        chart = None if location == UNKNOWN else series.chart(location, is_small=True)
        cards.append((name, _link_to_location(request, settings, name), chart))
    context = settings.context(q=search_text) | {
        "series": series,
        "page": page,
        "cards": cards,
        "withholdings": results.withholdings(settings.focus.grid.round_id),
        "q": search_text,
        "query": settings.query_string(q=search_text),
    }
    return render_results(request, results, "locations", "All locations", **context)


def _render_location(request: HttpRequest, results: Results, name: str) -> HttpResponse:
    """Render the page of the location with that name. Without a name, take the first in order of size."""
    settings, location = _settings_and_location(results, request.GET, name)
    results = settings.results
    focus = settings.focus
    if not name:
        name = results.question.places[location].name
    context: dict[str, Any] = settings.context(location=name) | {"focus": focus, "place": name}
    names = results.question.location_index.names
    if len(names) <= MOST_LOCATIONS_IN_A_LIST:
        context["places"] = Choice("location", "Location", plain_options(sorted({*names, name})), name)
    if location != UNKNOWN:
        series = settings.series(location=name)
        period = None
        if request.GET.get("period") and focus.grid.size:
            period = focus.grid.period_ends[focus.period]
        context["chart"] = series.chart(location)
        context["outlook"] = outlook(series, location, period)
        context["withholdings"] = [
            withholding
            for withholding in results.withholdings(focus.grid.round_id)
            if results.question.location_index.find_exactly(withholding.location) == location
        ]
        context["lacks_then"] = series.as_known_then and not series.observed(location)
        answering_keys = {key for key, answer in settings.answers.items() if series.cells(answer, location)}
        context["silent"] = [
            label for key, label, is_chosen in context["models"] if is_chosen and key not in answering_keys
        ]
        if "compare" in request.GET or len(standing_models(focus)) <= _MOST_COMPARED_UNASKED:
            context["compared"], context["distributions"] = figures.location_charts(focus, location)
    return render_results(request, results, "location", name, **context)


def _settings_and_location(results: Results, query: QueryDict, name: str) -> tuple[ChartSettings, int]:
    """Return the query's settings, and the position of the named location in their question.

    The position is `UNKNOWN` if the question lacks that location. A query without a target gets a
    question that has it. Without a name, the location is the first in order of size.
    """
    if name and not query.get("target") and name not in results.question.location_index.names:
        questions = results.definition.questions
        with_location = [question for question in questions if name in question.location_index.names]
        results = opening(results, with_location)
    settings = ChartSettings(Focus.from_query(results, query), query)
    if name:
        return settings, results.question.location_index.find_exactly(name)
    return settings, settings.series().by_size()[0]


def _location_name(results: Results, label: str) -> str:
    """Return the name of the one location that the label matches, or "" if the label is empty.

    Refuse with a 404 if it matches none, or several.
    """
    if not label:
        return ""
    matches = search(results.definition.location_index, label)
    if len(matches) != 1:
        raise not_found("location")
    return results.definition.places[matches[0]].name


def _link_to_location(request: HttpRequest, settings: ChartSettings, name: str) -> str:
    """Return the address of a location's page with the same settings, in the admin or in public as now."""
    assert request.resolver_match
    results = settings.results
    position = results.definition.location_index.find_exactly(name)
    path = reverse(
        "results:location",
        args=[results.challenge.slug, position],
        current_app=request.resolver_match.namespace,
    )
    # A location that this question lacks opens on its own question, so it gets no query.
    is_asked = name in results.question.location_index.names
    query_string = settings.query_string() if is_asked else ""
    return f"{path}?{query_string}"
