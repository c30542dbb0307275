"""The Celery tasks that score challenges, run sources, and delete what scoring no longer needs."""

import datetime as dt

from celery import shared_task
from django.utils import timezone

from core import files
from core.schedule import for_each, noting_outcome
from core.work import run_work
from scoring.models import BuiltForecast, Evaluation, Scorecard, TruthFile
from scoring.replays import building as replays
from scoring.replays.models import Replay, ReplayedForecast
from scoring.runs import evaluation, resting
from scoring.runs.public_baselines import SET_ASIDE
from scoring.sources import running, starting, tidying
from scoring.sources.models import SourceRun
from scoring.truth.overdue import notice_period, tell_of_overdue_truth

# This is longer than any download that may still be reading a superseded file.
_GRACE = dt.timedelta(days=1)
_UNAPPLIED_TRUTH_LASTS = dt.timedelta(days=7)
_REPLAYS_LAST = dt.timedelta(days=30)


@shared_task(name=Evaluation.task_name)
def evaluate(*, id: int) -> None:
    """Carry out one scoring run, if it is due."""
    run_work(Evaluation, id, evaluation.evaluate)


@shared_task(name=Replay.task_name)
def replay(*, id: int) -> None:
    """Build a challenge's closed rounds under each ensemble method, if that is due."""
    run_work(Replay, id, replays.carry_out)


@shared_task(name="scoring.refresh")
def refresh() -> None:
    """Visit each challenge that is not resting, which starts a scoring run if its inputs have changed."""
    with noting_outcome("scoring.refresh"):
        for_each(resting.challenges_awake(), resting.visit)


@shared_task(name="scoring.watch_truth")
def watch_truth() -> None:
    """Mail the organizers of each open challenge whose truth is overdue for a deadline that is near."""
    with noting_outcome("scoring.watch_truth"):
        challenges = resting.challenges_awake(deadline_within=notice_period()).filter(is_open=True)
        for_each(challenges, tell_of_overdue_truth)


@shared_task(name=SourceRun.task_name)
def run_source(*, id: int) -> None:
    """Make one attempt at a source's run, if it is due."""
    run_work(SourceRun, id, running.carry_out)


@shared_task(name="scoring.start_sources")
def start_sources() -> None:
    """Start a run of each source whose scheduled time has come."""
    with noting_outcome("scoring.start_sources"):
        for_each(starting.scheduled_sources(), starting.start_if_due)


@shared_task(name="scoring.tidy")
def tidy() -> None:
    """Delete what was derived and is superseded, and truth files and sources that were only tried.

    The first kind goes after a day, and the second after a week. Issued ensembles are never deleted, and
    the baselines of a reopened or cancelled round stay until it has closed again. What a replay has built
    goes a month after the last replay that used it.
    """
    with noting_outcome("scoring.tidy"):
        now = timezone.now()
        Scorecard.objects.filter(evaluation__isnull=False).update(used_at=now)
        unused_cards = Scorecard.objects.filter(used_at__lt=now - _GRACE)
        files.delete_with_files(unused_cards, "file")
        retired_forecasts = BuiltForecast.objects.filter(retired_at__lt=now - _GRACE, issue=None)
        files.delete_with_files(retired_forecasts.exclude(reason=SET_ASIDE), "matrix")
        old_replays = ReplayedForecast.objects.filter(used_at__lt=now - _REPLAYS_LAST)
        files.delete_with_files(old_replays, "matrix")
        unapplied_truth = TruthFile.objects.filter(version=None, uploaded_at__lt=now - _UNAPPLIED_TRUTH_LASTS)
        files.delete_with_files(unapplied_truth, "file")
        tidying.forget_old_trials()
        tidying.forget_idle_previews()
