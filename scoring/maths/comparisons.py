"""Is the lead real? Bootstrap intervals, relative skill and ranks."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from formats.tables.table import Floats, Mask

DRAWS = 1000
SEED = 20190331


@lru_cache(maxsize=8)
def resampling(locations: int) -> Floats:
    """How often each draw picks each location. Every model gets the same draws, so gaps are paired."""
    generator = np.random.Generator(np.random.PCG64(SEED))
    weights = np.empty((DRAWS, locations))
    for row in weights:
        row[:] = np.bincount(generator.integers(locations, size=locations), minlength=locations)
    return weights


def bootstrap_means(sums: Floats, counts: Floats) -> Floats:
    """Means shaped (draws, rules), NaN where a score is infinite.

    `sums` and `counts` are shaped (locations, rules): each location's summed scores, and their number.
    """
    finite = np.asarray(np.isfinite(sums).all(axis=0))
    counts = counts[:, :1] if (counts == counts[:, :1]).all() else counts
    totals = resampling(len(sums)) @ np.hstack([np.where(finite, sums, 0), counts])
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(finite, totals[:, : len(finite)] / totals[:, len(finite) :], np.nan)


def interval(draws: Floats) -> list[float] | None:
    """The central 95% of the draws."""
    usable = np.sort(draws[np.isfinite(draws)])
    if not usable.size:
        return None
    return [
        float(end)
        for end in np.interp(np.array([0.025, 0.975]) * (usable.size - 1), np.arange(usable.size), usable)
    ]


def intervals(draws: Floats) -> list[list[float] | None]:
    """`interval` of each column."""
    if not np.isfinite(draws).all():
        return [interval(column) for column in draws.T]
    ordered, at = np.sort(np.ascontiguousarray(draws.T)), np.array([0.025, 0.975]) * (len(draws) - 1)
    below, above = ordered[:, at.astype(int)], ordered[:, at.astype(int) + 1]
    return list((below + (above - below) * (at % 1)).tolist())


def relative_skill(scores: Floats, in_field: Mask) -> Floats:
    """For scores shaped (models, cells): each model's geometric mean ratio to the models `in_field`.

    Each ratio is of mean scores on the cells that the two share. A pair without one is passed over.
    """
    is_absent = np.isnan(scores)
    present, given = (~is_absent).astype(float), np.where(is_absent, 0, scores)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        sums = given.sum(axis=1)
        overflows = np.isinf(sums)
        shared_sums = (given if np.isfinite(sums).all() else np.nan_to_num(given)) @ present.T
        logs = np.log(shared_sums / shared_sums.T)
        np.fill_diagonal(logs, np.where(present.any(axis=1), 0, np.nan))
        usable = (logs < np.inf) & in_field & ~overflows
        return np.where(overflows, np.inf, np.exp(np.where(usable, logs, 0).sum(axis=1) / usable.sum(axis=1)))


def ranks(losses: Sequence[float]) -> list[int]:
    """The rank of each loss, the lowest first. Losses that differ only by float noise share a rank."""
    rounded = [float(f"{loss:.12g}") for loss in losses]
    return [1 + sum(other < loss for other in rounded) for loss in rounded]
