"""Which cells a file must hold, given those that it does hold."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from formats.definitions.asks import requires
from formats.grid import Block, Grid, crossed
from formats.locations import UNKNOWN
from formats.tables.table import Mask


def needed_cells(grids: Sequence[Grid], held: Mapping[int, Mask]) -> list[Mask]:
    """For each grid, the cells that are required. `held` has the file's cells, by question position."""
    needed = [np.zeros(grid.size, bool) for grid in grids]
    for ask in grids[0].definition.asks_of(grids[0].due):
        parts = [(at, block) for at, grid in enumerate(grids) for block in grid.blocks if block.ask is ask]
        seeds = {at: held[at] & block.cells for at, block in parts if at in held}
        for at, block in parts:
            grid, is_required = grids[at], requires(ask.kinds, grids[at].question.kind)
            cells = crossed(block.required).ravel() & (ask.is_compulsory and is_required)
            if not cells[block.cells].all():
                for source, seed in seeds.items():
                    if is_required or grids[source].question.kind == grid.question.kind:
                        cells |= seed if source == at else _mirrored(grids[source], seed, grid, block)
                cells = _with_required_values(grid, block, cells & block.cells)
            needed[at] |= cells
    return needed


def _mirrored(source: Grid, held: Mask, grid: Grid, block: Block) -> Mask:
    """The cells that this grid needs because the file holds their twins in another question.

    Twins differ only in a required target or in their kind.
    """
    cells = np.zeros(grid.size + 1, bool)  # The last stands for UNKNOWN.
    by_target = held.reshape(source.extent)
    for (at, name), (own_at, own_name) in product(
        enumerate(source.axes.targets), enumerate(grid.axes.targets)
    ):
        if name == own_name or block.required[1][own_at]:
            same = grid.cells_named(source.axes._replace(targets=[own_name]))
            cells[same[by_target[:, at].ravel()]] = True
    return cells[:UNKNOWN]


def _with_required_values(grid: Grid, block: Block, cells: Mask) -> Mask:
    """The cells, and beside each of them those with the required values of each axis."""
    cube = cells.reshape(grid.extent)
    for axis, required in enumerate(block.required):
        if len(required) > 1 and required.any():
            others = [other for other in range(cube.ndim) if other != axis]
            cube = cube | (cube.any(axis=axis, keepdims=True) & np.expand_dims(required, others))
    return cube.ravel()
