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
    """Yields whether the lock was free, and never waits. Use it outside any transaction."""
    holder = uuid.uuid4().hex
    lease = dt.timedelta(seconds=settings.PORTAL_LEASE_SECONDS)
    Lock.objects.get_or_create(name=name)
    free = Lock.objects.filter(name=name).exclude(_unexpired())
    if not free.update(holder=holder, expires_at=timezone.now() + lease):
        yield False
        return
    mine = Lock.objects.filter(name=name, holder=holder)
    try:
        with renewing(lambda: mine.update(expires_at=timezone.now() + lease)):
            yield True
    finally:
        with suppress(Error):
            mine.update(holder="", expires_at=Lock.FREE)


def is_locked(name: str) -> bool:
    return Lock.objects.filter(_unexpired(), name=name).exists()


def _unexpired() -> Q:
    """A lease that ends much later than any can was taken before the clock was set back, and is void."""
    now = timezone.now()
    longest = dt.timedelta(seconds=10 * settings.PORTAL_LEASE_SECONDS)
    return Q(expires_at__gt=now, expires_at__lt=now + longest)
