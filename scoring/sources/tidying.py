"""Deleting what sources no longer need. The answers of saved sources are never among it."""

import datetime as dt

from django.db.models import Q
from django.utils import timezone

from core import files
from scoring.sources.models import Source, SourceAnswer, SourceRun

_TRIAL_LASTS = dt.timedelta(days=7)
_IDLE_PREVIEW_LASTS = dt.timedelta(days=30)


def forget_old_trials() -> None:
    """Delete the trials that were not saved within a week, with their secrets and their answers."""
    old_trials = Source.objects.filter(stage=Source.Stage.TRIAL, created_at__lt=timezone.now() - _TRIAL_LASTS)
    files.delete_with_files(SourceAnswer.objects.filter(source__in=old_trials), "file")
    old_trials.delete()


def forget_idle_previews() -> None:
    """Empty the previews of old runs that changed nothing or were superseded. A busy schedule makes many."""
    is_idle = Q(outcome=SourceRun.Outcome.UNCHANGED) | Q(closure=SourceRun.Closure.SUPERSEDED)
    old_runs = SourceRun.objects.filter(is_idle, fetched_at__lt=timezone.now() - _IDLE_PREVIEW_LASTS)
    old_runs.exclude(preview={}).update(preview={})
