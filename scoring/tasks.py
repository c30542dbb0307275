import datetime as dt

from celery import shared_task
from django.utils import timezone

from core import files
from core.schedule import for_each, noting_outcome
from core.work import run_work
from scoring.models import BuiltForecast, Evaluation, Scorecard, TruthFile
from scoring.runs import evaluation, resting

# Longer than any download that may still be reading a superseded file.
_GRACE = dt.timedelta(days=1)


@shared_task(name=Evaluation.task_name)
def evaluate(*, id: int) -> None:
    run_work(Evaluation, id, evaluation.evaluate)


@shared_task(name="scoring.refresh")
def refresh() -> None:
    with noting_outcome("scoring.refresh"):
        for_each(resting.challenges_awake(), resting.visit)


@shared_task(name="scoring.tidy")
def tidy() -> None:
    """Delete what was derived and is superseded, and truth files that were never applied."""
    with noting_outcome("scoring.tidy"):
        now = timezone.now()
        Scorecard.objects.filter(evaluation__isnull=False).update(used_at=now)
        for rows, field in (
            (Scorecard.objects.filter(used_at__lt=now - _GRACE), "file"),
            (BuiltForecast.objects.filter(retired_at__lt=now - _GRACE, issue=None), "matrix"),
            (TruthFile.objects.filter(version=None, uploaded_at__lt=now - 7 * _GRACE), "file"),
        ):
            files.delete_with_files(rows, field)
