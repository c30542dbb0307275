"""Combining many models' matrices in bounded memory."""

import tempfile
from contextlib import ExitStack

import numpy as np

from formats.ensemble_methods import EnsembleInputs, method_for
from formats.kinds import Kind
from formats.tables.table import Floats

# Combining takes a few times this.
_BYTES_IN_MEMORY = 12_000_000


class Stack:
    """Matrices of one shape. Many go to a temporary file, which `files` closes."""

    def __init__(self, files: ExitStack) -> None:
        self.models: list[str] = []
        self._file = files.enter_context(tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY))  # noqa: SIM115
        self._cells = self._slots = 0

    def add(self, model: str, values: Floats) -> None:
        self.models.append(model)
        self._cells, self._slots = values.shape
        self._file.write(values.astype(np.float64).tobytes())

    def combine(self, kind: Kind) -> Floats | None:
        """The kind's ensemble, worked out for some cells at a time. None without models."""
        if not self.models:
            return None
        step = max(_BYTES_IN_MEMORY // (8 * self._slots * len(self.models)), 1)
        parts = []
        for start in range(0, self._cells, step):
            part = method_for(kind).build(
                EnsembleInputs(kind, self._read(start, min(step, self._cells - start)))
            )
            if part is None:
                return None
            parts.append(part)
        return np.concatenate(parts)

    def _read(self, start: int, count: int) -> Floats:
        """Those cells of every model, shaped (models, cells, slots)."""
        block = np.empty((len(self.models), count, self._slots))
        for at, own in enumerate(block):
            self._file.seek(8 * self._slots * (at * self._cells + start))
            self._file.readinto(own.data.cast("B"))
        return block
