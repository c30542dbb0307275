"""Reading many models' forecasts, and holding their matrices in bounded memory."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack

import numpy as np

from formats.definitions.definition import Definition
from formats.forecasts import Forecast
from formats.tables.table import Floats
from scoring.entrants import Entrant

# Combining takes a few times this much memory.
_BYTES_IN_MEMORY = 12_000_000
_BYTES_PER_VALUE = 8
# This holds a dozen rounds of a national hub's quantiles.
_BYTES_KEPT = 64_000_000


class Stack:
    """Models' matrices of the same cells. If many, they go to a temporary file, which `files` closes."""

    def __init__(self, files: ExitStack) -> None:
        self._file = files.enter_context(tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY))  # noqa: SIM115
        # By a model's key: where its matrix begins in the file, and its number of slots.
        self._places: dict[str, tuple[int, int]] = {}
        self._cells = 0

    @property
    def models(self) -> list[str]:
        """Return the keys of the models on the stack, in the order of their adding."""
        return list(self._places)

    def add(self, model: str, values: Floats) -> None:
        """Put one model's matrix, shaped (cells, slots), on the stack. Add all before any is read."""
        self._cells, slots = values.shape
        self._places[model] = (self._file.tell(), slots)
        self._file.write(values.astype(np.float64).tobytes())

    def blocks(self, models: Sequence[str], multiple_of: int = 1) -> Iterator[tuple[slice, Floats]]:
        """Yield a few cells at a time, with those models' values in them shaped (models, cells, slots).

        The number of cells is a multiple of `multiple_of`. A model that is not on the stack has NaN, and so
        have the slots that a model with fewer samples lacks.
        """
        if not self._places:
            return
        width = max(slots for _, slots in self._places.values())
        cells_that_fit = _BYTES_IN_MEMORY // (_BYTES_PER_VALUE * width * len(models))
        cells_at_once = max(cells_that_fit // multiple_of, 1) * multiple_of
        for start in range(0, self._cells, cells_at_once):
            count = min(cells_at_once, self._cells - start)
            block = np.full((len(models), count, width), np.nan)
            for values, model in zip(block, models, strict=True):
                if model in self._places:
                    beginning, slots = self._places[model]
                    self._file.seek(beginning + _BYTES_PER_VALUE * slots * start)
                    data = self._file.read(_BYTES_PER_VALUE * slots * count)
                    values[:, :slots] = np.frombuffer(data).reshape(count, slots)
            yield slice(start, start + count), block


class Reader:
    """Reads models' standing forecasts. With `keeps`, it keeps the latest, for ensembles that share them."""

    def __init__(self, definition: Definition, *, keeps: bool = False) -> None:
        self.definition = definition
        self._room = _BYTES_KEPT if keeps else 0
        # By the round's id and the files behind it. The one that was used longest ago comes first.
        self._kept: dict[tuple[str, ...], Forecast] = {}

    def standing(self, entrant: Entrant, round_id: str) -> Forecast:
        """Return the model's standing forecast in the round. The caller must not change its values."""
        key = (round_id, *entrant.files_behind(self.definition, round_id))
        forecast = self._kept.pop(key, None)
        if forecast is None:
            forecast = entrant.standing(self.definition, round_id)
            self._room -= _size_of(forecast)
        self._kept[key] = forecast
        while self._room < 0:
            self._room += _size_of(self._kept.pop(next(iter(self._kept))))
        return forecast

    def answers(
        self, round_id: str, members: Mapping[str, Sequence[Entrant]]
    ) -> Iterator[tuple[str, str, Floats]]:
        """Yield the question's key, the model's key and the matrix of each member's standing forecast.

        `members` has each question's models, by `Question.key`. Only one model's files are read at a time.
        """
        keys_by_question: dict[str, set[str]] = {}
        entrants_by_key: dict[str, Entrant] = {}
        for question, entrants in members.items():
            keys_by_question[question] = {entrant.key for entrant in entrants}
            entrants_by_key |= {entrant.key: entrant for entrant in entrants}
        for entrant in entrants_by_key.values():
            for answer in self.standing(entrant, round_id):
                if entrant.key in keys_by_question.get(answer.grid.question.key, ()):
                    yield answer.grid.question.key, entrant.key, answer.values


def _size_of(forecast: Forecast) -> int:
    """Return the bytes that a forecast's values take."""
    return sum(answer.values.nbytes for answer in forecast)


def member_matrices(
    definition: Definition, round_id: str, members: Mapping[str, Sequence[Entrant]]
) -> dict[str, dict[str, Floats]]:
    """Return the members' standing forecasts, by question and then by each model that answers it."""
    matrices: dict[str, dict[str, Floats]] = {question: {} for question in members}
    for question, model, values in Reader(definition).answers(round_id, members):
        matrices[question][model] = values
    return matrices
