"""Toy scores, one for each way in which models can be compared."""

import numpy as np

from formats.scores import Rule


def worst_miss(kind, values, observed):
    return np.abs(values - observed[:, None]).max(axis=1)


RULES = (
    Rule(
        name="worst_miss",
        label="Worst miss",
        meaning="How far the furthest quantile was from what happened.",
        kinds=("quantiles",),
        formula=worst_miss,
        can_rank=True,
    ),
    Rule(
        name="boldness",
        label="Boldness",
        meaning="The worst miss again, for those who admire one.",
        kinds=("quantiles",),
        formula=worst_miss,
        higher_is_better=True,
        can_rank=True,
    ),
    Rule(
        name="miss_less_100",
        label="Miss less 100",
        meaning="The worst miss, with 100 forgiven.",
        kinds=("quantiles",),
        formula=lambda kind, values, observed: worst_miss(kind, values, observed) - 100,
        can_be_negative=True,
        can_rank=True,
    ),
    Rule(
        name="spread",
        label="Spread",
        meaning="How far apart the outer quantiles are.",
        kinds=("quantiles",),
        formula=lambda kind, values, observed: np.ptp(values, axis=1),
    ),
)
