"""The rounds whose dates a hub's changed config may not touch."""

import datetime as dt
from dataclasses import dataclass, field

from challenges.deadlines import Schedule
from challenges.models import Challenge, Round
from formats.definitions.definition import Definition
from formats.text import listing


@dataclass
class KeptRounds:
    """The keys of the rounds that a new config leaves alone, and what the organizer is told about them."""

    # These are the rounds that teams can upload to now. They stay even if the config has dropped them.
    running: list[str] = field(default_factory=list)
    # These rounds keep the window that they have.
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
    would_move = []
    would_take_away = []
    for round in schedule.rounds:
        is_running = has_teams and schedule.takes_uploads(round) and schedule.has_opened(round)
        if is_running:
            kept.running.append(round.key)
        if round.key not in config.round_ids:
            was_listed = not listed_before or old.round(round.key).due in listed_before
            if is_running and was_listed:
                would_take_away.append(round.key)
        elif not schedule.is_open(round):
            kept.fixed.append(round.key)
            if _deadline_under(config, round) != round.closes_at:
                would_move.append(round.key)
        elif is_running and not _would_take_uploads(config, round, schedule.now):
            kept.fixed.append(round.key)
            would_take_away.append(round.key)

    if would_move:
        kept.notes.append(
            f"The config would move the deadline of {listing(would_move)}. A round that has closed keeps "
            "its deadline, unless you move it on the challenge's Overview."
        )
    if would_take_away:
        kept.notes.append(
            f"The config drops or closes {listing(would_take_away)}, which teams can upload to. "
            "That stays so."
        )
    return kept


def _deadline_under(config: Definition, round: Round) -> dt.datetime:
    """Return the deadline that the round would have with the config's window.

    A deadline that an organizer has moved stays where it is.
    """
    if round.moved_to:
        return round.moved_to
    old = round.challenge.definition
    window = config.round(round.key).window or config.window
    with_new_window = old.round(round.key).model_copy(update={"window": window})
    return old.closes_at(with_new_window)


def _would_take_uploads(config: Definition, round: Round, now: dt.datetime) -> bool:
    """Return whether the round would have opened, and not yet closed, with the config's window."""
    opening = config.opening_of(round.key)
    has_opened = opening is None or opening <= now
    return has_opened and now <= _deadline_under(config, round)
