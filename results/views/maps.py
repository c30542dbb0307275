"""The page of maps, and the download of its numbers."""

import math

from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.utils.http import urlencode

from results.audience import Results
from results.focus import Focus
from results.maps.layers import BOTH, Layer, default_model, layer, offered_layers, side_by_side
from results.views.choices import Choice, chosen_values, focus_choices
from results.views.pages import render_results, results_page
from web.downloads import csv_download


def _chosen_layers(request: HttpRequest, focus: Focus) -> tuple[list[Layer], str, str]:
    """Return the layers that the query asks for, the name of that choice, and the model's key."""
    name = request.GET.get("layer") or next(iter(offered_layers(focus)), "forecast")
    model_key = request.GET.get("model") or default_model(focus)
    layers = side_by_side(focus, model_key) if name == BOTH else [layer(focus, name, model_key)]
    return layers, name, model_key


@results_page
def map_page(request: HttpRequest, results: Results) -> HttpResponse:
    """Show the map that the query asks for, or two maps side by side."""
    focus = Focus.from_query(results, request.GET)
    offered = offered_layers(focus)
    if not offered:
        return render_results(request, results, "map", "Maps")
    layers, layer_name, model_key = _chosen_layers(request, focus)
    choices = [Choice("layer", "Show", list(offered.items()), layer_name)]
    offers_layers_of_models = any(name != "truth" for name in offered)
    if offers_layers_of_models and results.labels:
        choices.append(Choice("model", "Model", list(results.labels.items()), model_key))
    choices_of_focus = focus_choices(focus)
    choices += choices_of_focus
    return render_results(
        request,
        results,
        "map",
        "Maps",
        layers=layers,
        withholdings=results.withholdings(focus.grid.round_id),
        choices=choices,
        focus=urlencode(chosen_values(choices_of_focus)),
        query=urlencode(chosen_values(choices)),
    )


@results_page
def map_csv(request: HttpRequest, results: Results) -> HttpResponseBase:
    """Send the numbers of a map as CSV, with a row for each location and a column for each layer."""
    layers, _, _ = _chosen_layers(request, Focus.from_query(results, request.GET))
    header = ["location", "code", *(shown.value_name for shown in layers)]
    rows = []
    for location, place in enumerate(results.question.places):
        values = [float(shown.values[location]) for shown in layers]
        entries = ["" if math.isnan(value) else value for value in values]
        rows.append([place.name, place.code, *entries])
    mark = "-made-afterwards" if any(shown.is_made_afterwards for shown in layers) else ""
    return csv_download(f"{results.challenge.slug}-map{mark}.csv", [header, *rows])
