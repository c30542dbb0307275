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

# Raise it when a rule or the form of a scorecard changes, and every challenge is scored afresh.
METHOD = 4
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
    return [*block.allowed, *block.required, block.allowed_slots, block.required_slots]


class Cells:
    def __init__(self, definition: Definition, position: int) -> None:
        self.definition, self.question = definition, definition.questions[position]
        self.kind = definition.kinds[position]
        self.grids = [grids_of(definition, key)[position] for key in definition.round_ids]
        self.rules = rules_for(self.kind)
        # Where each round's cells begin, and where the last one's end.
        self.starts = np.cumsum([0, *(grid.size for grid in self.grids)])
        self.size = int(self.starts[-1])

    @property
    def ranking_rule(self) -> Rule:
        return self.rules[0]

    @cached_property
    def coordinates(self) -> dict[str, Indexes]:
        """Each cell's round, location, target, period and stratum as positions, and its horizon."""
        rounds = [
            (
                np.full(grid.size, at),
                location,
                target,
                np.array(grid.periods, int)[period],
                stratum,
                np.array(grid.horizons, int)[period],
            )
            for at, grid in enumerate(self.grids)
            for location, target, period, stratum in [grid.coordinates]
        ]
        names = ("round", "location", "target", "period", "stratum", "horizon")
        return dict(zip(names, np.hstack([np.array(round, np.int32) for round in rounds]), strict=True))

    @cached_property
    def asked(self) -> Mask:
        return np.concatenate([grid.asked for grid in self.grids])

    @cached_property
    def method(self) -> str:
        """A hash that is equal for questions whose cells are scored alike."""
        fields = self.question.model_dump(exclude=_NO_EFFECT_ON_A_SCORE)
        names = [rule.name for rule in self.rules]
        return fingerprint(METHOD, self.question.key, fields, self.kind.ids, names)

    def positions_of(self, other: "Cells") -> Indexes:
        """Where each of the other's cells is here. UNKNOWN in a round that has gone or changed its cells."""
        positions = np.full(other.size, UNKNOWN)
        starts = dict(zip(map(cells_fingerprint, self.grids), self.starts, strict=False))
        for grid, old_start in zip(other.grids, other.starts, strict=False):
            start = starts.get(cells_fingerprint(grid))
            if start is not None:
                positions[old_start : old_start + grid.size] = np.arange(start, start + grid.size)
        return positions

    def observed(self, truth: Observations) -> Floats:
        own = truth.of(self.question)
        return np.concatenate([own.on(grid) for grid in self.grids])

    def in_round(self, key: str) -> slice:
        at = self.definition.round_ids.index(key)
        return slice(int(self.starts[at]), int(self.starts[at + 1]))

    def rounds_with(self, chosen: Mask) -> list[str]:
        """The rounds that have one of those cells, in order."""
        keys = self.definition.round_ids
        return [keys[at] for at in np.unique(self.coordinates["round"][chosen]).tolist()]

    @property
    def board_targets(self) -> list[str]:
        """The targets that have boards, where "" stands for all."""
        return ["", *self.question.target_names] if len(self.question.targets) > 1 else [""]


def cells_of(definition: Definition) -> list[Cells]:
    """The `Cells` of each question. They are made once for a definition."""
    if "cells" not in definition.memo:
        definition.memo["cells"] = [Cells(definition, at) for at in range(len(definition.questions))]
    return list(definition.memo["cells"])


def signature(definition: Definition) -> str:
    """Return a hash that is equal for definitions which give the same forecasts the same scorecards."""
    if "signature" not in definition.memo:
        questions = [
            (cells.method, list(map(cells_fingerprint, cells.grids))) for cells in cells_of(definition)
        ]
        definition.memo["signature"] = fingerprint(questions)
    return str(definition.memo["signature"])
