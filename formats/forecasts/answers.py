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
    names: Sequence[str]
    # For each value of the matrix, its sample's position among the names.
    codes: Indexes


@dataclass(frozen=True)
class Answer:
    """The forecast of one question: the grid's cells by slots, NaN where it has no value."""

    grid: Grid
    values: Floats
    sample_ids: SampleIds | None = None
    # In an imported file whose horizons disagree with its dates: each cell's stated horizon minus its own.
    shifts: Indexes | None = None

    @cached_property
    def answered(self) -> Mask:
        return answered(self.values)

    @property
    def asked_cells(self) -> int:
        """How many of the cells that the round asks for are answered."""
        return int((self.answered & self.grid.asked).sum())

    @property
    def locations(self) -> int:
        return int(self.answered.reshape(self.grid.extent).any(axis=(1, 2, 3)).sum())


class Forecast:
    def __init__(self, answers: Sequence[Answer]) -> None:
        self._answers = {answer.grid.question.position: answer for answer in answers if answer.answered.any()}

    def __iter__(self) -> Iterator[Answer]:
        return iter(self._answers.values())

    def __bool__(self) -> bool:
        return bool(self._answers)

    def get(self, grid: Grid) -> Answer | None:
        """Its answer to the grid's question."""
        return self._answers.get(grid.question.position)

    def values(self, grid: Grid) -> Floats | None:
        answer = self.get(grid)
        return answer.values if answer else None

    @property
    def digest(self) -> str:
        """A hash of the values alone, so that it does not depend on how the file was written."""
        digest = hashlib.sha256()
        for answer in self:
            digest.update(answer.values[~np.isnan(answer.values)].tobytes())
        return digest.hexdigest()

    def overview(self) -> list[dict[str, Any]]:
        """What it holds, for a verdict."""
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
        """The stored form: the answered cells, with the names of their axes and slots."""
        index, arrays = [], dict[str, NDArray[Any]]()
        for at, answer in enumerate(self):
            cells, ids, kind = np.flatnonzero(answer.answered), answer.sample_ids, answer.grid.kind
            slots = json.dumps(list(ids.names if ids else kind.ids))
            # The axes may name thousands of places, so their JSON is made only once.
            index.append(
                f'{{"kind": "{kind.question.kind}", "axes": {answer.grid.axes_json}, "slots": {slots}}}'
            )
            arrays |= {f"cells {at}": cells.astype(np.int32), f"values {at}": answer.values[cells]}
            if ids:
                arrays[f"ids {at}"] = ids.codes[cells].astype(np.int32)
            if answer.shifts is not None:
                arrays[f"shifts {at}"] = answer.shifts[cells, None]
        return pack_arrays({"index": np.frombuffer(f"[{', '.join(index)}]".encode(), np.uint8), **arrays})

    @classmethod
    def unpack(cls, data: bytes, grids: Sequence[Grid], unnamed: Callable[[], Grid]) -> "Forecast":
        """Read a stored forecast onto today's grids.

        One that does not name its axes has those of `unnamed`.
        """
        arrays = unpack_arrays(data)
        if "index" in arrays:
            index = json.loads(arrays["index"].tobytes())
        else:
            source = unnamed()
            index = [{"kind": source.question.kind, "axes": source.axes, "slots": source.kind.ids}]
            arrays = {"cells 0": np.arange(source.size), "values 0": arrays["values"]}
        answers = [
            _on_grid(
                grid, stored, *(arrays.get(f"{name} {at}") for name in ("cells", "values", "ids", "shifts"))
            )
            for at, stored in enumerate(index)
            for grid in grids
            if stored["kind"] == grid.question.kind and stored["axes"][1][0] in grid.axes.targets
        ]
        return cls(sorted(answers, key=lambda answer: answer.grid.question.position))


def describe_part(part: dict[str, Any]) -> str:
    """One entry of `Forecast.overview`, as a line for people."""
    cells = f"{part['cells']:,} of {counted(part['of'], 'cell')}"
    return (
        f"{', '.join(part['targets'])} ({part['output_type']}): {cells}, "
        f"in {counted(part['locations'], 'location')}"
    )


def _on_grid(grid: Grid, stored: dict[str, Any], cells: Any, values: Any, ids: Any, shifts: Any) -> Answer:
    cells = grid.cells_named(Axes(*stored["axes"]))[cells]
    is_kept = cells != UNKNOWN

    def spread(rows: NDArray[Any], blank: float) -> NDArray[Any]:
        if len(cells) == grid.size and (cells == np.arange(grid.size)).all():
            return rows
        whole = np.full((grid.size, rows.shape[1]), blank, rows.dtype)
        whole[cells[is_kept]] = rows[is_kept]
        return whole

    if not grid.kind.has_free_slots and list(stored["slots"]) != list(grid.kind.ids):
        slots = np.array(list(map(grid.kind.find_id, stored["slots"])))
        widened = np.full((len(values), len(grid.kind.ids)), np.nan)
        widened[:, slots[slots != UNKNOWN]] = values[:, slots != UNKNOWN]
        values = widened
    sample_ids = None if ids is None else SampleIds(stored["slots"], spread(ids, UNKNOWN))
    return Answer(
        grid, spread(values, np.nan), sample_ids, None if shifts is None else spread(shifts, 0)[:, 0]
    )
