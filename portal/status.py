"""The state of background work, for the admin's first page and for the mail that says it is stuck."""

import datetime as dt
from dataclasses import dataclass, field
from typing import Any

from django.conf import settings
from django.db.models import Count, Max, Min, Q, QuerySet
from django.urls import reverse
from django.utils import timezone

from challenges.access import organized_by
from core.locks import try_lock
from core.mail import deliver, tell_organizers
from core.models import OutgoingMail, Periodic, Work
from core.work import run_work
from descriptions.models import IncomingMail
from descriptions.tasks import POLL
from scoring.models import Evaluation
from submissions.models import Submission
from teams.models import Team

# For each kind of work, its name on the page and the lookup that leads to its challenge.
_QUEUES: dict[type[Work], tuple[str, str]] = {
    Submission: ("Uploads", "round__challenge"),
    Evaluation: ("Scoring", "challenge"),
    IncomingMail: ("Mail in", "enrollment__challenge"),
    OutgoingMail: ("Outgoing messages", ""),
}
_HOURS_BETWEEN_ALERTS = 6
_ADDRESSES_SHOWN = 30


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
    # Of the stuck rows, the one that best shows why.
    example: Work | None = None
    # For mail that failed, the latest error by address.
    undelivered: dict[str, str] = field(default_factory=dict)


def queues(organizer: Team | None = None) -> list[Queue]:
    unfinished = Q(state__in=Work.UNFINISHED)
    in_hand = Q(state=Work.State.RUNNING, due_at__gt=timezone.now())
    stuck = unfinished & ~in_hand & Q(queued_at__lt=_long_ago())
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
            stuck=Count("pk", filter=stuck),
            failed=Count("pk", filter=~unfinished),
        )
        if figures["stuck"]:
            oldest_first = rows.filter(stuck).order_by("queued_at", "pk")
            figures["example"] = oldest_first.exclude(last_error="").first() or oldest_first.first()
        if model is OutgoingMail and figures["failed"]:
            figures["undelivered"] = _by_address(rows.filter(state=Work.State.FAILED))
        url = reverse(f"admin:{model._meta.app_label}_{model._meta.model_name}_changelist")
        found.append(Queue(name, url, **figures))
    return found


def _by_address(failed: QuerySet[Any]) -> dict[str, str]:
    latest = failed.order_by().values("to").annotate(latest=Max("pk")).values("latest")
    return dict(failed.filter(pk__in=latest).values_list("to", "last_error")[:_ADDRESSES_SHOWN])


def _cause(row: Work | None) -> str:
    if not row or not row.last_error:
        return "No worker has got to it. Are the workers and the scheduler running?"
    which = f"The message to {row.to}" if isinstance(row, OutgoingMail) else "The oldest that was tried"
    return f"{which} last failed with: {row.last_error}"


def last_poll() -> Periodic | None:
    return Periodic.objects.filter(name=POLL).first() if settings.IMAP_URL else None


def troubles(organizer: Team | None = None, *, counted: list[Queue] | None = None) -> dict[str, str]:
    """A sentence for each queue or task that has been stuck or failing for too long, by its name.

    `counted` is `queues(organizer)`, for a caller that has it already.
    """
    minutes = f"{round(settings.PORTAL_STUCK_SECONDS / 60, 2):g} minutes"
    found = {
        queue.name: f"{queue.name}: {queue.stuck} waiting for over {minutes}. {_cause(queue.example)}"
        for queue in (queues(organizer) if counted is None else counted)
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
    """Mail the troubles to the organizers, from this process, since the workers may be what is stuck."""
    with try_lock("portal.watch") as is_mine:
        for mail in _queue_alerts() if is_mine else []:
            run_work(OutgoingMail, mail.pk, deliver)


def _queue_alerts() -> list[OutgoingMail]:
    all_queues = queues()
    found = troubles(counted=all_queues)
    if not found:
        return []
    window = int(timezone.now().timestamp() // (_HOURS_BETWEEN_ALERTS * 3600))
    named = next((queue.example for queue in all_queues if isinstance(queue.example, OutgoingMail)), None)
    key = f"stuck:{window}:{','.join(found)}"[:180]
    alerts = tell_organizers("stuck", {"troubles": found.values()}, key, about=named)
    # While no mail goes out, a new alert takes the place of those that still wait.
    OutgoingMail.objects.filter(
        key__startswith="stuck:", state=Work.State.WAITING, to__in=[alert.to for alert in alerts]
    ).exclude(pk__in=[mail.pk for mail in (*alerts, named) if mail]).delete()
    return alerts
