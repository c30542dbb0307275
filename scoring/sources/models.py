"""Sources of truth, their runs, and the answers that those fetched."""

import datetime as dt
from typing import Any

from django.db import models
from django.db.models import Q
from django.utils import timezone

from challenges.models import Challenge
from core import files
from core.files import StoredName
from core.mail import tell_organizers
from core.models import Work
from scoring.sources import schedules
from teams.models import Team
from web.uploads import Upload


class Source(models.Model):
    """An address from which a challenge's truth is fetched on a schedule, and the recipe that reads it."""

    class Stage(models.TextChoices):
        """Whether the source is in use."""

        # An organizer is trying it, and has not saved it.
        TRIAL = "trial"
        SAVED = "saved"
        # It stays, without its secrets, so that its answers can still be downloaded.
        DELETED = "deleted"

    challenge = models.ForeignKey(Challenge, models.CASCADE, related_name="sources")
    stage = models.CharField(max_length=10, choices=Stage, default=Stage.SAVED)
    # For a trial of changes to a saved source: that source.
    replaces = models.ForeignKey("self", models.CASCADE, null=True, related_name="+")
    name = models.CharField(max_length=100)
    # This has a mask in place of each secret. The whole address is then in `encrypted_url`.
    url = models.TextField()
    encrypted_url = models.TextField(blank=True)
    encrypted_key = models.TextField(blank=True)
    # This is "bearer", "header:NAME" or "query:NAME". If it is empty, the address decides.
    key_sent_as = models.CharField(max_length=100, blank=True)
    schedule = models.CharField(max_length=100, default=schedules.DEFAULT_SCHEDULE)
    recipe = models.JSONField(default=dict)
    is_paused = models.BooleanField(default=False)
    # It rises with each change, so that a run can tell that it began with other settings.
    revision = models.PositiveIntegerField(default=0)
    # The schedule's times up to this moment have been dealt with.
    scheduled_until = models.DateTimeField(default=timezone.now)
    # These two are set from the first failure until the next whole answer.
    failing_since = models.DateTimeField(null=True)
    last_error = models.TextField(blank=True)
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return self.name

    @property
    def has_key(self) -> bool:
        """Tell whether a key is stored."""
        return bool(self.encrypted_key)

    @property
    def schedule_in_words(self) -> str:
        """Return the schedule in words, with its zone."""
        return f"{schedules.in_words(self.schedule)}, {self.challenge.definition.timezone} time"

    @property
    def next_run_at(self) -> dt.datetime | None:
        """Return when the schedule next starts a run, or None if it starts none. A missed time is past."""
        if self.is_paused or self.stage != self.Stage.SAVED:
            return None
        return schedules.next_time(self.schedule, self.challenge.zone, self.scheduled_until)

    @property
    def history(self) -> models.QuerySet["SourceRun"]:
        """Return the runs, the latest first, without their large previews."""
        return self.runs.select_related("version").defer("preview", "version__preview")

    @property
    def last_run(self) -> "SourceRun | None":
        """Return the latest run, or None if there has been none."""
        return self.history.first()

    @property
    def held_run(self) -> "SourceRun | None":
        """Return the run whose answer waits for an organizer, or None. There is at most one."""
        return self.runs.filter(AWAITS_DECISION).first()

    def row(self) -> models.QuerySet["Source"]:
        """Return a query for just this source, by which to read or update it as it is stored now."""
        return Source.objects.filter(pk=self.pk)

    def note_failure(self, error: str, will_retry: bool) -> None:
        """Record that a saved source has failed, and mail the organizers if it was not failing already."""
        saved = self.row().filter(stage=self.Stage.SAVED)
        now = timezone.now()
        saved.update(last_error=error)
        if saved.filter(failing_since=None).update(failing_since=now):
            context = {"source": self, "error": error, "will_retry": will_retry}
            key = f"source failed:{self.pk}:{now.timestamp()}"
            tell_organizers("source_failed", context, key, self.challenge.organizers.all())


