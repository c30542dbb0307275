"""Reminding teams of what they owe: once per team and deadline."""

import datetime as dt
from collections import defaultdict

from django.conf import settings
from django.utils import timezone

from challenges.models import Challenge, Enrollment, Extension
from core.mail import queue_mail
from scoring.participation.eligibility import Item, checklists
from teams.models import Team


def send_reminders(challenge: Challenge) -> None:
    now = timezone.now()
    soon = (now, now + dt.timedelta(hours=settings.PORTAL_REMINDER_HOURS))
    extensions = Extension.objects.filter(round__challenge=challenge, closes_at__range=soon)
    if not (challenge.rounds.filter(closes_at__range=soon).exists() or extensions.exists()):
        return
    owed: dict[tuple[Team, str, dt.datetime], list[tuple[Enrollment, Item]]] = defaultdict(list)
    for row in checklists(
        challenge, status=Enrollment.Status.APPROVED, team__wants_reminders=True, team__is_active=True
    ):
        paperwork = [item for item in row.items if item.state == "owed" and item.key not in row.deadlines]
        for key, deadline in row.deadlines.items():
            if soon[0] <= deadline <= soon[1]:
                forecast = [
                    item for item in row.items if item.key == key and item.state in ("owed", "upcoming")
                ]
                owed[row.enrollment.team, key, deadline] += [
                    (row.enrollment, item) for item in forecast + paperwork
                ]
    for (team, key, deadline), items in owed.items():
        if items:
            context = {"challenge": challenge, "round": key, "deadline": deadline, "items": items}
            queue_mail(team.email, "reminder", context, key=f"reminder:{challenge.pk}:{key}:{team.pk}")
