"""Scoring one model in every cell of every round, and the stored form of those scores."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from django.utils.functional import cached_property
from numpy.typing import NDArray

from formats.forecasts import Forecast
from formats.grid import Grid
from formats.locations import UNKNOWN
from formats.tables.table import Floats, Indexes, Mask
from scoring.entrants import Entrant
from scoring.maths.cell_scores import Scores, asked_slots, score_cells
from scoring.models import Scorecard
from scoring.runs.cells import Cells

Arrays = dict[str, NDArray[Any]]
# Rows of flags, as `np.packbits` gives them.
Bits = NDArray[np.uint8]
# The key of the scorecard that holds the observations which the others were scored against.
TRUTH = "truth"


def strict(value: float | None) -> float | str | None:
    """A score as strict JSON has it. `float` reads it back."""
    if value is None or math.isnan(value):
        return None
    return float(value) if math.isfinite(value) else "Infinity" if value > 0 else "-Infinity"


@dataclass(frozen=True)
class ScoredCells:
    """A model's scores for one question, in the cells that have any."""

    # Positions among the question's `Cells`, in order.
    cells: Indexes
    scores: Scores
    # Zero, except where an imported file's horizon disagrees with its date. See `Answer.shifts`.
    shifts: Indexes
    # For each cell, the question's levels or points that its forecast lacks. None if no cell lacks any, or
    # if no score depends on that.
    lacking: Bits | None = None

    def within(self, chosen: Mask) -> "ScoredCells":
        return self.take(chosen[self.cells])

    def take(self, is_kept: Mask) -> "ScoredCells":
        found = np.flatnonzero(is_kept)
        # A span of rounds is one stretch of cells, which needs no copy.
        is_stretch = found.size and found[-1] - found[0] < found.size
        rows = slice(found[0], found[-1] + 1) if is_stretch else found
        lacking = None if self.lacking is None else self.lacking[rows]
        return ScoredCells(self.cells[rows], self.scores.take(rows), self.shifts[rows], lacking)

    def horizons(self, cells: Cells) -> Indexes:
        """Each cell's horizon, as the model stated it."""
        return cells.coordinates["horizon"][self.cells] + self.shifts

    @classmethod
    def joined(cls, cells: Cells, parts: Sequence["ScoredCells"]) -> "ScoredCells":
        """The parts as one. No two of them may have the same cell."""
        positions = np.concatenate([np.empty(0, np.int64), *(part.cells for part in parts)])
        values = np.concatenate(
            [np.empty((len(cells.rules), 0)), *(part.scores.values.T for part in parts)], axis=1
        )
        shares = np.concatenate(
            [np.empty(0), *(p.scores.shares for p in parts if p.scores.shares is not None)]
        )
        scores = Scores(values.T, shares if cells.kind.has_free_slots else None)
        shifts = np.concatenate([np.empty(0, np.int64), *(part.shifts for part in parts)])
        lacking = _joined_lacking(parts)
        if (np.diff(positions) > 0).all():
            return cls(positions, scores, shifts, lacking)
        order = np.argsort(positions)
        lacking = None if lacking is None else lacking[order]
        return cls(positions[order], scores.take(order), shifts[order], lacking)

    def dense(self, size: int) -> Floats:
        """The scores shaped (all cells, rules), NaN where there are none."""
        values = np.full((size, self.scores.values.shape[1]), np.nan)
        values[self.cells] = self.scores.values
        return values


def _joined_lacking(parts: Sequence[ScoredCells]) -> Bits | None:
    widths = [part.lacking.shape[1] for part in parts if part.lacking is not None and part.lacking.any()]
    if not widths:
        return None
    return np.concatenate(
        [
            np.zeros((len(part.cells), widths[0]), np.uint8) if part.lacking is None else part.lacking
            for part in parts
        ]
    )


@dataclass(frozen=True)
class Task:
    """What is to be scored of one question."""

    cells: Cells
    observed: Floats
    # The cells to score. For samples it has whole rounds, since a joint score spans several cells.
    pending: Mask

    @classmethod
    def of(cls, cells: Cells, observed: Floats, changed: Mask) -> "Task":
        rounds = cells.coordinates["round"]
        if cells.kind.has_free_slots:
            changed = np.isin(rounds, np.unique(rounds[changed]))
        return cls(cells, observed, changed)

    @cached_property
    def rounds(self) -> set[int]:
        """The positions of the rounds with anything to score."""
        return set(
            np.unique(self.cells.coordinates["round"][self.pending & ~np.isnan(self.observed)]).tolist()
        )


