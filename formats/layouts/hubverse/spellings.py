"""The labels that a round's files may have, arranged for looking rows up."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from formats.definitions.asks import Columns
from formats.definitions.choices import output_types
from formats.grid import TARGET_AXIS, Grid
from formats.locations import UNKNOWN
from formats.tables.table import Indexes, Mask
from formats.text import label_finder


class Pairs(NamedTuple):
    """What each pair of a target and an output type means, in arrays shaped (targets, types).

    Each has a further row and column at its end, which stand for UNKNOWN.
    """

    # This is the position of the question that the pair answers, or UNKNOWN.
    question: Indexes
    # This is the target's position among those of that question, or UNKNOWN.
    target: Indexes
    # This says whether the round takes the pair.
    is_asked: Mask


@dataclass(frozen=True)
class Spellings:
    """What reading a round's files needs, worked out once."""

    names: Columns
    grids: Sequence[Grid]
    # These are each grid's locations, as files should write them.
    locations: Sequence[list[str]]
    # This gives the output type of each other word that files have for one.
    type_words: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def allowed(self) -> list[list[Mask]]:
        """Mark, for each grid and each of its axes, the positions that the round takes in any cell."""
        by_grid = []
        for grid in self.grids:
            by_axis = [np.zeros(length, bool) for length in grid.extent]
            for block in grid.blocks:
                for axis, positions in enumerate(block.allowed):
                    by_axis[axis] |= positions
            by_grid.append(by_axis)
        return by_grid

    @cached_property
    def type_names(self) -> list[str]:
        """Return the output types of all kinds, each once, whether or not the round asks for them."""
        return list(dict.fromkeys(output_types().values()))

    @cached_property
    def find_type(self) -> Callable[[str], int]:
        """Return the function that gives a label's position in `type_names`, or UNKNOWN."""
        type_by_word = {name: name for name in self.type_names} | dict(self.type_words)
        return label_finder({word: self.type_names.index(name) for word, name in type_by_word.items()})

    def written_type(self, output_type: str) -> str:
        """Return the word that templates and reports have for an output type."""
        return next((word for word, name in self.type_words.items() if name == output_type), output_type)

    @cached_property
    def asked_targets(self) -> list[str]:
        """Return the names of the targets of the questions that the round asks, each once."""
        names = []
        for grid in self.grids:
            if grid.blocks:
                names += grid.axes.targets
        return list(dict.fromkeys(names))

    def pairs_of_target_and_type(self, target_names: Sequence[str]) -> Pairs:
        """Return what each pair of an output type and one of the challenge's targets means in the round."""
        shape = (len(target_names) + 1, len(self.type_names) + 1)
        pairs = Pairs(np.full(shape, UNKNOWN), np.full(shape, UNKNOWN), np.zeros(shape, bool))
        for grid, allowed in zip(self.grids, self.allowed, strict=True):
            output_type = self.type_names.index(grid.question.output_type)
            for target, name in enumerate(grid.axes.targets):
                pair = (target_names.index(name), output_type)
                pairs.question[pair] = grid.question.position
                pairs.target[pair] = target
                pairs.is_asked[pair] = allowed[TARGET_AXIS][target]
        return pairs
