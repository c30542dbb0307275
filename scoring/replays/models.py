"""A replay as a row of work, and the forecasts that replays have built."""

from django.db import models
from django.db.models import Q
from django.utils import timezone

from challenges.models import Challenge, Round
from core.files import StoredName
from core.models import Work


class Replay(Work):
    """An organizer's request to build the closed rounds under each method."""

    task_name = "scoring.replay"

    challenge = models.ForeignKey(Challenge, models.CASCADE, related_name="replays")
    # A `NamedEnsemble.MemberRule`.
    member_rule = models.CharField(max_length=12)

    class Meta:
        ordering = ["-id"]
        constraints = [
            models.UniqueConstraint(
                fields=["challenge", "member_rule"],
                condition=Q(state__in=["waiting", "running"]),
                name="one_replay_at_a_time",
            )
        ]

    def __str__(self) -> str:
        return f"Replay of {self.challenge}"


class ReplayedForecast(models.Model):
    """What one method gives in one round. It is reused while its inputs stay the same."""

    round = models.ForeignKey(Round, models.CASCADE, related_name="+")
    fingerprint = models.CharField(max_length=64)
    # This is blank if the method gave nothing, as when the round had too few members.
    matrix = StoredName(blank=True)
    # For a method that learns: the keys of the questions in which no member had a record.
    questions_without_record = models.JSONField(default=list)
    used_at = models.DateTimeField(default=timezone.now)

    def __str__(self) -> str:
        return f"Replay of {self.round}"
