from django.db import models
from django.urls import reverse

from challenges.models import Enrollment
from core.files import StoredName
from core.mail import tell_organizers
from core.models import Work
from descriptions.reading.assess import form_parts
from teams.models import Team
from web.waiting import wait_until


class IncomingMail(Work):
    task_name = "descriptions.file_mail"

    class Status(models.TextChoices):
        NEW = "new", "Being read"
        FILED = "filed", "Filed"
        UNCONFIRMED = "unconfirmed", "Waiting for the team to confirm it"
        UNMATCHED = "unmatched", "Waiting for an organizer"
        AUTOMATIC = "automatic", "An automatic reply or a bounce"
        DISMISSED = "dismissed", "Dismissed"

    class Purpose(models.TextChoices):
        DESCRIPTION = "description", "A model description"
        DATA_REQUEST = "data_request", "A signed data request"

    raw = StoredName(blank=True)
    # The same for every delivery of one message.
    digest = models.CharField(max_length=64, unique=True)
    received_at = models.DateTimeField()
    sender = models.CharField(max_length=254, blank=True)
    subject = models.CharField(max_length=250, blank=True)
    status = models.CharField(max_length=12, choices=Status, default=Status.NEW, db_index=True)
    note = models.TextField(blank=True)
    # The account whose own address was the sender's when it arrived.
    sender_team = models.ForeignKey(Team, models.PROTECT, null=True, related_name="+")
    # The team that is asked to confirm it, since the sender is its account or one of its members.
    claimed_team = models.ForeignKey(Team, models.PROTECT, null=True, related_name="+")
    enrollment = models.ForeignKey(Enrollment, models.PROTECT, null=True, related_name="+")
    # Where the claimed team wants a member's message filed, until it has been read for the team's name.
    claimed_enrollment = models.ForeignKey(Enrollment, models.PROTECT, null=True, related_name="+")
    purpose = models.CharField(max_length=12, choices=Purpose, blank=True)
    # The beginning of its `text` and the names of its `attachments`, so that its page need not parse it.
    preview = models.JSONField(default=dict)

    class Meta:
        ordering = ["-id"]
        verbose_name = "incoming message"

    def __str__(self) -> str:
        return self.subject or "(no subject)"

    def give_up(self) -> None:
        self.row().update(status=self.Status.UNMATCHED, note="The portal failed to read it.")
        tell_organizers(
            "failed_work",
            {"work": self, "list": "admin:descriptions_incomingmail_changelist"},
            f"failed:{self.lease}",
        )


class MailboxPosition(models.Model):
    """The last message taken from a mailbox, so that mail which a person has opened is not missed."""

    mailbox = models.CharField(max_length=400, primary_key=True)
    uid_validity = models.BigIntegerField()
    last_uid = models.BigIntegerField()

    def __str__(self) -> str:
        return self.mailbox


class Description(models.Model):
    """One version of a model's description."""

    class Status(models.TextChoices):
        ACCEPTED = "accepted", "Accepted"
        INCOMPLETE = "incomplete", "Incomplete"
        NEEDS_REVIEW = "needs_review", "With the organizers"
        RETURNED = "returned", "Returned"

    class Source(models.TextChoices):
        WEB = "web"
        API = "api", "API"
        MAIL = "mail"
        ARCHIVE = "archive"

    # Its only problem until it has been read. A script that prints the problems thereby says so.
    NOT_READ_YET = "It has arrived, and is waiting to be read."

    enrollment = models.ForeignKey(Enrollment, models.PROTECT, related_name="descriptions")
    source = models.CharField(max_length=10, choices=Source)
    mail = models.ForeignKey(IncomingMail, models.PROTECT, null=True, related_name="descriptions")
    received_at = models.DateTimeField()
    # It rises when the clock is found to have been set back. See `core.clock`.
    clock_era = models.PositiveIntegerField(default=0)
    # Whether it met the first deadline as that stood on arrival, or at any time since.
    met_first_deadline = models.BooleanField()
    status = models.CharField(max_length=12, choices=Status)
    parts = models.JSONField(default=dict)
    # The parts that asked for people when it arrived. No later edit of the form makes them public.
    personal_parts = models.JSONField(default=list)
    missing = models.JSONField(default=list)
    problems = models.JSONField(default=list)
    note = models.TextField(blank=True)

    class Meta:
        ordering = ["-clock_era", "-received_at", "-id"]

    def __str__(self) -> str:
        return f"Description {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("description", args=[self.pk])

    @property
    def is_being_read(self) -> bool:
        """Whether its findings are still to come. Until then, it counts as being with the organizers."""
        return self.status == self.Status.NEEDS_REVIEW and self.problems == [self.NOT_READ_YET]

    def await_findings(self, seconds: float) -> None:
        """Wait so long at most for it to be read, without holding up any other request."""
        if self.is_being_read:
            reading = Reading.objects.filter(description=self)
            wait_until(lambda: not reading.exists(), seconds)
            self.refresh_from_db()

    @property
    def status_label(self) -> str:
        return "Being read" if self.is_being_read else self.get_status_display()

    @property
    def titles(self) -> dict[str, str]:
        return {part.key: part.title for part in form_parts(self.enrollment.challenge.definition.description)}

    @property
    def answers(self) -> list[tuple[str, str]]:
        """Titles and texts in the form's order, then whatever the form does not name."""
        titles = self.titles
        return [
            (titles.get(name, name.capitalize()), self.parts[name])
            for name in {**titles, **self.parts}
            if self.parts.get(name)
        ]

    @property
    def missing_titles(self) -> list[str]:
        """The titles of the required parts with no answer. A faulty answer is among `problems` instead."""
        return [self.titles.get(name, name) for name in self.missing if not self.parts.get(name)]

    @property
    def is_something_else(self) -> bool:
        """Whether it is mail in which no part of a description was found, such as a question."""
        return self.source == self.Source.MAIL and self.status == self.Status.INCOMPLETE and not self.parts


class Attachment(models.Model):
    description = models.ForeignKey(Description, models.CASCADE, related_name="attachments")
    name = models.CharField(max_length=200)
    file = StoredName()
    sha256 = models.CharField(max_length=64)

    def __str__(self) -> str:
        return self.name


class Reading(Work):
    """The work of reading a description that is stored already. It is deleted once that is done."""

    task_name = "descriptions.read"
    needs = ("description__enrollment__team", "description__enrollment__challenge")

    description = models.OneToOneField(Description, models.CASCADE, related_name="+")
    # So many of the description's attachments were sent as files. One more holds the text that was sent.
    file_count = models.PositiveIntegerField()
    # The typed answers, as JSON. A JSON column would refuse some of the characters that they can hold.
    typed = models.TextField()

    def __str__(self) -> str:
        return f"Reading of description {self.description_id}"

    def give_up(self) -> None:
        from descriptions.filing import leave_unread  # That module imports this one.

        leave_unread(self)
