"""The "no change" baseline: the last known value, with the spread of past changes."""

from functools import lru_cache

import numpy as np

from formats.grid import Grid
from formats.kinds import Kind
from formats.kinds.bins import Bins
from formats.kinds.cdf import Cdf
from formats.tables.table import Floats, Indexes
from formats.truth import Observed

_PATHS, _SEED = 1000, 20200406
_SERIES_AT_ONCE = 200


def suits(kind: Kind) -> bool:
    """Whether the question can have this baseline: numbers by week or day, but not presence or samples."""
    periods = kind.question.periods
    is_short = periods is not None and periods.length in ("week", "day")
    return is_short and kind.observes_numbers and not (kind.has_free_slots or kind.truth_is_presence)


def no_change(grid: Grid, known: Observed) -> Floats:
    """The baseline's matrix for the grid. A series without a known value gets no forecast."""
    places, targets, _, strata = grid.extent
    values = np.full((places * targets * strata, len(grid.periods), len(grid.kind.ids)), np.nan)
    if len(known) and grid.periods:
        first = int(known.periods.min())
        series = np.full((len(values), known.periods.max() - first + 1), np.nan)
        series[(known.locations * targets + known.targets) * strata + known.strata, known.periods - first] = (
            known.values
        )
        rows = np.flatnonzero(~np.isnan(series).all(axis=1))
        for chunk in np.split(rows, range(_SERIES_AT_ONCE, len(rows), _SERIES_AT_ONCE)):
            values[chunk] = _forecast(grid.kind, series[chunk], np.array(grid.periods) - first)
    by_axis = values.reshape(places, targets, strata, len(grid.periods), len(grid.kind.ids))
    return by_axis.swapaxes(2, 3).reshape(grid.size, len(grid.kind.ids))


@lru_cache(maxsize=256)
def _shares(step: int) -> Floats:
    """A number from 0 to 1 for each path, evenly spread and shuffled, that picks its change in that step."""
    return (np.random.Generator(np.random.PCG64([_SEED, step])).permutation(_PATHS) + 0.5) / _PATHS


def _forecast(kind: Kind, series: Floats, periods: Indexes) -> Floats:
    """Each series' forecast, shaped (series, periods, slots).

    `periods` are positions among the columns of `series`, or beyond them.
    """
    rows, columns = np.arange(len(series)), np.arange(series.shape[1])
    latest = np.maximum.accumulate(np.where(np.isnan(series), -1, columns), axis=1)
    changes = np.diff(series, axis=1, append=np.nan)
    # A series without any change has the one change 0.
    count = np.maximum(2 * (~np.isnan(changes)).sum(axis=1, keepdims=True), 1)
    both_signs = np.nan_to_num(np.sort(np.hstack([changes, -changes]), axis=1))
    sums, taken, found = np.zeros((len(series), _PATHS)), np.zeros(len(series), np.int64), []
    for period in periods.tolist():
        # A period that was known already has its own value, and no spread.
        last = latest[:, min(max(period, 0), series.shape[1] - 1)]
        last = np.where(last < 0, latest[:, -1], last)
        steps = np.maximum(period - last, 0)
        sums[steps < taken], taken[steps < taken] = 0, 0
        for step in range(int(taken.min()), int(steps.max())):
            own = np.flatnonzero((taken <= step) & (step < steps))
            sums[own] += both_signs[own[:, None], (_shares(step) * count[own]).astype(np.int64)]
        taken = steps
        found.append(_cells(kind, series[rows, last][:, None], sums))
    return np.stack(found, axis=1)


def _cells(kind: Kind, last: Floats, sums: Floats) -> Floats:
    """One period's cells, from each series' last value and its paths' summed changes.

    Every path is also taken with the other sign, so the median is the last value exactly.
    """
    question, sizes = kind.question, np.sort(np.abs(sums), axis=1)
    offsets = np.hstack([-sizes[:, ::-1], np.zeros_like(last), sizes])
    if isinstance(kind, Cdf):
        return np.asarray((np.maximum(last + offsets, 0)[:, :, None] <= kind.thresholds).mean(axis=1))
    if isinstance(kind, Bins):
        outcomes = kind.outcome_index(last + offsets)[:, :, None] == np.arange(len(kind.outcomes))
        # Half a path in each bin keeps a short history from claiming certainty.
        counts = outcomes.sum(axis=1) + 0.5
        return np.hstack([last] * kind.first_bin + [counts / counts.sum(axis=1, keepdims=True)])
    at = np.rint(np.array(question.levels or [0.5]) * 2 * _PATHS).astype(np.int64)
    lowest = -np.inf if question.minimum is None else question.minimum
    return np.asarray(np.clip(last + offsets[:, at], lowest, question.maximum))
