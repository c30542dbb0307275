"""The Celery tasks that send mail and run the batches of large jobs."""

from celery import Task, shared_task

from core import parallel
from core.mail import deliver
from core.models import OutgoingMail
from core.work import run_work


@shared_task(name=OutgoingMail.task_name)
def send_mail(*, id: int) -> None:
    """Deliver one message of the outbox, if it is due."""
    run_work(OutgoingMail, id, deliver)


@shared_task(name=parallel.RUN_BATCH, bind=True)
def run_batch(task: Task, *, function: str, arguments: parallel.Arguments) -> None:
    """Run one batch of a large job for `parallel_map`."""
    parallel.run_sent_batch(task.request.id, function, arguments)


@shared_task(name="core.help")
def ignore_call_for_help() -> None:
    """Do nothing. Release 2 sends this task, and its messages may still be queued after an upgrade."""
