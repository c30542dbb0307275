"""Separate threads for each kind of request, so that no kind holds up another.

The kinds are results, downloads, other pages, large uploads and other changes.
"""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from queue import Queue
from typing import Any, TypeVar

from django.conf import settings

from portal.servers.addresses import is_download, only_reads, works_out_results
from portal.servers.turns import Turns
from web.receiving import give_way
from web.waiting import Room

T = TypeVar("T")
LARGE_BYTES = 1 << 16
_DOWNLOAD_THREADS = 2
# On a lane's thread, `lane` is that lane.
_current = threading.local()


def leave_lane() -> None:
    """Give up the calling thread's place in its lane, and its turn, for the rest of its request."""
    if lane := getattr(_current, "lane", None):
        lane.leave()


class _Lane:
    """A queue of requests, and the threads that answer them.

    A thread whose request begins to wait, for a result or for its reader, is replaced. It ends with that
    request.

    The threads are daemons, so that a request that cannot end does not keep the process alive.
    """

    def __init__(self, name: str, threads: int, turns: Turns, *, waits_apart: bool = False) -> None:
        self.name = name
        self.turns = turns
        self.room = Room(self._stepping_aside, is_apart=waits_apart)
        self.queue: Queue[tuple[Callable[[], Any], Future[Any]]] = Queue()
        self._thread = threading.local()
        for _ in range(threads):
            self._add_thread()

    def submit(self, answer: Callable[[], T]) -> Future[T]:
        self.queue.put((answer, future := Future[T]()))
        return future

    def _add_thread(self) -> None:
        threading.Thread(target=self._work, name=self.name, daemon=True).start()

    def _work(self) -> None:
        self.room.enter()
        _current.lane = self
        self._thread.is_replaced = False
        while not self._thread.is_replaced:
            self._answer(*self.queue.get())
            self.queue.task_done()

    def _answer(self, answer: Callable[[], T], future: Future[T]) -> None:
        try:
            with self.turns.taken():
                future.set_result(answer())
        except Exception as error:
            future.set_exception(error)

    def _replace_thread(self) -> None:
        if not self._thread.is_replaced:
            self._add_thread()
            self._thread.is_replaced = True

    def leave(self) -> None:
        self._replace_thread()
        self.turns.give_back()

    @contextmanager
    def _stepping_aside(self) -> Iterator[None]:
        self._replace_thread()
        with self.turns.paused():
            yield


class Lanes:
    def __init__(self) -> None:
        count = settings.PORTAL_WEB_THREADS
        turns = Turns(count)
        # None has a thread for every turn, so that slow requests of one kind cannot take them all.
        most = max(count * 2 // 3, 1)
        self.pages, self.changes = _Lane("page", most, turns), _Lane("change", most, turns)
        # These keep a core busy. More at once would only slow the pages down, and take memory.
        self.uploads = _Lane("upload", max(count // 4, 1), turns)
        # Results keep a core busy too. With threads of their own, a crawler cannot take those of sign-in.
        self.results = _Lane("result", max(count // 6, 1), turns)
        # Downloads have turns of their own, since hundreds that have waited for one file wake together.
        self.downloads = _Lane("download", _DOWNLOAD_THREADS, Turns(_DOWNLOAD_THREADS), waits_apart=True)
        self._all = (self.pages, self.changes, self.uploads, self.results, self.downloads)

    def submit(self, method: str, path: str, body_size: int, answer: Callable[[], T]) -> Future[T]:
        if works_out_results(method, path):
            return self.results.submit(answer)
        if is_download(method, path):
            return self.downloads.submit(answer)
        if only_reads(method):
            return self.pages.submit(answer)
        if body_size <= LARGE_BYTES:
            return self.changes.submit(answer)

        def give_way_and_answer() -> T:
            give_way()
            return answer()

        return self.uploads.submit(give_way_and_answer)

    def end_waiting(self) -> None:
        """For a server that is stopping: from now on, no request waits for a result."""
        for lane in self._all:
            lane.room.close()

    def finish(self, seconds: float) -> None:
        """Give the requests that have arrived so long to be answered."""
        self.end_waiting()
        end = time.monotonic() + seconds
        while any(lane.queue.unfinished_tasks for lane in self._all) and time.monotonic() < end:
            time.sleep(0.05)
