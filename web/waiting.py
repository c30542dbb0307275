"""Holding a request open until a background task has given its result."""

import threading
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from django.http import HttpRequest

from web.refusals import invalid
from web.uploads import ARRIVED_AT

LONGEST_WAIT = 120
# Most verdicts come within this, which saves a page a second request.
BRIEF_WAIT = 2
# The most requests that may wait in one process. Each takes a thread.
_MOST_WAITING = 600
# Seconds between looks at the database, in case no announcement comes. A crowd looks less often.
_FIRST_PAUSE, _USUAL_PAUSE, _LONGEST_PAUSE = 0.25, 1, 10
_QUESTIONS_A_SECOND = 10


class Room:
    """Where a server's threads wait. Within `stepping_aside`, a thread holds no other request up."""

    def __init__(self, stepping_aside: Callable[[], AbstractContextManager[None]] = nullcontext) -> None:
        self.stepping_aside, self.is_closed = stepping_aside, False

    def enter(self) -> None:
        """Make the calling thread one of the room's."""
        _thread.room = self

    def close(self) -> None:
        """End all waiting in it."""
        self.is_closed = True
        for event in _listeners.copy():
            event.set()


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
    started, has_place = time.monotonic(), len(_listeners) < _MOST_WAITING
    with _listening(subject) as announced:
        while not is_done():
            waited = time.monotonic() - started
            if waited >= seconds or room.is_closed or not has_place:
                return False
            with room.stepping_aside():
                announced.wait(min(_pause(waited), seconds - waited))
            announced.clear()
    return True


def _pause(waited: float) -> float:
    alone = min(_FIRST_PAUSE + waited / 4, _USUAL_PAUSE)
    return min(max(alone, len(_listeners) / _QUESTIONS_A_SECOND), _LONGEST_PAUSE)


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
