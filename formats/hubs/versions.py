"""The dated versions of a hub's time series."""

import datetime as dt

import numpy as np
import pyarrow as pa

from formats.truth.observations import Observations
from formats.truth.revisions import Revisions


def with_version(series: Revisions, values: Observations, *, since: dt.date, by: dt.date) -> Revisions:
    """Return the series, with one more version if it does not give exactly those values on the day `by`.

    The new version has every value of each target that differs, so that it can be read alone, and a blank
    for each value that has been taken back. It has the first day from `since` on which all of that was known.
    """
    stated = series.on(by)
    targets = _differing_targets(stated.observations, values)
    if not targets:
        return series
    version = Observations.merged([values, _blanked(stated.observations)])
    version = version.where(version.matching("target", targets))
    period_ends = version.numbers("day")
    # Days are ordinals here.
    last_period_end = period_ends[period_ends <= by.toordinal()].max(initial=0)
    last_version_day = stated.as_of.max(initial=0)
    known_from = max(since.toordinal(), last_version_day, last_period_end)
    as_of = np.full(len(version), min(known_from, by.toordinal()))
    return Revisions(version, as_of).over(series)


def _differing_targets(old: Observations, new: Observations) -> set[str]:
    """Return the targets in which a cell has another value. A blank is the same as no row."""
    both = Observations(pa.concat_tables([old.table, new.table]))
    if not len(both):
        return set()
    first_row_of_cell, cell_of_row = both.groups()
    # These two have a value for each cell that either side has.
    before = np.full(len(first_row_of_cell), np.nan)
    after = np.full(len(first_row_of_cell), np.nan)
    before[cell_of_row[: len(old)]] = old.numbers("value")
    after[cell_of_row[len(old) :]] = new.numbers("value")
    is_same = (before == after) | (np.isnan(before) & np.isnan(after))
    return both.where(first_row_of_cell[~is_same]).targets


def _blanked(observations: Observations) -> Observations:
    """Return a blank for each cell that has a value."""
    valued = observations.where(observations.has_value)
    return valued.with_values(np.full(len(valued), np.nan))
