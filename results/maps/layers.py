"""Maps: one number per location, and its drawing as SVG."""

import math
from dataclasses import dataclass, replace
from html import escape
from itertools import pairwise

import numpy as np
from django.utils.functional import cached_property
from django.utils.safestring import mark_safe

from formats.definitions.questions import Question
from formats.kinds import Kind
from formats.locations import Location
from formats.tables.table import Floats
from results.audience import Results
from results.focus import Focus
from results.maps.geography import Outlines, outlines_of
from scoring.entrants import ENSEMBLE
from web.charts.geometry import Chart, Scale, share_chart, short
from web.refusals import invalid

LAYERS = {
    "forecast": "A model's forecast",
    "truth": "The truth",
    "skill": "A model's score against the baseline",
}
BOTH = "both"
_LISTED = 15
_WITHOUT_MAP = 60


@dataclass(frozen=True)
class Layer:
    results: Results
    title: str
    value_name: str
    values: Floats
    # probability, presence, amount or difference.
    scale: str
    # The values that set the colours, where those are shared with other layers.
    shared: Floats | None = None

    @property
    def question(self) -> Question:
        return self.results.question

    def _page_of(self, place: Location) -> int:
        """The number in the address of a location's page: its position in the whole challenge."""
        return self.results.definition.location_index.find_exactly(place.name)

    @property
    def is_empty(self) -> bool:
        return bool(np.isnan(self.values).all())

    @cached_property
    def outlines(self) -> Outlines | None:
        return outlines_of(self.results.challenge, self.question)

    @property
    def has_map(self) -> bool:
        return self.outlines is not None

    @cached_property
    def breaks(self) -> list[float]:
        """Where one colour gives way to the next."""
        values = self.values if self.shared is None else self.shared
        is_drawn = np.array(list(map(bool, self.outlines.paths))) if self.outlines else True
        known = values[np.isfinite(values) & is_drawn]
        if self.scale in ("probability", "presence"):
            return [0.05, 0.2, 0.4, 0.6, 0.8] if self.scale == "probability" else [1]
        if self.scale == "difference":
            reach = float(f"{np.percentile(np.abs(known), 90):.1g}") if known.size else 0
            return [share * (reach or 1) for share in (-1, -0.2, 0.2, 1)]
        if not self.question.counts and not (known.max(initial=0) > 20 and known.min() >= 0):
            return list(Scale.around(known.tolist(), 0, 1).ticks[1:-1])[:5] or [0]
        steps = [step * 10**power for power in range(12) for step in (1, 2, 5)]
        ladder = [step for step in steps if step <= known.max(initial=1)]
        ladder = [step for step in ladder if step > known.min(initial=np.inf)] or ladder[-1:]
        return [ladder[at] for at in sorted(set(np.linspace(0, len(ladder) - 1, 5).round().astype(int)))]

    @cached_property
    def _classes(self) -> list[str]:
        if self.scale == "difference":
            return [f"v{at}" for at in range(5)]
        return [f"q{at}" for at in np.linspace(0, 5, len(self.breaks) + 1).round().astype(int)]

    @property
    def legend(self) -> list[tuple[str, str]]:
        edges = list(map(short, self.breaks))
        labels = [
            f"under {edges[0]}",
            *(f"{a} to under {b}" for a, b in pairwise(edges)),
            f"{edges[-1]} or more",
        ]
        if self.scale == "presence":
            labels = ["absent", "present"]
        if self.scale == "difference":
            labels[0], labels[-1] = f"worse: {labels[0]}", f"better: {labels[-1]}"
        return list(zip(self._classes, labels, strict=True))

    @property
    def shapes(self) -> str:
        """The map as SVG paths. A template loop over 3,108 counties would take several times as long."""
        assert self.outlines
        colours = np.searchsorted(self.breaks, self.values, side="right").tolist()
        drawn = zip(self.question.places, self.values.tolist(), colours, self.outlines.paths, strict=True)
        paths = [
            f'<path class="{"none" if math.isnan(value) else self._classes[colour]}" '
            f'data-location="{self._page_of(place)}" '
            f'd="{path}"><title>{escape(place.name)}: {short(value)}</title></path>'
            for place, value, colour, path in drawn
            if path
        ]
        outside = f'<path class="outside" d="{self.outlines.backdrop}"/>'
        borders = f'<path class="borders" d="{self.outlines.borders}"/>'
        return mark_safe(outside + "".join(paths) + borders)  # noqa: S308 (names are escaped above)

    def highest(self, count: int = _LISTED) -> list[tuple[int, str, float]]:
        known = np.flatnonzero(~np.isnan(self.values))
        order = known[np.argsort(-self.values[known], kind="stable")][:count].tolist()
        places = self.question.places
        return [(self._page_of(places[at]), places[at].name, float(self.values[at])) for at in order]

    @property
    def chart(self) -> Chart:
        """What stands in for the map where the locations have no outlines."""
        return share_chart(
            self.title,
            "Location",
            [(name, value) for _, name, value in self.highest(_WITHOUT_MAP)],
            self.value_name,
            reaching=0 if self.shared is None else float(np.nan_to_num(self.shared).max(initial=0)),
        )


