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
from web.waiting import Room

T = TypeVar("T")
# A body of more than this is large: it waits on disk, and its request goes to the lane of uploads.
LARGE_BYTES = 1 << 16
_DOWNLOAD_THREADS = 2
# On a lane's thread, `lane` is that lane.
_current = threading.local()


def leave_lane() -> None:
    """Give up the calling thread's place in its lane, and its turn, for the rest of its request.

    A turn is one of the shared database connections. On a thread outside any lane, this does nothing.
    """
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

    def submit(self, respond: Callable[[], T]) -> Future[T]:
        """Queue a request, and return the future of what `respond` returns."""
        future: Future[T] = Future()
        self.queue.put((respond, future))
        return future

    def leave(self) -> None:
        """Start a thread in place of the calling one, and end the turn that the calling one has."""
        self._replace_thread()
        self.turns.give_back()

    def _add_thread(self) -> None:
        """Start one more thread for this lane."""
        threading.Thread(target=self._answer_requests, name=self.name, daemon=True).start()

    def _answer_requests(self) -> None:
        """Answer one queued request after another, until the calling thread has been replaced."""
        self.room.enter()
        _current.lane = self
        self._thread.is_replaced = False
        while not self._thread.is_replaced:
            self._answer(*self.queue.get())
            self.queue.task_done()

    def _answer(self, respond: Callable[[], T], future: Future[T]) -> None:
        """Wait for a turn, call `respond`, and put its result or its error in the future."""
        try:
            with self.turns.taken():
                future.set_result(respond())
        except Exception as error:
            future.set_exception(error)

    def _replace_thread(self) -> None:
        """Start a thread in place of the calling one, unless that has been replaced already."""
        if not self._thread.is_replaced:
            self._add_thread()
            self._thread.is_replaced = True

    @contextmanager
    def _stepping_aside(self) -> Iterator[None]:
        """Replace the calling thread, and let others have its turn until the block ends."""
        self._replace_thread()
        with self.turns.paused():
            yield


class Lanes:
    """All lanes of a web process."""

    def __init__(self) -> None:
        turn_count = settings.PORTAL_WEB_THREADS
        turns = Turns(turn_count)
        # No lane has a thread for every turn, so that slow requests of one kind cannot take them all.
        most_threads = max(turn_count * 2 // 3, 1)
        self.pages = _Lane("page", most_threads, turns)
        self.changes = _Lane("change", most_threads, turns)
        # Uploads keep a core busy. More at once would only slow the pages down, and take memory.
        self.uploads = _Lane("upload", max(turn_count // 4, 1), turns)
        # Results keep a core busy too. With threads of their own, a crawler cannot take those of sign-in.
        self.results = _Lane("result", max(turn_count // 6, 1), turns)
        # Downloads have turns of their own, since hundreds that have waited for one file wake together.
        self.downloads = _Lane("download", _DOWNLOAD_THREADS, Turns(_DOWNLOAD_THREADS), waits_apart=True)
        self._all = (self.pages, self.changes, self.uploads, self.results, self.downloads)

    def submit(self, method: str, path: str, body_size: int, respond: Callable[[], T]) -> Future[T]:
        """Queue a request in the lane of its kind, and return the future of what `respond` returns."""
        if works_out_results(method, path):
            return self.results.submit(respond)
        if is_download(method, path):
            return self.downloads.submit(respond)
        if only_reads(method):
            return self.pages.submit(respond)
        if body_size <= LARGE_BYTES:
            return self.changes.submit(respond)
        return self.uploads.submit(respond)

    def end_waiting(self) -> None:
        """Let no request wait for a result from now on, since the server is stopping."""
        for lane in self._all:
            lane.room.close()

    def finish(self, seconds: float) -> None:
        """Wait until the requests that have arrived are answered, but for at most that many seconds.

        Requests that wait for a result stop waiting, and none may wait from now on.
        """
        self.end_waiting()
        deadline = time.monotonic() + seconds
        while any(lane.queue.unfinished_tasks for lane in self._all) and time.monotonic() < deadline:
            time.sleep(0.05)
