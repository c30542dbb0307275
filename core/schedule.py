"""The clock. Any number of processes may run it: each due task is claimed in the database."""

import datetime as dt
import logging
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from django.conf import settings
from django.db import Error, connections
from django.db.models.functions import Coalesce, Now
from django.utils import timezone

from core import background
from core.models import Periodic
from core.work import sweep
from formats.text import one_line

logger = logging.getLogger(__name__)
T = TypeVar("T")
SWEEP = "core.sweep"
# The clock's own process runs these light tasks. While the workers are down, they must neither stop nor
# pile up in the broker.
_TASKS_RUN_HERE = ("portal.watch", "scoring.refresh", "scoring.start_sources", "exchange.watch_hubs")


def tick() -> None:
    """Start each scheduled task that is due, unless another process claims it first."""
    now = timezone.now()
    due_times = dict(Periodic.objects.values_list("name", "due_at"))
    for name, seconds in settings.PORTAL_SCHEDULE.items():
        due_at = due_times.get(name)
        if due_at is None:
            periodic, _ = Periodic.objects.get_or_create(name=name)
            due_at = periodic.due_at
        if _claim_if_due(name, due_at, dt.timedelta(seconds=seconds), now):
            _start_task(name)


def _claim_if_due(name: str, due_at: dt.datetime, interval: dt.timedelta, now: dt.datetime) -> bool:
    """Set a due task's next time, and return whether this process was the one to do so."""
    # A due time more than two intervals off means that the clock was set back, and the task then runs now.
    if now < due_at <= now + 2 * interval:
        return False
    unclaimed = Periodic.objects.filter(name=name, due_at=due_at)
    return bool(unclaimed.update(due_at=now + interval))


def _start_task(name: str) -> None:
    """Start a scheduled task: the sweep at once, a light one on a thread here, and any other on a worker."""
    if name == SWEEP:
        with noting_outcome(SWEEP):
            sweep()
    elif name in _TASKS_RUN_HERE:
        background.wake_here(name)
    else:
        background.wake(name)


@contextmanager
def noting_outcome(name: str) -> Iterator[None]:
    """Record for the admin whether the block, which is the named scheduled task, succeeded.

    An error is logged and not raised, since the task's next run is its retry.
    """
    row = Periodic.objects.filter(name=name)
    try:
        yield
    except Exception as error:
        logger.warning("%s failed: %r", name, error)
        message = one_line(f"{type(error).__name__}: {error}", 500)
        row.update(last_error=message, failing_since=Coalesce("failing_since", Now()))
    else:
        row.update(succeeded_at=timezone.now(), failing_since=None, last_error="")


def for_each(items: Iterable[T], act: Callable[[T], object]) -> None:
    """Call `act` on every item, even if some calls fail. Afterwards, raise a RuntimeError that names them."""
    failures = []
    for item in items:
        try:
            act(item)
        except Exception as error:
            failures.append(f"{item}: {type(error).__name__}: {error}")
    if failures:
        raise RuntimeError("; ".join(failures))


def note_alive(**_: object) -> None:
    """Touch the heartbeat file, if one is set. A container's health check looks at its age."""
    if settings.PORTAL_HEARTBEAT_FILE:
        Path(settings.PORTAL_HEARTBEAT_FILE).touch()


def run_clock(stop: threading.Event) -> None:
    """Start the due tasks once a second until `stop` is set. A failed tick is logged, and ends nothing."""
    background.start()
    while not stop.is_set():
        try:
            tick()
            note_alive()
        except Error as error:
            logger.warning("The clock cannot reach the database: %s", one_line(str(error), 200))
            connections.close_all()
        except Exception:
            logger.exception("The clock missed a tick")
        stop.wait(1)
