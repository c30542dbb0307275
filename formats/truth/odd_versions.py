"""Finding what looks wrong in the dated versions of a load. Each finding is a warning.

The other checks see only each cell's latest value. But the earlier versions say what the teams could know, so
the baselines of closed rounds are built from them.
"""

import datetime as dt
from collections.abc import Iterator

import numpy as np

from formats.report import EXAMPLES, Problem
from formats.tables.dates import NO_DATE
from formats.tables.table import Floats, Indexes, group_rows
from formats.text import counted, listing, rounded
from formats.truth.observations import Observations
from formats.truth.oddities import LEAST_GAP
from formats.truth.result import Truth
from formats.truth.revisions import Revisions

# Early reports can be a small part of the final count, so only a vast ratio is far off.
_FAR_FROM_LATEST = 20
# A vast ratio shows in a sample as well.
_MOST_ROWS_COMPARED = 20_000
# An agency in another time zone may be a day ahead.
_MOST_DAYS_AHEAD = 1
# The running week or month is dated by its last day.
_MOST_DAYS_AHEAD_OF_A_PERIOD = 31


def odd_versions(truth: Truth, stored: Revisions | None, today: dt.date) -> Iterator[Problem]:
    """Yield a warning for each way in which a load's dated versions look wrong.

    `stored` has the versions of earlier loads. A version that is among those unchanged is not judged again.
    """
    revisions = truth.revisions
    if not revisions or truth.observations is None:
        return
    days = [day.toordinal() for day in revisions.days]
    changed_days = [
        day for day in days if not stored or stored.checksums.get(day) != revisions.checksums[day]
    ]
    are_periods = any(problem.code == "versions_dated" for problem in truth.report.problems)
    last_day = today.toordinal() + (_MOST_DAYS_AHEAD_OF_A_PERIOD if are_periods else _MOST_DAYS_AHEAD)
    if days_to_come := [day for day in changed_days if day > last_day]:
        summary = f"There are versions of days that are still to come: {_list_days(days_to_come)}."
        yield Problem("version_ahead", summary, len(days_to_come))

    # The latest version is the truth itself, which the other checks judge.
    earlier_days = [day for day in changed_days if day < days[-1]]
    rows = np.flatnonzero(np.isin(revisions.as_of, earlier_days))
    if not rows.size:
        return
    sample = revisions.where(rows[:: len(rows) // _MOST_ROWS_COMPARED + 1])
    yield from _far_from_latest(sample, truth.observations)
    if stored:
        yield from _rewritten(revisions.where(rows), stored.where(np.isin(stored.as_of, earlier_days)))


def _far_from_latest(earlier: Revisions, latest: Observations) -> Iterator[Problem]:
    """Warn of versions whose total for a target is far from the latest values of the same cells."""
    values = earlier.observations.numbers("value")
    undated = Revisions(latest, np.full(len(latest), NO_DATE))
    latest_values = _values_in(undated, earlier, on_same_day=False)
    is_shared = ~np.isnan(values + latest_values)
    targets = earlier.observations.labels("target")
    first_rows, group_of_row = group_rows(earlier.as_of, targets.distinct[1])
    totals = np.bincount(group_of_row, np.where(is_shared, np.abs(values), 0))
    latest_totals = np.bincount(group_of_row, np.where(is_shared, np.abs(latest_values), 0))
    has_fractions = np.bincount(group_of_row, is_shared & (values != np.rint(values))) > 0

    low = np.minimum(totals, latest_totals)
    high = np.maximum(totals, latest_totals)
    is_far = (high > _FAR_FROM_LATEST * low) & (has_fractions | (high - low >= _FAR_FROM_LATEST * LEAST_GAP))
    far_groups = np.flatnonzero(is_far).tolist()
    if not far_groups:
        return
    examples = [
        f"{targets.text(first_rows[group])} as of {dt.date.fromordinal(earlier.as_of[first_rows[group]])}: "
        f"{rounded(totals[group])}, against {rounded(latest_totals[group])} now, in the cells compared"
        for group in far_groups[:EXAMPLES]
    ]
    summary = f"The values are far from the latest in {counted(len(far_groups), 'earlier version')}."
    yield Problem("version_far_off", summary, len(far_groups), examples)


def _rewritten(earlier: Revisions, stored: Revisions) -> Iterator[Problem]:
    """Warn of versions that give a cell another value than is stored for that same day."""
    gaps = earlier.observations.numbers("value") - _values_in(stored, earlier, on_same_day=True)
    days = np.unique(earlier.as_of[np.nan_to_num(gaps) != 0]).tolist()
    if days:
        summary = f"These files change what was known on earlier days: {_list_days(days)}."
        yield Problem("version_rewritten", summary, len(days))


def _values_in(reference: Revisions, rows: Revisions, *, on_same_day: bool) -> Floats:
    """Return the value that the reference has for the cell of each of those rows, or NaN if it has none."""
    both = Revisions.joined([reference, rows])
    _, cell_of_row = both.observations.groups()
    keys: list[Indexes] = [cell_of_row, both.as_of] if on_same_day else [cell_of_row]
    first_rows, group_of_row = group_rows(*keys)
    matches = first_rows[group_of_row[len(reference) :]]
    return np.where(matches < len(reference), both.observations.numbers("value")[matches], np.nan)


def _list_days(days: list[int]) -> str:
    """List some days, which are given as ordinals."""
    return listing(str(dt.date.fromordinal(day)) for day in days)
