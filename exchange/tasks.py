"""The Celery tasks of imports, rehearsals, stored downloads and public hubs."""

import datetime as dt

from celery import shared_task
from django.utils import timezone

from core import files
from core.schedule import for_each, noting_outcome
from core.work import run_work
from exchange.importing.uploaded import run_import
from exchange.models import Drop, Import, StoredDownload
from exchange.public import updating
from exchange.public.models import HubUpdate
from exchange.rehearsal import running as rehearsals
from exchange.rehearsal.models import Rehearsal
from exchange.stored import building, tidying

_DROPS_LAST = dt.timedelta(days=7)


@shared_task(name=Import.task_name)
def import_files(*, id: int) -> None:
    """Carry out one background import, if it is due."""
    run_work(Import, id, run_import)


@shared_task(name="exchange.forget_drops")
def forget_drops() -> None:
    """Delete the dropped files of which no challenge has been made within a week."""
    with noting_outcome("exchange.forget_drops"):
        old = Drop.objects.filter(created_at__lt=timezone.now() - _DROPS_LAST)
        files.delete_with_files(old, "file")


@shared_task(name=Rehearsal.task_name)
def rehearse(*, id: int) -> None:
    """Make one attempt at the next step of a rehearsal, if that is due."""
    run_work(Rehearsal, id, rehearsals.play_next_step)


@shared_task(name="exchange.tidy_rehearsals")
def tidy_rehearsals() -> None:
    """End the rehearsals that nobody has used for a day."""
    with noting_outcome("exchange.tidy_rehearsals"):
        rehearsals.tidy()


@shared_task(name=StoredDownload.task_name)
def build_download(*, queue: int) -> None:
    """Build the next download of that queue."""
    building.build_next(queue)


@shared_task(name=building.WRITE_TASK)
def write_download(*, id: int) -> None:
    """Make and store the file of a download that another process has claimed."""
    building.write(StoredDownload.objects.get(pk=id))


@shared_task(name="exchange.tidy_downloads")
def tidy_downloads() -> None:
    """Delete the stored downloads that are outdated or unused."""
    with noting_outcome("exchange.tidy_downloads"):
        tidying.tidy()


@shared_task(name=HubUpdate.task_name)
def update_hub(*, id: int) -> None:
    """Make one attempt at updating a public hub's list and its copies, if that is due."""
    run_work(HubUpdate, id, updating.carry_out)


@shared_task(name="exchange.watch_hubs")
def watch_hubs() -> None:
    """Queue an update of each public hub that somebody follows, and whose challenge has changed."""
    with noting_outcome("exchange.watch_hubs"):
        for_each(updating.challenges_to_watch(), updating.update_if_changed)
