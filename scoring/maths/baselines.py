"""Forecasts that need no skill.

Each baseline returns an array shaped (locations, targets, periods, strata, slots), or None if it cannot
answer the question.
"""

import datetime as dt
from collections.abc import Callable

import numpy as np

from formats.kinds import Kind
from formats.kinds.bins import Bins
from formats.kinds.cdf import Cdf
from formats.scores import negative_binomial
from formats.tables.table import Floats, Indexes
from formats.truth import Observed

# A past week or day counts as the same time of year if it lies at most this many days from it.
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
    """Return a forecast with those values in every cell of the question."""
    return np.broadcast_to(np.array(cell, float), (*kind.question.shape, len(cell)))


def uniform(kind: Kind, history: Observed | None) -> Floats | None:
    """Return equal probabilities in every cell, if the kind gives each outcome a probability."""
    if "uniform" not in possible_for(kind):
        return None
    count = len(kind.outcomes)
    point = []
    if isinstance(kind, Bins) and kind.first_bin:
        point = [kind.question.bins[count // 2]]
    return _everywhere(kind, point + [1 / count] * (len(kind.ids) - len(point)))


def absent(kind: Kind, history: Observed | None) -> Floats | None:
    """Return a forecast of zero, with certainty, in every cell."""
    if "absent" not in possible_for(kind):
        return None
    cell = [0.0] * len(kind.ids)
    if isinstance(kind, Cdf):
        cell = (kind.thresholds >= 0).astype(float).tolist()
    elif len(kind.ids) > 1 and kind.outcomes:
        first_outcome_slot = len(kind.ids) - len(kind.outcomes)
        outcome_of_zero = int(kind.outcome_index(np.zeros(1))[0])
        cell[first_outcome_slot + outcome_of_zero] = 1
    return _everywhere(kind, cell)


def from_history(kind: Kind, history: Observed | None) -> Floats | None:
    """Return a forecast fitted to each cell's values at the same time of year, before the challenge.

    A cell without such values gets NaN, or even odds if the question is binary. Without any history, it
    returns None.
    """
    question = kind.question
    periods = question.periods
    if not periods or "history" not in possible_for(kind) or history is None:
        return None
    past = history.history
    if not len(past):
        return None
    places, targets, _, strata = question.shape
    past_periods, columns = np.unique(past.periods, return_inverse=True)
    samples = np.full((places, targets, strata, len(past_periods)), np.nan)
    samples[past.locations, past.targets, past.strata, columns] = past.values
    past_ends = [periods.end(position) for position in past_periods.tolist()]
    by_period = []
    for end in question.period_ends:
        is_alike = [_is_same_time_of_year(end, past_end, periods.length) for past_end in past_ends]
        by_series = samples[..., is_alike].reshape(places * targets * strata, sum(is_alike))
        by_period.append(_fitted(kind, by_series).reshape(places, targets, strata, -1))
    return np.stack(by_period, axis=2)


def _is_same_time_of_year(end: dt.date, past_end: dt.date, period_length: str) -> bool:
    """Return whether two periods end at about the same time of year. Long ones must end in one month."""
    if period_length not in _NEARBY_DAYS:
        return past_end.month == end.month
    days_apart_in_the_year = abs(((end - past_end).days + 182) % 365.25 - 182)
    return days_apart_in_the_year <= _NEARBY_DAYS[period_length]


def _fitted(kind: Kind, samples: Floats) -> Floats:
    """Return a forecast for each row of past values, shaped (rows, slots).

    A row without any values gets NaN, or even odds if the question is binary.
    """
    sample_counts = (~np.isnan(samples)).sum(axis=1, keepdims=True)
    if kind.truth_is_presence:  # Half a sighting either way keeps a short history from claiming certainty.
        present = ((samples > 0).sum(axis=1, keepdims=True) + 0.5) / (sample_counts + 1)
        return np.hstack([1 - present, present])[:, -len(kind.ids) :]
    cells = np.full((len(samples), len(kind.ids)), np.nan)
    has_values = sample_counts[:, 0] > 0
    if has_values.any():
        cells[has_values] = _fitted_to_values(kind, samples[has_values], sample_counts[has_values])
    return cells


def _fitted_to_values(kind: Kind, samples: Floats, sample_counts: Indexes) -> Floats:
    """Return a forecast for each row of past values, of which every row has at least one.

    Counts get a negative binomial. Other numbers, and every cdf, get the past values' own distribution.
    """
    question = kind.question
    mean = np.nanmean(samples, axis=1, keepdims=True)
    if question.counts:
        mean, size = negative_binomial.fit(np.nan_to_num(samples), ~np.isnan(samples) / sample_counts)
        mean = mean[:, None]
        size = size[:, None]
    if isinstance(kind, Bins):
        inner_edges = np.array(question.bins[1:-1])
        if question.counts:
            below = negative_binomial.at_most(np.ceil(inner_edges) - 1, mean, size)
        else:
            below = (samples[:, :, None] < inner_edges).sum(axis=1) / sample_counts
        probabilities = np.maximum(np.diff(below, prepend=0, append=1), 0)
        if kind.first_bin:
            return np.hstack([np.rint(np.maximum(mean, 0)), probabilities])
        return np.asarray(probabilities)
    if isinstance(kind, Cdf):
        return np.asarray((samples[:, :, None] <= kind.thresholds).sum(axis=1) / sample_counts)
    if question.kind == "mean":
        return np.asarray(mean)
    levels = question.levels or [0.5]
    if question.counts:
        return negative_binomial.quantile(np.clip(levels, 1e-9, 1 - 1e-9), mean, size)
    return np.asarray(np.nanquantile(samples, levels, axis=1).T)


BASELINES: dict[str, Callable[[Kind, Observed | None], Floats | None]] = {
    "history": from_history,
    "uniform": uniform,
    "absent": absent,
}
