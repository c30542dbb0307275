"""Holding a request open until a background task has given its result."""

import threading
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from django.http import HttpRequest

from web.refusals import invalid
from web.uploads import ARRIVED_AT

# The WSGI server puts a function here that says whether the client has closed its connection.
HAS_HUNG_UP = "portal.has_hung_up"
LONGEST_WAIT = 120
# Most verdicts come within this, which saves a page a second request.
BRIEF_WAIT = 2
# At most this many requests may wait in one crowd, since each takes a thread.
_MOST_WAITING = 600
# These are seconds between looks at the database, in case no announcement comes. A crowd looks less often.
_FIRST_PAUSE = 0.25
_USUAL_PAUSE = 1
_LONGEST_PAUSE = 10
_LOOKS_A_SECOND = 10
# These are the requests that wait in this process, but for those in a room that is apart.
_common_crowd: set[threading.Event] = set()


class Room:
    """Where a server's threads wait. Within `stepping_aside`, a thread holds no other request up.

    Those in a room that `is_apart` take no places from the others, and do not make them look less often.
    """

    def __init__(
        self,
        stepping_aside: Callable[[], AbstractContextManager[None]] = nullcontext,
        *,
        is_apart: bool = False,
    ) -> None:
        self.stepping_aside = stepping_aside
        self.is_closed = False
        self.crowd: set[threading.Event] = set() if is_apart else _common_crowd

    def enter(self) -> None:
        """Make the calling thread one of the room's."""
        _thread.room = self

    def close(self) -> None:
        """End all waiting in the room: waits under way give up, and later ones return at once."""
        self.is_closed = True
        for event in _listeners.copy():
            event.set()


_thread = threading.local()
_default_room = Room()
# This has the subject that each waiting request waits for.
_listeners: dict[threading.Event, Hashable] = {}


def requested_wait(request: HttpRequest, default: float = 0) -> float:
    """Return the seconds that `?wait=` asks for, less those that the request has spent in a queue.

    Without the parameter it is `default`, and it is never more than `LONGEST_WAIT`. Refuse a value that is
    negative or not a number.
    """
    try:
        seconds = float(request.GET.get("wait", default) or 0)
    except ValueError:
        seconds = -1
    if not seconds >= 0:  # This refuses "nan" too.
        raise invalid("wait is a number of seconds.")
    queued = time.time() - request.META.get(ARRIVED_AT, float("inf"))
    return max(min(seconds, LONGEST_WAIT) - max(queued, 0), 0)


def wait_until(is_done: Callable[[], bool], seconds: float, subject: Hashable = None) -> bool:
    """Wait at most that many seconds for `is_done` to come true, and return whether it did.

    It is asked now and then, and at each `announce(subject)`. The wait ends early if the thread's room is
    closed, and there is none if too many requests are waiting already.
    """
    room = _current_room()
    started = time.monotonic()
    has_place = len(room.crowd) < _MOST_WAITING
    with _listening(subject) as announced:
        while not is_done():
            waited = time.monotonic() - started
            if waited >= seconds or room.is_closed or not has_place:
                return False
            with room.stepping_aside():
                pause = _pause_before_next_look(waited, len(room.crowd))
                announced.wait(min(pause, seconds - waited))
            announced.clear()
    return True


def has_hung_up(request: HttpRequest) -> bool:
    """Return whether the client has gone, so that nobody would read the answer."""
    ask = request.META.get(HAS_HUNG_UP)
    return bool(ask and ask())


def _current_room() -> Room:
    """Return the room in which the calling thread waits."""
    return getattr(_thread, "room", _default_room)


def _pause_before_next_look(waited: float, crowd_size: int) -> float:
    """Return the seconds until a request looks again. They grow with its wait and with the crowd."""
    when_alone = min(_FIRST_PAUSE + waited / 4, _USUAL_PAUSE)
    in_this_crowd = crowd_size / _LOOKS_A_SECOND
    return min(max(when_alone, in_this_crowd), _LONGEST_PAUSE)


@contextmanager
def _listening(subject: Hashable) -> Iterator[threading.Event]:
    """Join the room's crowd until the block ends, and yield the event that `announce(subject)` sets."""
    event = threading.Event()
    crowd = _current_room().crowd
    _listeners[event] = subject
    crowd.add(event)
    try:
        yield event
    finally:
        del _listeners[event]
        crowd.remove(event)


def announce(subject: Hashable) -> None:
    """Wake the requests of this process that wait for the subject."""
    for event, awaited in _listeners.copy().items():
        if awaited == subject:
            event.set()
