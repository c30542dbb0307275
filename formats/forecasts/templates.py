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
class TemplateSection:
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
        """Return how many rows the section takes in the template's file."""
        rows = 0
        uncounted = self.cells.copy()
        for block in reversed(self.grid.blocks):  # Where blocks overlap, the last gives the values.
            cell_count = int((uncounted & block.cells).sum())
            rows += cell_count * int(self._slots(block).sum())
            uncounted &= ~block.cells
        return rows

    def _slots(self, block: Block) -> Mask:
        """Mark the slots that the section has in that block's cells."""
        return block.allowed_slots if self.has_optional_slots else _fewest_slots(self.grid, block)


def whole_template(grids: Sequence[Grid]) -> list[TemplateSection]:
    """Return every cell that the round asks for, but optional samples for one location only."""
    return _completed(grids, {grid.question.position: _cells_to_show(grid) for grid in grids})


def short_template(grids: Sequence[Grid]) -> list[TemplateSection]:
    """Return the required cells, and the optional ones of one location as an example."""
    wanted = {grid.question.position: _at_first_location(grid, _cells_to_show(grid)) for grid in grids}
    return _completed(grids, wanted)


def smallest_template(grids: Sequence[Grid]) -> list[TemplateSection]:
    """Return the least that a file can hold: the required rows or, if there are none, a single answer."""
    required = needed_cells(grids, {})
    wanted = {grid.question.position: cells for grid, cells in zip(grids, required, strict=True)}
    blocks = [(grid, block) for grid in grids for block in grid.blocks]
    if blocks and not any(cells.any() for cells in required):
        grid, block = min(blocks, key=lambda grid_and_block: _rows_of_one_answer(*grid_and_block))
        wanted[grid.question.position][_first_cell(grid, block)] = True
    return _completed(grids, wanted, has_optional_slots=False)


def _completed(
    grids: Sequence[Grid], wanted: Mapping[int, Mask], *, has_optional_slots: bool = True
) -> list[TemplateSection]:
    """Return a template of the wanted cells, and of those that a file with them must have too.

    `wanted` marks cells by the position of their question. A question without any cell gets no section.
    """
    sections = []
    for grid, needed in zip(grids, needed_cells(grids, wanted), strict=True):
        cells = needed | wanted[grid.question.position]
        if cells.any():
            sections.append(TemplateSection(grid, cells, has_optional_slots))
    return sections


def _cells_to_show(grid: Grid) -> Mask:
    """Mark the asked cells that a whole template shows, which for samples are those of one location.

    Where an ask lists dates, the periods that ended before the round are left out, unless all of them did.
    """
    cells = grid.asked
    if any(block.ask.dates for block in grid.blocks):  # A list of dates has those that are over, too.
        is_to_come = np.array([end >= grid.due for end in grid.period_ends])
        # The periods' mask gains an axis, since cells are shaped (locations, targets, periods, strata).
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
    """Return the fewest rows that a file needs in order to answer the block at all."""
    cells = math.prod(max(int(required.sum()), 1) for required in block.required)
    return cells * int(_fewest_slots(grid, block).sum())


def _first_cell(grid: Grid, block: Block) -> int:
    """Return the block's first cell that has a required value on each axis that has any."""
    positions = []
    for required, allowed in zip(block.required, block.allowed, strict=True):
        choices = required if required.any() else allowed
        positions.append(int(choices.argmax()))
    return int(np.ravel_multi_index(positions, grid.extent))


def template_forecast(layout: Layout) -> Forecast:
    """Return the whole template as matrices, which hold every cell in memory at once."""
    answers = []
    for section in whole_template(layout.grids):
        grid = section.grid
        values = np.where(section.cells[:, None], grid.template(), np.nan)
        ids = numbered_samples(grid, values) if grid.kind.has_free_slots else None
        answers.append(Answer(grid, values, ids))
    return Forecast(answers)


def numbered_samples(grid: Grid, values: Floats) -> SampleIds:
    """Return ids for a matrix of samples that has none. They count from 1, on through each joint group."""
    is_answered = answered(values)
    samples_in_a_cell = values.shape[1]
    # The groups with an answered cell are numbered from 0, without gaps.
    _, group_numbers = np.unique(grid.joint_groups()[is_answered], return_inverse=True)
    group_of_cell = np.zeros(grid.size, np.int64)
    group_of_cell[is_answered] = group_numbers
    sample_count = (int(group_of_cell.max()) + 1) * samples_in_a_cell
    names = [str(number) for number in range(1, sample_count + 1)]
    codes = group_of_cell[:, None] * samples_in_a_cell + np.arange(samples_in_a_cell)
    return SampleIds(names, codes)
