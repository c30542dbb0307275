"""The tables of background work, the outbox, locks, sent forms, the schedule and the audit log."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, NoReturn

from django.conf import settings
from django.db import models, transaction
from django.dispatch import Signal
from django.utils import timezone

from core import background

# This is sent with `mail`, in the transaction that marks it as failed. `core.mail` then tells the organizers.
mail_failed = Signal()


class LeaseLost(Exception):
    """Another worker has taken over the row."""


class PermanentFailure(Exception):
    """Another attempt would fail in the same way, so the row fails at once."""


class PassingFailure(Exception):
    """Something outside the portal has failed, as the text says. The row is retried as after any error."""


class SetUpFault(Exception):
    """The site's set-up is wrong, so the row waits for as long as it takes to mend it."""


class Work(models.Model):
    """A row that a task must process. `core.work` claims, retries and sweeps such rows."""

    class State(models.TextChoices):
        """How far the work on a row has come."""

        WAITING = "waiting"
        RUNNING = "running"
        DONE = "done"
        FAILED = "failed"

    UNFINISHED = (State.WAITING, State.RUNNING)
    task_name: ClassVar[str]
    max_attempts: ClassVar[int] = 3
    first_retry_seconds: ClassVar[int] = 2
    # These relations are fetched along with the row, for its task.
    needs: ClassVar[tuple[str, ...]] = ()

    state = models.CharField(max_length=10, choices=State, default=State.WAITING, db_index=True)
    attempts = models.PositiveIntegerField(default=0)
    queued_at = models.DateTimeField(default=timezone.now)
    # While the row waits, this is its earliest start. While it runs, this is the end of the lease.
    due_at = models.DateTimeField(default=timezone.now)
    woken_at = models.DateTimeField(null=True)
    lease = models.CharField(max_length=32, blank=True)
    last_error = models.TextField(blank=True)

    class Meta:
        abstract = True

    def row(self) -> models.QuerySet[Any]:
        """Return a query for just this row, by which to read or update it as it is in the database now."""
        return type(self)._base_manager.filter(pk=self.pk)

    def is_finished(self) -> bool:
        """Ask the database whether the row is done, has failed or has been deleted."""
        return not self.row().filter(state__in=self.UNFINISHED).exists()

    def wake(self) -> None:
        """Have the row's task run soon after the current transaction commits."""
        background.wake(self.task_name, id=self.pk)

    @contextmanager
    def finishing(self, **results: Any) -> Iterator[None]:
        """Mark the row as done and save the results, in one transaction with whatever the block writes.

        The results are values of fields, and may give another `state`. If this worker no longer has the
        lease, raise LeaseLost before the block runs.
        """
        with transaction.atomic(savepoint=False):
            results = {"state": self.State.DONE, "last_error": "", **results}
            if not self.row().filter(state=self.State.RUNNING, lease=self.lease).update(**results):
                raise LeaseLost
            for name, value in results.items():
                setattr(self, name, value)
            yield

    def finish(self, **results: Any) -> None:
        """Save the results and mark the row as done. Raise LeaseLost if another worker has taken over.

        A `state` among the results takes the place of "done".
        """
        with self.finishing(**results):
            pass

    def give_up(self) -> None:
        """React to the final failure, once, in the transaction that marks the row as failed.

        This does nothing unless a subclass overrides it.
        """

    def retry(self, **reset: Any) -> bool:
        """Queue the row afresh with the fields in `reset` if it has failed, and return whether it had.

        Its attempts are counted from zero again. Only the database changes, and not this object.
        """
        now = timezone.now()
        fresh = {"state": self.State.WAITING, "attempts": 0, "due_at": now, "queued_at": now, **reset}
        retried = bool(self.row().filter(state=self.State.FAILED).update(**fresh))
        self.wake()
        return retried


