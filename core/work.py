"""Claiming, retrying and sweeping rows of work.

A worker claims a row with a conditional update and renews a lease while it runs. If the worker dies,
the lease runs out and the sweep wakes another. Attempts are counted at the claim, so a file that
kills its worker cannot do so for ever.
"""

import datetime as dt
import logging
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

from django.apps import apps
from django.conf import settings
from django.db import Error, InterfaceError, OperationalError, connections, transaction
from django.db.models import F, Q
from django.utils import timezone

from core.files import StorageUnavailable
from core.models import LeaseLost, PassingFailure, PermanentFailure, SetUpFault, Work
from formats.text import one_line
from web.disk_errors import is_disk_full

logger = logging.getLogger(__name__)
W = TypeVar("W", bound=Work)
_OUTAGE_PAUSE_SECONDS = 5
_LONGEST_PAUSE_SECONDS = 3600
_WAKE_AGAIN_AFTER = dt.timedelta(seconds=10)
_CLOCKS_DIFFER_BY = dt.timedelta(seconds=5)
# A sweep wakes at most this many rows of each model.
_ROWS_PER_SWEEP = 500


def work_models() -> list[type[Work]]:
    """Return every installed model whose rows are background work."""
    return [model for model in apps.get_models() if issubclass(model, Work)]


def _from_now(seconds: float) -> dt.datetime:
    """Return the time that lies so many seconds ahead."""
    return timezone.now() + dt.timedelta(seconds=seconds)


def run_work(model: type[W], id: int, process: Callable[[W], None]) -> None:
    """Claim the row if it is unfinished and due, and call `process` on it. Otherwise, do nothing.

    `process` must end with the row's `finish` or `finishing`. An error in it is not raised: it is logged
    and noted on the row, which is then tried again later or marked as failed.
    """
    lease = uuid.uuid4().hex
    due_row = model._base_manager.filter(pk=id, state__in=Work.UNFINISHED, due_at__lte=timezone.now())
    claim = {"state": Work.State.RUNNING, "lease": lease, "due_at": _from_now(settings.PORTAL_LEASE_SECONDS)}
    if not due_row.update(attempts=F("attempts") + 1, woken_at=None, **claim):
        return
    rows = model._base_manager.all()
    if model.needs:
        rows = rows.select_related(*model.needs)
    row = rows.get(pk=id)
    row.lease = lease
    try:
        if row.attempts > row.max_attempts:
            _give_up(row, "The worker stopped each time that it took this on.")
            return
        with renewing(lambda: _extend_lease(row)):
            process(row)
    except LeaseLost:
        logger.info("%s %s was taken over by another worker", model.__name__, id)
    except Exception as error:
        # For these, a traceback would say no more, and a command's user would see it.
        if _is_outage(error) or isinstance(error, PassingFailure):
            logger.warning("%s %s failed: %s", model.__name__, id, error)
        else:
            logger.warning("%s %s failed", model.__name__, id, exc_info=True)
        # Without the database there is nothing to note, and the lease runs out by itself.
        with suppress(Error, LeaseLost):
            _retry_or_give_up(row, error)


def _is_outage(error: Exception) -> bool:
    """Return whether the error means that the storage, the database or the disk is out of service."""
    return isinstance(error, StorageUnavailable | OperationalError | InterfaceError) or is_disk_full(error)


def _retry_or_give_up(row: Work, error: Exception) -> None:
    """Set the time of the row's next attempt after an error, or mark it as failed for good.

    An outage or a fault in the site's set-up uses up no attempt. After any other error, the pause doubles
    with each attempt.
    """
    is_in_plain_words = isinstance(error, PassingFailure | PermanentFailure | SetUpFault)
    message = one_line(str(error) if is_in_plain_words else f"{type(error).__name__}: {error}", 1000)
    if _is_outage(error):
        connections.close_all()
        _postpone(row, _OUTAGE_PAUSE_SECONDS, message)
    elif isinstance(error, SetUpFault):
        # The pause grows, since a server may lock an account that keeps failing to sign in.
        waited_seconds = (timezone.now() - row.queued_at).total_seconds()
        pause = min(max(waited_seconds, row.first_retry_seconds), _LONGEST_PAUSE_SECONDS)
        _postpone(row, pause, message)
    elif isinstance(error, PermanentFailure) or row.attempts >= row.max_attempts:
        _give_up(row, message)
    else:
        doubled_seconds = row.first_retry_seconds * 2 ** (row.attempts - 1)
        pause = min(doubled_seconds, _LONGEST_PAUSE_SECONDS)
        row.finish(state=Work.State.WAITING, due_at=_from_now(pause), last_error=message)


