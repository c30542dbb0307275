"""What teams have been told of their results."""

from django.db import models

from challenges.models import Enrollment, Round


class ToldResults(models.Model):
    """How far a model's scores in a round had come when its team was last told of them."""

    enrollment = models.ForeignKey(Enrollment, models.CASCADE, related_name="+")
    round = models.ForeignKey(Round, models.CASCADE, related_name="+")
    # These are the keys of `results.round_mail.milestones.Milestone`.
    milestones = models.JSONField(default=list)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["enrollment", "round"], name="told_once_per_round")]

    def __str__(self) -> str:
        return f"{self.enrollment} in {self.round}"
