"""Rounds, and the extensions that teams have in them."""

import datetime as dt

from django.db import models

from challenges.models.challenge import Challenge
from formats.grid import Grid, describe_periods, grids_of
from teams.models import Team
from web.refusals import not_found


class _UncancelledRounds(models.Manager["Round"]):
    """The default manager of rounds, which hides the cancelled ones, also from `challenge.rounds`."""

    def get_queryset(self) -> "models.QuerySet[Round]":
        """Return the rounds that are not cancelled."""
        return super().get_queryset().filter(cancelled_at=None)


class Round(models.Model):
    """One round of a challenge. The definition says what it asks, and this row what has happened to it."""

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

    objects = _UncancelledRounds()

    class Meta:
        ordering = ["key"]
        constraints = [models.UniqueConstraint(fields=["challenge", "key"], name="one_round_per_key")]

    def __str__(self) -> str:
        return self.key

    @property
    def closes_at(self) -> dt.datetime:
        """Return the deadline of every team that has no extension, in UTC."""
        deadline = self.moved_to or self.challenge.definition.deadline_of(self.key)
        return deadline.astimezone(dt.UTC)

    @property
    def opens_at(self) -> dt.datetime | None:
        """Return when uploads begin, in UTC.

        It is None if the round is open from the start, or if its deadline was moved to before its opening.
        """
        opening = self.challenge.definition.opening_of(self.key)
        if opening and opening < self.closes_at:
            return opening.astimezone(dt.UTC)
        return None

    @property
    def is_reopened(self) -> bool:
        """Return whether an organizer or the clock gave the round more time after results were public."""
        return self.second_chance_from is not None or self.reopened_by_clock

    def lock(self) -> Challenge:
        """Lock the round's challenge, reload both, and return the challenge.

        It raises a 404 if the round has been removed, cancelled or given another date meanwhile.
        """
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
        """Return the cells that the round asks for, as one grid for each question."""
        return grids_of(self.challenge.definition, self.key)

    @property
    def grid(self) -> Grid:
        """Return the round's grid for the challenge's first question."""
        return self.grids[0]

    @property
    def period_ends(self) -> list[dt.date]:
        """Return the last days of the periods that the round forecasts, in order."""
        dated_grids = [grid for grid in self.grids if grid.question.periods]
        return sorted({end for grid in dated_grids for end in grid.period_ends})

    @property
    def covers(self) -> str:
        """Return in words which periods the round forecasts."""
        return describe_periods(self.challenge.definition, self.period_ends)


def rounds_of(challenge: Challenge) -> list[Round]:
    """Return the challenge's rounds that are not cancelled."""
    return list(challenge.rounds.all())


def cancelled_rounds(challenge: Challenge) -> "models.QuerySet[Round]":
    """Return the challenge's cancelled rounds, in order. `challenge.rounds` hides them."""
    return Round._base_manager.filter(challenge=challenge).exclude(cancelled_at=None).order_by("key")


class Extension(models.Model):
    """A team's own deadline in one round. It holds for all of the team's models."""

    round = models.ForeignKey(Round, models.CASCADE, related_name="extensions")
    team = models.ForeignKey(Team, models.PROTECT)
    closes_at = models.DateTimeField()
    reason = models.TextField()
    # Revoking an extension ends it at that moment, so it stays true that earlier files were on time.
    revoked_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["round", "team"], name="one_extension_per_team")]

    def __str__(self) -> str:
        return f"{self.team} in {self.round}"