def _postpone(row: Work, seconds: float, message: str) -> None:
    """Try the row again later without counting this attempt, since the failure was not its fault."""
    row.finish(
        state=Work.State.WAITING, attempts=row.attempts - 1, due_at=_from_now(seconds), last_error=message
    )


def _give_up(row: Work, message: str) -> None:
    """Mark the row as failed for good, and let it react in the same transaction."""
    attempts = min(row.attempts, row.max_attempts)
    with row.finishing(state=Work.State.FAILED, last_error=message, attempts=attempts):
        row.give_up()


def _extend_lease(row: Work) -> None:
    """Start the row's lease afresh, if this worker still has it."""
    leased_row = row.row().filter(lease=row.lease, state=Work.State.RUNNING)
    leased_row.update(due_at=_from_now(settings.PORTAL_LEASE_SECONDS))


@contextmanager
def renewing(extend: Callable[[], object]) -> Iterator[None]:
    """Call `extend` four times in each term of a lease, from another thread, while the block runs.

    Its database errors are ignored.
    """
    finished = threading.Event()

    def renew() -> None:
        """Extend the lease four times in each of its terms, until the block has finished."""
        while not finished.wait(settings.PORTAL_LEASE_SECONDS / 4):
            with suppress(Error):
                extend()
            connections.close_all()

    threading.Thread(target=renew, name="lease", daemon=True).start()
    try:
        yield
    finally:
        finished.set()


def _undo_clock_jump(model: type[Work], now: dt.datetime) -> None:
    """Pull in the due times of the model's rows that were set while the clock was ahead.

    Waiting rows become due now, and running ones get a lease that starts now. Otherwise they would wait
    until the clock had caught up.
    """
    soon = now + _CLOCKS_DIFFER_BY
    lease = dt.timedelta(seconds=settings.PORTAL_LEASE_SECONDS)
    after_any_pause = soon + dt.timedelta(seconds=_LONGEST_PAUSE_SECONDS)
    is_in_the_future = Q(queued_at__gt=soon) | Q(woken_at__gt=soon) | Q(due_at__gt=after_any_pause)
    waiting = Q(state=Work.State.WAITING) & is_in_the_future
    running = Q(state=Work.State.RUNNING, due_at__gt=soon + 2 * lease)
    rows = model._base_manager
    if rows.filter(waiting | running).exists():  # An update would take SQLite's write lock.
        rows.filter(waiting).update(due_at=now, queued_at=now, woken_at=None)
        # If its worker is alive, that renews the lease.
        rows.filter(running).update(due_at=now + lease, woken_at=None)


def sweep() -> None:
    """Wake the task of each row of work that is due and has not been woken lately, oldest first.

    One call wakes at most `_ROWS_PER_SWEEP` rows of each model. It first corrects the times that were set
    while the clock was ahead.
    """
    now = timezone.now()
    for model in work_models():
        _undo_clock_jump(model, now)
        not_woken_lately = Q(woken_at=None) | Q(woken_at__lt=now - _WAKE_AGAIN_AFTER)
        due = model._base_manager.filter(not_woken_lately, state__in=Work.UNFINISHED, due_at__lte=now)
        rows = list(due.order_by("due_at").only("pk")[:_ROWS_PER_SWEEP])
        if rows:
            with transaction.atomic():
                due.filter(pk__in=[row.pk for row in rows]).update(woken_at=now)
                for row in rows:
                    row.wake()
