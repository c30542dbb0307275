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
from scoring.sources.troubles import count_neglected_runs
from submissions.models import Submission
from teams.models import Team

# Each table of work has a name on the page, and a lookup that leads to its challenge, if it has one.
_QUEUES: dict[type[Work], tuple[str, str]] = {
    Submission: ("Uploads", "round__challenge"),
    Evaluation: ("Scoring", "challenge"),
    IncomingMail: ("Mail in", "enrollment__challenge"),
    OutgoingMail: ("Outgoing messages", ""),
}
_HOURS_BETWEEN_ALERTS = 6
_ADDRESSES_SHOWN = 30
# This leaves room in a message's key for the account that it goes to.
_LONGEST_ALERT_KEY = 180


def _stuck_before() -> dt.datetime:
    """Return the time before which work must have begun to wait, or to fail, to count as stuck now."""
    return timezone.now() - dt.timedelta(seconds=settings.PORTAL_STUCK_SECONDS)


@dataclass(frozen=True)
class Queue:
    """How one table of background work stands: how many of its rows are unfinished, stuck or failed."""

    name: str
    url: str
    unfinished: int
    oldest: dt.datetime | None
    stuck: int
    failed: int
    # This is the stuck row that best shows why: the oldest that has an error, or else the oldest.
    example: Work | None = None
    # For mail that failed, this gives the latest error of each address.
    undelivered: dict[str, str] = field(default_factory=dict)


def queues(organizer: Team | None = None) -> list[Queue]:
    """Return how each table of work stands. An organizer of only some challenges gets just their rows.

    The tables are those of uploads, scoring, incoming mail and the outbox, which such an organizer does not
    get. A row is stuck if it was queued over PORTAL_STUCK_SECONDS ago, is unfinished, and has no live
    worker.
    """
    is_unfinished = Q(state__in=Work.UNFINISHED)
    has_live_worker = Q(state=Work.State.RUNNING, due_at__gt=timezone.now())
    is_stuck = is_unfinished & ~has_live_worker & Q(queued_at__lt=_stuck_before())
    visible_queues = []
    for model, (name, challenge_lookup) in _QUEUES.items():
        rows = model._base_manager.filter(state__in=(*Work.UNFINISHED, Work.State.FAILED))
        if organizer and not organizer.is_superuser:
            if not challenge_lookup:
                continue
            rows = rows.filter(**{f"{challenge_lookup}__in": organized_by(organizer)})
        figures: dict[str, Any] = rows.aggregate(
            unfinished=Count("pk", filter=is_unfinished),
            oldest=Min("queued_at", filter=is_unfinished),
            stuck=Count("pk", filter=is_stuck),
            failed=Count("pk", filter=~is_unfinished),
        )
        if figures["stuck"]:
            oldest_first = rows.filter(is_stuck).order_by("queued_at", "pk")
            figures["example"] = oldest_first.exclude(last_error="").first() or oldest_first.first()
        if model is OutgoingMail and figures["failed"]:
            figures["undelivered"] = _latest_error_by_address(rows.filter(state=Work.State.FAILED))
        url = reverse(f"admin:{model._meta.app_label}_{model._meta.model_name}_changelist")
        visible_queues.append(Queue(name, url, **figures))
    return visible_queues


def _latest_error_by_address(failed_mail: QuerySet[Any]) -> dict[str, str]:
    """Return the error of each address's latest failed message, for the last `_ADDRESSES_SHOWN` of them."""
    latest_ids = failed_mail.order_by().values("to").annotate(latest=Max("pk")).values("latest")
    errors = failed_mail.filter(pk__in=latest_ids).values_list("to", "last_error")
    return dict(errors[:_ADDRESSES_SHOWN])


def _explain_delay(row: Work | None) -> str:
    """Say why a stuck row still waits: its last error, or that no worker has got to it."""
    if not row or not row.last_error:
        return "No worker has got to it. Are the workers and the scheduler running?"
    subject = f"The message to {row.to}" if isinstance(row, OutgoingMail) else "The oldest that was tried"
    return f"{subject} last failed with: {row.last_error}"


