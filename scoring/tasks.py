import datetime as dt

from celery import shared_task
from django.db.models import Q
from django.utils import timezone

from challenges.models import Challenge
from core import files
from core.locks import is_held
from core.schedule import noting_outcome
from core.work import run_work
from scoring import evaluation
from scoring.ensembles.issuing import import_lock
from scoring.models import BuiltForecast, Evaluation, Scorecard, TruthFile
from submissions.models import Submission

# Longer than any download that may still be reading a superseded file.
_GRACE = dt.timedelta(days=1)
# A rush is an import, or this many uploads that wait or have arrived in that time.
_RUSH, _LATELY = 25, dt.timedelta(seconds=3)
_PAUSE_IN_A_RUSH = dt.timedelta(minutes=1)


@shared_task(name=Evaluation.task_name)
def evaluate(*, id: int) -> None:
    run_work(Evaluation, id, evaluation.evaluate)


@shared_task(name="scoring.refresh")
def refresh() -> None:
    with noting_outcome("scoring.refresh"):
        for challenge in Challenge.objects.all():
            if not _is_in_a_rush(challenge):
                evaluation.refresh(challenge)


def _is_in_a_rush(challenge: Challenge) -> bool:
    """Whether forecasts are pouring in, so that one run a minute must do."""
    now = timezone.now()
    if not challenge.evaluations.filter(queued_at__range=(now - _PAUSE_IN_A_RUSH, now)).exists():
        return False
    lately = Submission.objects.filter(
        Q(received_at__range=(now - _LATELY, now)) | Q(state=Submission.State.WAITING),
        round__challenge=challenge,
    )
    return is_held(import_lock(challenge)) or lately.count() >= _RUSH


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
            for pk, name in rows.values_list("pk", field):
                if rows.filter(pk=pk).delete()[0]:
                    files.discard(name)
