"""Forecasts that need no skill.

Each gives an array shaped like the question with a last axis of slots, or None.
"""

from collections.abc import Callable

import numpy as np

from formats.kinds import Kind
from formats.kinds.bins import Bins
from formats.kinds.cdf import Cdf
from formats.scores import negative_binomial
from formats.tables.table import Floats
from formats.truth import Observed

_NEARBY_DAYS = {"week": 17, "day": 7}


def possible_for(kind: Kind) -> set[str]:
    """Return the names of those `BASELINES` that can answer the kind's question."""
    is_of_numbers = kind.observes_numbers and not kind.has_free_slots
    is_possible = {
        "uniform": kind.question.output_type == "pmf",
        "absent": is_of_numbers,
        "history": is_of_numbers and kind.question.periods is not None,
    }
    return {name for name in is_possible if is_possible[name]}


def _everywhere(kind: Kind, cell: list[float]) -> Floats:
    return np.broadcast_to(np.array(cell, float), (*kind.question.shape, len(cell)))


def uniform(kind: Kind, history: Observed | None) -> Floats | None:
    """Equal probabilities, for the kinds that give each outcome one."""
    if "uniform" not in possible_for(kind):
        return None
    count = len(kind.outcomes)
    point = [kind.question.bins[count // 2]] * kind.first_bin if isinstance(kind, Bins) else []
    return _everywhere(kind, point + [1 / count] * (len(kind.ids) - len(point)))


def absent(kind: Kind, history: Observed | None) -> Floats | None:
    """Zero, with certainty."""
    if "absent" not in possible_for(kind):
        return None
    cell = [0.0] * len(kind.ids)
    if isinstance(kind, Cdf):
        cell = (kind.thresholds >= 0).astype(float).tolist()
    elif len(kind.ids) > 1 and kind.outcomes:
        cell[len(kind.ids) - len(kind.outcomes) + int(kind.outcome_index(np.zeros(1))[0])] = 1
    return _everywhere(kind, cell)


def from_history(kind: Kind, history: Observed | None) -> Floats | None:
    """A forecast fitted to the same location, target, stratum and time of year, before the challenge."""
    question, periods = kind.question, kind.question.periods
    can_be_fitted = "history" in possible_for(kind)
    if not periods or not can_be_fitted or history is None or not len(history := history.history):
        return None
    places, targets, _, strata = question.shape
    past, at = np.unique(history.periods, return_inverse=True)
    samples = np.full((places, targets, strata, len(past)), np.nan)
    samples[history.locations, history.targets, history.strata, at] = history.values
    ends = [periods.end(position) for position in past.tolist()]
    forecasts = []
    for end in question.period_ends:
        if nearby := _NEARBY_DAYS.get(periods.length):
            alike = [abs(((end - other).days + 182) % 365.25 - 182) <= nearby for other in ends]
        else:
            alike = [other.month == end.month for other in ends]
        cells = _fitted(kind, samples[..., alike].reshape(places * targets * strata, sum(alike)))
        forecasts.append(cells.reshape(places, targets, strata, -1))
    return np.stack(forecasts, axis=2)


def _fitted(kind: Kind, samples: Floats) -> Floats:
    """A forecast for each row of past values. A row without any gets none, or even odds if it is binary."""
    question = kind.question
    seen = (~np.isnan(samples)).sum(axis=1, keepdims=True)
    if kind.truth_is_presence:  # Half a sighting either way keeps a short history from claiming certainty.
        present = ((samples > 0).sum(axis=1, keepdims=True) + 0.5) / (seen + 1)
        return np.hstack([1 - present, present])[:, -len(kind.ids) :]
    cells = np.full((len(samples), len(kind.ids)), np.nan)
    known = seen[:, 0] > 0
    if not known.any():
        return cells
    samples, seen = samples[known], seen[known]
    mean = np.nanmean(samples, axis=1, keepdims=True)
    if question.counts:
        mean, size = (
            v[:, None] for v in negative_binomial.fit(np.nan_to_num(samples), ~np.isnan(samples) / seen)
        )
    if isinstance(kind, Bins):
        inner = np.array(question.bins[1:-1])
        if question.counts:
            below = negative_binomial.at_most(np.ceil(inner) - 1, mean, size)
        else:
            below = (samples[:, :, None] < inner).sum(axis=1) / seen
        probabilities = np.maximum(np.diff(below, prepend=0, append=1), 0)
        cells[known] = np.hstack([np.rint(np.maximum(mean, 0))] * kind.first_bin + [probabilities])
    elif isinstance(kind, Cdf):
        cells[known] = (samples[:, :, None] <= kind.thresholds).sum(axis=1) / seen
    elif question.kind == "mean":
        cells[known] = mean
    elif question.counts:
        cells[known] = negative_binomial.quantile(
            np.clip(question.levels or [0.5], 1e-9, 1 - 1e-9), mean, size
        )
    else:
        cells[known] = np.nanquantile(samples, question.levels or [0.5], axis=1).T
    return cells


BASELINES: dict[str, Callable[[Kind, Observed | None], Floats | None]] = {
    "history": from_history,
    "uniform": uniform,
    "absent": absent,
}
