"""Moving deadlines and granting extensions, and telling those whom it concerns."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from django.db import transaction
from django.utils import timezone

from challenges.consequences import consequences_of
from challenges.deadlines.hindsight import meets_deadline, record_what_is_public, warn_of_holding, was_public
from challenges.deadlines.schedule import Schedule, on_time, registration_deadline
from challenges.deadlines.unlikely import unlikely_extension, unlikely_move, unlikely_registration
from challenges.models import Challenge, Extension, Round
from challenges.upper_packages.queries import credit_late_descriptions
from core import audit
from core.mail import queue_mail
from teams.models import Team
from web.notices import Notice
from web.refusals import invalid, require_reason
from web.templatetags.portal import in_zone


@dataclass(frozen=True)
class _Change:
    """A round's key and deadline before an edit, and the round after it.

    A new round has no old key or deadline, and a removed one has no `round`.
    """

    old_key: str | None
    old_deadline: dt.datetime | None
    round: Round | None

    @property
    def was_open(self) -> bool:
        """Return whether the round existed before the edit, with a deadline that is still to come."""
        return self.old_deadline is not None and on_time(timezone.now(), self.old_deadline)

    @property
    def is_open(self) -> bool:
        """Return whether the round exists after the edit, with a deadline that is still to come."""
        return self.round is not None and on_time(timezone.now(), self.round.closes_at)


@contextmanager
def changing_deadlines(
    challenge: Challenge, actor: Team | None, reason: str = "", reinstating: Round | None = None
) -> Iterator[list[Notice]]:
    """Surround a block that can change a round or a deadline. The challenge must be locked.

    After the block, this notes which rounds give a second chance, credits the descriptions that now meet the
    first deadline, writes to the teams and has the scores redone. The list that it yields then holds what
    the organizer should know. The teams' mail has the `reason`. It leaves out a round that the caller is
    `reinstating`, which is not new, and has a mail of its own.
    """
    record_what_is_public(challenge)
    before = {round.pk: (round.key, round.closes_at) for round in challenge.rounds.all()}
    notices: list[Notice] = []
    with consequences_of(challenge) as consequences:
        yield notices
    record_what_is_public(challenge)
    schedule = Schedule(challenge)
    changes = _changes_since(before, schedule)
    for change in changes:
        if change.round:
            notices += _act_on_change(change, change.round, actor, reason)
    first_round = schedule.rounds[0]
    credit_late_descriptions(challenge, partial(meets_deadline, schedule, first_round))
    to_tell = [change for change in changes if change.was_open or change.is_open]
    if reinstating:
        to_tell = [change for change in to_tell if change.round != reinstating]
    _tell_teams(challenge, schedule, to_tell, reason)
    challenge.inputs_changed()
    notices += consequences


def _changes_since(before: dict[int, tuple[str, dt.datetime]], schedule: Schedule) -> list[_Change]:
    """Return a change for each round that is new, has another key or deadline, or is gone.

    `before` has each round's earlier key and deadline, by the id of its row.
    """
    unmatched = dict(before)
    changes = []
    for round in schedule.rounds:
        old_key, old_deadline = unmatched.pop(round.pk, (None, None))
        if old_key != round.key or old_deadline != round.closes_at:
            changes.append(_Change(old_key, old_deadline, round))
    for old_key, old_deadline in unmatched.values():
        changes.append(_Change(old_key, old_deadline, None))
    return changes


def _act_on_change(change: _Change, round: Round, actor: Team | None, reason: str) -> list[Notice]:
    """Record any second chance that the change gives, and warn of that or of the round closing at once.

    Suppose that a round closed on Wednesday, its forecasts went public, and its deadline is now moved to
    Friday. Its second chance runs from Wednesday's deadline, so every file that arrives after that is held.
    """
    if change.was_open and not change.is_open:
        return [_closing_notice(round)]
    is_later = change.old_deadline is None or round.closes_at > change.old_deadline
    adds_time = change.is_open and is_later
    if adds_time and was_public(round, change.old_deadline):
        _begin_second_chance(round, change.old_deadline, actor, reason)
        return warn_of_holding(round)
    return []


def _closing_notice(round: Round) -> Notice:
    """Return the notice that a round closes at once. It needs confirming if that can matter to anyone."""
    challenge = round.challenge
    text = f"The new deadline of round {round.key} is past, so the round closes at once."
    if challenge.is_open and challenge.forecasts_published:
        return Notice(f"{text} Its forecasts then go public.", needs_confirmation=True)
    return Notice(text, needs_confirmation=challenge.is_open and challenge.enrollments.exists())


def _begin_second_chance(
    round: Round, old_deadline: dt.datetime | None, actor: Team | None, reason: str
) -> None:
    """Record that the round's time after its old deadline is a second chance. In a new round, all of it is.

    A round that is reopened twice keeps the earlier start.
    """
    # A deadline includes its last second, so a start of "now" would let a file of this second pass.
    a_moment_ago = timezone.now() - dt.timedelta(seconds=1)
    begins = old_deadline or a_moment_ago
    round.second_chance_from = min(begins, round.second_chance_from or begins)
    round.save(update_fields=["second_chance_from"])
    audit.record("round reopened", actor, round.challenge.slug, detail=f"round {round.key}", reason=reason)


def _tell_teams(challenge: Challenge, schedule: Schedule, changes: list[_Change], reason: str) -> None:
    """Send each enrolled team one mail with all the changes, and with its own deadline in each round.

    Without any change, nothing is sent.
    """
    if not changes:
        return
    for team in challenge.enrolled_teams():
        changes_with_deadlines = []
        for change in changes:
            team_deadline = schedule.deadline(change.round, team.pk) if change.round else None
            changes_with_deadlines.append((change, team_deadline))
        context = {"challenge": challenge, "changes": changes_with_deadlines, "reason": reason.strip()}
        queue_mail(team.email, "deadline", context)


@transaction.atomic
def move_deadline(
    round: Round, closes_at: dt.datetime | None, actor: Team | None, reason: str = ""
) -> list[Notice]:
    """Give a round a deadline that overrules the definition's, and return what the organizer should know.

    With None, the definition decides again. The move is logged, the scores are redone, and the teams get a
    mail with the reason if the round was or is now open. Time that is added after results were public is a
    second chance, whose files are held. Repeating the present move does nothing.
    """
    challenge = round.lock()
    if closes_at == round.moved_to:
        return []
    with changing_deadlines(challenge, actor, reason) as notices:
        old_deadline = round.closes_at
        round.moved_to = closes_at
        round.save(update_fields=["moved_to"])
        detail = f"round {round.key}: from {in_zone(old_deadline)} to {in_zone(round.closes_at)}"
        audit.record("deadline moved", actor, challenge.slug, detail=detail, reason=reason)
    return notices + unlikely_move(round, old_deadline)


@transaction.atomic
def move_registration(
    challenge: Challenge, closes_at: dt.datetime | None, actor: Team | None, reason: str = ""
) -> list[Notice]:
    """Save and log a new end of registration, and return what the organizer should know.

    With None, the definition decides again.
    """
    old_end = registration_deadline(challenge)
    challenge.registration_moved_to = closes_at
    challenge.save(update_fields=["registration_moved_to"])
    deadline = registration_deadline(challenge)
    detail = f"to {in_zone(deadline) if deadline else 'never'}"
    audit.record("registration moved", actor, challenge.slug, detail=detail, reason=reason)
    if closes_at is None or closes_at == old_end:
        return []
    return unlikely_registration(challenge, closes_at, old_end)


@transaction.atomic
def grant_extension(
    round: Round,
    team: Team,
    closes_at: dt.datetime,
    actor: Team,
    reason: str,
    *,
    notices: list[Notice] | None = None,
) -> Extension:
    """Give a team its own deadline in a round, in place of any extension that it had there.

    A blank reason is refused, and so is a time that is not after the round's deadline. The extension is
    logged, the team gets a mail, and the scores are redone. What the organizer should know is added to
    `notices`.
    """
    reason = require_reason(reason)
    challenge = round.lock()
    if closes_at <= round.closes_at:
        raise invalid(
            f"An extension must end after the round's deadline, {in_zone(round.closes_at, challenge.zone)}."
        )
    longer_extension = round.extensions.filter(team=team, revoked_at=None, closes_at__gt=closes_at).first()
    with changing_deadlines(challenge, actor) as consequences:
        extension, _ = Extension.objects.update_or_create(
            round=round, team=team, defaults={"closes_at": closes_at, "reason": reason, "revoked_at": None}
        )
    detail = f"round {round.key}: until {in_zone(closes_at)}"
    audit.record("extension granted", actor, challenge.slug, team=team, detail=detail, reason=reason)
    context = {
        "extension": extension,
        "longer": longer_extension,
        "challenge": challenge,
        "will_hold": was_public(round),
    }
    queue_mail(team.email, "extension", context)
    if notices is not None:
        notices += warn_of_holding(round)
        notices += consequences
        if longer_extension:
            until = in_zone(longer_extension.closes_at, challenge.zone)
            text = f"This shortens the extension that {team} was given until {until}."
            notices.append(Notice(text, needs_confirmation=True))
        notices += unlikely_extension(round, closes_at)
    return extension
