"""The Celery tasks that deliver events, and forget old deliveries."""

import datetime as dt

from celery import shared_task
from django.utils import timezone

from core.schedule import noting_outcome
from core.work import run_work
from webhooks.models import Delivery
from webhooks.sending import deliver

_LOG_LASTS = dt.timedelta(days=90)


@shared_task(name=Delivery.task_name)
def deliver_event(*, id: int) -> None:
    """Make one attempt at a delivery, if it is due."""
    run_work(Delivery, id, deliver)


@shared_task(name="webhooks.tidy")
def tidy() -> None:
    """Delete the finished deliveries that are older than the log."""
    with noting_outcome("webhooks.tidy"):
        old = Delivery.objects.filter(queued_at__lt=timezone.now() - _LOG_LASTS)
        old.exclude(state__in=Delivery.UNFINISHED).delete()
