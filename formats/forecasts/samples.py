"""Giving samples their slots, and checking their number and how they run through the cells."""

import numpy as np

from formats.forecasts.answers import SampleIds
from formats.grid import Grid
from formats.kinds.checks import Placed
from formats.report import Unreadable
from formats.tables import Column
from formats.tables.table import Indexes, Mask, group_rows
from formats.text import counted, quote

_AXES = ("location", "target", "period", "dimension")
_MOST_VALUES = 30_000_000


def sample_slots(grid: Grid, cells: Indexes, ids: Column, rows: Indexes) -> tuple[Indexes, int]:
    """Each row's slot, and how many there are. A sample has the same one in all of its joint cells."""
    groups = grid.joint_groups()[cells[rows]]
    first, sample = group_rows(groups, ids.distinct[1][rows])
    ranks = np.arange(len(first)) - np.searchsorted(groups[first], groups[first])
    width = int(ranks.max()) + 1
    if width * grid.size > max(_MOST_VALUES, grid.question.samples.at_most * grid.size):
        summary = (
            f"{grid.question.label} has {width:,} sample ids in one joint forecast, which is past the limit."
        )
        raise Unreadable("too_large", summary)
    slots = np.zeros(len(cells), np.int64)
    slots[rows] = ranks[sample]
    return slots, width


def check_samples(grid: Grid, placed: Placed, ids: SampleIds) -> None:
    given = placed.lines > 0
    counts, fewest, most = (
        given.sum(axis=1),
        grid.limits["fewest_samples"][:-1],
        grid.limits["most_samples"][:-1],
    )
    is_wrong = (counts > 0) & ((counts < fewest) | (counts > most))
    low, high = fewest[is_wrong.argmax()], most[is_wrong.argmax()]
    wanted = f"{low:,.0f}" + (f" to {high:,.0f}" if high > low else "")
    summary = f"The number of samples is not {wanted} in {{cells}}."
    placed.flag("sample_count", given & is_wrong[:, None], summary, lambda cell: f"has {counts[cell]:,}")
    _check_coverage(grid, placed, ids)


def _check_coverage(grid: Grid, placed: Placed, ids: SampleIds) -> None:
    """Report samples that do not all run through the same cells.

    As in hubValidations, samples may be joint over more than is asked, if all of them are.
    """
    cells, slots = np.nonzero(placed.lines)
    sample, joint = ids.codes[cells, slots], grid.question.samples.joint
    first_cell = np.zeros(len(ids.names), np.int64)
    first_cell[sample[::-1]] = cells[::-1]
    wider = [
        name
        for name, axis in zip(_AXES, grid.coordinates, strict=True)
        if name in joint or (axis[cells] != axis[first_cell[sample]]).any()
    ]
    if not _are_uneven(grid, wider, cells, sample).any():
        return

    def flag(code: str, rows: Mask, summary: str, says: str) -> None:
        where = np.zeros(placed.lines.shape, bool)
        where[cells[rows], slots[rows]] = True

        def detail(cell: int) -> str:
            code = ids.codes[cell, where[cell].argmax()]
            spans = counted(int((sample == code).sum()), "cell")
            return f"has the sample {quote(ids.names[code])}, " + says.format(
                first=grid.describe(first_cell[code]), spans=spans
            )

        placed.flag(code, where, summary, detail)

    groups = grid.joint_groups()
    summary = "A sample id is shared between forecasts that are not joint in {cells}."
    flag("mixed_samples", groups[cells] != groups[first_cell[sample]], summary, "which {first} has too")
    uneven = _are_uneven(grid, list(joint), cells, group_rows(groups[cells], sample)[1])
    summary = "A sample does not run through the same cells as the others in {cells}."
    flag("uneven_samples", uneven, summary, "which runs through {spans}")


def _are_uneven(grid: Grid, joint: list[str], cells: Indexes, sample: Indexes) -> Mask:
    """The rows of samples whose course through the joint axes is not that of most samples."""
    _, step = group_rows(grid.joint_groups([name for name in _AXES if name not in joint])[cells])
    # A course is a set of steps. The sum of a random number for each step stands for the set.
    marks = np.random.default_rng(0).integers(1 << 32, size=step.max() + 1)
    courses = np.bincount(sample, marks[step])[sample]
    distinct, rows = np.unique(courses, return_counts=True)
    return np.asarray(courses != distinct[rows.argmax()])
