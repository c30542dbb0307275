"""Combining many models' matrices in bounded memory."""

import tempfile
from contextlib import ExitStack

import numpy as np

from formats.ensemble_methods import EnsembleInputs, method_for
from formats.kinds import Kind
from formats.tables.table import Floats

# Combining takes a few times this much memory.
_BYTES_IN_MEMORY = 12_000_000
_BYTES_PER_VALUE = 8


class Stack:
    """Models' matrices of one shape. If they are many, they go to a temporary file, which `files` closes."""

    def __init__(self, files: ExitStack) -> None:
        self.models: list[str] = []
        self._file = files.enter_context(tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY))  # noqa: SIM115
        self._cells = 0
        self._slots = 0

    def add(self, model: str, values: Floats) -> None:
        """Put one model's matrix, shaped (cells, slots), on the stack."""
        self.models.append(model)
        self._cells, self._slots = values.shape
        self._file.write(values.astype(np.float64).tobytes())

    def combine(self, kind: Kind) -> Floats | None:
        """Return the ensemble of the stacked matrices by the question's method, some cells at a time.

        It returns None if there are no models, or if the kind has no ensemble. It raises `InvalidEnsemble`
        if the method's result is not a valid forecast.
        """
        if not self.models:
            return None
        method = method_for(kind)
        bytes_per_cell = _BYTES_PER_VALUE * self._slots * len(self.models)
        cells_at_once = max(_BYTES_IN_MEMORY // bytes_per_cell, 1)
        pieces = []
        for start in range(0, self._cells, cells_at_once):
            forecasts = self._read(start, min(cells_at_once, self._cells - start))
            piece = method.build(EnsembleInputs(kind, forecasts))
            if piece is None:
                return None
            pieces.append(piece)
        return np.concatenate(pieces)

    def _read(self, start: int, count: int) -> Floats:
        """Return `count` cells of every model from `start` on, shaped (models, cells, slots)."""
        block = np.empty((len(self.models), count, self._slots))
        for position, values in enumerate(block):
            self._file.seek(_BYTES_PER_VALUE * self._slots * (position * self._cells + start))
            self._file.readinto(values.data.cast("B"))
        return block
