"""Separate threads for pages, for requests that wait for a result, and for uploads and other changes.

A queue of one kind then does not hold up the others. Requests that ask after a verdict queue in the order
of the checks, and cost nothing meanwhile. Answered at once, they would come back and crowd the checks out.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from queue import Queue
from typing import Any, TypeVar

from django.conf import settings

from web.turns import Turns
from web.waiting import Room

T = TypeVar("T")


class _Lane:
    """Its threads are daemons, so that a request that cannot end does not keep the process alive."""

    def __init__(self, name: str, threads: int, turns: Turns, *, makes_room: bool) -> None:
        self.queue: Queue[tuple[Callable[[], Any], Future[Any]]] = Queue()
        self.turns, self.room = turns, Room(self.queue.qsize if makes_room else int, turns)
        for _ in range(threads):
            threading.Thread(target=self._work, name=name, daemon=True).start()

    def submit(self, answer: Callable[[], T]) -> Future[T]:
        self.queue.put((answer, future := Future[T]()))
        return future

    def _work(self) -> None:
        self.room.enter()
        while True:
            self._answer(*self.queue.get())
            self.queue.task_done()

    def _answer(self, answer: Callable[[], T], future: Future[T]) -> None:
        try:
            with self.turns.taken():
                future.set_result(answer())
        except Exception as error:
            future.set_exception(error)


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

    def finish(self, seconds: float) -> None:
        """Give the requests that have arrived so long to be answered. None of them waits for a result."""
        lanes, end = (self.pages, self.changes, self.waits), time.monotonic() + seconds
        for lane in lanes:
            lane.room.is_closing = True
        while any(lane.queue.unfinished_tasks for lane in lanes) and time.monotonic() < end:
            time.sleep(0.05)
