"""Reminding teams of what they owe: once per team and deadline."""

import datetime as dt
from collections import defaultdict

from django.conf import settings

from challenges.deadlines import Schedule
from challenges.models import Challenge, Enrollment
from core.mail import queue_mail
from core.models import OutgoingMail
from participation.eligibility import Item, checklists
from submissions.rush import is_rush
from teams.models import Team

# After this many reminders, it looks again whether a rush has begun.
_BETWEEN_LOOKS = 25


def send_reminders(challenge: Challenge) -> None:
    """Send those that are due. A rush of uploads leaves them, or the rest of them, to the next call."""
    schedule = Schedule(challenge)
    ahead = dt.timedelta(hours=settings.PORTAL_REMINDER_HOURS)
    now, soon = schedule.now, schedule.now + ahead
    if not any(now <= deadline <= soon for deadline in schedule.all_deadlines()) or is_rush(challenge):
        return
    owed: dict[tuple[Team, str, dt.datetime], list[tuple[Enrollment, Item]]] = defaultdict(list)
    for row in checklists(
        challenge,
        status=Enrollment.Status.APPROVED,
        role=Enrollment.Role.TEAM,
        team__wants_reminders=True,
        team__is_active=True,
    ):
        paperwork = [item for item in row.items if item.state == "owed" and item.key not in row.deadlines]
        for key, deadline in row.deadlines.items():
            if now <= deadline <= soon:
                forecast = [
                    item for item in row.items if item.key == key and item.state in ("owed", "upcoming")
                ]
                owed[row.enrollment.team, key, deadline] += [
                    (row.enrollment, item) for item in forecast + paperwork
                ]
    prefix = f"reminder:{challenge.pk}:"
    sent = dict(OutgoingMail.objects.filter(key__startswith=prefix).values_list("key", "queued_at"))
    queued = []
    for (team, key, deadline), items in owed.items():
        once = f"{prefix}{key}:{team.pk}:{deadline.timestamp():.0f}"
        # Format 1's keys name no deadline. Such a reminder was for this one if it went shortly before it.
        undated = sent.get(f"{prefix}{key}:{team.pk}")
        if items and once not in sent and not (undated and deadline - undated <= ahead):
            context = {"challenge": challenge, "round": key, "deadline": deadline, "items": items}
            queued.append(queue_mail(team.email, "reminder", context, key=once, owner=team))
            if len(queued) % _BETWEEN_LOOKS == 0 and is_rush(challenge):
                return
