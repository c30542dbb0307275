"""One cell's forecast as a centre with ranges around it, using only what the forecast states."""

import math
from dataclasses import dataclass, field

import numpy as np

from formats.kinds.base import Kind
from formats.tables.table import Floats

# These are the lower levels that the outer range may have, the preferred first.
_OUTER_LEVELS = (0.05, 0.025, 0.1)
_INNER_LEVEL = 0.25


@dataclass(frozen=True)
class Spread:
    """A forecast of one cell as charts draw it: a centre, and the ranges around it."""

    centre: float
    # The ends of each range by its chance in percent, the widest first.
    ranges: dict[int, tuple[float, float]] = field(default_factory=dict)


def spread_of(kind: Kind, cell: Floats) -> Spread | None:
    """Return the centre and ranges of one cell's values.

    It returns None if the cell is not answered, or its kind has no numbers to range over.
    """
    if np.isnan(cell).all():
        return None
    if levels := kind.question.levels:
        stated = {
            round(level, 6): value
            for level, value in zip(levels, cell.tolist(), strict=True)
            if not math.isnan(value)
        }
        return _spread_of_quantiles(stated)
    percentiles = kind.intervals(cell[None, :])
    if percentiles is not None:
        lowest, low, centre, high, highest = percentiles[0].tolist()
        return Spread(centre, {90: (lowest, highest), 50: (low, high)})
    if kind.outcomes and not kind.truth_is_presence:
        return None
    return Spread(float(kind.centre(cell[None, :])[0]))


def _spread_of_quantiles(stated: dict[float, float]) -> Spread:
    """Return the median and up to two central ranges of a cell, from its values by level.

    The median is interpolated, and is NaN if all levels lie on one side of 0.5.
    """
    paired_levels = [level for level in stated if level < 0.5 and round(1 - level, 6) in stated]
    outer_level = next((level for level in (*_OUTER_LEVELS, *paired_levels) if level in paired_levels), None)
    ranges = {}
    for level in (outer_level, _INNER_LEVEL):
        if level is not None and level in paired_levels:
            percent = math.floor(round(100 - 200 * level, 4))
            ranges[percent] = (stated[level], stated[round(1 - level, 6)])
    median = np.interp(0.5, list(stated), list(stated.values()), math.nan, math.nan)
    return Spread(float(median), ranges)
