"""Datasets, their downloads, and teams' signed requests for them."""

from django.db import models
from django.utils import timezone

from challenges.models.challenge import Challenge
from core.files import StoredName
from teams.models import Team


class Dataset(models.Model):
    """A file that organizers offer on a challenge's Data page."""

    class Access(models.TextChoices):
        """Who may download a dataset."""

        OPEN = "open", "Open to everyone"
        TERMS = "terms", "After accepting the terms"
        REQUEST = "request", "After an organizer accepts the signed request"

    challenge = models.ForeignKey(Challenge, models.PROTECT, related_name="datasets")
    title = models.CharField(max_length=150)
    description = models.TextField(blank=True)
    access = models.CharField(max_length=10, choices=Access)
    file = StoredName()
    file_name = models.CharField(max_length=200)
    size = models.PositiveBigIntegerField()
    # A removed dataset keeps its row, so that the log of its downloads stays.
    is_removed = models.BooleanField(default=False)

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return self.title


class Download(models.Model):
    """The log's entry for one download of a dataset. It has no team if the visitor was not signed in."""

    dataset = models.ForeignKey(Dataset, models.PROTECT)
    team = models.ForeignKey(Team, models.PROTECT, null=True)
    at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["-id"]
        verbose_name = "dataset download"

    def __str__(self) -> str:
        return str(self.dataset)


class DataRequest(models.Model):
    """A team's signed request for a challenge's data, and the organizers' answer."""

    class Status(models.TextChoices):
        """Whether an organizer has accepted the request, or returned it to the team."""

        PENDING = "pending"
        ACCEPTED = "accepted"
        RETURNED = "returned"

    challenge = models.ForeignKey(Challenge, models.PROTECT, related_name="data_requests")
    team = models.ForeignKey(Team, models.PROTECT, related_name="data_requests")
    status = models.CharField(max_length=10, choices=Status, default=Status.PENDING)
    file = StoredName()
    file_name = models.CharField(max_length=200)
    terms = models.TextField(help_text="The terms as they stood when the request arrived.")
    note = models.TextField(blank=True)
    received_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return f"Data request of {self.team}"
