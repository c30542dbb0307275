"""Which of a round's cells a model's standing forecast has, and from which files."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from formats.definitions.definition import Definition
from formats.grid import grids_of
from submissions.counted_files import CountedFile


@dataclass(frozen=True)
class Completeness:
    """The files that make up a model's standing forecast in a round, and what it lacks."""

    # These are the rounds whose files make up the standing forecast, the oldest first.
    rounds: list[str]
    # These are the last days of the periods in which it lacks cells.
    lacking: list[dt.date]

    @property
    def is_whole(self) -> bool:
        """Return whether the standing forecast has every cell that the round asks for."""
        return not self.lacking


class _Request(NamedTuple):
    """What a round asks for."""

    # Each is a question's position and a period's last day, which is "" for a question without periods.
    periods: frozenset[tuple[int, str]]
    cell_count: int


def completeness(definition: Definition, forecasts: Mapping[str, CountedFile], round_id: str) -> Completeness:
    """Return which files make up a model's standing forecast in a round, and which periods it lacks.

    `forecasts` are the model's submissions that count, by round. If the challenge carries forecasts
    forward, a whole file from May can supply the periods of June's round.
    """
    newest_first = sorted(forecasts, reverse=True) if definition.scoring.carry_forward else [round_id]
    wanted = _request_of(definition, round_id).periods
    lacking = wanted
    used_rounds = []
    for key in newest_first:
        if key > round_id or key not in forecasts:
            continue
        request = _request_of(definition, key)
        # Where rounds ask for different cells, an older file may have some that a whole newer one lacks.
        useful_periods = wanted if definition.asks else lacking
        if key == round_id or request.periods & useful_periods:
            used_rounds.append(key)
        if _has_every_cell(forecasts[key], request):
            lacking = lacking - request.periods
    lacking_days = {dt.date.fromisoformat(end or round_id) for _, end in lacking}
    return Completeness(used_rounds[::-1], sorted(lacking_days))


def _has_every_cell(submission: CountedFile, request: _Request) -> bool:
    """Return whether the submission has all of the cells that its round asks for."""
    if submission.is_incomplete:
        return False
    return submission.cells is None or submission.cells >= request.cell_count


def _request_of(definition: Definition, round_id: str) -> _Request:
    """Return the periods and the number of cells that a round asks for. They are worked out once."""
    memo_key = ("asked", round_id)
    if memo_key not in definition.memo:
        grids = grids_of(definition, round_id)
        periods = frozenset((grid.question.position, end) for grid in grids for end in grid.axes.periods)
        cell_count = sum(int(grid.asked.sum()) for grid in grids)
        definition.memo[memo_key] = _Request(periods, cell_count)
    request: _Request = definition.memo[memo_key]
    return request
