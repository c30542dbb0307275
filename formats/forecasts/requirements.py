"""Which cells a file must have, given those that it does have.

Required values are conditional, as in the hubverse. Suppose that horizons 0 and 1 are required and Texas is
optional. A file may leave Texas out, but if it has any cell of Texas then it needs both horizons there.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from formats.definitions.asks import requires
from formats.grid import TARGET_AXIS, Block, Grid, crossed
from formats.tables.table import Mask


def needed_cells(grids: Sequence[Grid], sent: Mapping[int, Mask]) -> list[Mask]:
    """Mark the required cells of each of a round's grids.

    `sent` marks the cells that the file has, by the position of their question.
    """
    needed = [np.zeros(grid.size, bool) for grid in grids]
    for ask in grids[0].definition.asks_of(grids[0].due):
        blocks = [
            (position, block)
            for position, grid in enumerate(grids)
            for block in grid.blocks
            if block.ask is ask
        ]
        sent_for_ask = [
            (grids[position], sent[position] & block.cells) for position, block in blocks if position in sent
        ]
        for position, block in blocks:
            needed[position] |= _needed_in_block(grids[position], block, sent_for_ask)
    return needed


def _needed_in_block(grid: Grid, block: Block, sent_for_ask: Sequence[tuple[Grid, Mask]]) -> Mask:
    """Mark the block's required cells, given the cells of its ask that the file has in each question."""
    is_kind_required = requires(block.ask.kinds, grid.question.kind)
    if block.ask.is_compulsory and is_kind_required:
        cells = crossed(block.required).ravel()
    else:
        cells = np.zeros(grid.size, bool)
    if cells[block.cells].all():
        return cells
    for source, sent in sent_for_ask:
        if source is grid:
            cells |= sent
        elif is_kind_required or source.question.kind == grid.question.kind:
            cells |= _twins_of(source, sent, grid, block)
    return _with_required_values(grid, block, cells & block.cells)


def _twins_of(source: Grid, sent: Mask, grid: Grid, block: Block) -> Mask:
    """Mark the cells that `grid` needs because the file has their twins in the question of `source`.

    Twins differ only in a required target or in their kind.
    """
    # A twin that the grid lacks is UNKNOWN, which is -1, and so marks the spare item at the end.
    cells = np.zeros(grid.size + 1, bool)
    sent_by_axis = sent.reshape(source.extent)
    for source_target, source_name in enumerate(source.axes.targets):
        is_sent = sent_by_axis[:, source_target].ravel()
        for target, name in enumerate(grid.axes.targets):
            if name == source_name or block.required[TARGET_AXIS][target]:
                twins = grid.cells_named(source.axes._replace(targets=[name]))
                cells[twins[is_sent]] = True
    return cells[:-1]


def _with_required_values(grid: Grid, block: Block, cells: Mask) -> Mask:
    """Mark those cells, and beside each of them the ones that have the required values of each axis."""
    by_axis = cells.reshape(grid.extent)
    for axis, required in enumerate(block.required):
        if len(required) > 1 and required.any():
            other_axes = [other for other in range(by_axis.ndim) if other != axis]
            has_any_on_axis = by_axis.any(axis=axis, keepdims=True)
            by_axis = by_axis | (has_any_on_axis & np.expand_dims(required, other_axes))
    return by_axis.ravel()
