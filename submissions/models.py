from typing import Any

from django.db import models
from django.urls import reverse

from challenges.models import Enrollment, Round
from core import files
from core.files import StoredName
from core.mail import queue_mail, tell_organizers
from core.models import Work
from formats.packing import unpack_matrix
from formats.report import Problem, problems_as_text
from formats.tables.table import Floats
from teams.models import Team


class Judged(Work):
    """An uploaded file and the verdict on it."""

    class Status(models.TextChoices):
        PENDING = "pending"
        ACCEPTED = "accepted"
        REJECTED = "rejected"

    status = models.CharField(max_length=10, choices=Status, default=Status.PENDING)
    received_at = models.DateTimeField(db_index=True)
    judged_at = models.DateTimeField(null=True)
    original = StoredName()
    file_name = models.CharField(max_length=200)
    size = models.PositiveBigIntegerField()
    sha256 = models.CharField("SHA-256", max_length=64)
    errors = models.JSONField(default=list)
    warnings = models.JSONField(default=list)

    class Meta:
        abstract = True

    def give_up(self) -> None:
        problem = Problem(
            "could_not_be_checked", f"The portal failed {self.max_attempts} times to check this file."
        )
        self.status, self.errors = self.Status.REJECTED, [problem.as_json()]
        self.save(update_fields=["status", "errors"])

    def retry(self, **reset: Any) -> bool:
        return super().retry(status=self.Status.PENDING, errors=[], **reset)


class Submission(Judged):
    task_name = "submissions.validate"

    class Origin(models.TextChoices):
        TEAM = "team", "Uploaded by the team"
        EXTENSION = "extension", "Sent under an extension"
        ORGANIZER = "organizer", "Entered by an organizer"
        ARCHIVE = "archive", "Imported from an archive"

    enrollment = models.ForeignKey(Enrollment, models.PROTECT, related_name="submissions")
    round = models.ForeignKey(Round, models.PROTECT, related_name="submissions")
    origin = models.CharField(max_length=10, choices=Origin, default=Origin.TEAM)
    idempotency_key = models.CharField(max_length=64, null=True)  # noqa: DJ001
    matrix = StoredName(blank=True)
    # Equal for equal values, however the files were written.
    matrix_digest = models.CharField(max_length=64, blank=True)
    is_incomplete = models.BooleanField(default=False)
    withdrawn_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["-received_at", "-id"]
        constraints = [
            models.UniqueConstraint(
                fields=["enrollment", "round", "sha256", "idempotency_key"], name="one_submission_per_key"
            )
        ]

    def __str__(self) -> str:
        return f"Submission {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("submission", args=[self.pk])

    @property
    def model(self) -> str:
        return self.enrollment.model

    def values(self) -> Floats:
        return unpack_matrix(files.load(self.matrix))

    def send_verdict(self) -> None:
        context = {
            "submission": self,
            "challenge": self.round.challenge,
            "report": problems_as_text(self.errors, self.warnings),
        }
        queue_mail(self.enrollment.team.email, "verdict", context)

    def give_up(self) -> None:
        super().give_up()
        self.send_verdict()
        context = {"work": self, "list": "admin:submissions_submission_changelist"}
        tell_organizers("failed_work", context, f"failed:{self.lease}", self.round.challenge.organizers.all())


class Check(Judged):
    """A file sent with "Check only". It never counts, and is deleted after a week."""

    task_name = "submissions.check"

    team = models.ForeignKey(Team, models.PROTECT, related_name="+")
    round = models.ForeignKey(Round, models.CASCADE, related_name="+")
    model = models.CharField(max_length=50, blank=True)

    def __str__(self) -> str:
        return f"Check {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("check", args=[self.pk])
