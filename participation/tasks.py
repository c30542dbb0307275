"""The scheduled task that sends reminders."""

import datetime as dt

from celery import shared_task
from django.conf import settings

from core.schedule import for_each, noting_outcome
from participation.reminders import send_reminders
from scoring.runs.resting import challenges_awake


# A task keeps its name across releases, since an upgrade finds old messages in the queue.
@shared_task(name="scoring.remind")
def remind() -> None:
    """Send the reminders that are due in every open challenge."""
    with noting_outcome("scoring.remind"):
        notice_period = dt.timedelta(hours=settings.PORTAL_REMINDER_HOURS)
        challenges = challenges_awake(deadline_within=notice_period).filter(is_open=True)
        for_each(challenges, send_reminders)
