"""Rounds, and the extensions that teams have in them."""

import datetime as dt

from django.db import models

from challenges.models.challenge import Challenge
from formats.grid import Grid, describe_periods, grids_of
from teams.models import Team
from web.refusals import not_found


class _StandingRounds(models.Manager["Round"]):
    def get_queryset(self) -> "models.QuerySet[Round]":
        return super().get_queryset().filter(cancelled_at=None)


class Round(models.Model):
    challenge = models.ForeignKey(Challenge, models.CASCADE, related_name="rounds")
    # Its date in the definition. Moving its deadline does not change it.
    key = models.CharField("round", max_length=10)
    # An organizer's move of the deadline that the definition gives.
    moved_to = models.DateTimeField(null=True)
    # The start of any time that was added after results for its periods had been public.
    second_chance_from = models.DateTimeField(null=True)
    # The latest of its deadlines, with extensions, that the portal has seen pass.
    passed_deadline = models.DateTimeField(null=True)
    # The clock went back to before that deadline after results had been public, so new files are held.
    reopened_by_clock = models.BooleanField(default=False)
    # An import has brought files for it and has not finished, so its ensemble waits.
    awaits_import = models.BooleanField(default=False)
    # A cancelled round keeps its files. It leaves the definition, and `challenge.rounds`.
    cancelled_at = models.DateTimeField(null=True)
    # What the definition said of it, for reinstating it. See `challenges.edits.cancelling`.
    was_defined_as = models.JSONField(default=dict)

    objects = _StandingRounds()

    class Meta:
        ordering = ["key"]
        constraints = [models.UniqueConstraint(fields=["challenge", "key"], name="one_round_per_key")]

    def __str__(self) -> str:
        return self.key

    @property
    def closes_at(self) -> dt.datetime:
        """The deadline of every team that has no extension, in UTC."""
        return (self.moved_to or self.challenge.definition.deadline_of(self.key)).astimezone(dt.UTC)

    @property
    def opens_at(self) -> dt.datetime | None:
        """When uploads begin. None if it is open from the start, or its deadline was moved before that."""
        opening = self.challenge.definition.opening_of(self.key)
        return opening.astimezone(dt.UTC) if opening and opening < self.closes_at else None

    @property
    def is_reopened(self) -> bool:
        return self.second_chance_from is not None or self.reopened_by_clock

    def lock(self) -> Challenge:
        """Lock its challenge, and reload both."""
        challenge = self.challenge
        challenge.lock()
        if not challenge.rounds.filter(pk=self.pk, key=self.key).exists():
            raise not_found("round")
        self.refresh_from_db(
            fields=["moved_to", "second_chance_from", "passed_deadline", "reopened_by_clock"]
        )
        return challenge

    @property
    def grids(self) -> list[Grid]:
        """The cells that it asks for, as one grid for each question."""
        return grids_of(self.challenge.definition, self.key)

    @property
    def grid(self) -> Grid:
        """The grid of the first question."""
        return self.grids[0]

    @property
    def period_ends(self) -> list[dt.date]:
        return sorted({end for grid in self.grids if grid.question.periods for end in grid.period_ends})

    @property
    def covers(self) -> str:
        """What it forecasts, in words."""
        return describe_periods(self.challenge.definition, self.period_ends)


def rounds_of(challenge: Challenge) -> list[Round]:
    """Return the challenge's rounds that are not cancelled."""
    return list(challenge.rounds.all())


def cancelled_rounds(challenge: Challenge) -> "models.QuerySet[Round]":
    return Round._base_manager.filter(challenge=challenge).exclude(cancelled_at=None).order_by("key")


class Extension(models.Model):
    round = models.ForeignKey(Round, models.CASCADE, related_name="extensions")
    team = models.ForeignKey(Team, models.PROTECT)
    closes_at = models.DateTimeField()
    reason = models.TextField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["round", "team"], name="one_extension_per_team")]

    def __str__(self) -> str:
        return f"{self.team} in {self.round}"
