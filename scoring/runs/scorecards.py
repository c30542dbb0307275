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


def as_strict_json(value: float | None) -> float | str | None:
    """Return a score as strict JSON can hold it: None for NaN, and "Infinity" or "-Infinity" as text."""
    if value is None or math.isnan(value):
        return None
    if math.isfinite(value):
        return float(value)
    return "Infinity" if value > 0 else "-Infinity"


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
        """Return the scores of those cells that `chosen` marks among all of the question's cells."""
        return self.take(chosen[self.cells])

    def take(self, is_kept: Mask) -> "ScoredCells":
        """Return the scores of those cells that `is_kept` marks among the scored ones."""
        kept = np.flatnonzero(is_kept)
        # A span of rounds is one stretch of cells, which needs no copy.
        is_stretch = kept.size and kept[-1] - kept[0] < kept.size
        rows = slice(kept[0], kept[-1] + 1) if is_stretch else kept
        lacking = None if self.lacking is None else self.lacking[rows]
        return ScoredCells(self.cells[rows], self.scores.take(rows), self.shifts[rows], lacking)

    def horizons(self, cells: Cells) -> Indexes:
        """Return each scored cell's horizon, as the model stated it."""
        return cells.coordinates["horizon"][self.cells] + self.shifts

    @classmethod
    def joined(cls, cells: Cells, pieces: Sequence["ScoredCells"]) -> "ScoredCells":
        """Return the pieces as one, in the order of their cells. No two of them may have the same cell."""
        # Each list starts with an empty array, which gives the type and the shape if there are no pieces.
        positions = np.concatenate([np.empty(0, np.int64), *(piece.cells for piece in pieces)])
        shifts = np.concatenate([np.empty(0, np.int64), *(piece.shifts for piece in pieces)])
        by_rule = [np.empty((len(cells.rules), 0)), *(piece.scores.values.T for piece in pieces)]
        given_shares = [piece.scores.shares for piece in pieces if piece.scores.shares is not None]
        shares = np.concatenate([np.empty(0), *given_shares]) if cells.kind.has_free_slots else None
        scores = Scores(np.concatenate(by_rule, axis=1).T, shares)
        lacking = _joined_lacking(pieces)
        if (np.diff(positions) > 0).all():
            return cls(positions, scores, shifts, lacking)
        order = np.argsort(positions)
        lacking = None if lacking is None else lacking[order]
        return cls(positions[order], scores.take(order), shifts[order], lacking)

    def dense(self, size: int) -> Floats:
        """Return the scores shaped (all cells, rules), with NaN where there are none."""
        values = np.full((size, self.scores.values.shape[1]), np.nan)
        values[self.cells] = self.scores.values
        return values


def _joined_lacking(pieces: Sequence[ScoredCells]) -> Bits | None:
    """Return the slots that each cell of those pieces lacks, or None if no cell lacks any."""
    with_gaps = [piece.lacking for piece in pieces if piece.lacking is not None and piece.lacking.any()]
    if not with_gaps:
        return None
    width = with_gaps[0].shape[1]
    rows = []
    for piece in pieces:
        if piece.lacking is None:
            rows.append(np.zeros((len(piece.cells), width), np.uint8))
        else:
            rows.append(piece.lacking)
    return np.concatenate(rows)


@dataclass(frozen=True)
class Task:
    """What is to be scored of one question."""

    cells: Cells
    observed: Floats
    # The cells to score. For samples it has whole rounds, since a joint score spans several cells.
    pending: Mask

    @classmethod
    def of(cls, cells: Cells, observed: Floats, changed: Mask) -> "Task":
        """Return the task of scoring the changed cells, or for samples the whole rounds that have any."""
        rounds = cells.coordinates["round"]
        if cells.kind.has_free_slots:
            changed = np.isin(rounds, np.unique(rounds[changed]))
        return cls(cells, observed, changed)

    @cached_property
    def rounds(self) -> set[int]:
        """Return the positions of the rounds that have a pending cell with truth."""
        can_be_scored = self.pending & ~np.isnan(self.observed)
        return set(np.unique(self.cells.coordinates["round"][can_be_scored]).tolist())


class _Batch:
    """Scores one model's forecasts for one task. It takes many rounds in one go, which is much quicker."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._scored: list[ScoredCells] = []
        # Rounds can be scored together if they ask for the same slots. Both mappings have those as keys.
        self._grids: dict[bytes, Grid] = {}
        self._waiting: dict[bytes, list[tuple[Indexes, Floats, Indexes]]] = defaultdict(list)

    def add(self, round_position: int, forecast: Forecast) -> None:
        """Take in the model's forecast for one round. Samples are scored now, and other kinds in `finish`.

        The forecast is ignored if it skips the question, or if the round has no pending cell with truth.
        """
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
        """Score the rounds that are waiting, and return all of the model's scores for the task."""
        for slots, rounds in self._waiting.items():
            cells, values, shifts = map(np.concatenate, zip(*rounds, strict=True))
            self._score(self._grids[slots], cells, values, shifts)
        return ScoredCells.joined(self._task.cells, self._scored)

    def _score(self, grid: Grid, cells: Indexes, values: Floats, shifts: Indexes) -> None:
        """Score those cells, and keep the ones that get a score by the rule that ranks."""
        rules = self._task.cells.rules
        scores = score_cells(grid, values, self._task.observed[cells], rules)
        lacking = None
        if any(rule.varies_with_slots for rule in rules):
            is_lacking = np.isnan(values)
            lacking = np.packbits(is_lacking, axis=1) if is_lacking.any() else None
        self._scored.append(ScoredCells(cells, scores, shifts, lacking).take(scores.is_scored))


