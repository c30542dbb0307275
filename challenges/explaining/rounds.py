"""When a challenge's rounds are, and what has become of each."""

import datetime as dt
from dataclasses import dataclass
from itertools import pairwise

from challenges.deadlines import Schedule
from challenges.explaining.periods import asked_on
from challenges.models import Challenge, Round
from formats.definitions.definition import Definition
from formats.forecasts.template_files import temporary_grids
from formats.grid import PERIOD_AXIS, describe_periods
from formats.text import counted


@dataclass(frozen=True)
class TimelineRow:
    """A round on the timeline. Its state is "next", "closed", "cancelled", or empty for a later round."""

    round: Round
    state: str
    covers: str = ""
    # This is the definition's deadline, if an organizer has moved it.
    moved_from: dt.datetime | None = None


def timeline(challenge: Challenge) -> list[TimelineRow]:
    """Return a row for each round in the order of their dates, the cancelled ones too."""
    schedule = Schedule(challenge)
    next_round = schedule.next_round()
    rows = []
    for round in schedule.rounds:
        state = "next" if round == next_round else ""
        if not schedule.is_open(round, None):
            state = "closed"
        planned = challenge.definition.deadline_of(round.key)
        is_moved = round.moved_to is not None and round.closes_at != planned.astimezone(dt.UTC)
        rows.append(TimelineRow(round, state, _covers(round), planned if is_moved else None))
    cancelled = Round._base_manager.filter(challenge=challenge).exclude(cancelled_at=None)
    rows += [TimelineRow(round, "cancelled") for round in cancelled]
    return sorted(rows, key=lambda row: row.round.key)


def _covers(round: Round) -> str:
    """Name the periods that the round asks for, without those that only its imported files have."""
    definition = round.challenge.definition
    if not definition.round(round.key).also_periods:
        return round.covers
    dated_grids = [grid for grid in temporary_grids(definition, round.key) if grid.question.periods]
    ends = {grid.period_ends[position] for grid in dated_grids for position in asked_on(grid, PERIOD_AXIS)}
    return describe_periods(definition, sorted(ends))


def example_round(challenge: Challenge, chosen: str = "") -> Round:
    """Return the round with the chosen id, or else the one that closes next, or else the last."""
    schedule = Schedule(challenge)
    by_id = {round.key: round for round in schedule.rounds}
    return by_id.get(chosen) or schedule.next_round() or schedule.rounds[-1]


def rhythm(definition: Definition) -> str:
    """Say how many rounds there are, and how often they come if that is regular."""
    dues = [round.due for round in definition.rounds]
    if len(dues) == 1:
        return "There is one round."
    days_apart = {(later - due).days for due, later in pairwise(dues)}
    months_apart = {(later.year - due.year) * 12 + later.month - due.month for due, later in pairwise(dues)}
    how_often = ""
    if days_apart == {1}:
        how_often = ", one each day"
    elif days_apart == {7}:
        how_often = ", one each week"
    elif min(days_apart) == 7 and all(days % 7 == 0 for days in days_apart):
        how_often = ", one each week with some weeks left out"
    elif days_apart == {14}:
        how_often = ", one every two weeks"
    elif months_apart == {1}:
        how_often = ", one each month"
    return f"There are {counted(len(dues), 'round')}{how_often}."


def rounds_differ(definition: Definition) -> bool:
    """Return whether some rounds ask for other things than others, besides their periods."""
    first, *later = (definition.asks_of(round.due) for round in definition.rounds)
    return any(asks != first for asks in later)
