"""Deleting stored downloads: to stay within the limit, and once they are out of date."""

import datetime as dt

from django.conf import settings
from django.utils import timezone

from challenges.models import Challenge
from core import files
from core.models import Work
from exchange.models import StoredDownload
from exchange.stored.state import state_of
from formats.limits import MEGABYTE

_MOST_FILES = 1000
# Whoever is still reading a file, or waiting for one, keeps `asked_at` more recent than this.
_IDLE_AFTER = dt.timedelta(minutes=15)
_FORGOTTEN_AFTER = dt.timedelta(days=7)


def make_room() -> None:
    """Delete the downloads that were asked for longest ago, until the rest are within the limits.

    Downloads that are queued or being built are neither counted nor deleted.
    """
    finished = StoredDownload.objects.exclude(state__in=Work.UNFINISHED)
    latest_first = finished.order_by("-asked_at", "-pk").values_list("pk", "stored_size")
    bytes_left = settings.PORTAL_DOWNLOADS_MB * MEGABYTE
    surplus = []
    for count, (pk, stored_size) in enumerate(latest_first, 1):
        bytes_left -= stored_size
        if bytes_left < 0 or count > _MOST_FILES:
            surplus.append(pk)
    files.delete_with_files(finished.filter(pk__in=surplus), "file")


def tidy() -> None:
    """Delete the downloads that can never be served again, and those that nobody has wanted for a week.

    One that somebody may still be reading or waiting for is spared, unless `make_room` needs its place.
    """
    now = timezone.now()
    idle = StoredDownload.objects.filter(asked_at__lt=now - _IDLE_AFTER)
    forgotten = idle.filter(asked_at__lt=now - _FORGOTTEN_AFTER)
    failed = idle.filter(state=Work.State.FAILED)
    abandoned = idle.filter(state__in=Work.UNFINISHED, due_at__lte=now)
    for downloads in (forgotten, failed, abandoned):
        files.delete_with_files(downloads, "file")
    built = idle.filter(state=Work.State.DONE)
    for challenge in Challenge.objects.filter(pk__in=built.values("challenge")):
        outdated = built.filter(challenge=challenge).exclude(challenge_state=state_of(challenge))
        files.delete_with_files(outdated, "file")
    make_room()
