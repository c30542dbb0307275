"""The layers of a map. Each has one number for every location: a forecast, the truth or a score."""

from dataclasses import dataclass, replace

import numpy as np
from django.utils.functional import cached_property

from formats.definitions.questions import Question
from formats.kinds import Kind
from formats.locations import Location
from formats.tables.table import Floats
from results.audience import Results
from results.focus import Focus
from results.maps.colouring import Colouring, Measure
from results.maps.geography import outlines_of
from web.charts.chart import Chart
from web.charts.maps import Area, MapChart, Outlines, map_chart
from web.charts.numbers import short
from web.charts.rows import horizontal_bar_chart
from web.refusals import invalid

LAYERS = {
    "forecast": "A model's forecast",
    "truth": "The truth",
    "skill": "A model's score against the baseline",
}
BOTH = "both"
_LOCATIONS_LISTED = 15
_MOST_BARS = 60
# `Kind.intervals` gives the 5th, 25th, 50th, 75th and 95th percentiles.
_MEDIAN_COLUMN = 2


@dataclass(frozen=True)
class Layer:
    """One number for each of a question's locations. It is NaN where there is none."""

    results: Results
    title: str
    value_name: str
    values: Floats
    measure: Measure
    # The values that set the colours, where those are shared with other layers. The last axis is locations.
    shared_values: Floats | None = None
    # Whether it is of an ensemble that was made after the round had closed.
    is_made_afterwards: bool = False

    @property
    def question(self) -> Question:
        """Return the question whose locations the layer has."""
        return self.results.question

    @property
    def is_empty(self) -> bool:
        """Return whether no location has a value."""
        return bool(np.isnan(self.values).all())

    @cached_property
    def outlines(self) -> Outlines | None:
        """Return the outlines of the locations, or None if too few of them can be drawn."""
        return outlines_of(self.results.challenge, self.question)

    @property
    def has_map(self) -> bool:
        """Return whether the layer can be drawn as a map."""
        return self.outlines is not None

    @cached_property
    def _colouring(self) -> Colouring:
        """Return the colouring that suits the locations on the map. A national total does not set it."""
        values = self.values if self.shared_values is None else self.shared_values
        sets_colours = np.isfinite(values)
        if self.outlines:
            sets_colours &= np.array([bool(path) for path in self.outlines.paths])
        return Colouring.fitted_to(self.measure, values[sets_colours], bool(self.question.counts))

    @property
    def breaks(self) -> list[float]:
        """Return the values at which one colour gives way to the next."""
        return self._colouring.breaks

    @property
    def legend(self) -> list[tuple[str, str]]:
        """Return each colour with the range of values that it stands for, in words."""
        return self._colouring.legend

    def highest(self, count: int = _LOCATIONS_LISTED) -> list[tuple[int, str, float]]:
        """Return the page number, name and value of the locations with the highest values, in order."""
        known = np.flatnonzero(~np.isnan(self.values))
        highest_first = known[np.argsort(-self.values[known], kind="stable")]
        rows = []
        for index in highest_first[:count].tolist():
            place = self.question.places[index]
            rows.append((self._page_number(place), place.name, float(self.values[index])))
        return rows

    @property
    def chart(self) -> MapChart | Chart:
        """Draw the layer as a map, or as bars if its locations have no outlines."""
        if self.outlines is None:
            return self._draw_bars()
        return self._draw_map(self.outlines)

    def _draw_map(self, outlines: Outlines) -> MapChart:
        """Return a map that has each outlined location in the colour of its value."""
        colours = self._colouring.colours_of(self.values)
        locations = zip(self.question.places, self.values.tolist(), colours, outlines.paths, strict=True)
        areas = [
            Area(path, colour, f"{place.name}: {short(value)}", self._page_number(place))
            for place, value, colour, path in locations
            if path
        ]
        return map_chart(self.title, self.value_name, outlines, areas, self.legend)

    def _draw_bars(self) -> Chart:
        """Draw a bar for each of the highest values. Layers that share their colours share the axis."""
        reaching = 0.0
        if self.shared_values is not None:
            reaching = float(np.nan_to_num(self.shared_values).max(initial=0))
        rows = [(name, value) for _, name, value in self.highest(_MOST_BARS)]
        return horizontal_bar_chart(self.title, "Location", rows, self.value_name, reaching)

    def _page_number(self, place: Location) -> int:
        """Return the number in the address of a location's page: its position in the whole challenge."""
        return self.results.definition.location_index.find_exactly(place.name)


def offered_layers(focus: Focus) -> dict[str, str]:
    """Return the label of each layer that the viewer may choose, by its name. The first is the default."""
    results = focus.results
    offered = {}
    if focus.shows_forecasts and _are_comparable(results.kind) and not np.isnan(focus.observed()).all():
        offered[BOTH] = "Forecast and observed, side by side"
    if focus.shows_forecasts:
        offered["forecast"] = LAYERS["forecast"]
    if results.shows_truth:
        offered["truth"] = LAYERS["truth"]
    if results.shows_cell_scores:
        offered["skill"] = LAYERS["skill"]
    return offered


