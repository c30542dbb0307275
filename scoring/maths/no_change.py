"""The "no change" baseline: the last known value, with the spread of past changes."""

from functools import lru_cache

import numpy as np

from formats.grid import Grid
from formats.kinds import Kind
from formats.kinds.bins import Bins
from formats.kinds.cdf import Cdf
from formats.tables.table import Floats, Indexes
from formats.truth import Observed

# The spread comes from this many random paths of past changes, which are the same in every run.
_PATHS = 1000
_SEED = 20200406
_SERIES_AT_ONCE = 200


def suits(kind: Kind) -> bool:
    """Return whether the question can have this baseline: numbers by week or day, not presence or samples."""
    periods = kind.question.periods
    is_short = periods is not None and periods.length in ("week", "day")
    return is_short and kind.observes_numbers and not (kind.has_free_slots or kind.truth_is_presence)


def no_change(grid: Grid, known: Observed) -> Floats:
    """Return the "no change" forecast for the grid, shaped (cells, slots).

    A location, target and stratum without any known value gets NaN.
    """
    places, targets, _, strata = grid.extent
    values = np.full((places * targets * strata, len(grid.periods), len(grid.kind.ids)), np.nan)
    if len(known) and grid.periods:
        first_period = int(known.periods.min())
        # A series is one location, target and stratum. This is shaped (series, known periods).
        series = np.full((len(values), known.periods.max() - first_period + 1), np.nan)
        series_numbers = (known.locations * targets + known.targets) * strata + known.strata
        series[series_numbers, known.periods - first_period] = known.values
        rows = np.flatnonzero(~np.isnan(series).all(axis=1))
        for chunk in np.split(rows, range(_SERIES_AT_ONCE, len(rows), _SERIES_AT_ONCE)):
            values[chunk] = _forecast(grid.kind, series[chunk], np.array(grid.periods) - first_period)
    by_axis = values.reshape(places, targets, strata, len(grid.periods), len(grid.kind.ids))
    return by_axis.swapaxes(2, 3).reshape(grid.size, len(grid.kind.ids))


@lru_cache(maxsize=256)
def _shares(step: int) -> Floats:
    """Return a number from 0 to 1 for each path, which picks the path's change in that step.

    The numbers are evenly spread, and shuffled anew for each step.
    """
    generator = np.random.Generator(np.random.PCG64([_SEED, step]))
    return (generator.permutation(_PATHS) + 0.5) / _PATHS


def _forecast(kind: Kind, series: Floats, periods: Indexes) -> Floats:
    """Return each series' forecast, shaped (series, periods, slots).

    `periods` are positions among the columns of `series`, or beyond them.
    """
    rows = np.arange(len(series))
    columns = np.arange(series.shape[1])
    # For each column, this is the latest one up to it that has a value, or -1.
    latest_known = np.maximum.accumulate(np.where(np.isnan(series), -1, columns), axis=1)
    changes = np.diff(series, axis=1, append=np.nan)
    # A series without any change has the one change 0.
    change_counts = np.maximum(2 * (~np.isnan(changes)).sum(axis=1, keepdims=True), 1)
    both_signs = np.nan_to_num(np.sort(np.hstack([changes, -changes]), axis=1))
    # Each period goes on from the paths of the one before, so no step is taken twice.
    path_sums = np.zeros((len(series), _PATHS))
    steps_taken = np.zeros(len(series), np.int64)
    by_period = []
    for period in periods.tolist():
        # A period that was known already has its own value, and no spread.
        start = latest_known[:, min(max(period, 0), series.shape[1] - 1)]
        start = np.where(start < 0, latest_known[:, -1], start)
        steps = np.maximum(period - start, 0)
        starts_again = steps < steps_taken
        path_sums[starts_again] = 0
        steps_taken[starts_again] = 0
        for step in range(int(steps_taken.min()), int(steps.max())):
            moving = np.flatnonzero((steps_taken <= step) & (step < steps))
            picks = (_shares(step) * change_counts[moving]).astype(np.int64)
            path_sums[moving] += both_signs[moving[:, None], picks]
        steps_taken = steps
        by_period.append(_cells(kind, series[rows, start][:, None], path_sums))
    return np.stack(by_period, axis=1)


def _cells(kind: Kind, last: Floats, path_sums: Floats) -> Floats:
    """Return one period's forecast of each series, from its last value and its paths' summed changes.

    Every path is also taken with the other sign, so the median is the last value exactly.
    """
    question = kind.question
    sizes = np.sort(np.abs(path_sums), axis=1)
    offsets = np.hstack([-sizes[:, ::-1], np.zeros_like(last), sizes])
    if isinstance(kind, Cdf):
        return np.asarray((np.maximum(last + offsets, 0)[:, :, None] <= kind.thresholds).mean(axis=1))
    if isinstance(kind, Bins):
        outcomes = kind.outcome_index(last + offsets)[:, :, None] == np.arange(len(kind.outcomes))
        # Half a path in each bin keeps a short history from claiming certainty.
        counts = outcomes.sum(axis=1) + 0.5
        probabilities: Floats = counts / counts.sum(axis=1, keepdims=True)
        return np.hstack([last, probabilities]) if kind.first_bin else probabilities
    positions = np.rint(np.array(question.levels or [0.5]) * 2 * _PATHS).astype(np.int64)
    lowest = -np.inf if question.minimum is None else question.minimum
    return np.asarray(np.clip(last + offsets[:, positions], lowest, question.maximum))
