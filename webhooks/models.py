"""Webhooks, and the log of what was sent to them."""

import datetime as dt
from typing import Any
from urllib.parse import urlsplit

from django.db import models
from django.utils import timezone

from challenges.models import Challenge
from core.mail import tell_organizers
from core.models import Work

# The test button sends this event, whichever others the webhook wants.
TEST_EVENT = "webhook.test"


class Event(models.TextChoices):
    """What a webhook can be told."""

    ROUND_CLOSED = "round.closed", "A round has closed for everyone"
    ENSEMBLE_ISSUED = "ensemble.issued", "An ensemble was issued or reissued"
    TRUTH_APPLIED = "truth.applied", "Truth was loaded or rolled back"
    TRUTH_HELD = "truth.held", "A source's answer is held for an organizer"
    SCORES_UPDATED = "scores.updated", "Scores have changed"
    HUB_UPDATED = "hub.updated", "The public hub has changed"


class Webhook(models.Model):
    """An address that is told of some of a challenge's events."""

    challenge = models.ForeignKey(Challenge, models.CASCADE, related_name="webhooks")
    url = models.TextField()
    # These are values of `Event`.
    events = models.JSONField()
    encrypted_secret = models.TextField()
    # These are the ids of the rounds that it knows to be closed, or that were when it was added.
    closed_rounds = models.JSONField(default=list)
    # This is set from the first failure until the next success.
    failing_since = models.DateTimeField(null=True)
    # The receiver has answered 410, and so gets no further event until a test succeeds.
    is_gone = models.BooleanField(default=False)
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        """Return the host alone, since the rest of an address can be a secret."""
        return urlsplit(self.url).netloc

    def row(self) -> models.QuerySet["Webhook"]:
        """Return a query for just this webhook, by which to update it as it is stored now."""
        return Webhook.objects.filter(pk=self.pk)

    def note_failure(self, error: str, will_retry: bool) -> None:
        """Record that an event could not be delivered, and mail the organizers if that is news."""
        now = timezone.now()
        if self.row().filter(failing_since=None).update(failing_since=now):
            context = {"webhook": self, "error": error, "will_retry": will_retry}
            key = f"webhook failed:{self.pk}:{now.timestamp()}"
            tell_organizers("webhook_failed", context, key, self.challenge.organizers.all())


class Delivery(Work):
    """One event on its way to one webhook."""

    task_name = "webhooks.deliver"
    # The pause doubles up to an hour, so this tries for about two days.
    max_attempts = 55
    first_retry_seconds = 5
    needs = ("webhook__challenge",)

    webhook = models.ForeignKey(Webhook, models.CASCADE, related_name="deliveries")
    event = models.CharField(max_length=30)
    # Every attempt has the same id and body, so that a receiver can tell a repeat.
    message_id = models.CharField(max_length=40)
    body = models.TextField()
    # This has the time, and the status or the error, of each of the latest attempts.
    log = models.JSONField(default=list)
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["-id"]
        verbose_name_plural = "deliveries"

    def __str__(self) -> str:
        return f"{self.event} to {self.webhook}"

    @property
    def status(self) -> str:
        """Return "delivered", "failed" for good, "retrying" after a failure, or else "pending"."""
        if self.state == self.State.DONE:
            return "delivered"
        if self.state == self.State.FAILED:
            return "failed"
        return "retrying" if self.last_error else "pending"

    @property
    def retry_at(self) -> dt.datetime | None:
        """Return when it is tried again, or None if it is not waiting for that."""
        return self.due_at if self.state == self.State.WAITING and self.last_error else None

    @property
    def attempts_made(self) -> list[dict[str, Any]]:
        """Return the log, with each time as a moment."""
        return [attempt | {"at": dt.datetime.fromisoformat(attempt["at"])} for attempt in self.log]

    def give_up(self) -> None:
        """Mark the webhook as failing, unless this is a test, whose sender is watching."""
        if self.event != TEST_EVENT:
            self.webhook.note_failure(self.last_error, will_retry=False)
