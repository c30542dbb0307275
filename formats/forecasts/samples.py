"""Giving samples their slots, and checking their number and how they run through the cells.

One sample may have a value in several cells, such as one for each week of a trajectory. The cells that it
must run through are *joint*, and form a group.
"""

from collections.abc import Callable, Sequence

import numpy as np

from formats.forecasts.answers import SampleIds
from formats.grid import AXIS_NAMES, Grid
from formats.kinds.checks import Placed
from formats.report import Unreadable
from formats.tables import Column
from formats.tables.table import Indexes, Mask, group_rows
from formats.text import counted, quote

# A file's ids decide the width of its matrix, so this keeps a file with wrong ids from filling the memory.
_MOST_VALUES = 30_000_000


def sample_slots(grid: Grid, cells: Indexes, ids: Column, rows: Indexes) -> tuple[Indexes, int]:
    """Return each row's slot, and the number of slots. A sample has the same one in all of its joint cells.

    Only `rows` are looked at, and the others get the slot 0. Raises Unreadable if there are far too many.
    """
    group_of_row = grid.joint_groups()[cells[rows]]
    _, id_of_row = ids.distinct
    first_rows, sample_of_row = group_rows(group_of_row, id_of_row[rows])
    # The samples are sorted by group, so a sample's slot is its distance from the first of its group.
    group_of_sample = group_of_row[first_rows]
    slot_of_sample = np.arange(len(first_rows)) - np.searchsorted(group_of_sample, group_of_sample)
    width = int(slot_of_sample.max()) + 1
    if width * grid.size > max(_MOST_VALUES, grid.question.samples.at_most * grid.size):
        summary = (
            f"{grid.question.label} has {width:,} sample ids in one joint forecast, which is past the limit."
        )
        raise Unreadable("too_large", summary)
    slots = np.zeros(len(cells), np.int64)
    slots[rows] = slot_of_sample[sample_of_row]
    return slots, width


def check_samples(grid: Grid, placed: Placed, ids: SampleIds) -> None:
    """Report cells with too few or too many samples, and samples that run through the wrong cells."""
    _check_counts(grid, placed)
    _check_courses(grid, placed, ids)


def _check_counts(grid: Grid, placed: Placed) -> None:
    """Report the answered cells whose number of samples is outside their limits."""
    is_given = placed.lines > 0
    counts = is_given.sum(axis=1)
    # The last of the limits is for rows without a cell.
    fewest = grid.limits["fewest_samples"][:-1]
    most = grid.limits["most_samples"][:-1]
    is_wrong = (counts > 0) & ((counts < fewest) | (counts > most))
    first_wrong = is_wrong.argmax()
    wanted = f"{fewest[first_wrong]:,.0f}"
    if most[first_wrong] > fewest[first_wrong]:
        wanted += f" to {most[first_wrong]:,.0f}"
    summary = f"The number of samples is not {wanted} in {{cells}}."
    placed.flag("sample_count", is_given & is_wrong[:, None], summary, lambda cell: f"has {counts[cell]:,}")


def _check_courses(grid: Grid, placed: Placed, ids: SampleIds) -> None:
    """Report samples that do not all run through the same cells.

    As in hubValidations, samples may be joint over more than is asked, if all of them are.
    """
    joint = grid.question.samples.joint
    # These three have an item for each row.
    cells, slots = np.nonzero(placed.lines)
    samples = ids.codes[cells, slots]
    # The last assignment to an item wins, so going backwards leaves each sample's first cell.
    first_cell_of_sample = np.zeros(len(ids.names), np.int64)
    first_cell_of_sample[samples[::-1]] = cells[::-1]
    first_cells = first_cell_of_sample[samples]
    joint_in_file = [
        name
        for name, positions in zip(AXIS_NAMES, grid.coordinates, strict=True)
        if name in joint or (positions[cells] != positions[first_cells]).any()
    ]
    if not _are_uneven(grid, joint_in_file, cells, samples).any():
        return

    def flag(code: str, is_wrong: Mask, summary: str, explain: Callable[[int], str]) -> None:
        """Report the marked rows by cell. `explain` says what is wrong with a sample."""
        is_flagged = np.zeros(placed.lines.shape, bool)
        is_flagged[cells[is_wrong], slots[is_wrong]] = True

        def detail(cell: int) -> str:
            """Name the cell's first wrong sample, and explain it."""
            sample = ids.codes[cell, is_flagged[cell].argmax()]
            return f"has the sample {quote(ids.names[sample])}, {explain(sample)}"

        placed.flag(code, is_flagged, summary, detail)

    groups = grid.joint_groups()
    flag(
        "mixed_samples",
        groups[cells] != groups[first_cells],
        "A sample id is shared between forecasts that are not joint in {cells}.",
        lambda sample: f"which {grid.describe(first_cell_of_sample[sample])} has too",
    )
    # An id that is shared between groups has been reported, and now counts as one sample in each.
    _, samples_within_groups = group_rows(groups[cells], samples)
    flag(
        "uneven_samples",
        _are_uneven(grid, joint, cells, samples_within_groups),
        "A sample does not run through the same cells as the others in {cells}.",
        lambda sample: f"which runs through {counted(int((samples == sample).sum()), 'cell')}",
    )


def _are_uneven(grid: Grid, joint: Sequence[str], cells: Indexes, samples: Indexes) -> Mask:
    """Mark the rows of samples whose course through the joint axes is not that of most samples.

    `cells` and `samples` give each row's cell and sample.
    """
    # A step is a position on the joint axes, such as the second week, whatever the other axes say.
    other_axes = [name for name in AXIS_NAMES if name not in joint]
    _, step_of_row = group_rows(grid.joint_groups(other_axes)[cells])
    # A course is a set of steps. The sum of a random number for each step stands for the set.
    number_of_step = np.random.default_rng(0).integers(1 << 32, size=step_of_row.max() + 1)
    course_of_row = np.bincount(samples, number_of_step[step_of_row])[samples]
    courses, row_counts = np.unique(course_of_row, return_counts=True)
    return np.asarray(course_of_row != courses[row_counts.argmax()])
