"""The background tasks that check uploads and delete old checks."""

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
    """Give the submission with that id its verdict."""
    run_work(Submission, id, judge_submission)


@shared_task(name=Check.task_name)
def check(*, id: int) -> None:
    """Give the "Check only" file with that id its verdict."""
    run_work(Check, id, judge_check)


@shared_task(name="submissions.forget_checks")
def forget_checks() -> None:
    """Delete the checks that are over a week old, with their files."""
    with noting_outcome("submissions.forget_checks"):
        for old_check in Check.objects.filter(received_at__lt=timezone.now() - CHECKS_KEPT):
            old_check.delete()
            files.discard(old_check.original)
