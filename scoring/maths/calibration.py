"""Did things happen as often as a model said?"""

import numpy as np

from formats.kinds.base import PERCENTILES, Kind
from formats.tables.table import Floats

_GROUPS = 10


def calibration(
    kind: Kind, values: Floats, observed: Floats
) -> tuple[list[float], list[tuple[str, list[float]]]] | None:
    """The probabilities stated, and named series of the shares observed. None for a mean or a median."""
    if kind.has_free_slots:
        return _of_quantiles(list(PERCENTILES), np.asarray(kind.intervals(values)), observed)
    if kind.question.levels:
        return _of_quantiles(list(kind.question.levels), values, observed)
    if not kind.outcomes:
        return None
    stated = kind.probabilities(values)
    happened = np.arange(stated.shape[1]) == kind.outcome_index(observed)[:, None]
    if kind.truth_is_presence:
        stated, happened = stated[:, 1:], happened[:, 1:]
    if kind.question.points:
        stated, happened = values, happened.cumsum(axis=1)[:, :-1] > 0
    stated, happened = stated[stated >= 0], happened[stated >= 0]
    group = np.minimum(stated.ravel() * _GROUPS, _GROUPS - 1).astype(int)
    sizes = np.bincount(group, minlength=_GROUPS)
    means = [
        (np.bincount(group, v.ravel(), _GROUPS)[sizes > 0] / sizes[sizes > 0]).tolist()
        for v in (stated, happened)
    ]
    return means[0], [("Share that happened", means[1])]


def _of_quantiles(
    levels: list[float], values: Floats, observed: Floats
) -> tuple[list[float], list[tuple[str, list[float]]]]:
    """For each level, the shares of observations at or below its quantile, and below it.

    Counts often equal a quantile, so a sound model has the level between the two.
    """
    counts = (~np.isnan(values)).sum(axis=0)
    below, at_or_below = (
        (test(observed[:, None], values).sum(axis=0)[counts > 0] / counts[counts > 0]).tolist()
        for test in (np.less, np.less_equal)
    )
    stated = [level for level, count in zip(levels, counts, strict=True) if count]
    return stated, [("Observed at or below the quantile", at_or_below), ("Observed below it", below)]
