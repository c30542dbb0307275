from celery import shared_task

from core import spreading
from core.mail import deliver
from core.models import OutgoingMail
from core.work import run_work


@shared_task(name=OutgoingMail.task_name)
def send_mail(*, id: int) -> None:
    run_work(OutgoingMail, id, deliver)


@shared_task(name=spreading.HELP)
def help_out() -> None:
    spreading.help_out()
