"""Mending the slips of rounding that the portal forgives and the hubverse's validators do not."""

import numpy as np

from formats.kinds import Kind
from formats.kinds.checks import EXACT_SUM
from formats.tables.numbers import NOISE
from formats.tables.table import Floats

# hubValidations compares a sum with 1 by R's `all.equal`, and this is that function's tolerance.
HUB_SUM_TOLERANCE = 1.5e-8


def exact_values(kind: Kind, values: Floats) -> Floats:
    """Return a forecast's matrix without its slips of rounding.

    A value that a validator accepts is not touched. Nor is one with a fault that the portal would reject,
    such as an imported file may have. The given matrix is never changed, and may be returned itself if there
    is nothing to mend.
    """
    question = kind.question
    if kind.holds_probabilities:
        values = _within_bounds(values, 0, 1)
    else:
        values = _within_bounds(values, question.minimum, question.maximum)
    if question.whole:
        nearest = np.rint(values)
        values = np.where(np.abs(values - nearest) <= NOISE, nearest, values)
    if question.output_type in ("quantile", "cdf"):
        values = _never_falling(values)
    if question.output_type == "pmf":
        values = _summing_to_one(kind, values)
    return values


def _within_bounds(values: Floats, minimum: float | None, maximum: float | None) -> Floats:
    """Move each value that is barely beyond a bound onto that bound. A bound of None is no bound."""
    lowest = -np.inf if minimum is None else minimum
    highest = np.inf if maximum is None else maximum
    return _if_close(np.clip(values, lowest, highest), values)


def _never_falling(values: Floats) -> Floats:
    """Raise each value that is barely below an earlier one of its cell to that value."""
    return _if_close(np.fmax.accumulate(values, axis=1), values)


def _if_close(mended: Floats, values: Floats) -> Floats:
    """Return each mended value that is within float noise of the given one, and otherwise the given one."""
    is_changed = (mended != values) & ~np.isnan(values)
    if not is_changed.any():
        return values
    with np.errstate(over="ignore"):
        is_close = np.abs(mended - values) <= NOISE * np.maximum(np.abs(values), 1)
    return np.where(is_close, mended, values)


def _summing_to_one(kind: Kind, values: Floats) -> Floats:
    """Return the matrix in which each cell whose sum is nearly 1 has the probabilities that are scored."""
    distance_from_one = np.abs(np.nansum(values, axis=1) - 1)
    forgiven = max(kind.question.checks.sum_tolerance, EXACT_SUM) + NOISE
    is_inexact = (distance_from_one > HUB_SUM_TOLERANCE) & (distance_from_one <= forgiven)
    if not is_inexact.any():
        return values
    mended = values.copy()
    mended[is_inexact] = kind.probabilities(values[is_inexact])
    return np.where(np.isnan(values), np.nan, mended)
