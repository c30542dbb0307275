"""Scoring one model in every cell of every round, and the stored form of those scores."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from formats.forecasts import Forecast
from formats.grid import Grid
from formats.tables.table import Floats, Indexes, Mask
from scoring.cells import Cells
from scoring.entrants import Entrant
from scoring.maths.rules import Scores, score_cells
from scoring.models import Scorecard

Arrays = dict[str, NDArray[Any]]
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

    def within(self, chosen: Mask) -> "ScoredCells":
        return self.take(chosen[self.cells])

    def take(self, is_kept: Mask) -> "ScoredCells":
        found = np.flatnonzero(is_kept)
        # A span of rounds is one stretch of cells, which needs no copy.
        is_stretch = found.size and found[-1] - found[0] < found.size
        rows = slice(found[0], found[-1] + 1) if is_stretch else found
        return ScoredCells(self.cells[rows], self.scores.take(rows), self.shifts[rows])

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
        if (np.diff(positions) > 0).all():
            return cls(positions, scores, shifts)
        order = np.argsort(positions)
        return cls(positions[order], scores.take(order), shifts[order])

    def dense(self, size: int) -> Floats:
        """The scores shaped (all cells, rules), NaN where there are none."""
        values = np.full((size, self.scores.values.shape[1]), np.nan)
        values[self.cells] = self.scores.values
        return values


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


def score_forecasts(tasks: Sequence[Task], forecasts: Iterable[tuple[int, Forecast]]) -> list[ScoredCells]:
    """One model's scores for each task. Each of `forecasts` comes with the position of its round."""
    done: list[list[ScoredCells]] = [[] for _ in tasks]
    # Scoring many rounds in one go is much quicker than one by one.
    waiting: list[list[tuple[Indexes, Floats, Indexes]]] = [[] for _ in tasks]
    for at, forecast in forecasts:
        for task, scored, own in zip(tasks, done, waiting, strict=True):
            grid, start = task.cells.grids[at], int(task.cells.starts[at])
            if at not in task.rounds or not (answer := forecast.get(grid)):
                continue
            cells = np.arange(start, start + grid.size)
            shifts = np.zeros(grid.size, np.int64) if answer.shifts is None else answer.shifts
            if grid.kind.has_free_slots:
                scored.append(_scored(task, grid, cells, answer.values, shifts))
            else:
                rows = answer.answered & task.pending[cells] & ~np.isnan(task.observed[cells])
                own.append((cells[rows], answer.values[rows], shifts[rows]))
    for task, scored, own in zip(tasks, done, waiting, strict=True):
        if own:
            cells, values, shifts = map(np.concatenate, zip(*own, strict=True))
            scored.append(_scored(task, task.cells.grids[0], cells, values, shifts))
    return [ScoredCells.joined(task.cells, scored) for task, scored in zip(tasks, done, strict=True)]


def _scored(task: Task, grid: Grid, cells: Indexes, values: Floats, shifts: Indexes) -> ScoredCells:
    scores = score_cells(grid, values, task.observed[cells], task.cells.rules)
    return ScoredCells(cells, scores, shifts).take(scores.is_scored)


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


def score_arrays(questions: Sequence[ScoredCells]) -> Arrays:
    arrays: Arrays = {}
    for position, own in enumerate(questions):
        arrays |= {
            f"cells {position}": own.cells.astype(np.int32),
            f"shifts {position}": own.shifts.astype(np.int32),
            # By rule, since a rule's values are alike and compress well.
            f"scores {position}": own.scores.values.T,
            f"shares {position}": np.empty(0) if own.scores.shares is None else own.scores.shares,
        }
    return arrays


def truth_arrays(observed: Sequence[Floats]) -> Arrays:
    return {f"observed {position}": values for position, values in enumerate(observed)}


def read_observed(card: Scorecard, cells: Cells) -> Floats:
    name = f"observed {cells.question.position}"
    return card.read([name])[name]


def _names(cells: Cells) -> list[str]:
    return [f"{name} {cells.question.position}" for name in ("cells", "scores", "shares", "shifts")]


def read_scores(card: Scorecard, cells: Cells) -> ScoredCells:
    return scores_in(card.read(_names(cells)), cells)


def read_all_scores(cards: Sequence[Scorecard], cells: Cells) -> Iterator[ScoredCells]:
    return (scores_in(arrays, cells) for arrays in Scorecard.read_each(cards, _names(cells)))


def scores_in(arrays: Arrays, cells: Cells) -> ScoredCells:
    positions, values, shares, shifts = map(arrays.__getitem__, _names(cells))
    return ScoredCells(positions, Scores(values.T, shares if cells.kind.has_free_slots else None), shifts)
