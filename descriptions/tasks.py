"""The background tasks that read descriptions and take in mail."""

from celery import shared_task
from django.conf import settings

from core.locks import try_lock
from core.schedule import noting_outcome
from descriptions import filing
from descriptions.mail import intake, mailbox
from descriptions.models import IncomingMail, Reading
from descriptions.turns import run_in_turn

POLL = "descriptions.poll_mailbox"


@shared_task(name=IncomingMail.task_name)
def file_mail(*, id: int) -> None:
    """File one stored message, unless another message or description is being read."""
    run_in_turn(IncomingMail, id, intake.process)


@shared_task(name=Reading.task_name)
def read_description(*, id: int) -> None:
    """Read the description of the `Reading` with that id, unless another one or a message is being read."""
    run_in_turn(Reading, id, filing.read_stored)


@shared_task(name=POLL)
def poll_mailbox() -> None:
    """Take in new mail, unless another poll is running: polls never take more than one background slot."""
    with try_lock(POLL) as got_lock:
        if got_lock:
            with noting_outcome(POLL):
                mailbox.poll(settings.IMAP_URL, settings.PORTAL_LIMITS.megabytes)