class SourceAnswer(models.Model):
    """The bytes that a source sent. Runs that fetch the same bytes share one."""

    source = models.ForeignKey(Source, models.CASCADE, related_name="answers")
    digest = models.CharField(max_length=64)
    name = models.CharField(max_length=200)
    file = StoredName()
    size = models.PositiveBigIntegerField()
    first_fetched_at = models.DateTimeField(default=timezone.now)

    def __str__(self) -> str:
        return f"Answer of {self.source}"

    def as_upload(self) -> Upload:
        """Read the stored bytes, as a file for the reader of truth."""
        return Upload(self.name, files.load_original(self.file, self.size))


class SourceRun(Work):
    """One fetch of a source, with its retries, and what became of the answer."""

    class Outcome(models.TextChoices):
        """What became of a whole answer."""

        APPLIED = "applied"
        UNCHANGED = "unchanged"
        HELD = "held"
        # It was fetched for an organizer to look at, before the source was saved.
        TRIED = "tried"

    class Closure(models.TextChoices):
        """Why an answer that was not applied waits for nobody."""

        DISMISSED = "dismissed"
        SUPERSEDED = "superseded"

    task_name = "scoring.run_source"
    # The pause doubles up to an hour, so this tries for about a day.
    max_attempts = 30
    first_retry_seconds = 30
    needs = ("source__challenge",)

    source = models.ForeignKey(Source, models.CASCADE, related_name="runs")
    # This is None for a run that the schedule started.
    started_by = models.ForeignKey(Team, models.PROTECT, null=True, related_name="+")
    answer = models.ForeignKey(SourceAnswer, models.CASCADE, null=True, related_name="runs")
    fetched_at = models.DateTimeField(null=True)
    outcome = models.CharField(max_length=10, choices=Outcome, blank=True)
    # These sentences say why the answer was not applied by itself.
    reasons = models.JSONField(default=list)
    preview = models.JSONField(default=dict)
    # This is an `outlines.Outline`, with which later answers are compared.
    outline = models.JSONField(default=dict)
    # These two recognise an answer that comes again: by its bytes and recipe, or by the values read from it.
    input_digest = models.CharField(max_length=64, blank=True)
    values_digest = models.CharField(max_length=64, blank=True)
    # This is the load that the run made, or else the challenge's latest when the answer was judged.
    version = models.ForeignKey("scoring.TruthVersion", models.PROTECT, null=True, related_name="+")
    closure = models.CharField(max_length=10, choices=Closure, blank=True)
    decided_by = models.ForeignKey(Team, models.PROTECT, null=True, related_name="+")
    decided_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["-id"]
        constraints = [
            models.UniqueConstraint(
                fields=["source"], condition=Q(state__in=["waiting", "running"]), name="one_run_of_a_source"
            )
        ]

    def __str__(self) -> str:
        return f"Run of {self.source}"

    @property
    def status(self) -> str:
        """Return the outcome, or else "failed" from the first failed attempt on, or else "pending"."""
        if self.outcome:
            return self.outcome
        return "failed" if self.state == self.State.FAILED or self.retry_at else "pending"

    @property
    def retry_at(self) -> dt.datetime | None:
        """Return when a run that has failed is tried again, or None if it is not waiting for that."""
        return self.due_at if self.state == self.State.WAITING and self.last_error else None

    @property
    def awaits_decision(self) -> bool:
        """Tell whether the answer is held, and is neither dismissed nor superseded."""
        return self.outcome == self.Outcome.HELD and not self.closure

    @property
    def truth_version(self) -> int | None:
        """Return the number of the truth version that has the answer's values, or None if none has."""
        is_in_truth = self.outcome in (self.Outcome.APPLIED, self.Outcome.UNCHANGED) and not self.closure
        return self.version.number if self.version and is_in_truth else None

    @property
    def warnings(self) -> list[str]:
        """Return why the answer was held, if it was, and then the preview's other warnings."""
        problems: list[dict[str, Any]] = self.preview.get("warnings", [])
        return list(dict.fromkeys([*self.reasons, *(problem["message"] for problem in problems)]))

    def give_up(self) -> None:
        """Mark the source as failing, which the organizers are told once."""
        self.source.note_failure(self.last_error, will_retry=False)


AWAITS_DECISION = Q(outcome=SourceRun.Outcome.HELD, closure="")


def saved_sources(challenge: Challenge) -> models.QuerySet[Source]:
    """Return the challenge's sources, without trials and deleted ones."""
    return challenge.sources.filter(stage=Source.Stage.SAVED)
