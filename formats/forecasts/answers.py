"""A forecast as one matrix for each question that it answers, and its stored form."""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from formats.grid import Axes, Grid
from formats.kinds import answered
from formats.locations import UNKNOWN
from formats.packing import pack_arrays, unpack_arrays
from formats.tables.table import Floats, Indexes, Mask
from formats.text import counted


@dataclass(frozen=True)
class SampleIds:
    """Which sample each value of a matrix belongs to."""

    names: Sequence[str]
    # Each value of the matrix has here its sample's position among the names.
    codes: Indexes


@dataclass(frozen=True)
class Answer:
    """The forecast of one question: the grid's cells by slots, NaN where it has no value."""

    grid: Grid
    values: Floats
    sample_ids: SampleIds | None = None
    # An imported file's horizons may disagree with its dates. This is each cell's stated one minus its own.
    shifts: Indexes | None = None

    @cached_property
    def answered(self) -> Mask:
        """Mark the cells that have any value."""
        return answered(self.values)

    @property
    def asked_cells(self) -> int:
        """Return how many of the cells that the round asks for are answered."""
        return int((self.answered & self.grid.asked).sum())

    @property
    def locations(self) -> int:
        """Return how many locations have an answered cell."""
        by_location = self.answered.reshape(self.grid.extent).any(axis=(1, 2, 3))
        return int(by_location.sum())


class Forecast:
    """A model's answers for one round. It leaves out empty answers, and is false if it has none."""

    def __init__(self, answers: Sequence[Answer]) -> None:
        self._answers = {answer.grid.question.position: answer for answer in answers if answer.answered.any()}

    def __iter__(self) -> Iterator[Answer]:
        return iter(self._answers.values())

    def __bool__(self) -> bool:
        return bool(self._answers)

    def get(self, grid: Grid) -> Answer | None:
        """Return the answer to the grid's question, or None if there is none."""
        return self._answers.get(grid.question.position)

    def values(self, grid: Grid) -> Floats | None:
        """Return the matrix for the grid's question, or None if that is not answered."""
        answer = self.get(grid)
        return answer.values if answer else None

    @property
    def digest(self) -> str:
        """Return a hash of the values alone, which does not depend on how the file was written.

        It does not cover which cells and slots have the values, or the ids of samples.
        """
        digest = hashlib.sha256()
        for answer in self:
            digest.update(answer.values[~np.isnan(answer.values)].tobytes())
        return digest.hexdigest()

    def has_same_values(self, other: "Forecast") -> bool:
        """Return whether another forecast on the same grids has the same value in every cell and slot."""
        if self._answers.keys() != other._answers.keys():
            return False
        return all(
            np.array_equal(answer.values, other._answers[position].values, equal_nan=True)
            for position, answer in self._answers.items()
        )

    def overview(self) -> list[dict[str, Any]]:
        """Return each answer's targets, output type and numbers of cells and locations, for a verdict."""
        return [
            {
                "targets": answer.grid.question.target_names,
                "output_type": answer.grid.question.output_type,
                "cells": int(answer.answered.sum()),
                "of": int((answer.grid.asked | answer.answered).sum()),
                "locations": answer.locations,
            }
            for answer in self
        ]

    def pack(self) -> bytes:
        """Return the stored form: each answer's answered cells, with the names of its axes and slots."""
        index = []
        arrays: dict[str, NDArray[Any]] = {}
        for position, answer in enumerate(self):
            index.append(_index_entry(answer))
            cells = np.flatnonzero(answer.answered)
            arrays[f"cells {position}"] = cells.astype(np.int32)
            arrays[f"values {position}"] = answer.values[cells]
            if answer.sample_ids:
                arrays[f"ids {position}"] = answer.sample_ids.codes[cells].astype(np.int32)
            if answer.shifts is not None:
                arrays[f"shifts {position}"] = answer.shifts[cells, None]
        index_json = f"[{', '.join(index)}]"
        return pack_arrays({"index": np.frombuffer(index_json.encode(), np.uint8), **arrays})

    @classmethod
    def unpack(cls, data: bytes, grids: Sequence[Grid], unnamed: Callable[[], Grid]) -> "Forecast":
        """Read a stored forecast onto today's grids.

        An older one does not name its axes, and has those of the grid that `unnamed` gives. Cells and slots
        are matched by name, and whatever has no place on those grids is dropped. Damaged data raises
        DamagedArrays.
        """
        arrays = unpack_arrays(data)
        if "index" in arrays:
            index = json.loads(arrays["index"].tobytes())
        else:
            source = unnamed()
            index = [{"kind": source.question.kind, "axes": source.axes, "slots": source.kind.ids}]
            arrays = {"cells 0": np.arange(source.size), "values 0": arrays["values"]}
        answers = []
        for position, entry in enumerate(index):
            stored = _StoredAnswer(
                kind=entry["kind"],
                axes=Axes(*entry["axes"]),
                slots=entry["slots"],
                cells=arrays[f"cells {position}"],
                values=arrays[f"values {position}"],
                sample_codes=arrays.get(f"ids {position}"),
                shifts=arrays.get(f"shifts {position}"),
            )
            answers += [stored.on_grid(grid) for grid in grids if stored.answers_question_of(grid)]
        return cls(sorted(answers, key=lambda answer: answer.grid.question.position))