def score_forecasts(tasks: Sequence[Task], forecasts: Iterable[tuple[int, Forecast]]) -> list[ScoredCells]:
    """Return one model's scores for each task. Each of `forecasts` comes with the position of its round.

    Only pending cells get scores, and only where there is both a forecast and truth. Nothing is stored.
    """
    batches = [_Batch(task) for task in tasks]
    for round_position, forecast in forecasts:
        for batch in batches:
            batch.add(round_position, forecast)
    return [batch.finish() for batch in batches]


def rescore(entrant: Entrant, tasks: Sequence[Task], kept: Sequence[ScoredCells] = ()) -> list[ScoredCells]:
    """Return a model's scores for each task: fresh ones in the pending cells, and else those in `kept`.

    Only the files that are needed are read.
    """
    definition = tasks[0].cells.definition
    round_positions = sorted({position for task in tasks for position in task.rounds})
    round_ids = definition.round_ids
    forecasts = entrant.standings(definition, [round_ids[position] for position in round_positions])
    fresh = score_forecasts(tasks, zip(round_positions, forecasts, strict=True))
    if not kept:
        return fresh
    return [
        ScoredCells.joined(task.cells, [old.within(~task.pending), new])
        for task, old, new in zip(tasks, kept, fresh, strict=True)
    ]


def values_in(cells: Cells, positions: Indexes, forecasts: Iterable[Forecast]) -> Floats:
    """Gather a model's values in the cells at those positions, as cells by slots, with NaN for any gap.

    `forecasts` has one for each round of those cells, in order. They may have been read by a newer
    definition, so questions, cells and slots are found by name.
    """
    values = np.full((len(positions), len(cells.kind.ids)), np.nan)
    rounds = cells.coordinates["round"][positions]
    for round_position, forecast in zip(np.unique(rounds).tolist(), forecasts, strict=True):
        grid = cells.grids[round_position]
        rows = np.flatnonzero(rounds == round_position)
        for answer in forecast:
            if answer.grid.question.key != cells.question.key:
                continue
            cells_in_round = positions[rows] - cells.starts[round_position]
            cells_in_answer = answer.grid.cells_named(grid.axes)[cells_in_round]
            slots = list(map(answer.grid.kind.find_id, cells.kind.ids))
            is_found = cells_in_answer != UNKNOWN
            values[rows[is_found]] = answer.values[np.ix_(cells_in_answer[is_found], slots)]
    return values


def score_arrays(questions: Sequence[ScoredCells]) -> Arrays:
    """Return the named arrays that a model's scorecard stores, from its scores for each question."""
    arrays: Arrays = {}
    for position, scored in enumerate(questions):
        arrays |= {
            f"cells {position}": scored.cells.astype(np.int32),
            f"shifts {position}": scored.shifts.astype(np.int32),
            # Scores are stored by rule, since a rule's values are alike and compress well.
            f"scores {position}": scored.scores.values.T,
            f"shares {position}": np.empty(0) if scored.scores.shares is None else scored.scores.shares,
            f"lacking {position}": np.empty(0, np.uint8) if scored.lacking is None else scored.lacking,
        }
    return arrays


def truth_arrays(observed: Sequence[Floats]) -> Arrays:
    """Return the named arrays that the truth's scorecard stores, from each question's observations."""
    return {f"observed {position}": values for position, values in enumerate(observed)}


def read_observed(card: Scorecard, cells: Cells) -> Floats:
    """Read one question's observations from the truth's scorecard."""
    name = f"observed {cells.question.position}"
    return card.read([name])[name]


def _array_names(cells: Cells) -> list[str]:
    """Return the names under which a scorecard stores the arrays of one question."""
    names = ("cells", "scores", "shares", "shifts", "lacking")
    return [f"{name} {cells.question.position}" for name in names]


def read_scores(card: Scorecard, cells: Cells) -> ScoredCells:
    """Read a model's scores for one question from its scorecard."""
    return scores_in(card.read(_array_names(cells)), cells)


def read_all_scores(cards: Sequence[Scorecard], cells: Cells) -> Iterator[ScoredCells]:
    """Yield the scores for one question from each of those scorecards in turn."""
    return (scores_in(arrays, cells) for arrays in Scorecard.read_each(cards, _array_names(cells)))


def scores_in(arrays: Arrays, cells: Cells) -> ScoredCells:
    """Return one question's scores from the arrays that were read from a scorecard."""
    positions, values, shares, shifts, lacking = (arrays[name] for name in _array_names(cells))
    scores = Scores(values.T, shares if cells.kind.has_free_slots else None)
    return ScoredCells(positions, scores, shifts, lacking if lacking.size else None)