class _Batch:
    """Scores one model's forecasts for one task. It takes many rounds in one go, which is much quicker."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._scored: list[ScoredCells] = []
        # Rounds can be scored together if they ask for the same slots. Both mappings have those as keys.
        self._grids: dict[bytes, Grid] = {}
        self._waiting: dict[bytes, list[tuple[Indexes, Floats, Indexes]]] = defaultdict(list)

    def add(self, round_position: int, forecast: Forecast) -> None:
        task = self._task
        grid = task.cells.grids[round_position]
        answer = forecast.get(grid)
        if round_position not in task.rounds or not answer:
            return
        cells = np.arange(grid.size) + int(task.cells.starts[round_position])
        shifts = np.zeros(grid.size, np.int64) if answer.shifts is None else answer.shifts
        if grid.kind.has_free_slots:  # A joint score needs the whole round, and nothing else.
            self._score(grid, cells, answer.values, shifts)
            return
        rows = answer.answered & task.pending[cells] & ~np.isnan(task.observed[cells])
        slots = asked_slots(grid).tobytes()
        self._grids[slots] = grid
        self._waiting[slots].append((cells[rows], answer.values[rows], shifts[rows]))

    def finish(self) -> ScoredCells:
        for slots, rounds in self._waiting.items():
            cells, values, shifts = map(np.concatenate, zip(*rounds, strict=True))
            self._score(self._grids[slots], cells, values, shifts)
        return ScoredCells.joined(self._task.cells, self._scored)

    def _score(self, grid: Grid, cells: Indexes, values: Floats, shifts: Indexes) -> None:
        rules = self._task.cells.rules
        scores = score_cells(grid, values, self._task.observed[cells], rules)
        lacking = None
        if any(rule.varies_with_slots for rule in rules):
            is_lacking = np.isnan(values)
            lacking = np.packbits(is_lacking, axis=1) if is_lacking.any() else None
        self._scored.append(ScoredCells(cells, scores, shifts, lacking).take(scores.is_scored))


def score_forecasts(tasks: Sequence[Task], forecasts: Iterable[tuple[int, Forecast]]) -> list[ScoredCells]:
    """One model's scores for each task. Each of `forecasts` comes with the position of its round."""
    batches = [_Batch(task) for task in tasks]
    for round_position, forecast in forecasts:
        for batch in batches:
            batch.add(round_position, forecast)
    return [batch.finish() for batch in batches]


def rescore(entrant: Entrant, tasks: Sequence[Task], kept: Sequence[ScoredCells] = ()) -> list[ScoredCells]:
    """For each task, score its pending cells, and take the scores of the others from `kept`.

    Only needed files are read.
    """
    definition, rounds = tasks[0].cells.definition, sorted({at for task in tasks for at in task.rounds})
    keys = definition.round_ids
    found = score_forecasts(
        tasks, zip(rounds, entrant.standings(definition, [keys[at] for at in rounds]), strict=True)
    )
    if not kept:
        return found
    return [
        ScoredCells.joined(task.cells, [old.within(~task.pending), new])
        for task, old, new in zip(tasks, kept, found, strict=True)
    ]


def values_in(cells: Cells, positions: Indexes, forecasts: Iterable[Forecast]) -> Floats:
    """Gather a model's values in those cells. `forecasts` has one for each of their rounds, in order.

    The forecasts may have been read by a newer definition, so questions, cells and slots are found by name.
    """
    values = np.full((len(positions), len(cells.kind.ids)), np.nan)
    rounds = cells.coordinates["round"][positions]
    for round_position, forecast in zip(np.unique(rounds).tolist(), forecasts, strict=True):
        grid = cells.grids[round_position]
        rows = np.flatnonzero(rounds == round_position)
        for answer in forecast:
            if answer.grid.question.key != cells.question.key:
                continue
            found = answer.grid.cells_named(grid.axes)[positions[rows] - cells.starts[round_position]]
            slots = list(map(answer.grid.kind.find_id, cells.kind.ids))
            is_found = found != UNKNOWN
            values[rows[is_found]] = answer.values[np.ix_(found[is_found], slots)]
    return values


def score_arrays(questions: Sequence[ScoredCells]) -> Arrays:
    arrays: Arrays = {}
    for position, own in enumerate(questions):
        arrays |= {
            f"cells {position}": own.cells.astype(np.int32),
            f"shifts {position}": own.shifts.astype(np.int32),
            # By rule, since a rule's values are alike and compress well.
            f"scores {position}": own.scores.values.T,
            f"shares {position}": np.empty(0) if own.scores.shares is None else own.scores.shares,
            f"lacking {position}": np.empty(0, np.uint8) if own.lacking is None else own.lacking,
        }
    return arrays


def truth_arrays(observed: Sequence[Floats]) -> Arrays:
    return {f"observed {position}": values for position, values in enumerate(observed)}


def read_observed(card: Scorecard, cells: Cells) -> Floats:
    name = f"observed {cells.question.position}"
    return card.read([name])[name]


def _names(cells: Cells) -> list[str]:
    names = ("cells", "scores", "shares", "shifts", "lacking")
    return [f"{name} {cells.question.position}" for name in names]


def read_scores(card: Scorecard, cells: Cells) -> ScoredCells:
    return scores_in(card.read(_names(cells)), cells)


def read_all_scores(cards: Sequence[Scorecard], cells: Cells) -> Iterator[ScoredCells]:
    return (scores_in(arrays, cells) for arrays in Scorecard.read_each(cards, _names(cells)))


def scores_in(arrays: Arrays, cells: Cells) -> ScoredCells:
    positions, values, shares, shifts, lacking = map(arrays.__getitem__, _names(cells))
    scores = Scores(values.T, shares if cells.kind.has_free_slots else None)
    return ScoredCells(positions, scores, shifts, lacking if lacking.size else None)
