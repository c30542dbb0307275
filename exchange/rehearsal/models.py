"""The table of rehearsals. Its row and the one file that it names are all that the site has of each."""

from django.db import models
from django.utils import timezone

from challenges.models import Challenge
from core.files import StoredName
from core.models import Work


class Rehearsal(Work):
    """A challenge's rehearsal. While the row is unfinished, its next step is being played."""

    task_name = "exchange.rehearse"
    needs = ("challenge",)

    challenge = models.OneToOneField(Challenge, models.CASCADE, related_name="+")
    # This is the id of the round that is played.
    round = models.CharField(max_length=10)
    # This is the challenge's revision when it was copied.
    revision = models.PositiveIntegerField()
    # This is the packed scratch portal. It is empty until the first step is done.
    file = StoredName(blank=True, default="")
    # For each step that is done, this has its `script.Scene` as a dictionary.
    scenes = models.JSONField(default=list)
    used_at = models.DateTimeField(default=timezone.now)

    def __str__(self) -> str:
        return f"Rehearsal of {self.challenge}"
