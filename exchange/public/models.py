"""The tables of the public hub: its chosen ids, its copies, and what is remembered of its files."""

from django.db import models
from django.utils import timezone

from challenges.models import Challenge
from core.mail import tell_organizers
from core.models import Work
from exchange.public.manifest import Manifest


class ChosenId(models.Model):
    """The id under which one of the portal's ensembles or baselines appears in a hub, from one round on."""

    challenge = models.ForeignKey(Challenge, models.CASCADE, related_name="chosen_ids")
    # This is the model's `Entrant.key`.
    key = models.CharField(max_length=30)
    model_id = models.CharField(max_length=50)
    # This is the id of a round, and so a date.
    first_round = models.CharField(max_length=10)

    class Meta:
        ordering = ["first_round", "id"]

    def __str__(self) -> str:
        return self.model_id


class HubFact(models.Model):
    """Something that has been worked out for a public hub, such as a file's hash, by a hash of its inputs."""

    challenge = models.ForeignKey(Challenge, models.CASCADE, related_name="+")
    key = models.CharField(max_length=64)
    value = models.JSONField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["challenge", "key"], name="one_fact_per_key")]

    def __str__(self) -> str:
        return self.key


class HubUpdate(Work):
    """The work of keeping a public hub's list and its copies current. Its row is queued again and again."""

    task_name = "exchange.update_hub"
    # After these, it is still tried with each change of the challenge, and every hour.
    max_attempts = 9
    first_retry_seconds = 10
    needs = ("challenge",)

    challenge = models.OneToOneField(Challenge, models.CASCADE, related_name="+")
    # This is `updating.signs_of` the challenge when the latest attempt began.
    signs = models.CharField(max_length=64, blank=True)
    # These are what webhooks were last told: the hash of the manifest, and whether a copy was behind.
    announced_hash = models.CharField(max_length=64, blank=True)
    announced_as_behind = models.BooleanField(default=False)

    def __str__(self) -> str:
        return f"Update of the public hub of {self.challenge}"


class HubCopy(models.Model):
    """A folder, or a prefix in an S3 bucket, in which the portal keeps a copy of a public hub."""

    challenge = models.ForeignKey(Challenge, models.CASCADE, related_name="hub_copies")
    # This is `s3://BUCKET/PREFIX`, or else the path of a folder within PORTAL_COPIES_DIR.
    location = models.CharField(max_length=500)
    # These four are for a bucket. Without an endpoint, it is one of Amazon's.
    endpoint_url = models.CharField(max_length=500, blank=True)
    region = models.CharField(max_length=50, blank=True)
    access_key = models.CharField(max_length=200, blank=True)
    encrypted_secret_key = models.TextField(blank=True)
    # If this is set, the next update replaces the files of others that lie where the hub's belong.
    may_replace = models.BooleanField(default=False)
    # If this is set, the next update removes the portal's files, and then this row.
    is_being_removed = models.BooleanField(default=False)
    # These say what it was last brought into line with: `updating.signs_of`, and `PublicHub.state`.
    signs = models.CharField(max_length=64, blank=True)
    hub_state = models.CharField(max_length=64, blank=True)
    # This is the manifest as it was then written, in case it is deleted there.
    manifest = models.TextField(blank=True)
    checked_at = models.DateTimeField(null=True)
    # These two are of the latest update that wrote or removed a file.
    changed_at = models.DateTimeField(null=True)
    last_change = models.CharField(max_length=200, blank=True)
    # This counts the forecast files there that the portal did not write.
    other_forecasts = models.PositiveIntegerField(default=0)
    # These two are set from the first failure until the next success.
    failing_since = models.DateTimeField(null=True)
    last_error = models.TextField(blank=True)

    class Meta:
        ordering = ["id"]
        verbose_name_plural = "hub copies"

    def __str__(self) -> str:
        return self.location

    @property
    def is_in_a_bucket(self) -> bool:
        """Return whether the copy is in S3, and not in a folder."""
        return self.location.startswith("s3://")

    def row(self) -> models.QuerySet["HubCopy"]:
        """Return a query for just this copy, by which to update it as it is stored now."""
        return HubCopy.objects.filter(pk=self.pk)

    def last_manifest(self) -> Manifest | None:
        """Return the manifest that was last written there, or None before the first update."""
        return Manifest.read(self.manifest.encode())

    def note_failure(self, error: str) -> None:
        """Record that the copy could not be updated, and mail the organizers if that is news."""
        now = timezone.now()
        self.row().update(last_error=error)
        if self.row().filter(failing_since=None).update(failing_since=now):
            key = f"copy failed:{self.pk}:{now.timestamp()}"
            tell_organizers(
                "copy_failed", {"copy": self, "error": error}, key, self.challenge.organizers.all()
            )
