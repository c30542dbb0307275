from celery import shared_task

from challenges.models import Challenge
from core.schedule import noting_outcome
from participation.reminders import send_reminders


# A task keeps its name across releases, since an upgrade finds old messages in the queue.
@shared_task(name="scoring.remind")
def remind() -> None:
    with noting_outcome("scoring.remind"):
        for challenge in Challenge.objects.filter(is_open=True):
            send_reminders(challenge)