def describe_answer(overview: dict[str, Any]) -> str:
    """Turn one entry of `Forecast.overview` into a line for people.

    An example is `cases (quantile): 8 of 12 cells, in 2 locations`.
    """
    question = f"{', '.join(overview['targets'])} ({overview['output_type']})"
    cells = f"{overview['cells']:,} of {counted(overview['of'], 'cell')}"
    return f"{question}: {cells}, in {counted(overview['locations'], 'location')}"


def _index_entry(answer: Answer) -> str:
    """Return the JSON text that names a stored answer's kind, axes and slots."""
    grid = answer.grid
    slot_names = answer.sample_ids.names if answer.sample_ids else grid.kind.ids
    slots_json = json.dumps(list(slot_names))
    # The axes may name thousands of places, so their JSON is made only once, and is pasted in.
    return f'{{"kind": "{grid.kind.question.kind}", "axes": {grid.axes_json}, "slots": {slots_json}}}'


@dataclass(frozen=True)
class _StoredAnswer:
    """An answer as it was stored. Its challenge may have gained locations, targets or slots since."""

    kind: str
    axes: Axes
    # These are the names of its slots or, for samples, their ids.
    slots: Sequence[str]
    # These are positions on the stored axes. Each of the arrays below has a row for each of them.
    cells: Indexes
    values: Floats
    sample_codes: Indexes | None
    shifts: Indexes | None

    def answers_question_of(self, grid: Grid) -> bool:
        """Return whether it is of the grid's kind, and its first target is one of the grid's."""
        return self.kind == grid.question.kind and self.axes.targets[0] in grid.axes.targets

    def on_grid(self, grid: Grid) -> Answer:
        """Return it as an answer on that grid, matching cells and slots by name and dropping any others."""
        cells = grid.cells_named(self.axes)[self.cells]
        values = _spread(self._values_in_slots_of(grid), cells, grid, blank=np.nan)
        sample_ids = None
        if self.sample_codes is not None:
            sample_ids = SampleIds(self.slots, _spread(self.sample_codes, cells, grid, blank=UNKNOWN))
        shifts = None
        if self.shifts is not None:
            shifts = _spread(self.shifts, cells, grid, blank=0)[:, 0]
        return Answer(grid, values, sample_ids, shifts)

    def _values_in_slots_of(self, grid: Grid) -> Floats:
        """Return the stored values with a column for each of the grid's slots, NaN in the new ones."""
        kind = grid.kind
        if kind.has_free_slots or list(self.slots) == list(kind.ids):
            return self.values
        slots = np.array([kind.find_id(name) for name in self.slots])
        is_kept = slots != UNKNOWN
        values = np.full((len(self.values), len(kind.ids)), np.nan)
        values[:, slots[is_kept]] = self.values[:, is_kept]
        return values


def _spread(rows: NDArray[Any], cells: Indexes, grid: Grid, blank: float) -> NDArray[Any]:
    """Return an array with a row for each of the grid's cells: `rows` at `cells`, and `blank` elsewhere.

    A row whose cell is UNKNOWN is dropped. If `cells` is the whole grid in order, it returns `rows` itself.
    """
    is_whole_grid = len(cells) == grid.size and (cells == np.arange(grid.size)).all()
    if is_whole_grid:
        return rows
    is_kept = cells != UNKNOWN
    spread = np.full((grid.size, rows.shape[1]), blank, rows.dtype)
    spread[cells[is_kept]] = rows[is_kept]
    return spread
