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
    """A round's id and deadline before an edit, and the round after it. Either may be absent."""

    old_key: str | None
    old_deadline: dt.datetime | None
    round: Round | None

    @property
    def was_open(self) -> bool:
        return self.old_deadline is not None and on_time(timezone.now(), self.old_deadline)

    @property
    def is_open(self) -> bool:
        return self.round is not None and on_time(timezone.now(), self.round.closes_at)


@contextmanager
def changing_deadlines(challenge: Challenge, actor: Team | None) -> Iterator[list[Notice]]:
    """Surrounds whatever can change a round or a deadline, with the challenge locked.

    Afterwards it notes which rounds give a second chance, and writes to the teams.
    """
    record_what_is_public(challenge)
    before = {round.pk: (round.key, round.closes_at) for round in challenge.rounds.all()}
    notices: list[Notice] = []
    with consequences_of(challenge) as consequences:
        yield notices
    record_what_is_public(challenge)
    schedule, changes = Schedule(challenge), []
    for round in schedule.rounds:
        old_key, old_deadline = before.pop(round.pk, (None, None))
        if (old_key, old_deadline) != (round.key, round.closes_at):
            changes.append(_Change(old_key, old_deadline, round))
            notices += _consequences(changes[-1], round, actor)
    changes += [_Change(key, deadline, None) for key, deadline in before.values()]
    _credit_descriptions(challenge, schedule)
    _tell_teams(challenge, schedule, [change for change in changes if change.was_open or change.is_open])
    challenge.inputs_changed()
    notices += consequences


def _consequences(change: _Change, round: Round, actor: Team | None) -> list[Notice]:
    """Warn if a change closes the round at once. If it gives a second chance, record that and warn."""
    challenge = round.challenge
    if change.was_open and not change.is_open:
        text = f"The new deadline of round {round.key} is past, so the round closes at once."
        if challenge.is_open and challenge.forecasts_published:
            return [Notice(f"{text} Its forecasts then go public.", needs_confirmation=True)]
        return [Notice(text, needs_confirmation=challenge.is_open and challenge.enrollments.exists())]
    is_later = change.old_deadline is None or round.closes_at > change.old_deadline
    if not (change.is_open and is_later and was_public(round, change.old_deadline)):
        return []
    a_moment_ago = timezone.now() - dt.timedelta(seconds=1)
    begins = change.old_deadline or a_moment_ago
    round.second_chance_from = min(begins, round.second_chance_from or begins)
    round.save(update_fields=["second_chance_from"])
    audit.record("round reopened", actor, challenge.slug, detail=f"round {round.key}")
    return warn_of_holding(round)


def _credit_descriptions(challenge: Challenge, schedule: Schedule) -> None:
    """Mark as on time the late descriptions that now meet the first deadline."""
    first = schedule.rounds[0]
    credit_late_descriptions(challenge, partial(meets_deadline, schedule, first))


def _tell_teams(challenge: Challenge, schedule: Schedule, changes: list[_Change]) -> None:
    for team in challenge.enrolled_teams() if changes else []:
        own = [(change, change.round and schedule.deadline(change.round, team.pk)) for change in changes]
        queue_mail(team.email, "deadline", {"challenge": challenge, "changes": own})


@transaction.atomic
def move_deadline(
    round: Round, closes_at: dt.datetime | None, actor: Team | None, reason: str = ""
) -> list[Notice]:
    """Give a round a deadline that overrules the definition's. With None, the definition decides again."""
    challenge = round.lock()
    if closes_at == round.moved_to:
        return []
    with changing_deadlines(challenge, actor) as notices:
        before, round.moved_to = round.closes_at, closes_at
        round.save(update_fields=["moved_to"])
        detail = f"round {round.key}: from {in_zone(before)} to {in_zone(round.closes_at)}"
        audit.record("deadline moved", actor, challenge.slug, detail=detail, reason=reason)
    return notices


@transaction.atomic
def move_registration(
    challenge: Challenge, closes_at: dt.datetime | None, actor: Team | None, reason: str = ""
) -> None:
    """Set the end of registration. With None, the definition decides again."""
    challenge.registration_moved_to = closes_at
    challenge.save(update_fields=["registration_moved_to"])
    deadline = registration_deadline(challenge)
    detail = f"to {in_zone(deadline) if deadline else 'never'}"
    audit.record("registration moved", actor, challenge.slug, detail=detail, reason=reason)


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

    What the organizer should know is added to `notices`.
    """
    reason, challenge = require_reason(reason), round.lock()
    if closes_at <= round.closes_at:
        raise invalid(
            f"An extension must end after the round's deadline, {in_zone(round.closes_at, challenge.zone)}."
        )
    longer = round.extensions.filter(team=team, closes_at__gt=closes_at).first()
    with changing_deadlines(challenge, actor) as consequences:
        extension, _ = Extension.objects.update_or_create(
            round=round, team=team, defaults={"closes_at": closes_at, "reason": reason}
        )
    detail = f"round {round.key}: until {in_zone(closes_at)}"
    audit.record("extension granted", actor, challenge.slug, team=team, detail=detail, reason=reason)
    context = {"extension": extension, "longer": longer, "challenge": challenge}
    queue_mail(team.email, "extension", context | {"will_hold": was_public(round)})
    if notices is not None:
        notices += warn_of_holding(round) + consequences
        if longer:
            until = in_zone(longer.closes_at, challenge.zone)
            text = f"This shortens the extension that {team} was given until {until}."
            notices.append(Notice(text, needs_confirmation=True))
    return extension
