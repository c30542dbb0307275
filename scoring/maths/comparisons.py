"""Telling whether a lead is real: bootstrap intervals, relative skill and ranks."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from formats.tables.table import Floats, Mask

DRAWS = 1000
SEED = 20190331
_INTERVAL_LEVELS = np.array([0.025, 0.975])


@lru_cache(maxsize=8)
def resampling(locations: int) -> Floats:
    """Return how often each bootstrap draw picks each location, shaped (draws, locations).

    Every model gets the same draws, so the gaps between models are paired.
    """
    generator = np.random.Generator(np.random.PCG64(SEED))
    weights = np.empty((DRAWS, locations))
    for row in weights:
        row[:] = np.bincount(generator.integers(locations, size=locations), minlength=locations)
    return weights


def bootstrap_means(sums: Floats, counts: Floats) -> Floats:
    """Return a model's mean scores in each bootstrap draw, shaped (draws, rules). NaN for an infinite score.

    `sums` and `counts` are shaped (locations, rules): each location's summed scores, and their number.
    """
    is_finite = np.asarray(np.isfinite(sums).all(axis=0))
    rule_count = len(is_finite)
    if (counts == counts[:, :1]).all():  # One column of counts then does for all rules.
        counts = counts[:, :1]
    totals = resampling(len(sums)) @ np.hstack([np.where(is_finite, sums, 0), counts])
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(is_finite, totals[:, :rule_count] / totals[:, rule_count:], np.nan)


def interval(draws: Floats) -> list[float] | None:
    """Return the ends of the central 95% of the finite draws, or None if there are none."""
    usable = np.sort(draws[np.isfinite(draws)])
    if not usable.size:
        return None
    positions = _INTERVAL_LEVELS * (usable.size - 1)
    return [float(end) for end in np.interp(positions, np.arange(usable.size), usable)]


def intervals(draws: Floats) -> list[list[float] | None]:
    """Return the central 95% of each column of draws, or None for a column without a finite one."""
    if not np.isfinite(draws).all():
        return [interval(column) for column in draws.T]
    ordered = np.sort(np.ascontiguousarray(draws.T))
    positions = _INTERVAL_LEVELS * (len(draws) - 1)
    below = ordered[:, positions.astype(int)]
    above = ordered[:, positions.astype(int) + 1]
    return list((below + (above - below) * (positions % 1)).tolist())


def relative_skill(scores: Floats, in_field: Mask) -> Floats:
    """Return each model's geometric mean ratio to the models `in_field`, for scores shaped (models, cells).

    Each ratio is of mean scores on the cells that the two share. A pair without one is passed over. A model
    with an infinite score gets infinity.
    """
    is_absent = np.isnan(scores)
    present = (~is_absent).astype(float)
    given = np.where(is_absent, 0, scores)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        sums = given.sum(axis=1)
        overflows = np.isinf(sums)
        if not np.isfinite(sums).all():
            given = np.nan_to_num(given)
        # At [i, j] is the summed score of model i in the cells that model j has too.
        shared_sums = given @ present.T
        logs = np.log(shared_sums / shared_sums.T)
        np.fill_diagonal(logs, np.where(present.any(axis=1), 0, np.nan))
        usable = (logs < np.inf) & in_field & ~overflows
        mean_logs = np.where(usable, logs, 0).sum(axis=1) / usable.sum(axis=1)
        return np.where(overflows, np.inf, np.exp(mean_logs))


def ranks(losses: Sequence[float]) -> list[int]:
    """Return the rank of each loss, where the lowest has 1. Losses that differ only by float noise tie."""
    rounded = [float(f"{loss:.12g}") for loss in losses]
    return [1 + sum(other < loss for other in rounded) for loss in rounded]
