import datetime as dt

from celery import shared_task
from django.utils import timezone

from core import files
from core.schedule import noting_outcome
from core.work import run_work
from submissions.judging import judge_check, judge_submission
from submissions.models import Check, Submission

CHECKS_KEPT = dt.timedelta(days=7)


@shared_task(name=Submission.task_name)
def validate(*, id: int) -> None:
    run_work(Submission, id, judge_submission)


@shared_task(name=Check.task_name)
def check(*, id: int) -> None:
    run_work(Check, id, judge_check)


@shared_task(name="submissions.forget_checks")
def forget_checks() -> None:
    with noting_outcome("submissions.forget_checks"):
        for old in Check.objects.filter(received_at__lt=timezone.now() - CHECKS_KEPT):
            old.delete()
            files.discard(old.original)
