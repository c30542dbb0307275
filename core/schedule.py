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
# Light tasks that must not pile up in the broker, or stop, while the workers are down.
_OWN_TASKS = ("portal.watch", "scoring.refresh")


def tick() -> None:
    now = timezone.now()
    due_at = dict(Periodic.objects.values_list("name", "due_at"))
    for name, seconds in settings.PORTAL_SCHEDULE.items():
        interval = dt.timedelta(seconds=seconds)
        due = due_at.get(name) or Periodic.objects.get_or_create(name=name)[0].due_at
        # A due time further off than its interval means that the clock was set back.
        if now < due <= now + 2 * interval or not Periodic.objects.filter(name=name, due_at=due).update(
            due_at=now + interval
        ):
            continue
        if name == SWEEP:
            with noting_outcome(SWEEP):
                sweep()
        elif name in _OWN_TASKS:
            background.run_here(name)
        else:
            background.wake(name)


@contextmanager
def noting_outcome(name: str) -> Iterator[None]:
    """Keep how a scheduled task went, for the admin. Its next run is its retry."""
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
    """Act on every item, though some fail. Afterwards, raise an error that names those."""
    failures = []
    for item in items:
        try:
            act(item)
        except Exception as error:
            failures.append(f"{item}: {type(error).__name__}: {error}")
    if failures:
        raise RuntimeError("; ".join(failures))


def note_alive(**_: object) -> None:
    """Touch the heartbeat file, whose age a container's health check looks at."""
    if settings.PORTAL_HEARTBEAT_FILE:
        Path(settings.PORTAL_HEARTBEAT_FILE).touch()


def run_clock(stop: threading.Event) -> None:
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
