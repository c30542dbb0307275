"""A round's template: a valid forecast with placeholders for values.

This module chooses the template's cells. `template_files` writes them, a few at a time.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from formats.forecasts.answers import Answer, Forecast, SampleIds
from formats.forecasts.requirements import needed_cells
from formats.grid import Block, Grid
from formats.kinds import answered
from formats.layouts.base import Layout
from formats.tables.table import Floats, Indexes, Mask


@dataclass(frozen=True)
class TemplatePart:
    """The cells that a template has of one question."""

    grid: Grid
    cells: Mask
    has_optional_slots: bool = True

    def values(self, cells: Indexes) -> Floats:
        """Return the placeholders of some of its cells, with NaN in the slots that it leaves out."""
        values = np.full((len(cells), len(self.grid.kind.ids)), np.nan)
        for block in self.grid.blocks:
            values[block.cells[cells]] = self.grid.placeholders(self._slots(block))
        return values

    def count_rows(self) -> int:
        rows = 0
        uncounted = self.cells.copy()
        for block in reversed(self.grid.blocks):  # Where blocks overlap, the last gives the values.
            rows += int((uncounted & block.cells).sum()) * int(self._slots(block).sum())
            uncounted &= ~block.cells
        return rows

    def _slots(self, block: Block) -> Mask:
        return block.allowed_slots if self.has_optional_slots else _fewest_slots(self.grid, block)


def whole_template(grids: Sequence[Grid]) -> list[TemplatePart]:
    """Return every cell that the round asks for, but optional samples for one location only."""
    return _completed(grids, {grid.question.position: _wanted(grid) for grid in grids})


def short_template(grids: Sequence[Grid]) -> list[TemplatePart]:
    """Return the required cells, and the optional ones of one location as an example."""
    wanted = {grid.question.position: _at_first_location(grid, _wanted(grid)) for grid in grids}
    return _completed(grids, wanted)


def smallest_template(grids: Sequence[Grid]) -> list[TemplatePart]:
    """Return the least that a file can hold: the required rows or, if there are none, a single answer."""
    required = needed_cells(grids, {})
    wanted = {grid.question.position: cells for grid, cells in zip(grids, required, strict=True)}
    blocks = [(grid, block) for grid in grids for block in grid.blocks]
    if blocks and not any(cells.any() for cells in required):
        grid, block = min(blocks, key=lambda pair: _rows_of_one_answer(*pair))
        wanted[grid.question.position][_first_cell(grid, block)] = True
    return _completed(grids, wanted, has_optional_slots=False)


def _completed(
    grids: Sequence[Grid], wanted: Mapping[int, Mask], *, has_optional_slots: bool = True
) -> list[TemplatePart]:
    """Return the wanted cells, and those that a file with them must hold too."""
    parts = []
    for grid, needed in zip(grids, needed_cells(grids, wanted), strict=True):
        cells = needed | wanted[grid.question.position]
        if cells.any():
            parts.append(TemplatePart(grid, cells, has_optional_slots))
    return parts


def _wanted(grid: Grid) -> Mask:
    cells = grid.asked
    if any(block.ask.dates for block in grid.blocks):  # A list of dates has those that are over, too.
        is_to_come = np.array([end >= grid.due for end in grid.period_ends])
        to_come = (cells.reshape(grid.extent) & is_to_come[:, None]).ravel()
        if to_come.any():
            cells = to_come
    return _at_first_location(grid, cells) if grid.kind.has_free_slots else cells


def _at_first_location(grid: Grid, cells: Mask) -> Mask:
    """Return those of the cells that are at the first location that has any."""
    by_location = cells.reshape(grid.extent[0], -1)
    first = by_location.any(axis=1).argmax()
    kept = np.zeros_like(by_location)
    kept[first] = by_location[first]
    return kept.ravel()


def _fewest_slots(grid: Grid, block: Block) -> Mask:
    """Return the block's required slots, if a cell can do with those alone, and otherwise all of them."""
    required = block.required_slots
    is_enough = required.any() and len(grid.kind.only(required).ids) == required.sum()
    return required if is_enough else block.allowed_slots


def _rows_of_one_answer(grid: Grid, block: Block) -> int:
    cells = math.prod(max(int(required.sum()), 1) for required in block.required)
    return cells * int(_fewest_slots(grid, block).sum())


def _first_cell(grid: Grid, block: Block) -> int:
    """Return the block's first cell that has a required value on each axis that has any."""
    positions = [
        int((required if required.any() else allowed).argmax())
        for required, allowed in zip(block.required, block.allowed, strict=True)
    ]
    return int(np.ravel_multi_index(positions, grid.extent))


def template_forecast(layout: Layout) -> Forecast:
    """Return the whole template as matrices, which hold every cell in memory at once."""
    answers = []
    for part in whole_template(layout.grids):
        grid = part.grid
        values = np.where(part.cells[:, None], grid.template(), np.nan)
        ids = numbered_samples(grid, values) if grid.kind.has_free_slots else None
        answers.append(Answer(grid, values, ids))
    return Forecast(answers)


def numbered_samples(grid: Grid, values: Floats) -> SampleIds:
    """Ids from 1 on, for a matrix of samples that has none."""
    cells, count = answered(values), values.shape[1]
    groups = np.zeros(grid.size, np.int64)
    groups[cells] = np.unique(grid.joint_groups()[cells], return_inverse=True)[1]
    names = [str(number + 1) for number in range((int(groups.max()) + 1) * count)]
    return SampleIds(names, groups[:, None] * count + np.arange(count))
