"""Named locks in the database, which a killed process loses when its lease runs out."""

import datetime as dt
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from django.conf import settings
from django.db import Error
from django.db.models import Q
from django.utils import timezone

from core.models import Lock
from core.work import renewing


@contextmanager
def try_lock(name: str) -> Iterator[bool]:
    """Take the named lock for the block if it is free, and yield whether it was.

    The block runs either way, so it must look at that answer. This never waits, and it keeps renewing the
    lock's lease while the block runs. Use it outside any transaction.
    """
    holder = uuid.uuid4().hex
    lease = dt.timedelta(seconds=settings.PORTAL_LEASE_SECONDS)
    Lock.objects.get_or_create(name=name)
    free_lock = Lock.objects.filter(name=name).exclude(_is_taken())
    if not free_lock.update(holder=holder, expires_at=timezone.now() + lease):
        yield False
        return
    taken_lock = Lock.objects.filter(name=name, holder=holder)
    try:
        with renewing(lambda: taken_lock.update(expires_at=timezone.now() + lease)):
            yield True
    finally:
        # If the database cannot be reached, the lease runs out by itself.
        with suppress(Error):
            taken_lock.update(holder="", expires_at=Lock.FREE)


def is_locked(name: str) -> bool:
    """Return whether some process has taken the named lock, and its lease still runs."""
    return Lock.objects.filter(_is_taken(), name=name).exists()


def _is_taken() -> Q:
    """Return the condition that a lock's lease still runs.

    A lease that ends much later than any can was taken before the clock was set back, and is void.
    """
    now = timezone.now()
    longest_lease = dt.timedelta(seconds=10 * settings.PORTAL_LEASE_SECONDS)
    return Q(expires_at__gt=now, expires_at__lt=now + longest_lease)
