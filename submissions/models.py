"""The stored uploads: submissions, which may count, and checks, which never do."""

import datetime as dt
import hashlib
import logging
from typing import Any, Self

from django.conf import settings
from django.db import models
from django.urls import reverse

from challenges.deadlines.hindsight import in_words
from challenges.models import Enrollment, Round
from core import files
from core.background import subject_of
from core.files import StoredName
from core.mail import queue_mail, tell_organizers
from core.models import Work
from formats.forecasts import Forecast, check_forecast
from formats.forecasts.answers import describe_answer
from formats.grid import Grid
from formats.packing import DamagedArrays
from formats.report import Problem, problems_as_text
from formats.tables.table import Floats
from teams.models import Team
from web.waiting import wait_until

logger = logging.getLogger(__name__)
_VERDICT_FIELDS = ("state", "status", "errors", "warnings", "sent", "judged_at")
# These order a model's files in one round, even if the clock was set back between them.
_ARRIVAL_ORDER = ("clock_era", "received_at", "id")
LATEST_FIRST = tuple(f"-{field}" for field in _ARRIVAL_ORDER)


def read_stored(data: bytes, round: Round) -> Forecast:
    """Unpack the bytes of a stored forecast onto the round's present grids."""
    return Forecast.unpack(data, round.grids, lambda: Grid(round.challenge.unnamed_axes, round.key))


def hindsight_mark(sent_after: list[str]) -> str:
    """Return a mark such as "sent with the truth public", or "" if `sent_after` names nothing."""
    return f"sent with {in_words(sent_after)} public" if sent_after else ""


class Judged(Work):
    """An uploaded file and the verdict on it."""

    class Status(models.TextChoices):
        """The verdict, or that there is none yet."""

        PENDING = "pending"
        ACCEPTED = "accepted"
        REJECTED = "rejected"

    status = models.CharField(max_length=10, choices=Status, default=Status.PENDING)
    received_at = models.DateTimeField(db_index=True)
    judged_at = models.DateTimeField(null=True)
    original = StoredName()
    file_name = models.CharField(max_length=200)
    # This is the team's other model that the file's name gives, for which it is rejected. See `misnamed`.
    named_for = models.CharField(max_length=50, blank=True, default="")
    size = models.PositiveBigIntegerField()
    sha256 = models.CharField("SHA-256", max_length=64)
    errors = models.JSONField(default=list)
    warnings = models.JSONField(default=list)
    # This says what an accepted file contains, as `Forecast.overview` gives it.
    sent = models.JSONField(default=list)

    class Meta:
        abstract = True

    @property
    def sent_in_words(self) -> list[str]:
        """Return a line for each question that the file answers, saying how many of its cells it has.

        A whole answer to a challenge's only question needs no explanation, and gets no line.
        """
        is_one_whole_answer = len(self.sent) == 1 and self.sent[0]["cells"] == self.sent[0]["of"]
        if is_one_whole_answer and len(self.round.grids) == 1:  # type: ignore[attr-defined]
            return []
        return [describe_answer(answer) for answer in self.sent]

    def await_verdict(self, seconds: float) -> bool:
        """Wait up to that many seconds for the verdict, load it, and return whether it came."""
        return wait_until(self._load_verdict, seconds, subject_of(self.task_name, {"id": self.pk}))

    def _load_verdict(self) -> bool:
        """Copy the verdict from the database if checking has finished, and return whether it has."""
        finished = type(self)._base_manager.filter(pk=self.pk).exclude(state__in=Work.UNFINISHED)
        verdict = finished.values(*_VERDICT_FIELDS).first()
        if verdict is None:
            return False
        for name, value in verdict.items():
            setattr(self, name, value)
        return True

    def give_up(self) -> None:
        """Reject the file, because every attempt to check it has failed."""
        problem = Problem(
            "could_not_be_checked", f"The portal failed {self.max_attempts} times to check this file."
        )
        self.status = self.Status.REJECTED
        self.errors = [problem.as_json()]
        self.save(update_fields=["status", "errors"])

    def retry(self, **reset: Any) -> bool:
        """Queue a file that could not be checked once more, and return whether it was such a file.

        Its verdict goes back to pending, and its errors are cleared. Any other file is left alone.
        """
        return super().retry(status=self.Status.PENDING, errors=[], **reset)


class SubmissionQuerySet(models.QuerySet["Submission"]):
    """The rule for which file counts. A package that may not import this one reaches it through the ORM."""

    def candidates(self) -> Self:
        """Keep the files that could count, the latest first. A model's latest in a round counts.

        They are accepted, neither withdrawn nor held, and their round has not been cancelled.
        Whether the model's enrollment is approved is left to the caller.
        """
        return self._accepted_and_in_force().filter(is_held=False).latest_first()

    def waiting_for_admission(self) -> Self:
        """Keep the held files that would be candidates if an organizer admitted them."""
        return self._accepted_and_in_force().filter(is_held=True)

    def latest_first(self) -> Self:
        """Order the files by their arrival, the latest first, whichever was judged last."""
        return self.order_by(*LATEST_FIRST)

    def _accepted_and_in_force(self) -> Self:
        """Keep the accepted files that are not withdrawn and whose round has not been cancelled."""
        return self.filter(status=Judged.Status.ACCEPTED, withdrawn_at=None, round__cancelled_at=None)


