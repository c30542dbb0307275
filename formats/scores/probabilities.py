"""Scores of forecasts that give probabilities."""

from dataclasses import replace

import numpy as np

from formats.kinds import Kind
from formats.scores.base import Rule
from formats.tables.table import Floats

LOG_SCORE_MEANING = "The logarithm of the chance that the model gave to what happened. 0 is perfect."
_BRIER_MEANING = "The squared distance between a stated chance and what happened."
_CONVENTIONAL_FLOOR = -10.0


def with_limits(kind: Kind, logs: Floats) -> Floats:
    """Return the log scores with the question's `zero_score` and `floor` applied."""
    scoring = kind.question.scoring
    if scoring.zero_score is not None:
        logs = np.where(np.isneginf(logs), scoring.zero_score, logs)
    return logs if scoring.floor is None else np.maximum(logs, scoring.floor)


def binary_log_score(kind: Kind, values: Floats, observed: Floats) -> Floats:
    """Return the logarithm of the probability that each cell gave to the observed presence or absence."""
    return with_limits(kind, np.where(observed > 0, np.log(values[:, -1]), np.log1p(-values[:, -1])))


def brier(kind: Kind, values: Floats, observed: Floats) -> Floats:
    """Return the squared distance of each probability of presence from 1 if present, and else from 0."""
    return np.asarray((values[:, -1] - (observed > 0)) ** 2)


def log_score(kind: Kind, values: Floats, observed: Floats) -> Floats:
    """Return the logarithm of the probability that each cell gave to the observed bin or category."""
    given = kind.probabilities(values)[np.arange(len(values)), kind.outcome_index(observed)]
    return with_limits(kind, np.log(np.maximum(given, 0)))


def floored_log_score(kind: Kind, values: Floats, observed: Floats) -> Floats:
    """Return each cell's log score, or -10 if that is higher."""
    return np.maximum(log_score(kind, values, observed), _CONVENTIONAL_FLOOR)


def ranked_probability(kind: Kind, values: Floats, observed: Floats) -> Floats:
    """Return each cell's ranked probability score.

    It is NaN if a category outside the order has a chance, or happened.
    """
    probabilities = kind.probabilities(values)
    outcomes = kind.outcome_index(observed)
    gaps = probabilities.cumsum(axis=1)
    gaps -= np.arange(gaps.shape[1]) >= outcomes[:, None]
    ordered_count = gaps.shape[1] - len(kind.question.former_categories)
    is_ordered = (outcomes < ordered_count) & ~probabilities[:, ordered_count:].any(axis=1)
    return np.where(is_ordered, np.einsum("ij,ij->i", gaps, gaps), np.nan)


def cdf_brier(kind: Kind, values: Floats, observed: Floats) -> Floats:
    """Return each cell's mean Brier score over the points that its forecast has."""
    happened = np.arange(values.shape[1]) >= kind.outcome_index(observed)[:, None]
    return np.asarray(np.nanmean((values - happened) ** 2, axis=1))


_FLOORED_LOG_SCORE = Rule(
    name="log_score_floored",
    label="Log score floored at −10",
    meaning="The log score, with no cell below −10.",
    kinds=("categories",),
    formula=floored_log_score,
    higher_is_better=True,
    can_rank=True,
    preference=2,
)

RULES = (
    Rule(
        name="log_score",
        label="Log score",
        meaning=LOG_SCORE_MEANING,
        kinds=("bins", "categories"),
        formula=log_score,
        higher_is_better=True,
        can_rank=True,
        preference=1,
    ),
    _FLOORED_LOG_SCORE,
    # Bins have this score too, and cannot be ranked by it.
    replace(_FLOORED_LOG_SCORE, kinds=("bins",), can_rank=False),
    Rule(
        name="rps",
        label="Ranked probability score",
        meaning="Like a Brier score, and a near miss costs less than a far one.",
        kinds=("bins", "categories"),
        formula=ranked_probability,
        needs_order=True,
        can_rank=True,
        preference=4,
    ),
    Rule(
        name="log_score",
        label="Log score",
        meaning=LOG_SCORE_MEANING,
        kinds=("binary",),
        formula=binary_log_score,
        higher_is_better=True,
        can_rank=True,
        preference=1,
    ),
    Rule(
        name="brier",
        label="Brier score",
        meaning=_BRIER_MEANING,
        kinds=("binary",),
        formula=brier,
        can_rank=True,
        preference=3,
    ),
    Rule(
        name="brier",
        label="Mean Brier score",
        meaning=_BRIER_MEANING,
        kinds=("cdf",),
        formula=cdf_brier,
        varies_with_slots=True,
        can_rank=True,
        preference=3,
        editor_label="Brier score",
    ),
)
