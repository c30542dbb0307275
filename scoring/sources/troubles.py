"""The sources that need an organizer, for the admin's first page."""

import datetime as dt

from django.db.models import Q, QuerySet

from challenges.models import Challenge
from core.models import Work
from scoring.sources.models import AWAITS_DECISION, Source, SourceRun


def sources_in_trouble(challenges: QuerySet[Challenge]) -> QuerySet[Source]:
    """Return the challenges' sources that have a held answer, or are failing and not paused."""
    has_held_answer = Q(pk__in=SourceRun.objects.filter(AWAITS_DECISION).values("source"))
    is_failing = Q(failing_since__isnull=False, is_paused=False)
    saved = Source.objects.filter(challenge__in=challenges, stage=Source.Stage.SAVED)
    return saved.filter(has_held_answer | is_failing).select_related("challenge")


def count_neglected_runs(due_before: dt.datetime) -> int:
    """Count the runs that were due before that time, and that no worker has taken on.

    A run that waits for its retry is not among them. The organizers have been told of its failure.
    """
    return SourceRun.objects.filter(state__in=Work.UNFINISHED, due_at__lt=due_before).count()
