"""Reminding teams of what they owe: once per team and deadline."""

import datetime as dt
from collections import defaultdict

from django.conf import settings

from challenges.deadlines import Schedule
from challenges.models import Challenge, Enrollment
from core.mail import queue_mail
from core.models import OutgoingMail
from participation.eligibility import Checklist, Item, checklists
from submissions.rush import is_rush
from teams.models import Team

# After this many reminders, the sender looks again whether a rush of uploads has begun.
_REMINDERS_BETWEEN_RUSH_CHECKS = 25
# For a team, a round's id and the team's deadline in that round: what each of its models owes.
_OwedItems = dict[tuple[Team, str, dt.datetime], list[tuple[Enrollment, Item]]]


def send_reminders(challenge: Challenge) -> None:
    """Mail each team that owes something for a deadline in the next PORTAL_REMINDER_HOURS, once.

    Only approved models with the role of a team's model are chased, and only if the team can sign in and
    wants reminders. A deadline that is moved gets a new reminder. A rush of uploads leaves the reminders, or
    the rest of them, to the next call.
    """
    schedule = Schedule(challenge)
    notice_period = dt.timedelta(hours=settings.PORTAL_REMINDER_HOURS)
    now = schedule.now
    soon = now + notice_period
    has_deadline_soon = any(now <= deadline <= soon for deadline in schedule.all_deadlines())
    if not has_deadline_soon or is_rush(challenge):
        return
    owed = _owed_between(challenge, now, soon)
    prefix = f"reminder:{challenge.pk}:"
    earlier_reminders = OutgoingMail.objects.filter(key__startswith=prefix)
    queued_at_by_key = dict(earlier_reminders.values_list("key", "queued_at"))
    queued_mail = []
    for (team, round_id, deadline), items in owed.items():
        undated_key = f"{prefix}{round_id}:{team.pk}"
        mail_key = f"{undated_key}:{deadline.timestamp():.0f}"
        # Format 1's keys name no deadline. Such a reminder was for this one if it went shortly before it.
        undated_queued_at = queued_at_by_key.get(undated_key)
        was_sent_undated = undated_queued_at and deadline - undated_queued_at <= notice_period
        if not items or mail_key in queued_at_by_key or was_sent_undated:
            continue
        context = {"challenge": challenge, "round": round_id, "deadline": deadline, "items": items}
        queued_mail.append(queue_mail(team.email, "reminder", context, key=mail_key, owner=team))
        if len(queued_mail) % _REMINDERS_BETWEEN_RUSH_CHECKS == 0 and is_rush(challenge):
            return


def _owed_between(challenge: Challenge, start: dt.datetime, end: dt.datetime) -> _OwedItems:
    """Return what the teams that want reminders owe, for each of their deadlines from `start` to `end`.

    It covers only approved models with the role of a team's model, of accounts that can sign in. A deadline
    for which nothing is owed has an empty list.
    """
    checklists_to_remind = checklists(
        challenge,
        status=Enrollment.Status.APPROVED,
        role=Enrollment.Role.TEAM,
        team__wants_reminders=True,
        team__is_active=True,
    )
    owed: _OwedItems = defaultdict(list)
    for checklist in checklists_to_remind:
        enrollment = checklist.enrollment
        for round_id, deadline in checklist.deadlines.items():
            if start <= deadline <= end:
                items = _owed_for_round(checklist, round_id)
                owed[enrollment.team, round_id, deadline] += [(enrollment, item) for item in items]
    return owed


def _owed_for_round(checklist: Checklist, round_id: str) -> list[Item]:
    """Return a model's forecast for a round if that is still to be sent, and then any paperwork it owes."""
    items = checklist.items
    forecast = [item for item in items if item.key == round_id and item.state in ("owed", "upcoming")]
    paperwork = [item for item in items if item.state == "owed" and item.key not in checklist.deadlines]
    return forecast + paperwork
