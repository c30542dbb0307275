"""Pooling samples. A sample is always taken whole, through all of the cells that are sampled jointly."""

from collections.abc import Iterator

import numpy as np

from formats.definitions.questions import Samples
from formats.kinds import answered
from formats.tables.table import Floats, Indexes, Mask


def on_common_courses(forecasts: Floats, groups: Indexes) -> Floats:
    """Keep in each group of joint cells only samples that run through the same cells. The rest becomes NaN.

    Suppose that two members give four weeks, and a third only the first of them. Its samples are no courses
    through the four weeks, so it is left out there. If only one of the three gave the four weeks, just the
    first week would be pooled.
    """
    kept = np.full(forecasts.shape, np.nan)
    for cells in cells_of_groups(groups):
        values = forecasts[:, cells]
        course = _best_course(answered(values))
        # The axes are members and samples.
        is_whole = np.asarray(~np.isnan(values[:, course]).any(axis=1))
        kept[:, cells[course]] = np.where(is_whole[:, None], values[:, course], np.nan)
    return kept


def _best_course(has_cell: Mask) -> Mask:
    """Mark the cells of one group that are pooled, given which cells each member has.

    It is the largest set of cells that a member has, and that at least two members and half of them have too.
    Failing that, it is the set with the most cells times members, which is one that two have if there is any.
    """
    present = int(has_cell.any(axis=1).sum())

    def merit(course: Mask) -> tuple[bool, bool, int]:
        """Sort a set of cells by how well it stands for the members."""
        cells = int(course.sum())
        members = int(has_cell[:, course].all(axis=1).sum()) if cells else 0
        is_usual = 2 * members >= present
        return members > 1, is_usual, cells if is_usual else cells * members

    return np.asarray(max(np.unique(has_cell, axis=0), key=merit))


def pooled_samples(forecasts: Floats, shares: Floats, groups: Indexes, limits: Samples) -> Floats:
    """Draw samples from the members in proportion to their shares, and return them shaped (cells, samples).

    `forecasts` must be `on_common_courses`, and `shares` is shaped (members, cells). Nothing is random. There
    are as many samples as the members could give together, within the question's limits.
    """
    member_count, cell_count, width = forecasts.shape
    count = int(np.clip(member_count * width, limits.at_least, limits.at_most))
    pooled = np.full((cell_count, count), np.nan)
    for group in cells_of_groups(groups):
        cells = group[shares[:, group].any(axis=0)]
        if not cells.size:
            continue
        givers = _turns(shares[:, cells[0]], count)
        # This has the position of each of the pool's samples among those of the member that gives it.
        picks = np.empty(count, np.int64)
        for member in np.unique(givers):
            totals = forecasts[member, cells].sum(axis=0)
            lowest_first = np.argsort(totals, kind="stable")[: np.count_nonzero(~np.isnan(totals))]
            # Drawing evenly from the lowest to the highest keeps the spread, however the file was ordered.
            places = np.flatnonzero(givers == member)
            picks[places] = lowest_first[places * len(lowest_first) // count]
        # In this order, identical members give their own samples back.
        order = np.argsort(picks, kind="stable")
        pooled[cells] = forecasts[givers[order], cells[:, None], picks[order]]
    return pooled


def _turns(shares: Floats, count: int) -> Indexes:
    """Return the member that gives each of that many samples. Each member's turns are evenly spaced."""
    members = np.flatnonzero(shares)
    # A member's k-th turn is due after k - 1/2 of its own intervals. The earliest turns are taken.
    due = (np.arange(count)[:, None] + 0.5) / shares[members]
    earliest = np.argsort(due, axis=None, kind="stable")[:count]
    return members[earliest % len(members)]


def cells_of_groups(groups: Indexes) -> Iterator[Indexes]:
    """Yield the positions of each group's cells, given the number of each cell's group."""
    order = np.argsort(groups, kind="stable")
    yield from np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)
