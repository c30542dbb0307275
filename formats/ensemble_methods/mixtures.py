"""The quantiles of a mixture of distributions, each of which is known only by its own quantiles.

Each member's distribution is turned into about 200 values, each with the probability that it stands for. A
cell's values are then sorted together, and a quantile is the value at which their probability reaches the
level. So the quantiles cannot cross, and each lies between the lowest and the highest that a member gave.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy  # It loads its parts on first use, so a process that pools nothing does not pay for them.

from formats.tables.table import Floats, Indexes

# A distribution is followed in steps of this many standard deviations of a normal variable. In the middle
# that is 1.2% of the probability, and in the tails much less.
_STEP = 0.03
# It is followed this far on either side, or to its outermost level if that is further.
_REACH = 3.0
# The levels 0 and 1 are taken to be this far from the ends, since a normal variable has no such quantiles.
_EDGE = 1e-6
# Larger values could overflow on the way.
_LARGEST = 1e100
_VALUES_AT_ONCE = 250_000


class _Steps(NamedTuple):
    """The points at which forecasts with some levels are followed."""

    # Each point is a value of a standard normal variable.
    points: Floats
    probabilities: Floats
    # The position of each level among the points.
    of_levels: Indexes


class _SortedCell(NamedTuple):
    """All members' values in one cell, in rising order."""

    values: Floats
    # The probability of each value, times its member's weight.
    masses: Floats
    # The position of the member that each value is from.
    members: Indexes


def mixed_quantiles(levels: Sequence[float], forecasts: Floats, shares: Floats) -> Floats:
    """Return the quantiles of the members' mixture, shaped (cells, levels).

    `forecasts` is shaped (members, cells, levels), and `shares` (members, cells). A member has NaN only in
    the cells where its share is 0.
    """
    reached = np.clip(levels, _EDGE, 1 - _EDGE)
    mixed = [
        _quantiles(cell.values, cell.masses, reached) for cell in _sorted_cells(levels, forecasts, shares)
    ]
    return np.array(mixed)


def mixed_quantiles_without_each(levels: Sequence[float], forecasts: Floats, shares: Floats) -> Floats:
    """Return for each member `mixed_quantiles` of the others, shaped (members, cells, levels).

    It is NaN where no other member is left. Each cell is sorted only once.
    """
    reached = np.clip(levels, _EDGE, 1 - _EDGE)
    mixed = np.empty(forecasts.shape)
    for position, cell in enumerate(_sorted_cells(levels, forecasts, shares)):
        mixed[:, position] = _quantiles_without_each(cell, len(forecasts), reached)
        # Taking most of a sum away from it would leave little but rounding errors.
        heaviest = shares[:, position].argmax()
        others_masses = np.where(cell.members == heaviest, 0, cell.masses)
        mixed[heaviest, position] = _quantiles(cell.values, others_masses, reached)
    return mixed


def _quantiles_without_each(cell: _SortedCell, member_count: int, levels: Floats) -> Floats:
    """Return for each member the cell's quantiles without it, shaped (members, levels).

    The others reach a level where all members together reach it plus what the member itself has up to there.
    """
    cumulative = cell.masses.cumsum()
    if not cumulative[-1]:
        return np.full((member_count, len(levels)), np.nan)
    # These have a row for each member, and a column for each of its values in rising order.
    positions = np.argsort(cell.members, kind="stable").reshape(member_count, -1)
    members_cumulative = cell.masses[positions].cumsum(axis=1)
    others_cumulative = cumulative[positions] - members_cumulative
    # From here on, the columns are the levels.
    wanted = levels * (cumulative[-1] - members_cumulative[:, -1:])
    values_passed = np.array(list(map(np.searchsorted, others_cumulative, wanted)))
    passed_mass = np.take_along_axis(np.pad(members_cumulative, ((0, 0), (1, 0))), values_passed, axis=1)
    return np.asarray(cell.values.take(cumulative.searchsorted(wanted + passed_mass), mode="clip"))


def _quantiles(values: Floats, masses: Floats, levels: Floats) -> Floats:
    """Return the first of the sorted values at which the masses reach each level. NaN if they are all 0."""
    cumulative = masses.cumsum()
    total = cumulative[-1]
    if not total:
        return np.full(len(levels), np.nan)
    return np.asarray(values[cumulative.searchsorted(levels * total)])


def _sorted_cells(levels: Sequence[float], forecasts: Floats, shares: Floats) -> Iterator[_SortedCell]:
    """Yield the sorted values of each cell. Only a few cells' values are in memory at a time."""
    steps = _steps_for(tuple(levels))
    member_count, cell_count = shares.shape
    members = np.repeat(np.arange(member_count, dtype=np.min_scalar_type(member_count)), len(steps.points))
    cells_at_once = max(_VALUES_AT_ONCE // len(members), 1)
    for start in range(0, cell_count, cells_at_once):
        cells = slice(start, start + cells_at_once)
        # From here on, the axes are cells, members, and levels or points.
        quantiles = np.nan_to_num(forecasts[:, cells].swapaxes(0, 1)).clip(-_LARGEST, _LARGEST)
        curves = _curves(steps, np.sort(quantiles, axis=-1))  # An imported member's quantiles may cross.
        for values, weights in zip(curves, shares.T[cells], strict=True):
            order = np.argsort(values, axis=None)
            masses = np.outer(weights, steps.probabilities)
            yield _SortedCell(values.take(order), masses.take(order), members.take(order))


@lru_cache(maxsize=64)
def _steps_for(levels: tuple[float, ...]) -> _Steps:
    """Return the points at which forecasts with those levels are followed. The levels are among them."""
    stated = scipy.special.ndtri(np.clip(levels, _EDGE, 1 - _EDGE))
    ends = np.unique([min(-_REACH, stated[0]), *stated, max(_REACH, stated[-1])])
    stretches = [
        np.linspace(start, end, int(np.ceil((end - start) / _STEP)), endpoint=False)
        for start, end in pairwise(ends)
    ]
    points = np.concatenate([*stretches, ends[-1:]])
    borders = scipy.special.ndtr((points[:-1] + points[1:]) / 2)
    return _Steps(points, np.diff(borders, prepend=0, append=1), np.searchsorted(points, stated))


def _curves(steps: _Steps, quantiles: Floats) -> Floats:
    """Return each forecast's value at each of the points. The last axis of `quantiles` is the levels.

    A monotone cubic goes through the quantiles. Beyond them, each tail is that of the normal distribution
    which has the two outermost quantiles on that side.
    """
    points = steps.points
    if len(steps.of_levels) == 1:
        return np.repeat(quantiles, len(points), axis=-1)
    stated = points[steps.of_levels]
    first = steps.of_levels[0]
    last = steps.of_levels[-1]
    slopes = np.diff(quantiles, axis=-1) / np.diff(stated)
    lower_tail = quantiles[..., :1] + slopes[..., :1] * (points[:first] - stated[0])
    with np.errstate(over="ignore"):  # A slope next to zero has no reciprocal, and SciPy then takes it as 0.
        middle = scipy.interpolate.PchipInterpolator(stated, quantiles, axis=-1)(points[first:last])
    upper_tail = quantiles[..., -1:] + slopes[..., -1:] * (points[last:] - stated[-1])
    return np.concatenate([lower_tail, middle, upper_tail], axis=-1)
