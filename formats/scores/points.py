"""Scores of forecasts that are one number for each cell."""

import numpy as np

from formats.kinds import Kind
from formats.scores.base import Rule
from formats.tables.table import Floats


def squared_error(kind: Kind, values: Floats, observed: Floats) -> Floats:
    """Return the square of each forecast's distance from its observation."""
    return (values[:, 0] - observed) ** 2


def absolute_error(kind: Kind, values: Floats, observed: Floats) -> Floats:
    """Return each forecast's distance from its observation."""
    return np.abs(values[:, 0] - observed)


RULES = (
    Rule(
        name="squared_error",
        label="Squared error",
        meaning="The square of the forecast's distance from what happened.",
        kinds=("mean",),
        formula=squared_error,
        can_rank=True,
        preference=9,
    ),
    Rule(
        name="absolute_error",
        label="Absolute error",
        meaning="How far the forecast was from what happened.",
        kinds=("median",),
        formula=absolute_error,
        can_rank=True,
        preference=10,
    ),
)