class Submission(Judged):
    """One version of a model's forecast for a round."""

    task_name = "submissions.validate"
    needs = ("round__challenge", "enrollment")

    class Origin(models.TextChoices):
        """How the file reached the portal."""

        TEAM = "team", "Uploaded by the team"
        EXTENSION = "extension", "Sent under an extension"
        ORGANIZER = "organizer", "Entered by an organizer"
        ARCHIVE = "archive", "Imported from an archive"

    enrollment = models.ForeignKey(Enrollment, models.PROTECT, related_name="submissions")
    round = models.ForeignKey(Round, models.PROTECT, related_name="submissions")
    origin = models.CharField(max_length=10, choices=Origin, default=Origin.TEAM)
    idempotency_key = models.CharField(max_length=64, null=True)  # noqa: DJ001
    matrix = StoredName(blank=True)
    # The digest is equal for equal values, however the files were written.
    matrix_digest = models.CharField(max_length=64, blank=True)
    # This counts the cells that the round asked for and the file has.
    # None means all of them, unless the file is incomplete.
    cells = models.PositiveIntegerField(null=True)
    # Only an imported file can lack required cells, or have another fault. Its warnings give the details.
    is_incomplete = models.BooleanField(default=False)
    is_faulty = models.BooleanField(default=False)
    # A model's files of one round are ordered by this, and then by `received_at`. See `core.clock`.
    clock_era = models.PositiveIntegerField(default=0)
    withdrawn_at = models.DateTimeField(null=True)
    # This is the era of the clock that `withdrawn_at` belongs to.
    withdrawal_era = models.PositiveIntegerField(default=0)
    # A team's own withdrawal arrives at `withdrawn_at`, and the portal carries it out at this time.
    withdrawal_handled_at = models.DateTimeField(null=True)
    # This lists which of its round's forecasts, scores and truth had been public when it arrived.
    sent_after = models.JSONField(default=list)
    # This says whether the truth of its open round had been public when it was withdrawn.
    withdrawn_with_truth = models.BooleanField(default=False)
    # A held file does not count until an organizer admits it.
    is_held = models.BooleanField("held", default=False)

    objects = SubmissionQuerySet.as_manager()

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
        """Return the address of the submission's page."""
        return reverse("submission", args=[self.pk])

    @property
    def model(self) -> str:
        """Return the name of the model that the file was sent for."""
        return self.enrollment.model

    @property
    def arrival_order(self) -> tuple[int, dt.datetime, int]:
        """Return a key that sorts loaded files by their arrival. `latest_first` puts the greatest first."""
        return tuple(getattr(self, field) for field in _ARRIVAL_ORDER)

    @property
    def hindsight(self) -> str:
        """Return the mark of a file that arrived after results of its round were public, or ""."""
        return hindsight_mark(self.sent_after)

    @property
    def awaits_admission(self) -> bool:
        """Return whether the file is held, and is accepted and not withdrawn."""
        return self.is_held and self.status == self.Status.ACCEPTED and not self.withdrawn_at

    def forecast(self) -> Forecast:
        """Load the accepted forecast. A lost or damaged matrix is rebuilt from the original file.

        A rebuilt matrix is stored. It raises `FileLost` if the original no longer gives the accepted
        forecast.
        """
        try:
            return read_stored(files.load(self.matrix), self.round)
        except (files.FileLost, DamagedArrays):
            return self._rebuild_matrix()

    def values(self) -> Floats | None:
        """Return the matrix for the challenge's first question, or None if the file does not answer it."""
        return self.forecast().values(self.round.grid)

    def _rebuild_matrix(self) -> Forecast:
        """Read the forecast from the original file, and store it in place of the lost matrix.

        It raises `FileLost` if the original no longer gives the accepted forecast.
        """
        lost = self.matrix
        forecast = self._read_original()
        if forecast is None:
            raise files.FileLost(lost)
        logger.warning("The matrix of submission %s was lost, and is rebuilt from its original", self.pk)
        rebuilt = files.store("forecasts", forecast.pack())
        is_replaced = self.row().filter(matrix=lost).update(matrix=rebuilt)
        if not is_replaced:  # Another process was quicker.
            files.discard(rebuilt)
        self.refresh_from_db(fields=["matrix"])
        return forecast

    def _read_original(self) -> Forecast | None:
        """Return the original file's forecast, or None unless its digest is the one that was accepted."""
        data = files.load_original(self.original)
        # An upload was read strictly, and an imported file may have been read leniently.
        for lenient in (False, True):
            checked = check_forecast(data, self.round.grid, limits=settings.PORTAL_LIMITS, lenient=lenient)
            # Forecasts that do not name their axes have a digest of the whole matrix, gaps included.
            matrix_bytes = b"" if checked.values is None else checked.values.tobytes()
            digest_with_gaps = hashlib.sha256(matrix_bytes).hexdigest()
            if checked.forecast and self.matrix_digest in (checked.forecast.digest, digest_with_gaps):
                return checked.forecast
        return None

    def send_verdict(self) -> None:
        """Queue the mail that tells the team the verdict."""
        context = {
            "submission": self,
            "challenge": self.round.challenge,
            "report": problems_as_text(self.errors, self.warnings),
        }
        queue_mail(self.enrollment.team.email, "verdict", context, owner=self.enrollment.team)

    def give_up(self) -> None:
        """Reject a file that could not be checked, and tell its team and the organizers."""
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
        """Return the address of the check's page."""
        return reverse("check", args=[self.pk])
