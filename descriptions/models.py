"""The tables of descriptions, of their files, and of incoming mail."""

from django.db import models
from django.dispatch import Signal
from django.urls import reverse

from challenges.models import Enrollment
from core.files import StoredName
from core.mail import tell_organizers
from core.models import Work
from descriptions.reading.assess import form_parts
from descriptions.reading.findings import is_next_to_nothing
from teams.models import Team
from web.waiting import wait_until

# This is sent with `reading` when it is given up. `descriptions.filing` then hands it to the organizers.
reading_failed = Signal()


class IncomingMail(Work):
    """A message that the portal has received, and the background work of filing it."""

    task_name = "descriptions.file_mail"

    class Status(models.TextChoices):
        """How far a message has come on its way to being filed."""

        NEW = "new", "Being read"
        FILED = "filed", "Filed"
        UNCONFIRMED = "unconfirmed", "Waiting for the team to confirm it"
        UNMATCHED = "unmatched", "Waiting for an organizer"
        AUTOMATIC = "automatic", "An automatic reply or a bounce"
        DISMISSED = "dismissed", "Dismissed"

    class Purpose(models.TextChoices):
        """What a message is, according to whoever confirmed it."""

        DESCRIPTION = "description", "A model description"
        DATA_REQUEST = "data_request", "A signed data request"
        QUESTION = "question", "A question, or something else for the organizers to read"

    raw = StoredName(blank=True)
    # This is the same for every delivery of one message.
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
    # The one model of the claimed team that it fits, if there is one. It is only ever a suggestion.
    fitting_enrollment = models.ForeignKey(Enrollment, models.SET_NULL, null=True, related_name="+")
    purpose = models.CharField(max_length=12, choices=Purpose, blank=True)
    # The beginning of its `text` and the names of its `attachments`, so that its page need not parse it.
    preview = models.JSONField(default=dict)

    class Meta:
        ordering = ["-id"]
        verbose_name = "incoming message"

    def __str__(self) -> str:
        return self.subject or "(no subject)"

    def give_up(self) -> None:
        """Leave the message to the organizers and tell them, since every attempt to file it has failed."""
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


class DescriptionQuerySet(models.QuerySet["Description"]):
    """The queries for descriptions."""

    def counting(self) -> "Description | None":
        """Return the one of a model's versions that counts, which is the latest that was accepted."""
        return self.filter(status=Description.Status.ACCEPTED).first()


class Description(models.Model):
    """One version of a model's description."""

    class Status(models.TextChoices):
        """Whether a description counts, and if not, who must act."""

        ACCEPTED = "accepted", "Accepted"
        INCOMPLETE = "incomplete", "Incomplete"
        NEEDS_REVIEW = "needs_review", "With the organizers"
        RETURNED = "returned", "Returned"

    class Source(models.TextChoices):
        """The way by which a description came."""

        WEB = "web"
        API = "api", "API"
        MAIL = "mail"
        ARCHIVE = "archive"

    # This is a description's only problem until it has been read, so a script that prints problems says so.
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

    objects = DescriptionQuerySet.as_manager()

    class Meta:
        ordering = ["-clock_era", "-received_at", "-id"]

    def __str__(self) -> str:
        return f"Description {self.pk}"

    def get_absolute_url(self) -> str:
        """Return the address of the description's page."""
        return reverse("description", args=[self.pk])

    @property
    def is_being_read(self) -> bool:
        """Return whether its findings are still to come. Until then, it is with the organizers."""
        return self.status == self.Status.NEEDS_REVIEW and self.problems == [self.NOT_READ_YET]

    def await_findings(self, seconds: float) -> None:
        """Wait at most `seconds` for the description to be read, without holding up other requests.

        The object is then refreshed from the database. If time ran out, `is_being_read` is still true.
        """
        if self.is_being_read:
            reading = Reading.objects.filter(description=self)
            wait_until(lambda: not reading.exists(), seconds)
            self.refresh_from_db()

    @property
    def status_label(self) -> str:
        """Return the status in words, or "Being read" while the findings are still to come."""
        return "Being read" if self.is_being_read else self.get_status_display()

    @property
    def titles(self) -> dict[str, str]:
        """Return the title of each part of the challenge's present form, by the part's key."""
        form = self.enrollment.challenge.definition.description
        return {part.key: part.title for part in form_parts(form)}

    @property
    def answers(self) -> list[tuple[str, str]]:
        """Return each answer's title and text in the form's order, then those that the form does not name."""
        titles = self.titles
        keys_outside_the_form = [part_key for part_key in self.parts if part_key not in titles]
        answers = []
        for part_key in [*titles, *keys_outside_the_form]:
            if text := self.parts.get(part_key):
                answers.append((titles.get(part_key, part_key.capitalize()), text))
        return answers

    @property
    def missing_titles(self) -> list[str]:
        """Return the titles of the required parts with no answer. A faulty answer is in `problems`."""
        return [self.titles.get(name, name) for name in self.missing if not self.parts.get(name)]

    @property
    def is_something_else(self) -> bool:
        """Return whether this came by mail and has next to nothing of a description, as a question would."""
        is_incomplete_mail = self.source == self.Source.MAIL and self.status == self.Status.INCOMPLETE
        return is_incomplete_mail and is_next_to_nothing(self.parts, self.missing)


class Attachment(models.Model):
    """A file that came with a description, stored as it was sent."""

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
    # This many of the description's attachments were sent as files. Any further one is the sent text.
    file_count = models.PositiveIntegerField()
    # The typed answers, as JSON. A JSON column would refuse some of the characters that they can contain.
    typed = models.TextField()

    def __str__(self) -> str:
        return f"Reading of description {self.description_id}"

    def give_up(self) -> None:
        """Leave the description to the organizers, since every attempt to read it has failed."""
        reading_failed.send(Reading, reading=self)
