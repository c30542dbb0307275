"""Separate threads for pages, for requests that wait for a result, and for uploads and other changes.

A queue of one kind then does not hold up the others. Requests that ask after a verdict queue in the order
of the checks, and cost nothing meanwhile. Answered at once, they would come back and crowd the checks out.
"""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from django.conf import settings

from web.turns import Turns
from web.waiting import Room

T = TypeVar("T")


class _Lane:
    def __init__(self, name: str, threads: int, turns: Turns, *, makes_room: bool) -> None:
        self.turns, self.queued = turns, set[object]()
        room = Room(self.queued.__len__ if makes_room else int, turns)
        self.threads = ThreadPoolExecutor(threads, name, room.enter)

    def submit(self, answer: Callable[[], T]) -> Future[T]:
        ticket = object()

        def begin() -> T:
            self.queued.remove(ticket)
            with self.turns.taken():
                return answer()

        self.queued.add(ticket)
        return self.threads.submit(begin)


class Lanes:
    def __init__(self) -> None:
        count = settings.PORTAL_WEB_THREADS
        turns = Turns(count)
        # Fewer, so that slow downloads cannot take every turn.
        self.pages = _Lane("page", max(count * 2 // 3, 1), turns, makes_room=True)
        self.changes = _Lane("change", count, turns, makes_room=True)
        self.waits = _Lane("wait", count, turns, makes_room=False)

    def submit(self, method: str, query: str, answer: Callable[[], T]) -> Future[T]:
        if method not in ("GET", "HEAD"):
            return self.changes.submit(answer)
        return (self.waits if "wait=" in query else self.pages).submit(answer)

    def stop(self) -> None:
        """Drop the queued requests. Those under way are finished."""
        for lane in (self.pages, self.changes, self.waits):
            lane.threads.shutdown(wait=False, cancel_futures=True)
