"""Averages over the models of an array shaped (models, cells, slots), passing over NaN."""

import numpy as np

from formats.kinds.base import slot_patterns
from formats.tables.table import Floats, Indexes

# Sums of weights that differ by less than this share are equal.
_ROUNDING_ERROR = 1e-12


def mean_of_present(forecasts: Floats) -> Floats:
    """Return the mean over the models that have each value, shaped (cells, slots). NaN where none has."""
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(forecasts, axis=0) / (~np.isnan(forecasts)).sum(axis=0))


def median_of_present(forecasts: Floats) -> Floats:
    """Return the median over the models that have each value, shaped (cells, slots). NaN where none has."""
    medians = np.empty(forecasts.shape[1:])
    for slot in range(forecasts.shape[2]):  # One slot at a time keeps the sorted copy small.
        ordered = np.sort(forecasts[:, :, slot], axis=0)  # NaN sorts last.
        count = (~np.isnan(ordered)).sum(axis=0, keepdims=True)
        lower = np.take_along_axis(ordered, (count - 1) // 2, axis=0)[0]
        upper = np.take_along_axis(ordered, count // 2, axis=0)[0]
        medians[:, slot] = _halfway(lower, upper)
    return medians


def weighted_mean(forecasts: Floats, weights: Floats) -> Floats:
    """Return `mean_of_present` with a weight above zero for each model."""
    with np.errstate(invalid="ignore"):
        # With the largest at 1, equal weights give exactly the plain mean.
        present_weights = (weights / weights.max())[:, None, None] * ~np.isnan(forecasts)
        return np.asarray(np.nansum(forecasts * present_weights, axis=0) / present_weights.sum(axis=0))


def weighted_median(forecasts: Floats, weights: Floats) -> Floats:
    """Return `median_of_present` with a weight above zero for each model.

    It is the value at which the weights, from the lowest value up, pass half of their sum. If they reach
    exactly half, it lies halfway to the next value, so equal weights give the usual median.
    """
    order = np.argsort(forecasts, axis=0)  # NaN sorts last.
    ordered = np.take_along_axis(forecasts, order, axis=0)
    cumulative = (weights[order] * ~np.isnan(ordered)).cumsum(axis=0)
    half = cumulative[-1] / 2
    lower = (cumulative < half * (1 - _ROUNDING_ERROR)).sum(axis=0, keepdims=True)
    upper = (cumulative < half * (1 + _ROUNDING_ERROR)).sum(axis=0, keepdims=True)
    medians = _halfway(np.take_along_axis(ordered, lower, axis=0), np.take_along_axis(ordered, upper, axis=0))
    return medians.squeeze(axis=0)


def medians_without_each(forecasts: Floats) -> Floats:
    """Return for each model the median of the others, shaped (models, cells, slots), from a single sort."""
    order = np.argsort(forecasts, axis=0)
    ordered = np.take_along_axis(forecasts, order, axis=0)
    is_given = ~np.isnan(forecasts)
    sorted_position = np.argsort(order, axis=0)
    other_count = is_given.sum(axis=0) - is_given

    def among_the_others(position: Indexes) -> Floats:
        """Return for each model the value at that position among the other models' sorted values."""
        skips_itself = is_given & (position >= sorted_position)
        position_among_all = np.clip(position + skips_itself, 0, len(forecasts) - 1)
        return np.take_along_axis(ordered, position_among_all, axis=0)

    lower = among_the_others((other_count - 1) // 2)
    upper = among_the_others(other_count // 2)
    return np.where(other_count > 0, _halfway(lower, upper), np.nan)


def _halfway(lower: Floats, upper: Floats) -> Floats:
    """Return the mean of two arrays. Halving each first avoids overflow, and the 0 turns -0.0 into 0.0."""
    return 0 + lower / 2 + upper / 2


def on_common_slots(forecasts: Floats) -> Floats:
    """Keep in each cell the slots that most models have, and only the models that have them all.

    The rest becomes NaN. Otherwise each level would be averaged over other models, and the average could
    fall as the level rises.
    """
    given = ~np.isnan(forecasts)
    has_any = given.any(axis=2, keepdims=True)
    lacks_anothers_slot = (given != given.any(axis=0)) & has_any
    uneven_cells = np.flatnonzero(lacks_anothers_slot.any(axis=(0, 2)))
    if uneven_cells.size:
        forecasts = forecasts.copy()
    for cell in uneven_cells:
        _, usual_slots = next(slot_patterns(forecasts[:, cell]))
        has_usual_slots = given[:, cell, usual_slots].all(axis=1)
        forecasts[:, cell, ~usual_slots] = np.nan
        forecasts[~has_usual_slots, cell] = np.nan
    return forecasts
