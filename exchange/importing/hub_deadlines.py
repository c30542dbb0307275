"""The rounds whose dates a hub's changed config may not touch."""

import datetime as dt
from dataclasses import dataclass, field

from challenges.deadlines import Schedule
from challenges.models import Challenge, Round
from formats.definitions.definition import Definition
from formats.text import listing


@dataclass
class KeptRounds:
    # The rounds that teams can upload to now. They stay even if the config has dropped them.
    running: list[str] = field(default_factory=list)
    # The rounds that keep the window that they have.
    fixed: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def rounds_to_keep(challenge: Challenge, config: Definition) -> KeptRounds:
    """Find the rounds that have closed, and those that the config would take away from teams.

    A closed round's deadline decides which files were on time and what truth was known then. A hub that
    lengthens its window for one holiday week does so for every round, and must not rewrite that.
    """
    old = challenge.definition
    schedule = Schedule(challenge)
    has_teams = challenge.enrollments.filter(team__is_archived=False).exists()
    listed_before = old.hub.listed_rounds if old.hub else ()
    kept = KeptRounds()
    not_moved = []
    not_taken = []
    for round in schedule.rounds:
        is_running = has_teams and schedule.takes_uploads(round) and schedule.has_opened(round)
        if is_running:
            kept.running.append(round.key)
        if round.key not in config.round_ids:
            was_listed = not listed_before or old.round(round.key).due in listed_before
            if is_running and was_listed:
                not_taken.append(round.key)
        elif not schedule.is_open(round):
            kept.fixed.append(round.key)
            if _deadline_by(config, round) != round.closes_at:
                not_moved.append(round.key)
        elif is_running and not _would_take_uploads(config, round, schedule.now):
            kept.fixed.append(round.key)
            not_taken.append(round.key)

    if not_moved:
        kept.notes.append(
            f"The config would move the deadline of {listing(not_moved)}. A round that has closed keeps "
            "its deadline, unless you move it on the challenge's Overview."
        )
    if not_taken:
        kept.notes.append(
            f"The config drops or closes {listing(not_taken)}, which teams can upload to. That stays so."
        )
    return kept


def _deadline_by(config: Definition, round: Round) -> dt.datetime:
    """The round's deadline if it took the config's window. What an organizer has set comes first."""
    old = round.challenge.definition
    window = config.round(round.key).window or config.window
    return round.moved_to or old.closes_at(old.round(round.key).model_copy(update={"window": window}))


def _would_take_uploads(config: Definition, round: Round, now: dt.datetime) -> bool:
    opening = config.opening_of(round.key)
    return (opening is None or opening <= now) and now <= _deadline_by(config, round)
