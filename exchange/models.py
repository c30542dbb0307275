"""The tables of dropped files, sample files, copies, background imports and stored downloads."""

import datetime as dt

from django.db import models
from django.utils import timezone

from challenges.models import Challenge
from core import background
from core.files import StoredName
from core.mail import tell_organizers
from core.models import Work

# Django finds an app's models through this module.
from exchange.public import models as public_models  # noqa: F401
from exchange.rehearsal import models as rehearsal_models  # noqa: F401
from teams.models import Team

_ASKED_AT_PRECISION = dt.timedelta(seconds=15)


class DropQuerySet(models.QuerySet["Drop"]):
    """Drops, by what was dropped."""

    def of_forecasts(self, organizer: Team) -> "DropQuerySet":
        """Return an organizer's drops of templates, forecasts or hubs."""
        return self.filter(organizer=organizer).exclude(about__has_key=Drop.COUNTS_NAME)

    def of_past_counts(self, organizer: Team) -> "DropQuerySet":
        """Return an organizer's drops of past counts."""
        return self.filter(organizer=organizer, about__has_key=Drop.COUNTS_NAME)


class Drop(models.Model):
    """Files that an organizer has dropped in, with what was proposed, until a challenge is made of them."""

    # A drop of past counts has one file and no definition. `about` has only the file's name, under this key.
    COUNTS_NAME = "past_counts"

    organizer = models.ForeignKey(Team, models.PROTECT, related_name="+")
    # This has all of them, as one archive.
    file = StoredName()
    definition_json = models.TextField()
    # These are the other fields of its `formats.proposals.Proposal`.
    about = models.JSONField()
    created_at = models.DateTimeField(default=timezone.now)

    objects = DropQuerySet.as_manager()

    def __str__(self) -> str:
        return f"Drop {self.pk}"


class Sample(models.Model):
    """A file that a draft's checklist tries afresh each time. It is never scored."""

    challenge = models.ForeignKey(Challenge, models.PROTECT, related_name="samples")
    is_truth = models.BooleanField()
    name = models.CharField(max_length=200)
    file = StoredName()

    def __str__(self) -> str:
        return self.name


class Origin(models.Model):
    """What a challenge was copied from, and what the copy left behind."""

    challenge = models.OneToOneField(Challenge, models.CASCADE, related_name="+")
    # This is None for a shipped example, and for a draft that has since been deleted.
    source = models.ForeignKey(Challenge, models.SET_NULL, null=True, related_name="+")
    source_title = models.TextField()
    # This is the copy's own definition as it was made, by which later edits are told from what came along.
    definition_json = models.TextField()
    # These are sentences for the organizer.
    left_behind = models.JSONField(default=list)

    def __str__(self) -> str:
        return f"Copy of {self.source_title}"


class TextReview(models.Model):
    """What is needed to find a challenge's stale texts, and what its organizers have decided about them."""

    challenge = models.OneToOneField(Challenge, models.CASCADE, related_name="+")
    # These are the terms that its definition has lost, as lists by `exchange.setup.texts.terms.Topic`.
    former_terms = models.JSONField(default=dict)
    # These are the digests of the stale sentences that an organizer has kept as right.
    kept = models.JSONField(default=list)
    # These are the texts that were dropped, by their path in the definition, so that they can be put back.
    dropped = models.JSONField(default=dict)

    def __str__(self) -> str:
        return f"Texts of challenge {self.challenge_id}"


class Import(Work):
    """A hub or an archive that is imported in the background."""

    task_name = "exchange.import"

    challenge = models.ForeignKey(Challenge, models.PROTECT, related_name="imports")
    # This is the stored archive. It is emptied once the import is done.
    file = StoredName(blank=True)
    # This is false where the challenge has just been made from the hub's config, with an organizer's edits.
    reads_config = models.BooleanField(default=True)
    files_done = models.PositiveIntegerField(default=0)
    files_total = models.PositiveIntegerField(default=0)
    # This is a list of lines, the last of which sums it up.
    report = models.JSONField(default=list)

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return f"Import {self.pk}"

    def give_up(self) -> None:
        """Tell the site's and the challenge's organizers that the import has failed."""
        tell_organizers(
            "failed_import", {"work": self}, f"failed:{self.lease}", self.challenge.organizers.all()
        )


class StoredDownload(Work):
    """A download of results, as one audience sees them in one state of the challenge."""

    class Queue(models.IntegerChoices):
        """Each queue builds one download at a time, so that a quick one never waits for a long one."""

        SMALL = 1, "Any download of a small challenge"
        SUMMARIES = 2, "A large challenge's boards and truth"
        CELLS = 3, "A large challenge's forecasts and scores"

    task_name = background.BUILD_DOWNLOAD
    max_attempts = 2
    first_retry_seconds = 0

    challenge = models.ForeignKey(Challenge, models.CASCADE, related_name="+")
    # These two are as `exchange.exports.offers.offer` takes them.
    path = models.CharField(max_length=100)
    query = models.TextField(blank=True)
    # These are the fields of its `Results`, other than the challenge.
    audience = models.JSONField()
    # This is a digest of the four fields above.
    address = models.CharField(max_length=64, db_index=True)
    # `state_of` gives this. Until the file is built, it is the state in which it was first asked for.
    # If it is empty, the file is only for the requests that have waited for it.
    challenge_state = models.CharField(max_length=64, blank=True)
    queue = models.PositiveSmallIntegerField(choices=Queue)
    file = StoredName(blank=True)
    size = models.PositiveBigIntegerField(default=0)
    stored_size = models.PositiveBigIntegerField(default=0)
    # This is when somebody last waited for it or read from it.
    asked_at = models.DateTimeField(default=timezone.now)

    def __str__(self) -> str:
        return f"{self.path} of challenge {self.challenge_id}"

    @property
    def is_gzipped(self) -> bool:
        """Return whether the file is stored with gzip. Parquet and zip files are compressed already."""
        return self.path.endswith(".csv")

    def wake(self) -> None:
        """Do nothing. Only a waiting request starts a build, so the sweep must not."""

    def note_asked(self) -> None:
        """Record that somebody wants the download now, unless that was recorded a moment ago."""
        now = timezone.now()
        if abs(now - self.asked_at) > _ASKED_AT_PRECISION:
            self.asked_at = now
            self.row().update(asked_at=now)
