"""The cells of one question in all rounds, one round after another.

Scores are kept by positions among them.
"""

import hashlib
import json
from typing import Any

import numpy as np
from django.utils.functional import cached_property

from formats.definitions.definition import Definition
from formats.grid import Block, Grid, grids_of
from formats.locations import UNKNOWN
from formats.scores import Rule, rules_for
from formats.tables.table import Floats, Indexes, Mask
from formats.truth import Observations

# Raise this when a score's formula or the form of a scorecard changes, and every challenge is scored afresh.
# Adding or removing a score needs no raise, since the names of a question's scores are in its signature.
FORMULAS_VERSION = 4
# A scoring rule sees nothing of a definition but its question. So a cell's score is taken to depend on every
# field of that, including any that is added later, except those below. To forget one here costs only time.
_NO_EFFECT_ON_A_SCORE: dict[str, Any] = {
    # These say which cells there are, and `cells_fingerprint` follows that round by round.
    **dict.fromkeys(["locations", "targets", "dimension", "periods", "dues", "position"], True),
    # These are texts.
    **dict.fromkeys(["unit", "order_doubt"], True),
    "scoring": {
        # These are applied when a board is read.
        *["per_target", "baseline", "first_baseline", "compare", "least_share"],
        *["closed_rounds_only", "opens_on"],
        # These change what the portal builds, whose files a scorecard names.
        *["baselines", "no_change", "ensemble", "round_outward", "hold_ensemble", "needs_designation"],
    },
}


def fingerprint(*inputs: object) -> str:
    """Return the SHA-256 hash of those values written as JSON, in hexadecimal."""
    return hashlib.sha256(json.dumps(inputs, default=str).encode()).hexdigest()


def cells_fingerprint(grid: Grid) -> str:
    """Return a hash that is equal for grids with the same cells, of which their rounds ask the same."""
    memo = grid.definition.memo
    position = grid.question.position
    if ("places hash", position) not in memo:  # There may be thousands, and every round has the same.
        memo["places hash", position] = fingerprint(grid.axes.locations)
    if ("cells hash", position, grid.round_id) not in memo:
        axes = grid.axes._replace(locations=memo["places hash", position])
        blocks = [[np.packbits(mask).tobytes().hex() for mask in _masks_of(block)] for block in grid.blocks]
        memo["cells hash", position, grid.round_id] = fingerprint(
            grid.round_id, axes, grid.period_ends, grid.horizons, blocks
        )
    return str(memo["cells hash", position, grid.round_id])


def _masks_of(block: Block) -> list[Mask]:
    """Return every mask by which a block says which cells and slots it allows and requires."""
    return [*block.allowed, *block.required, block.allowed_slots, block.required_slots]


class Cells:
    """The cells of one question in all of its rounds, with the rules that score them."""

    def __init__(self, definition: Definition, position: int) -> None:
        self.definition = definition
        self.question = definition.questions[position]
        self.kind = definition.kinds[position]
        self.grids = [grids_of(definition, key)[position] for key in definition.round_ids]
        self.rules = rules_for(self.kind)
        # Where each round's cells begin, and where the last one's end.
        self.starts = np.cumsum([0, *(grid.size for grid in self.grids)])
        self.size = int(self.starts[-1])

    @property
    def ranking_rule(self) -> Rule:
        """Return the rule of the score that ranks this question."""
        return self.rules[0]

    @cached_property
    def coordinates(self) -> dict[str, Indexes]:
        """Return by name each cell's round, location, target, period, stratum and horizon.

        All but the horizon are positions.
        """
        by_round = []
        for round_position, grid in enumerate(self.grids):
            # A grid counts its periods within the round, and these count them within the question.
            location, target, period_in_round, stratum = grid.coordinates
            rounds = np.full(grid.size, round_position)
            period = np.array(grid.periods, int)[period_in_round]
            horizon = np.array(grid.horizons, int)[period_in_round]
            by_round.append(np.array([rounds, location, target, period, stratum, horizon], np.int32))
        names = ("round", "location", "target", "period", "stratum", "horizon")
        return dict(zip(names, np.hstack(by_round), strict=True))

    @cached_property
    def asked(self) -> Mask:
        """Mark the cells that their rounds ask for."""
        return np.concatenate([grid.asked for grid in self.grids])

    @cached_property
    def scoring_fingerprint(self) -> str:
        """Return a hash that is equal for questions whose cells are scored alike."""
        fields = self.question.model_dump(exclude=_NO_EFFECT_ON_A_SCORE)
        names = [rule.name for rule in self.rules]
        return fingerprint(FORMULAS_VERSION, self.question.key, fields, self.kind.ids, names)

    def positions_of(self, other: "Cells") -> Indexes:
        """Return where each of the other's cells is among these.

        It is UNKNOWN for the cells of a round that has gone, or whose cells have changed.
        """
        positions = np.full(other.size, UNKNOWN)
        starts = dict(zip(map(cells_fingerprint, self.grids), self.starts, strict=False))
        for grid, old_start in zip(other.grids, other.starts, strict=False):
            start = starts.get(cells_fingerprint(grid))
            if start is not None:
                positions[old_start : old_start + grid.size] = np.arange(start, start + grid.size)
        return positions

    def observed(self, truth: Observations) -> Floats:
        """Return the observation of each cell, with NaN where the truth has none."""
        observations = truth.of(self.question)
        return np.concatenate([observations.on(grid) for grid in self.grids])

    def in_round(self, key: str) -> slice:
        """Return the stretch of cells that belongs to the round with that id."""
        position = self.definition.round_ids.index(key)
        return slice(int(self.starts[position]), int(self.starts[position + 1]))

    def rounds_with(self, chosen: Mask) -> list[str]:
        """Return the ids of the rounds that have one of the marked cells, in order."""
        keys = self.definition.round_ids
        return [keys[position] for position in np.unique(self.coordinates["round"][chosen]).tolist()]

    @property
    def board_targets(self) -> list[str]:
        """Return the targets that have a board, where "" stands for all of them together."""
        return ["", *self.question.target_names] if len(self.question.targets) > 1 else [""]


def cells_of(definition: Definition) -> list[Cells]:
    """Return the `Cells` of each of the definition's questions. They are made once for a definition."""
    if "cells" not in definition.memo:
        positions = range(len(definition.questions))
        definition.memo["cells"] = [Cells(definition, position) for position in positions]
    return list(definition.memo["cells"])


def signature(definition: Definition) -> str:
    """Return a hash that is equal for definitions which give the same forecasts the same scorecards."""
    if "signature" not in definition.memo:
        questions = [
            (cells.scoring_fingerprint, list(map(cells_fingerprint, cells.grids)))
            for cells in cells_of(definition)
        ]
        definition.memo["signature"] = fingerprint(questions)
    return str(definition.memo["signature"])
