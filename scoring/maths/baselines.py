"""Forecasts that need no skill. Each gives an array shaped (locations, targets, periods, slots)."""

from collections.abc import Callable

import numpy as np

from formats.definition import Definition
from formats.kinds.bins import Bins
from formats.observations import Observations
from formats.tables.table import Floats
from scoring.maths import negative_binomial

_NEARBY_DAYS = {"week": 17, "day": 7}


def _everywhere(definition: Definition, cell: list[float]) -> Floats:
    return np.broadcast_to(np.array(cell, float), (*definition.shape, len(cell)))


def uniform(definition: Definition, history: Observations | None) -> Floats | None:
    """Equal probabilities. Quantiles have none."""
    kind = definition.forecast_kind
    if isinstance(kind, Bins):
        count = len(kind.bin_labels)
        return _everywhere(definition, [definition.bins[count // 2]] * kind.first_bin + [1 / count] * count)
    return _everywhere(definition, [0.5]) if kind.truth_is_presence else None


def absent(definition: Definition, history: Observations | None) -> Floats:
    kind = definition.forecast_kind
    cell = [0.0] * len(kind.slots)
    if isinstance(kind, Bins):
        cell[kind.first_bin + int(kind.outcome_index(np.zeros(1))[0])] = 1
    return _everywhere(definition, cell)


def from_history(definition: Definition, history: Observations | None) -> Floats | None:
    """Fitted to the same location, target and time of year, before the challenge."""
    if history is None or not len(history := history.history(definition)):
        return None
    past, at = np.unique(history.periods, return_inverse=True)
    samples = np.full((*definition.shape[:2], len(past)), np.nan)
    samples[history.locations, history.targets, at] = history.values
    ends = [definition.periods.end(position) for position in past.tolist()]
    forecasts = []
    for end in definition.period_ends:
        if nearby := _NEARBY_DAYS.get(definition.periods.length):
            alike = [abs(((end - other).days + 182) % 365.25 - 182) <= nearby for other in ends]
        else:
            alike = [other.month == end.month for other in ends]
        cells = _fitted(
            definition, samples[:, :, alike].reshape(samples.shape[0] * samples.shape[1], sum(alike))
        )
        forecasts.append(cells.reshape(*definition.shape[:2], -1))
    return np.stack(forecasts, axis=2)


def _fitted(definition: Definition, samples: Floats) -> Floats:
    """A cell without history gets no forecast, or even odds if it is binary."""
    kind = definition.forecast_kind
    seen = (~np.isnan(samples)).sum(axis=1, keepdims=True)
    if kind.truth_is_presence:  # Half a sighting either way keeps a short history from claiming certainty.
        return np.asarray((np.nansum(samples, axis=1, keepdims=True) + 0.5) / (seen + 1))
    cells = np.full((len(samples), len(kind.slots)), np.nan)
    known = seen[:, 0] > 0
    if not known.any():
        return cells
    samples = samples[known]
    if definition.counts:
        mean, size = (
            v[:, None]
            for v in negative_binomial.fit(np.nan_to_num(samples), ~np.isnan(samples) / seen[known])
        )
    else:
        mean = np.nanmean(samples, axis=1, keepdims=True)
    if isinstance(kind, Bins):
        inner = np.array(definition.bins[1:-1])
        if definition.counts:
            below = negative_binomial.at_most(np.ceil(inner) - 1, mean, size)
        else:
            below = (samples[:, :, None] < inner).sum(axis=1) / seen[known]
        probabilities = np.maximum(np.diff(below, prepend=0, append=1), 0)
        cells[known] = np.hstack([np.rint(np.maximum(mean, 0))] * kind.first_bin + [probabilities])
    elif definition.counts:
        cells[known] = negative_binomial.quantile(np.array(definition.levels), mean, size)
    else:
        cells[known] = np.nanquantile(samples, definition.levels, axis=1).T
    return cells


BASELINES: dict[str, Callable[[Definition, Observations | None], Floats | None]] = {
    "history": from_history,
    "uniform": uniform,
    "absent": absent,
}