def offered_layers(focus: Focus) -> dict[str, str]:
    results = focus.results
    shown = {
        "forecast": focus.shows_forecasts,
        "truth": results.shows_truth,
        "skill": results.shows_cell_scores,
    }
    has_both = shown["forecast"] and _are_comparable(results.kind) and not np.isnan(focus.observed()).all()
    both = {BOTH: "Forecast and observed, side by side"} if has_both else {}
    return both | {name: label for name, label in LAYERS.items() if shown[name]}


def _are_comparable(kind: Kind) -> bool:
    """Whether the forecast and the truth can be drawn on one scale of colours."""
    return kind.truth_is_presence or bool(kind.question.bins) or not kind.centre_is_probability


def _amounts(focus: Focus, key: str) -> Floats:
    """A model's forecast in the unit of the truth: its median, where it has one."""
    kind, forecast = focus.results.kind, focus.forecast(key) if focus.shows_forecasts else None
    if forecast is None or not _are_comparable(kind):
        return np.full(len(kind.question.places), np.nan)
    intervals = kind.intervals(forecast)
    return kind.centre(forecast) if intervals is None else intervals[:, 2]


def _shared(focus: Focus) -> Floats:
    """The values that set a map's colours: the truth and the default model's forecast.

    They are the same for every model, so that a colour always means the same values.
    """
    usual = _amounts(focus, default_model(focus)) if focus.shows_forecasts else focus.observed()
    return np.stack([focus.observed(), usual])


def side_by_side(focus: Focus, model: str) -> list[Layer]:
    forecast, truth, kind = layer(focus, "forecast", model), layer(focus, "truth"), focus.results.kind
    if kind.question.bins:
        medians = _amounts(focus, model or default_model(focus))
        forecast = Layer(
            focus.results, forecast.title, "Median (the start of its bin)", medians, "amount", truth.shared
        )
    return [forecast, replace(truth, scale="probability") if kind.truth_is_presence else truth]


def default_model(focus: Focus) -> str:
    """The key of the model that a map opens on: the ensemble, or else the first that answers, or ""."""
    grid, entrants = focus.grid, focus.results.entrants
    standing = [key for key, own in entrants.items() if own.rounds_behind(grid.definition, grid.round_id)]
    if ENSEMBLE in standing and not grid.kind.has_free_slots:
        return ENSEMBLE
    return next(filter(focus.is_answered_by, standing), "")


def layer(focus: Focus, name: str, model: str = "") -> Layer:
    results = focus.results
    kind = results.kind
    if name not in LAYERS:
        raise invalid(f"layer is one of {', '.join(LAYERS)}.")
    results.require(forecasts=name == "forecast", scores=name == "skill", truth=name != "forecast")
    if name == "truth":
        scale = "presence" if kind.truth_is_presence else "amount"
        if not kind.observes_numbers:
            coding = f"Observed: 1 is {kind.outcomes[0]}, and {len(kind.outcomes)} is {kind.outcomes[-1]}"
            return Layer(results, f"Observed: {focus.caption}", coding, focus.observed() + 1, scale)
        return Layer(
            results, f"Observed: {focus.caption}", "Observed", focus.observed(), scale, _shared(focus)
        )
    key = results.entrant(model).key if model else default_model(focus)
    label = results.labels.get(key, "No model")
    if name == "forecast":
        forecast = focus.forecast(key)
        values = np.full(len(results.question.places), np.nan) if forecast is None else kind.centre(forecast)
        scale = "probability" if kind.centre_is_probability else "amount"
        shared = None if kind.centre_is_probability else _shared(focus)
        return Layer(results, f"{label}: {focus.caption}", kind.centre_name, values, scale, shared)
    baseline, rule = results.baseline(), results.cells.ranking_rule
    with np.errstate(invalid="ignore"):
        gain = rule.sign * (focus.scores(baseline.key if baseline else "") - focus.scores(key))
    against = results.labels[baseline.key] if baseline else "the baseline"
    return Layer(
        results,
        f"{label} against {against}: {focus.caption}",
        f"Gain in {rule.label}",
        gain + 0.0,
        "difference",
    )