class OutgoingMail(Work):
    """A message in the outbox."""

    task_name = "core.send_mail"
    # The pause doubles up to an hour, so this tries for about two days.
    max_attempts = 55
    first_retry_seconds = 5

    to = models.EmailField(db_index=True)
    # This is the account that it is for, whatever becomes of the address. The mail goes when that is closed.
    owner = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+")
    reply_to = models.EmailField(blank=True)
    subject = models.CharField(max_length=250)
    body = models.TextField()
    message_id = models.CharField(max_length=250)
    # Mail with a key is queued at most once.
    key = models.CharField(max_length=200, null=True, unique=True)  # noqa: DJ001
    sent_at = models.DateTimeField(null=True)
    # An alert that names another message's address is deleted with that message.
    about = models.ForeignKey("self", models.CASCADE, null=True, related_name="+")

    class Meta:
        ordering = ["-id"]
        verbose_name = "outgoing message"

    def __str__(self) -> str:
        return self.subject

    def give_up(self) -> None:
        """Send the signal `mail_failed`, so that the organizers hear of the undelivered message."""
        mail_failed.send(OutgoingMail, mail=self)


class MailToken(models.Model):
    """The OAuth tokens that the portal signs in to its mail servers with."""

    name = models.CharField(max_length=64, primary_key=True)
    encrypted = models.TextField()

    def __str__(self) -> str:
        return self.name


class Lock(models.Model):
    """Who is doing something that only one process may do at a time."""

    FREE = dt.datetime(2000, 1, 1, tzinfo=dt.UTC)

    name = models.CharField(max_length=100, primary_key=True)
    holder = models.CharField(max_length=32, blank=True)
    expires_at = models.DateTimeField(default=FREE, db_column="held_until")

    def __str__(self) -> str:
        return self.name


class Sending(models.Model):
    """One press of a form's button, which is acting or has acted. `portal.sendings` keeps these."""

    digest = models.CharField(max_length=64, unique=True)
    browser = models.CharField(max_length=64, db_index=True)
    claimed_at = models.DateTimeField(default=timezone.now)
    answered_at = models.DateTimeField(null=True)
    # Both are encrypted with a key that only a repeat of the request has.
    answer = models.TextField(blank=True)
    page = models.TextField(blank=True)

    def __str__(self) -> str:
        return self.digest


class Periodic(models.Model):
    """When a scheduled task is next due, and how it last went."""

    name = models.CharField(max_length=100, primary_key=True)
    due_at = models.DateTimeField(default=dt.datetime(2000, 1, 1, tzinfo=dt.UTC))
    succeeded_at = models.DateTimeField(null=True)
    failing_since = models.DateTimeField(null=True)
    last_error = models.TextField(blank=True)

    def __str__(self) -> str:
        return self.name


class _AppendOnly(models.QuerySet["AuditEntry"]):
    """A query of the audit log, which refuses to change or delete entries."""

    def update(self, **fields: Any) -> NoReturn:
        """Refuse to change entries."""
        raise TypeError("The audit log cannot be changed.")

    def delete(self) -> NoReturn:
        """Refuse to delete entries."""
        raise TypeError("The audit log cannot be changed.")


class AuditEntry(models.Model):
    """One entry of the audit log.

    Accounts are referred to and never named, so that a closed account leaves no name here.
    """

    at = models.DateTimeField(default=timezone.now)
    actor = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+")
    action = models.CharField(max_length=60)
    challenge = models.CharField(max_length=50, blank=True, db_index=True)
    team = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+")
    detail = models.TextField(blank=True)
    reason = models.TextField(blank=True)

    objects = _AppendOnly.as_manager()

    class Meta:
        ordering = ["-id"]
        verbose_name_plural = "audit log"

    def __str__(self) -> str:
        return self.action

    def save(self, *args: Any, **options: Any) -> None:
        """Save a new entry, and refuse to change one that has been saved."""
        if not self._state.adding:
            raise TypeError("The audit log cannot be changed.")
        super().save(*args, **options)

    def delete(self, *args: Any, **options: Any) -> NoReturn:
        """Refuse to delete the entry."""
        raise TypeError("The audit log cannot be changed.")
