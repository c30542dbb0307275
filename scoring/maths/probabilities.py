"""Scores of forecasts that give probabilities. Each takes the kind, cells by slots, and the observations."""

import numpy as np

from formats.kinds import Kind
from formats.tables.table import Floats

_CONVENTIONAL_FLOOR = -10.0


def with_limits(kind: Kind, logs: Floats) -> Floats:
    """The log scores with the question's `zero_score` and `floor` applied."""
    scoring = kind.question.scoring
    if scoring.zero_score is not None:
        logs = np.where(np.isneginf(logs), scoring.zero_score, logs)
    return logs if scoring.floor is None else np.maximum(logs, scoring.floor)


def binary_log_score(kind: Kind, values: Floats, observed: Floats) -> Floats:
    return with_limits(kind, np.where(observed > 0, np.log(values[:, -1]), np.log1p(-values[:, -1])))


def brier(kind: Kind, values: Floats, observed: Floats) -> Floats:
    return np.asarray((values[:, -1] - (observed > 0)) ** 2)


def log_score(kind: Kind, values: Floats, observed: Floats) -> Floats:
    given = kind.probabilities(values)[np.arange(len(values)), kind.outcome_index(observed)]
    return with_limits(kind, np.log(np.maximum(given, 0)))


def floored_log_score(kind: Kind, values: Floats, observed: Floats) -> Floats:
    return np.maximum(log_score(kind, values, observed), _CONVENTIONAL_FLOOR)


def ranked_probability(kind: Kind, values: Floats, observed: Floats) -> Floats:
    """The ranked probability score. NaN if a category outside the order has a chance or happened."""
    probabilities, outcomes = kind.probabilities(values), kind.outcome_index(observed)
    gaps = probabilities.cumsum(axis=1)
    gaps -= np.arange(gaps.shape[1]) >= outcomes[:, None]
    ordered = gaps.shape[1] - len(kind.question.former_categories)
    is_ordered = (outcomes < ordered) & ~probabilities[:, ordered:].any(axis=1)
    return np.where(is_ordered, np.einsum("ij,ij->i", gaps, gaps), np.nan)


def cdf_brier(kind: Kind, values: Floats, observed: Floats) -> Floats:
    """The mean Brier score over the points that the forecast has."""
    happened = np.arange(values.shape[1]) >= kind.outcome_index(observed)[:, None]
    return np.asarray(np.nanmean((values - happened) ** 2, axis=1))
