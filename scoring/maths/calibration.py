"""Calibration: whether things happened as often as a model said that they would."""

import numpy as np

from formats.kinds.base import PERCENTILES, Kind
from formats.tables.table import Floats

# The probabilities that were stated, and named series of the shares that were observed at each.
Calibration = tuple[list[float], list[tuple[str, list[float]]]]
# Stated probabilities are grouped in tenths.
_GROUPS = 10


def calibration(kind: Kind, values: Floats, observed: Floats) -> Calibration | None:
    """Return the probabilities that forecasts stated, and how often each came true.

    It returns None for a mean or a median, which states no probability.
    """
    if kind.has_free_slots:
        return _of_quantiles(list(PERCENTILES), np.asarray(kind.intervals(values)), observed)
    if kind.question.levels:
        return _of_quantiles(list(kind.question.levels), values, observed)
    if kind.outcomes:
        return _of_probabilities(kind, values, observed)
    return None


def _of_probabilities(kind: Kind, values: Floats, observed: Floats) -> Calibration:
    """Return the mean stated probability in each tenth that has any, and the share of those that happened."""
    # Both are shaped (cells, events).
    stated = kind.probabilities(values)
    happened = np.arange(stated.shape[1]) == kind.outcome_index(observed)[:, None]
    if kind.truth_is_presence:  # Absence would only mirror presence.
        stated = stated[:, 1:]
        happened = happened[:, 1:]
    if kind.question.points:  # A cdf's events are "this point or less".
        stated = values
        happened = happened.cumsum(axis=1)[:, :-1] > 0
    is_stated = stated >= 0
    stated = stated[is_stated]
    happened = happened[is_stated]
    group = np.minimum(stated * _GROUPS, _GROUPS - 1).astype(int)
    sizes = np.bincount(group, minlength=_GROUPS)
    is_used = sizes > 0
    mean_stated = np.bincount(group, stated, _GROUPS)[is_used] / sizes[is_used]
    share_happened = np.bincount(group, happened, _GROUPS)[is_used] / sizes[is_used]
    return mean_stated.tolist(), [("Share that happened", share_happened.tolist())]


def _of_quantiles(levels: list[float], values: Floats, observed: Floats) -> Calibration:
    """Return for each level the shares of observations at or below its quantile, and below it.

    Counts often equal a quantile, so a sound model has the level between the two.
    """
    counts = (~np.isnan(values)).sum(axis=0)
    is_used = counts > 0
    below = (observed[:, None] < values).sum(axis=0)[is_used] / counts[is_used]
    at_or_below = (observed[:, None] <= values).sum(axis=0)[is_used] / counts[is_used]
    stated = [level for level, count in zip(levels, counts, strict=True) if count]
    series = [
        ("Observed at or below the quantile", at_or_below.tolist()),
        ("Observed below it", below.tolist()),
    ]
    return stated, series
