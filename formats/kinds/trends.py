"""The chances of a rise and of a fall, as far as a forecast's quantiles state them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from formats.tables.numbers import NOISE
from formats.tables.table import Floats


class Chances(NamedTuple):
    """The chances that a value is above an earlier one, below it, and the same. Each is a lower limit."""

    rise: float
    fall: float
    same: float


def chances_of_change(
    levels: Sequence[float], cell: Floats, last: float, *, is_count: bool, minimum: float | None = None
) -> Chances:
    """Return the chances that one cell's quantiles give to a rise and to a fall from the last value.

    Between two levels the chance is interpolated. Nothing is assumed beyond the outermost ones, so quantiles
    that go up to 0.99 never give more than 0.99. A count has changed only if it rounds to another one, since
    many forecasts of counts have fractions. `minimum` is the lowest value that the question allows.
    """
    is_given = ~np.isnan(cell)
    stated_levels = np.array(levels)[is_given]
    quantiles = np.sort(cell[is_given])  # An imported forecast's quantiles may cross.
    # A mean of equal values can differ from them in its last digit.
    margin = 0.5 if is_count else NOISE * abs(last)
    fall = _chance_below(stated_levels, quantiles, last - margin)
    # A rise is a fall of the mirrored forecast.
    rise = _chance_below(1 - stated_levels[::-1], -quantiles[::-1], -(last + margin))
    can_fall = minimum is None or last > minimum
    at_most_fall = max(fall, stated_levels[0]) if can_fall else fall
    same = min(1 - rise, stated_levels[-1]) - at_most_fall
    return Chances(rise, fall, max(round(float(same), 12), 0.0))


def _chance_below(levels: Floats, quantiles: Floats, limit: float) -> float:
    """Return the chance of a value below the limit, which is 0 if no quantile is below it."""
    below = int((quantiles < limit).sum())
    if not below:
        return 0.0
    around = slice(below - 1, below + 1)
    return float(np.interp(limit, quantiles[around], levels[around]))