def default_model(focus: Focus) -> str:
    """Return the key of the model that a map opens on, or "" if no model answers in the round.

    It is the first model that answers, and the official ensemble comes before all others.
    """
    grid = focus.grid
    keys_with_forecast = [
        key
        for key, entrant in focus.results.entrants.items()
        if entrant.rounds_behind(grid.definition, grid.round_id)
    ]
    return next(filter(focus.is_answered_by, keys_with_forecast), "")


def layer(focus: Focus, name: str, model: str = "") -> Layer:
    """Return the map's layer with that name, for the model with that key or else the default model.

    Refuse an unknown name or model, and a layer whose forecasts, truth or scores the viewer may not see.
    """
    results = focus.results
    if name not in LAYERS:
        raise invalid(f"layer is one of {', '.join(LAYERS)}.")
    results.require(forecasts=name == "forecast", scores=name == "skill", truth=name != "forecast")
    if name == "truth":
        return _truth_layer(focus)
    key = results.entrant(model).key if model else default_model(focus)
    label = results.label_in(key, focus.grid.round_id) if key else "No model"
    of_model = _forecast_layer(focus, key, label) if name == "forecast" else _skill_layer(focus, key, label)
    return replace(of_model, is_made_afterwards=results.is_made_afterwards(key, focus.grid.round_id))


def side_by_side(focus: Focus, model: str) -> list[Layer]:
    """Return a model's forecast and the truth as two layers in which a colour means the same values.

    Refuse unless the viewer may see both. A forecast of bins is shown by its median.
    """
    forecast = layer(focus, "forecast", model)
    truth = layer(focus, "truth")
    kind = focus.results.kind
    if kind.question.bins:
        forecast = replace(
            forecast,
            value_name="Median (the start of its bin)",
            values=_amounts(focus, model or default_model(focus)),
            measure="amount",
            shared_values=truth.shared_values,
        )
    if kind.truth_is_presence:
        truth = replace(truth, measure="probability")
    return [forecast, truth]


def _truth_layer(focus: Focus) -> Layer:
    """Return the layer of what was observed. Categories are numbered from 1."""
    results = focus.results
    kind = results.kind
    title = f"Observed: {focus.caption}"
    measure: Measure = "presence" if kind.truth_is_presence else "amount"
    if kind.observes_numbers:
        return Layer(results, title, "Observed", focus.observed(), measure, _shared_values(focus))
    value_name = f"Observed: 1 is {kind.outcomes[0]}, and {len(kind.outcomes)} is {kind.outcomes[-1]}"
    return Layer(results, title, value_name, focus.observed() + 1, measure)


def _forecast_layer(focus: Focus, key: str, label: str) -> Layer:
    """Return the layer of the centre of a model's forecast, such as its median."""
    results = focus.results
    kind = results.kind
    forecast = focus.forecast(key)
    values = np.full(len(results.question.places), np.nan) if forecast is None else kind.centre(forecast)
    title = f"{label}: {focus.caption}"
    if kind.centre_is_probability:
        return Layer(results, title, kind.centre_name, values, "probability")
    return Layer(results, title, kind.centre_name, values, "amount", _shared_values(focus))


def _skill_layer(focus: Focus, key: str, label: str) -> Layer:
    """Return the layer of how much better a model scored than the baseline. Above zero is better."""
    results = focus.results
    baseline = results.baseline()
    rule = results.cells.ranking_rule
    with np.errstate(invalid="ignore"):
        gain = rule.sign * (focus.scores(baseline.key if baseline else "") - focus.scores(key))
    baseline_label = results.labels[baseline.key] if baseline else "the baseline"
    title = f"{label} against {baseline_label}: {focus.caption}"
    # Adding zero turns -0.0 into 0.0.
    return Layer(results, title, f"Gain in {rule.label}", gain + 0.0, "difference")


def _are_comparable(kind: Kind) -> bool:
    """Return whether forecasts of this kind and the truth can be drawn on one scale of colours."""
    return kind.truth_is_presence or bool(kind.question.bins) or not kind.centre_is_probability


def _amounts(focus: Focus, key: str) -> Floats:
    """Return a model's forecast for each location in the unit of the truth: its median, if it has one.

    All are NaN if there is no forecast to show, or if its kind cannot be drawn on the truth's scale.
    """
    kind = focus.results.kind
    forecast = focus.forecast(key) if focus.shows_forecasts else None
    if forecast is None or not _are_comparable(kind):
        return np.full(len(kind.question.places), np.nan)
    intervals = kind.intervals(forecast)
    return kind.centre(forecast) if intervals is None else intervals[:, _MEDIAN_COLUMN]


def _shared_values(focus: Focus) -> Floats:
    """Return the values that set a map's colours: a row of truth, and one of the default model's forecast.

    They are the same for every model, so that a colour always means the same values.
    """
    forecast = _amounts(focus, default_model(focus)) if focus.shows_forecasts else focus.observed()
    return np.stack([focus.observed(), forecast])