def last_poll() -> Periodic | None:
    """Return the record of how polling the mailbox last went, or None if there is no mailbox or record."""
    return Periodic.objects.filter(name=POLL).first() if settings.IMAP_URL else None


def troubles(organizer: Team | None = None, *, known_queues: list[Queue] | None = None) -> dict[str, str]:
    """Return a sentence for each queue or task that has been stuck or failing for too long, by its name.

    `known_queues` is `queues(organizer)`, for a caller that has it already.
    """
    if known_queues is None:
        known_queues = queues(organizer)
    minutes = f"{round(settings.PORTAL_STUCK_SECONDS / 60, 2):g} minutes"
    sentences = {}
    for queue in known_queues:
        if queue.stuck:
            cause = _explain_delay(queue.example)
            sentences[queue.name] = f"{queue.name}: {queue.stuck} waiting for over {minutes}. {cause}"
    if neglected_count := count_neglected_runs(_stuck_before()):
        sentences["Sources"] = (
            f"Sources: {neglected_count} waiting for over {minutes}. {_explain_delay(None)}"
        )
    for task in Periodic.objects.filter(name__in=settings.PORTAL_SCHEDULE):
        label = "The mail poll" if task.name == POLL else f"The task {task.name}"
        if task.failing_since and task.failing_since < _stuck_before():
            sentences[task.name] = f"{label} keeps failing: {task.last_error}"
        elif task.name in (POLL, "core.sweep") and _has_stopped_running(task):
            sentences[task.name] = (
                f"{label} has not run for over {minutes}. Are the worker and the scheduler running?"
            )
    return sentences


def _has_stopped_running(task: Periodic) -> bool:
    """Return whether a scheduled task succeeded when it last ran, and its next run is long overdue."""
    if task.failing_since or not task.succeeded_at:
        return False
    interval = dt.timedelta(seconds=settings.PORTAL_SCHEDULE[task.name])
    return task.succeeded_at < _stuck_before() - interval


def alert_if_stuck() -> None:
    """Mail the site's organizers about any work that is stuck or keeps failing.

    This process sends the mail itself, since the workers may be what is stuck. The same troubles are
    reported only once in some hours, and nothing happens while another process is doing this.
    """
    with try_lock("portal.watch") as has_lock:
        if not has_lock:
            return
        for mail in _queue_alerts():
            run_work(OutgoingMail, mail.pk, deliver)


def _queue_alerts() -> list[OutgoingMail]:
    """Put an alert about the current troubles in the outbox for each site organizer, and return the new ones.

    The same set of troubles is reported only once in each window of `_HOURS_BETWEEN_ALERTS` hours. An
    organizer's earlier alerts that still wait to be sent are deleted.
    """
    all_queues = queues()
    sentences = troubles(known_queues=all_queues)
    if not sentences:
        return []
    window = int(timezone.now().timestamp() // (_HOURS_BETWEEN_ALERTS * 3600))
    key = f"stuck:{window}:{','.join(sentences)}"[:_LONGEST_ALERT_KEY]
    examples = [queue.example for queue in all_queues]
    stuck_mail = next((row for row in examples if isinstance(row, OutgoingMail)), None)
    alerts = tell_organizers("stuck", {"troubles": sentences.values()}, key, about=stuck_mail)
    # While no mail goes out, a new alert takes the place of those that still wait.
    waiting_alerts = OutgoingMail.objects.filter(
        key__startswith="stuck:", state=Work.State.WAITING, to__in=[alert.to for alert in alerts]
    )
    kept_ids = [alert.pk for alert in alerts]
    if stuck_mail:
        # The stuck message may be an old alert itself. Deleting it would delete the new ones about it.
        kept_ids.append(stuck_mail.pk)
    waiting_alerts.exclude(pk__in=kept_ids).delete()
    return alerts
