"""The cells of one question in all rounds, one round after another.

Scores are kept by positions among them.
"""

import hashlib
import json
from functools import cached_property

import numpy as np

from formats.definitions.definition import Definition
from formats.grid import grids_of
from formats.locations import UNKNOWN
from formats.tables.table import Floats, Indexes, Mask
from formats.truth import Observations
from scoring.maths.rules import Rule, rules_for

# Raise it when a rule or the form of a scorecard changes, and every challenge is scored afresh.
_METHOD = 3


def fingerprint(*inputs: object) -> str:
    return hashlib.sha256(json.dumps(inputs, default=str).encode()).hexdigest()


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
        return fingerprint(
            self.question.key, self.kind.ids, self.question.samples, [rule.name for rule in self.rules]
        )

    def positions_of(self, other: "Cells") -> Indexes:
        """Where each of the other's cells is here. UNKNOWN in a round that has gone or changed its cells."""
        positions = np.full(other.size, UNKNOWN)
        own = {grid.round_id: (grid, start) for grid, start in zip(self.grids, self.starts, strict=False)}
        for old, at in zip(other.grids, other.starts, strict=False):
            grid, start = own.get(old.round_id, (None, 0))
            if grid and (grid is old or (grid.axes == old.axes and (grid.asked == old.asked).all())):
                positions[at : at + old.size] = np.arange(start, start + old.size)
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
    """A hash that is equal for definitions whose scorecards have the same cells and rules."""
    if "signature" not in definition.memo:
        parts = [
            (
                own.grids[0].axes,
                own.kind.ids,
                own.question.samples,
                [rule.name for rule in own.rules],
                [(g.round_id, g.period_ends, g.horizons) for g in own.grids],
            )
            for own in cells_of(definition)
        ]
        definition.memo["signature"] = fingerprint(_METHOD, parts, definition.asks)
    return str(definition.memo["signature"])
