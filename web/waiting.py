"""Holding a request open until a background task has given its result."""

import threading
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, nullcontext

from django.conf import settings
from django.http import HttpRequest

from web.refusals import invalid
from web.turns import Turns
from web.uploads import ARRIVED_AT

LONGEST_WAIT = 120
# Most verdicts come within this, which saves a page a second request.
BRIEF_WAIT = 2
_CROWDED_WAIT = 3
_LONG_BACKLOG = 120
# Between asking, in case an announcement does not come.
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 1


class Room:
    """The threads that answer one kind of request, as far as waiting is concerned.

    Only three quarters of them wait for long, so that a stalled worker cannot take them all.
    `backlog` gives the number of queued requests for which the others should make room.
    """

    def __init__(self, backlog: Callable[[], int] = int, turns: Turns | None = None) -> None:
        self.seats = threading.Semaphore(max(settings.PORTAL_WEB_THREADS * 3 // 4, 1))
        self.backlog, self.turns = backlog, turns
        self.is_closing = False

    def enter(self) -> None:
        """Make the calling thread one of the room's."""
        _thread.room = self

    def patience(self) -> float:
        """How long a request without a seat may wait."""
        queued = self.backlog()
        return 0 if queued > _LONG_BACKLOG else _CROWDED_WAIT / (1 + queued / 4)


_thread, _default_room = threading.local(), Room()
# What each waiting request waits for.
_listeners: dict[threading.Event, Hashable] = {}


def requested_wait(request: HttpRequest, default: float = 0) -> float:
    """The seconds that `?wait=` asks for, less those that the request has spent in a queue."""
    try:
        seconds = float(request.GET.get("wait", default) or 0)
    except ValueError:
        seconds = -1
    if not seconds >= 0:
        raise invalid("wait is a number of seconds.")
    queued = time.time() - request.META.get(ARRIVED_AT, float("inf"))
    return max(min(seconds, LONGEST_WAIT) - max(queued, 0), 0)


def wait_until(is_done: Callable[[], bool], seconds: float, subject: Hashable = None) -> bool:
    """Whether `is_done` came true in time. It is asked now and then, and at `announce(subject)`."""
    room: Room = getattr(_thread, "room", _default_room)
    started, is_seated = time.monotonic(), False
    try:
        with _listening(subject) as announced:
            while not is_done():
                waited = time.monotonic() - started
                is_seated = is_seated or room.seats.acquire(blocking=False)
                if waited >= seconds or room.is_closing or (not is_seated and waited >= room.patience()):
                    return False
                with room.turns.paused() if room.turns else nullcontext():
                    announced.wait(min(_FIRST_PAUSE + waited / 4, _LONGEST_PAUSE, seconds - waited))
                announced.clear()
        return True
    finally:
        if is_seated:
            room.seats.release()


@contextmanager
def _listening(subject: Hashable) -> Iterator[threading.Event]:
    event = threading.Event()
    _listeners[event] = subject
    try:
        yield event
    finally:
        del _listeners[event]


def announce(subject: Hashable) -> None:
    """Wake the requests of this process that wait for the subject."""
    for event, own in _listeners.copy().items():
        if own == subject:
            event.set()
