"""The state of background work, for the admin's first page and for the mail that says it is stuck."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

from django.conf import settings
from django.db.models import Count, Min, Q
from django.urls import reverse
from django.utils import timezone

from challenges.access import organized_by
from core.mail import deliver, tell_organizers
from core.models import OutgoingMail, Periodic, Work
from core.work import run_work
from descriptions.models import IncomingMail
from descriptions.tasks import POLL
from scoring.models import Evaluation
from submissions.models import Submission
from teams.models import Team

# Each with its name, and the way to its challenge.
_QUEUES: dict[type[Work], tuple[str, str]] = {
    Submission: ("Uploads", "round__challenge"),
    Evaluation: ("Scoring", "challenge"),
    IncomingMail: ("Mail in", "enrollment__challenge"),
    OutgoingMail: ("Mail out", ""),
}
_HOURS_BETWEEN_ALERTS = 6


def _long_ago() -> dt.datetime:
    return timezone.now() - dt.timedelta(seconds=settings.PORTAL_STUCK_SECONDS)


@dataclass(frozen=True)
class Queue:
    name: str
    url: str
    unfinished: int
    oldest: dt.datetime | None
    stuck: int
    failed: int


def queues(organizer: Team | None = None) -> list[Queue]:
    unfinished = Q(state__in=Work.UNFINISHED)
    in_hand = Q(state=Work.State.RUNNING, due_at__gt=timezone.now())
    found = []
    for model, (name, path) in _QUEUES.items():
        rows = model._base_manager.filter(state__in=(*Work.UNFINISHED, Work.State.FAILED))
        if organizer and not organizer.is_superuser:
            if not path:
                continue
            rows = rows.filter(**{f"{path}__in": organized_by(organizer)})
        figures: dict[str, Any] = rows.aggregate(
            unfinished=Count("pk", filter=unfinished),
            oldest=Min("queued_at", filter=unfinished),
            stuck=Count("pk", filter=unfinished & ~in_hand & Q(queued_at__lt=_long_ago())),
            failed=Count("pk", filter=~unfinished),
        )
        found.append(
            Queue(
                name, reverse(f"admin:{model._meta.app_label}_{model._meta.model_name}_changelist"), **figures
            )
        )
    return found


def last_poll() -> Periodic | None:
    return Periodic.objects.filter(name=POLL).first() if settings.IMAP_URL else None


def troubles(organizer: Team | None = None) -> dict[str, str]:
    """By a short name, what has gone on for too long."""
    minutes = f"{settings.PORTAL_STUCK_SECONDS / 60:.2g} minutes"
    found = {
        queue.name: f"{queue.name}: {queue.stuck} waiting for over {minutes}."
        for queue in queues(organizer)
        if queue.stuck
    }
    for task in Periodic.objects.filter(name__in=settings.PORTAL_SCHEDULE):
        name = "The mail poll" if task.name == POLL else f"The task {task.name}"
        overdue = _long_ago() - dt.timedelta(seconds=settings.PORTAL_SCHEDULE[task.name])
        if task.failing_since and task.failing_since < _long_ago():
            found[task.name] = f"{name} keeps failing: {task.last_error}"
        elif (
            task.name in (POLL, "core.sweep")
            and not task.failing_since
            and task.succeeded_at
            and task.succeeded_at < overdue
        ):
            found[task.name] = (
                f"{name} has not run for over {minutes}. Are the worker and the scheduler running?"
            )
    return found


def alert_if_stuck() -> None:
    """The mail goes out from this process, since the workers may be what is stuck."""
    if found := troubles():
        window = int(timezone.now().timestamp() // (_HOURS_BETWEEN_ALERTS * 3600))
        for mail in tell_organizers(
            "stuck", {"troubles": found.values()}, f"stuck:{window}:{','.join(found)}"[:180]
        ):
            run_work(OutgoingMail, mail.pk, deliver)
