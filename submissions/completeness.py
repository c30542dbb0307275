"""Which of a round's cells a model's standing forecast covers, and with which files."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from typing import cast

from formats.definitions.definition import Definition
from formats.grid import grids_of
from submissions.counted_files import CountedFile


@dataclass(frozen=True)
class Completeness:
    # The rounds whose files make up the standing forecast, the oldest first.
    rounds: list[str]
    # The last days of the periods in which it lacks cells.
    lacking: list[dt.date]

    @property
    def is_whole(self) -> bool:
        return not self.lacking


def completeness(definition: Definition, forecasts: Mapping[str, CountedFile], round_id: str) -> Completeness:
    """What a model covers in the round. `forecasts` are the model's submissions that count, by round."""
    keys = sorted(forecasts, reverse=True) if definition.scoring.carry_forward else [round_id]
    wanted, _ = _asked(definition, round_id)
    lacking, used = wanted, []
    for key in (key for key in keys if key <= round_id and key in forecasts):
        (periods, cells), submission = _asked(definition, key), forecasts[key]
        # Where rounds ask for different cells, an older file may have some that a whole newer one lacks.
        if key == round_id or periods & (wanted if definition.asks else lacking):
            used.append(key)
        if not submission.is_incomplete and (submission.cells is None or submission.cells >= cells):
            lacking = lacking - periods
    return Completeness(used[::-1], sorted({dt.date.fromisoformat(end or round_id) for _, end in lacking}))


def _asked(definition: Definition, round_id: str) -> tuple[frozenset[tuple[int, str]], int]:
    """A round's pairs of question and period, and its number of cells."""
    if ("asked", round_id) not in definition.memo:
        grids = grids_of(definition, round_id)
        periods = frozenset((grid.question.position, end) for grid in grids for end in grid.axes.periods)
        definition.memo["asked", round_id] = periods, sum(int(grid.asked.sum()) for grid in grids)
    return cast(tuple[frozenset[tuple[int, str]], int], definition.memo["asked", round_id])
