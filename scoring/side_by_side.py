"""Laying models' scores out in common columns, so that like is compared with like.

Boards and breakdowns both compare models through this. A column is a cell. As in hubs' own tables, two
forecasts are of the same thing only if they state the same horizon too.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from formats.scores import Rule
from formats.tables.table import Floats, Indexes, Mask, group_rows
from scoring.maths.cell_scores import score_cells
from scoring.maths.shared_slots import shared_slots
from scoring.runs.cells import Cells
from scoring.runs.scorecards import Bits, ScoredCells

# This takes a model's key and some cells in order. It gives that model's forecast there, as cells by slots.
ReadValues = Callable[[str, Indexes], Floats]
# This stands in place of the number of a set of slots where a model has no score.
_ABSENT = -1


@dataclass(frozen=True)
class Sources:
    """What is needed to score a cell again on fewer levels. It is read only if models' levels differ."""

    observed: Floats
    read_values: ReadValues


@dataclass(frozen=True)
class Contender:
    """Those of a model's scores by which it is compared with others."""

    key: str
    competes: bool
    cells: Indexes
    shifts: Indexes
    # Shaped (rules, cells).
    scores: Floats
    lacking: Bits | None

    @classmethod
    def of(cls, key: str, competes: bool, scored: ScoredCells, columns: Sequence[int]) -> "Contender":
        """Return a model with just its scores in those columns, so that the rest can leave memory."""
        scores = scored.scores.values.T[list(columns)]
        return cls(key, competes, scored.cells, scored.shifts, scores, scored.lacking)


class UnevenSlots:
    """The columns in which the models did not all give the same levels or points."""

    def __init__(self, columns: Indexes, slot_sets: Mask, set_numbers: Indexes) -> None:
        self.columns = columns
        # Each distinct set of slots that a model gave, shaped (sets, slots).
        self.slot_sets = slot_sets
        # Which of them each model gave, shaped (models, columns).
        self.set_numbers = set_numbers

    def __bool__(self) -> bool:
        return bool(self.columns.size)

    def differ_among(self, models: Sequence[int]) -> bool:
        """Say whether two of those models gave different slots in a column that both have."""
        return bool(models) and bool(_is_uneven(self.set_numbers[list(models)]).any())

    def have_fewer(self, competes: Mask) -> Mask:
        """Mark the models that somewhere lack a slot which a competing model gave."""
        has_fewer = np.zeros(len(competes), bool)
        for number, slots in enumerate(self.slot_sets):
            richer_sets = np.flatnonzero(self.slot_sets[:, ~slots].any(axis=1))
            has_a_richer_rival = np.isin(self.set_numbers[competes], richer_sets).any(axis=0)
            has_fewer |= (self.set_numbers[:, has_a_richer_rival] == number).any(axis=1)
        return has_fewer


def _is_uneven(set_numbers: Indexes) -> Mask:
    """Mark the columns in which two of the models that are present gave different sets of slots."""
    highest = set_numbers.max(axis=0)
    return np.asarray(((set_numbers != highest) & (set_numbers != _ABSENT)).any(axis=0))


