from django.db import models
from django.utils import timezone

from challenges.models import Challenge
from core.files import StoredName
from core.mail import tell_organizers
from core.models import Work
from teams.models import Team


class Drop(models.Model):
    """Files that an organizer has dropped in, with what was proposed, until a challenge is made of them."""

    organizer = models.ForeignKey(Team, models.PROTECT, related_name="+")
    # All of them, as one archive.
    file = StoredName()
    definition_json = models.TextField()
    # The other fields of its `formats.proposals.Proposal`.
    about = models.JSONField()
    created_at = models.DateTimeField(default=timezone.now)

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


class Import(Work):
    """A hub or an archive that is imported in the background."""

    task_name = "exchange.import"

    challenge = models.ForeignKey(Challenge, models.PROTECT, related_name="imports")
    # Emptied once it is done.
    file = StoredName(blank=True)
    # False where the challenge has just been made from the hub's config, with an organizer's edits.
    reads_config = models.BooleanField(default=True)
    files_done = models.PositiveIntegerField(default=0)
    files_total = models.PositiveIntegerField(default=0)
    # Lines, the last of which sums it up.
    report = models.JSONField(default=list)

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return f"Import {self.pk}"

    def give_up(self) -> None:
        tell_organizers(
            "failed_import", {"work": self}, f"failed:{self.lease}", self.challenge.organizers.all()
        )
