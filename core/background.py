"""Waking a task. The database holds the work, so a wake-up that gets lost only delays it."""

import logging
import threading
import time
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from celery import current_app
from django.conf import settings
from django.db import close_old_connections, transaction

from web.receiving import give_way
from web.waiting import announce

logger = logging.getLogger(__name__)
# Uploads have a queue of their own, so that scoring and mail never delay a verdict.
UPLOADS, BACKGROUND = "uploads", "background"
CONCURRENCY = {UPLOADS: 2, BACKGROUND: 3}
ROUTES = {"submissions.validate": {"queue": UPLOADS}, "submissions.check": {"queue": UPLOADS}}
# This task runs only in web processes, on threads of its own: one for each queue of downloads.
BUILD_DOWNLOAD = "exchange.build_download"
_DOWNLOAD_THREADS = 3
_BROKER_RETRY_SECONDS = 10
# It runs a task by name, and says whether it could.
Runner = Callable[[str, dict[str, int]], bool]


def subject_of(name: str, arguments: dict[str, int]) -> Hashable:
    """The key by which requests wait for the task: its name and id for a check, and None for any other."""
    return (name, arguments["id"]) if name in ROUTES else None


class _Dispatcher:
    """Hands tasks to Redis, or runs them on threads.

    Publishes from one thread, so that a frozen broker never holds up a request.
    """

    def __init__(self) -> None:
        self.publisher = ThreadPoolExecutor(1, "publish")
        self.pools = {queue: ThreadPoolExecutor(size, queue) for queue, size in CONCURRENCY.items()}
        self.pools[BUILD_DOWNLOAD] = ThreadPoolExecutor(_DOWNLOAD_THREADS, "build-download")
        self.waiting: set[tuple[str, str]] = set()
        self.lock = threading.Lock()
        self.broker_failed_at = -float("inf")
        self.elsewhere: Runner = lambda name, arguments: False

    def send(self, name: str, arguments: dict[str, int]) -> None:
        if settings.REDIS_URL:
            self.publisher.submit(self._publish, name, arguments)
        else:
            self.run_here(name, arguments)

    def _publish(self, name: str, arguments: dict[str, int]) -> None:
        if time.monotonic() - self.broker_failed_at > _BROKER_RETRY_SECONDS:
            try:
                current_app.tasks[name].apply_async(kwargs=arguments, retry=False, expires=3600)
                return
            except Exception as error:
                logger.warning("Redis is unavailable, so work runs in this process: %r", error)
                self.broker_failed_at = time.monotonic()
        self.run_here(name, arguments)

    def run_here(self, name: str, arguments: dict[str, int]) -> None:
        task, entry = current_app.tasks[name], (name, repr(arguments))
        with self.lock:
            if entry in self.waiting:
                return
            self.waiting.add(entry)

        def run() -> None:
            give_way()
            with self.lock:
                self.waiting.discard(entry)
            try:
                if not self.elsewhere(name, arguments):
                    close_old_connections()
                    task.run(**arguments)
            except Exception:
                logger.exception("Task %s failed", name)
            finally:
                announce(subject_of(name, arguments))

        queue = UPLOADS if name in ROUTES else BACKGROUND
        self.pools.get(name, self.pools[queue]).submit(run)


_dispatcher: _Dispatcher | None = None
_apart: Runner | None = None


def start() -> None:
    """Let this long-lived process wake tasks. A short command leaves that to the sweep."""
    global _dispatcher
    _dispatcher = _dispatcher or _Dispatcher()


def hand_tasks_to(runner: Runner) -> None:
    """Offer the runner each task that would run on this process's threads."""
    if _dispatcher:
        _dispatcher.elsewhere = runner


def is_running() -> bool:
    """Return whether this process runs tasks: it has called `start`, and is not stopping."""
    return _dispatcher is not None


def run_apart_with(runner: Runner) -> None:
    """Name the function that runs a task in a new process."""
    global _apart
    _apart = runner


def run_apart(name: str, **arguments: int) -> bool:
    """Run the task in a new process, and wait until that ends. False leaves the task to the caller."""
    return _apart is not None and _apart(name, arguments)


def stop() -> None:
    """Drop what has not begun. The sweep finds it again."""
    global _dispatcher
    dispatcher, _dispatcher = _dispatcher, None
    for pool in [dispatcher.publisher, *dispatcher.pools.values()] if dispatcher else []:
        pool.shutdown(wait=False, cancel_futures=True)


def wake(name: str, **arguments: int) -> None:
    """Run the task soon after the current transaction commits."""
    if _dispatcher:
        transaction.on_commit(partial(_dispatcher.send, name, arguments), robust=True)


def run_here(name: str, **arguments: int) -> None:
    """Run the task on a thread of this process, for when the workers may be the problem."""
    if _dispatcher:
        _dispatcher.run_here(name, arguments)
