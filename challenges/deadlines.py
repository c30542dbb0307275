"""When things close, for whom, and moving those times."""

import datetime as dt

from django.db import transaction
from django.utils import timezone

from challenges.models import Challenge, Extension, Round
from core import audit
from core.mail import queue_mail
from teams.models import Team
from web.refusals import Refusal, invalid, require_reason
from web.templatetags.portal import in_zone


def on_time(moment: dt.datetime, deadline: dt.datetime) -> bool:
    """A deadline includes the whole of its last second."""
    return moment.replace(microsecond=0) <= deadline


def extended_deadline(round: Round, extension: dt.datetime | None) -> dt.datetime:
    """An extension never shortens a deadline that has since been moved past it."""
    return max(round.closes_at, extension or round.closes_at)


def team_deadlines(challenge: Challenge, team: Team | None) -> dict[Round, dt.datetime]:
    extended = dict(
        Extension.objects.filter(round__challenge=challenge, team=team).values_list("round", "closes_at")
    )
    return {round: extended_deadline(round, extended.get(round.pk)) for round in challenge.rounds.all()}


def require_on_time(round: Round, team: Team, moment: dt.datetime) -> None:
    if on_time(moment, round.closes_at):
        return
    deadline = team_deadlines(round.challenge, team)[round]
    if not on_time(moment, deadline):
        zone = round.challenge.zone
        detail = (
            f"Round {round.key} closed on {in_zone(deadline, zone)}. This arrived on {in_zone(moment, zone)}."
        )
        raise Refusal("deadline_passed", detail)


def closed_rounds(challenge: Challenge) -> list[Round]:
    """The rounds whose forecasts no team can change any more, extensions included.

    Where forecasts carry forward, an open round keeps every later one open with it.
    """
    now = timezone.now()
    extended = Extension.objects.filter(round__challenge=challenge, closes_at__gte=now.replace(microsecond=0))
    held_open = set(extended.values_list("round", flat=True))
    closed = []
    for round in challenge.rounds.all():
        if not on_time(now, round.closes_at) and round.pk not in held_open:
            closed.append(round)
        elif challenge.definition.scoring.carry_forward:
            break
    return closed


def next_round(challenge: Challenge) -> Round | None:
    now = timezone.now()
    still_open = (round for round in challenge.rounds.all() if on_time(now, round.closes_at))
    return min(still_open, key=lambda round: round.closes_at, default=None)


def registration_deadline(challenge: Challenge) -> dt.datetime:
    if challenge.registration_moved_to:
        return challenge.registration_moved_to
    closes = challenge.definition.participation.registration_closes
    if isinstance(closes, dt.date):
        return challenge.definition.end_of_day(closes)
    return list(challenge.rounds.all())[0 if closes == "first_round" else -1].closes_at


@transaction.atomic
def move_deadline(round: Round, closes_at: dt.datetime, actor: Team | None, reason: str = "") -> None:
    detail = f"round {round.key}: from {in_zone(round.closes_at)} to {in_zone(closes_at)}"
    round.closes_at = closes_at
    round.save(update_fields=["closes_at"])
    audit.record("deadline moved", actor, round.challenge.slug, detail=detail, reason=reason)
    round.challenge.inputs_changed()


@transaction.atomic
def move_registration(
    challenge: Challenge, closes_at: dt.datetime | None, actor: Team | None, reason: str = ""
) -> None:
    """With None, registration closes as the definition says again."""
    challenge.registration_moved_to = closes_at
    challenge.save(update_fields=["registration_moved_to"])
    detail = f"to {in_zone(registration_deadline(challenge))}"
    audit.record("registration moved", actor, challenge.slug, detail=detail, reason=reason)


@transaction.atomic
def grant_extension(round: Round, team: Team, closes_at: dt.datetime, actor: Team, reason: str) -> Extension:
    reason = require_reason(reason)
    if closes_at <= round.closes_at:
        raise invalid(
            "An extension must end after the round's deadline, "
            f"{in_zone(round.closes_at, round.challenge.zone)}."
        )
    extension, _ = Extension.objects.update_or_create(
        round=round, team=team, defaults={"closes_at": closes_at, "reason": reason}
    )
    detail = f"round {round.key}: until {in_zone(closes_at)}"
    audit.record("extension granted", actor, round.challenge.slug, team=team, detail=detail, reason=reason)
    queue_mail(team.email, "extension", {"extension": extension, "challenge": round.challenge})
    round.challenge.inputs_changed()
    return extension
