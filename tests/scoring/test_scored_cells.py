"""Narrowing a model's scores to some of its cells."""

from itertools import product

import numpy as np

from formats.packing import pack_arrays, unpack_arrays
from scoring.maths.cell_scores import Scores
from scoring.runs.scorecards import ScoredCells


def test_every_choice_of_cells_keeps_just_their_scores():
    cells, values = np.array([2, 3, 7, 8]), np.arange(8.0).reshape(4, 2)
    scored = ScoredCells(cells, Scores(values, cells / 10), -cells)
    for is_kept in map(np.array, product([False, True], repeat=4)):
        own = scored.take(is_kept)
        assert own.cells.tolist() == cells[is_kept].tolist() == (-own.shifts).tolist()
        assert own.scores.values.tolist() == values[is_kept].tolist()
        assert own.scores.shares.tolist() == (cells[is_kept] / 10).tolist()


def test_stored_arrays_can_be_changed_without_touching_the_next_reading():
    data = pack_arrays({"odd": np.arange(3, dtype=np.uint8), "values": np.ones(3), "none": np.empty(0)})
    for array in unpack_arrays(data).values():
        array[:] = 0
    assert unpack_arrays(data)["values"].tolist() == [1, 1, 1]
