"""Pooling samples. A sample is always taken whole, through all of the cells that are sampled jointly."""

import zlib
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from formats.definitions.questions import Samples
from formats.kinds import answered
from formats.tables.table import Floats, Indexes, Mask


def on_common_courses(forecasts: Floats, groups: Indexes, least_members: int) -> Floats:
    """Keep in each group of joint cells only samples that run through the same cells. The rest becomes NaN.

    Suppose that two members give four weeks, and a third only the first of them. Its samples are no courses
    through the four weeks, so it is left out there. If only one of the three gave the four weeks, just the
    first week would be pooled.
    """
    kept = np.full(forecasts.shape, np.nan)
    for cells in cells_of_groups(groups):
        values = forecasts[:, cells]
        course = _best_course(answered(values), max(least_members, 2))
        # The axes are members and samples.
        is_whole = np.asarray(~np.isnan(values[:, course]).any(axis=1))
        kept[:, cells[course]] = np.where(is_whole[:, None], values[:, course], np.nan)
    return kept


def _best_course(has_cell: Mask, least_members: int) -> Mask:
    """Mark the cells of one group that are pooled, given which cells each member has.

    The sets of cells on offer are those that one member has, that two share, and that all share. Of those
    that enough members have, it is the largest that half of them have. Failing that, it is the one with the
    most cells times members.
    """
    has_cell = has_cell[has_cell.any(axis=1)]
    if not len(has_cell):
        return np.zeros(has_cell.shape[1], bool)

    def merit(course: Mask) -> tuple[bool, bool, int]:
        """Sort a set of cells by how well it stands for the members."""
        cells = int(course.sum())
        members = int(has_cell[:, course].all(axis=1).sum()) if cells else 0
        is_usual = 2 * members >= len(has_cell)
        return members >= least_members, is_usual, cells if is_usual else cells * members

    of_one = list(np.unique(has_cell, axis=0))
    of_two = [first & second for first, second in combinations(of_one, 2)]
    courses: list[Mask] = [*of_one, *of_two, np.asarray(has_cell.all(axis=0))]
    return max(courses, key=merit)


def pooled_samples(forecasts: Floats, shares: Floats, groups: Indexes, limits: Samples) -> Floats:
    """Draw samples from the members in proportion to their shares, and return them shaped (cells, samples).

    `forecasts` must be `on_common_courses`, and `shares` is shaped (members, cells). Nothing is random. There
    are as many samples as the members could give together, within the question's limits.
    """
    member_count, cell_count, width = forecasts.shape
    # With a multiple of their own number, members that agree give their own distribution back.
    count = max(min(member_count, limits.at_most // width), 1) * width
    count = int(np.clip(count, limits.at_least, limits.at_most))
    pooled = np.full((cell_count, count), np.nan)
    for group in cells_of_groups(groups):
        cells = group[shares[:, group].any(axis=0)]
        if not cells.size:
            continue
        # The axes are members and samples.
        totals = forecasts[:, cells].sum(axis=1)
        # Whoever comes first gives its lowest sample. A checksum leaves that to chance, and not to the ids.
        members = np.argsort([zlib.crc32(row.tobytes()) for row in totals], kind="stable")
        givers = members[_turns(shares[members, cells[0]], count)]
        # This has the position of each of the pool's samples among those of the member that gives it.
        picks = np.empty(count, np.int64)
        for member in np.unique(givers):
            sample_count = np.count_nonzero(~np.isnan(totals[member]))
            lowest_first = np.argsort(totals[member], kind="stable")[:sample_count]
            # Drawing evenly from the lowest to the highest keeps the spread, however the file was ordered.
            places = np.flatnonzero(givers == member)
            picks[places] = lowest_first[places * sample_count // count]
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