class SideBySide:
    """Models' scores by `rules`, shaped (rules, models, columns), with NaN where a model has none.

    Where models gave different levels or points in a cell, each is scored again on those that they share.
    One that lacks any of those is not compared in that cell.
    """

    def __init__(
        self, cells: Cells, rules: Sequence[Rule], models: Sequence[Contender], sources: Sources
    ) -> None:
        self._question_cells = cells
        self._rules = rules
        self._models = models
        self.competes = np.array([model.competes for model in models])
        all_cells = np.concatenate([model.cells for model in models])
        all_shifts = np.concatenate([model.shifts for model in models])
        first, column_numbers = group_rows(all_cells, all_shifts)
        # The cell and the shift of each column.
        self.cells = all_cells[first]
        self.shifts = all_shifts[first]
        ends = np.cumsum([len(model.cells) for model in models])
        self._columns_of = np.split(column_numbers, ends[:-1])
        self.scores = np.full((len(rules), len(models), len(first)), np.nan)
        for position, model in enumerate(models):
            self.scores[:, position, self._columns_of[position]] = model.scores
        # Where each model has a score of its own by the first rule, be it comparable or not.
        self.is_scored = ~np.isnan(self.scores[0])
        self.uneven = self._find_uneven()
        if self.uneven:
            self._score_on_shared_slots(sources)

    def _find_uneven(self) -> UnevenSlots:
        """Return the columns in which the models' slots differ, with the slots that each model gave there."""
        slot_count = len(self._question_cells.kind.ids)
        if all(model.lacking is None for model in self._models):
            no_numbers = np.empty((len(self._models), 0), np.int64)
            return UnevenSlots(np.empty(0, np.int64), np.empty((0, slot_count), bool), no_numbers)
        # Each distinct set of lacking slots gets a number, and the empty set has 0.
        nothing_lacking = np.packbits(np.zeros(slot_count, bool)).tobytes()
        numbers = {nothing_lacking: 0}
        set_numbers = np.full(self.is_scored.shape, _ABSENT, np.int32)
        for position, model in enumerate(self._models):
            columns = self._columns_of[position]
            if model.lacking is None:
                set_numbers[position, columns] = 0
                continue
            first, group = group_rows(*model.lacking.T.astype(np.int64))
            group_numbers = [numbers.setdefault(row.tobytes(), len(numbers)) for row in model.lacking[first]]
            set_numbers[position, columns] = np.array(group_numbers)[group]
        lacking = np.array([np.frombuffer(bits, np.uint8) for bits in numbers])
        slot_sets = np.unpackbits(lacking, axis=1, count=slot_count) == 0
        uneven = np.flatnonzero(_is_uneven(set_numbers))
        return UnevenSlots(uneven, slot_sets, set_numbers[:, uneven].astype(np.int64))

    def _required_slots(self, positions: Indexes) -> Mask:
        """Mark the slots that each of those cells requires."""
        cells = self._question_cells
        rounds = cells.coordinates["round"][positions]
        required = np.zeros((len(positions), len(cells.kind.ids)), bool)
        for round_position in np.unique(rounds).tolist():
            _, required_in_round = cells.grids[round_position].slot_rules()
            rows = rounds == round_position
            required[rows] = required_in_round[positions[rows] - cells.starts[round_position]]
        return required

    def _shared_slots(self) -> Mask:
        """Mark the slots on which each uneven column is compared. The competing models decide that."""
        uneven = self.uneven
        shared = np.empty((len(uneven.columns), uneven.slot_sets.shape[1]), bool)
        shared_by_case: dict[bytes, Mask] = {}  # Most columns are alike.
        all_required = self._required_slots(self.cells[uneven.columns])
        for row, (set_numbers, required) in enumerate(zip(uneven.set_numbers.T, all_required, strict=True)):
            case = set_numbers.tobytes() + required.tobytes()
            if case not in shared_by_case:
                is_present = set_numbers != _ABSENT
                decides = is_present & self.competes
                if not decides.any():
                    decides = is_present
                given = uneven.slot_sets[set_numbers[decides]]
                shared_by_case[case] = shared_slots(list(given), required)
            shared[row] = shared_by_case[case]
        return shared

    def _score_on_shared_slots(self, sources: Sources) -> None:
        """Replace the scores of the uneven columns by scores on the slots that the models share.

        A model that lacks one of those slots gets NaN there. Scores that do not vary with slots stay.
        """
        varying = [position for position, rule in enumerate(self._rules) if rule.varies_with_slots]
        if not varying:
            return
        rules = [self._rules[position] for position in varying]
        # Scoring takes only the kind from the grid, and every round has the same.
        grid = self._question_cells.grids[0]
        shared = self._shared_slots()
        for position, model in enumerate(self._models):
            set_numbers = self.uneven.set_numbers[position]
            given = self.uneven.slot_sets[set_numbers]
            differs = (set_numbers != _ABSENT) & (given != shared).any(axis=1)
            has_more = differs & ~(shared & ~given).any(axis=1)
            scores = self.scores[:, position]
            scores[np.ix_(varying, self.uneven.columns[differs])] = np.nan
            if has_more.any():
                columns = self.uneven.columns[has_more]
                cells = self.cells[columns]
                values = np.where(shared[has_more], sources.read_values(model.key, cells), np.nan)
                rescored = score_cells(grid, values, sources.observed[cells], rules)
                scores[np.ix_(varying, columns)] = rescored.values.T
