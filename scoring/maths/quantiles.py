"""Scores of quantile forecasts. Each takes the kind, cells by levels, and the observations."""

import numpy as np

from formats.kinds import Kind
from formats.tables.table import Floats
from scoring.maths import negative_binomial
from scoring.maths.probabilities import with_limits


def wis(kind: Kind, values: Floats, observed: Floats) -> Floats:
    """The weighted interval score, which is twice the mean pinball loss."""
    error = observed[:, None] - values
    return np.asarray(
        (error * (np.array(kind.question.levels) - (error < 0)) * (2 / values.shape[1])).sum(axis=1)
    )


def dispersion(kind: Kind, values: Floats, observed: Floats) -> Floats:
    half = values.shape[1] // 2
    widths = values[:, :half:-1] - values[:, :half]
    return np.asarray(widths @ (np.array(kind.question.levels[:half]) / (half + 0.5)))


def overprediction(kind: Kind, values: Floats, observed: Floats) -> Floats:
    half = values.shape[1] // 2
    excess = np.maximum(values[:, : half + 1] - observed[:, None], 0)
    return np.asarray(excess @ (np.array([1.0] * half + [0.5]) / (half + 0.5)))


def underprediction(kind: Kind, values: Floats, observed: Floats) -> Floats:
    return overprediction(kind, -values[:, ::-1], -observed)


def wis_log1p(kind: Kind, values: Floats, observed: Floats) -> Floats:
    """The WIS of log(1 + x). An imported value of -1 or less has no logarithm, and its cell no such score."""
    return np.where((values > -1).all(axis=1), wis(kind, np.log1p(values), np.log1p(observed)), np.nan)


def ae_median(kind: Kind, values: Floats, observed: Floats) -> Floats:
    return np.asarray(np.abs(values[:, kind.question.levels.index(0.5)] - observed))


def bias(kind: Kind, values: Floats, observed: Floats) -> Floats:
    """From -1, where all quantiles are below the observation, to 1, where all are above it."""
    levels, seen = np.array(kind.question.levels), observed[:, None]
    median = values[:, kind.question.levels.index(0.5)]
    highest_below = np.where(values <= seen, levels, 0).max(axis=1)
    lowest_above = np.where(values >= seen, levels, 1).min(axis=1)
    return np.where(observed == median, 0, 1 - 2 * np.where(observed < median, highest_below, lowest_above))


def central_intervals(kind: Kind) -> dict[str, tuple[int, int]]:
    """By their width in percent, the slots of the ends of the central intervals, the narrowest first."""
    slots = {round(level, 6): at for at, level in enumerate(kind.question.levels)}
    return {
        f"{round(100 - 200 * level, 4):g}": (at, slots[round(1 - level, 6)])
        for level, at in reversed(slots.items())
        if level < 0.5 and round(1 - level, 6) in slots
    }


def coverage(low: int, high: int, kind: Kind, values: Floats, observed: Floats) -> Floats:
    return ((values[:, low] <= observed) & (observed <= values[:, high])).astype(float)


def log_score(kind: Kind, values: Floats, observed: Floats) -> Floats:
    mean, size = negative_binomial.fit_quantiles(np.maximum(values, 0), kind.question.levels)
    return with_limits(kind, negative_binomial.log_mass(observed, mean, size))
