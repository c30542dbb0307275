"""What an edit of the definition does that its author may not expect, as notices for the organizer."""

from collections.abc import Iterator
from functools import cache, partial

from challenges.deadlines import Schedule
from challenges.deadlines.hindsight import truth_days
from challenges.edits.binding import used_rounds
from challenges.models import Challenge
from challenges.upper_packages.queries import exclusions_voided_by_edit, observed_periods
from formats.definitions.definition import Definition
from formats.definitions.sections import PORTAL_BASELINES
from formats.text import listing, quote
from web.notices import Notice


def side_effects(challenge: Challenge, old: Definition) -> list[Notice]:
    """Return notices of the side effects of an edit that has just replaced `old` in the challenge.

    Those that can cost models their ranks come first, and need confirming.
    """
    notices = [Notice(text, needs_confirmation=True) for text in _threats_to_ranks(challenge, old)]
    new = challenge.definition
    notices += map(Notice, _effects_on_deadlines(challenge, old))
    for exclusion in exclusions_voided_by_edit(challenge, old, new):
        text = f"The exclusion of {exclusion} no longer names any cell. Lift it, and make it again."
        notices.append(Notice(text))
    notices += map(Notice, _effects_of_additions(challenge, old))
    if new.scoring.baseline != old.scoring.baseline:
        notices += missing_baseline(challenge)
    return notices


def missing_baseline(challenge: Challenge) -> list[Notice]:
    """Return a notice if the model that the definition names as its baseline is not enrolled.

    The list is empty if the definition names no baseline, or one of the portal's own.
    """
    name = challenge.definition.scoring.baseline
    if not name or name in PORTAL_BASELINES:
        return []
    enrollments = challenge.enrollments.select_related("team")
    if any(enrollment.is_called(name) for enrollment in enrollments):
        return []
    text = (
        f"scoring.baseline names {quote(name)}, which is not enrolled. "
        "Until that model has scores, the portal's own baseline is used, and the leaderboard says so."
    )
    return [Notice(text)]


def _threats_to_ranks(challenge: Challenge, old: Definition) -> Iterator[str]:
    """Yield a warning for each new round that a rank needs and that teams could not have expected."""
    schedule = Schedule(challenge)
    new = challenge.definition
    if new.eligibility.rounds == "any" or not challenge.enrollments.exists():
        return
    needs_every_round = new.eligibility.rounds == "every"
    needed_rounds = schedule.rounds if needs_every_round else schedule.rounds[:1]
    keeps_old_first_round = old.round_ids[0] in new.round_ids
    # The truth is read from storage at most once, and only if a round needs it.
    read_observed_periods = cache(partial(observed_periods, challenge))
    for round in needed_rounds:
        if round.key in old.round_ids:
            continue
        if not schedule.is_open(round):
            yield f"A rank needs a forecast for the new round {round.key}, whose deadline is past."
        elif needs_every_round and _has_truth_for(new, round.key, read_observed_periods()):
            yield f"Round {round.key} has truth, so every model loses its rank until it forecasts it."
        elif round == schedule.rounds[0] and keeps_old_first_round:
            yield f"A rank now needs a forecast for {round.key}, which becomes the first round."


def _has_truth_for(definition: Definition, key: str, observed_days: set[str]) -> bool:
    """Return whether any period of the round ends on one of the observed days."""
    return any(str(day) in observed_days for day in truth_days(definition, key))


def _effects_on_deadlines(challenge: Challenge, old: Definition) -> Iterator[str]:
    """Yield warnings of moved deadlines that ignore a new time zone, and of closed rounds that move."""
    schedule = Schedule(challenge)
    moved_keys = [round.key for round in schedule.rounds if round.moved_to]
    if moved_keys and challenge.definition.timezone != old.timezone:
        yield f"The deadlines that were moved ({listing(moved_keys)}) stay as they are in the new time zone."
    if closed_keys := _closed_rounds_that_move(old, schedule):
        yield (
            f"This moves the deadline of closed rounds ({listing(closed_keys)}), "
            "and with it what counts as known at their deadline."
        )


def _closed_rounds_that_move(old: Definition, schedule: Schedule) -> list[str]:
    """Return the keys of the rounds that had closed by the old definition, and now have another deadline."""
    unmoved = [round for round in schedule.rounds if round.key in old.round_ids and not round.moved_to]
    closed = [round for round in unmoved if old.deadline_of(round.key) < schedule.now]
    return [round.key for round in closed if old.deadline_of(round.key) != round.closes_at]


def _effects_of_additions(challenge: Challenge, old: Definition) -> Iterator[str]:
    """Yield warnings that stored forecasts, or the definition's `asks`, lack added locations or targets.

    A challenge that comes from a hub gets none.
    """
    new = challenge.definition
    added = sorted(set(new.location_index.names) - set(old.location_index.names))
    added += [name for name in new.target_names if name not in old.target_names]
    if not added or new.hub:
        return
    if used_rounds(challenge):
        yield f"Forecasts that are stored lack {listing(added)}, and still count."
    if new.asks and new.asks == old.asks:
        yield f"Rounds take {listing(added)} only where `asks` allows it, and that has not changed."
