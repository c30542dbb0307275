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

from web.waiting import announce

logger = logging.getLogger(__name__)
# Uploads have a queue of their own, so that scoring and mail never delay a verdict.
UPLOADS = "uploads"
BACKGROUND = "background"
CONCURRENCY = {UPLOADS: 2, BACKGROUND: 3}
ROUTES = {"submissions.validate": {"queue": UPLOADS}, "submissions.check": {"queue": UPLOADS}}
# This task runs only in web processes, on threads of its own: one for each queue of downloads.
BUILD_DOWNLOAD = "exchange.build_download"
_DOWNLOAD_THREADS = 3
_BROKER_RETRY_SECONDS = 10
_MESSAGE_LASTS_SECONDS = 3600
# A runner runs a task by name, and says whether it could.
Runner = Callable[[str, dict[str, int]], bool]


def subject_of(name: str, arguments: dict[str, int]) -> Hashable:
    """Return the key by which requests wait for a task.

    It is the name and the row's id for a task that checks a file. All other tasks share the key None.
    """
    return (name, arguments["id"]) if name in ROUTES else None


class _Dispatcher:
    """Hands tasks to Redis, or runs them on threads.

    It publishes from one thread, so that a frozen broker never holds up a request.
    """

    def __init__(self) -> None:
        self.publisher = ThreadPoolExecutor(1, "publish")
        self.pools = {queue: ThreadPoolExecutor(size, queue) for queue, size in CONCURRENCY.items()}
        self.pools[BUILD_DOWNLOAD] = ThreadPoolExecutor(_DOWNLOAD_THREADS, "build-download")
        # These are the names and arguments of the tasks that wait for a thread.
        self.waiting: set[tuple[str, str]] = set()
        self.lock = threading.Lock()
        self.broker_failed_at = -float("inf")
        self.run_elsewhere: Runner = lambda name, arguments: False

    def send(self, name: str, arguments: dict[str, int]) -> None:
        """Hand the task to Redis if there is one, or else to this process's threads."""
        if settings.REDIS_URL:
            self.publisher.submit(self._publish, name, arguments)
        else:
            self.wake_here(name, arguments)

    def _publish(self, name: str, arguments: dict[str, int]) -> None:
        """Send the task to Redis. If that fails, or has failed just now, run it in this process."""
        if time.monotonic() - self.broker_failed_at > _BROKER_RETRY_SECONDS:
            try:
                task = current_app.tasks[name]
                task.apply_async(kwargs=arguments, retry=False, expires=_MESSAGE_LASTS_SECONDS)
                return
            except Exception as error:
                logger.warning("Redis is unavailable, so work runs in this process: %r", error)
                self.broker_failed_at = time.monotonic()
        self.wake_here(name, arguments)

    def wake_here(self, name: str, arguments: dict[str, int]) -> None:
        """Queue the task for one of this process's threads, unless the same call waits there already."""
        task = current_app.tasks[name]
        call = (name, repr(arguments))
        with self.lock:
            if call in self.waiting:
                return
            self.waiting.add(call)

        def run() -> None:
            """Run the task, and wake the requests that wait for it."""
            with self.lock:
                self.waiting.discard(call)
            try:
                if not self.run_elsewhere(name, arguments):
                    close_old_connections()
                    task.run(**arguments)
            except Exception:
                logger.exception("Task %s failed", name)
            finally:
                announce(subject_of(name, arguments))

        self._pool_for(name).submit(run)

    def _pool_for(self, name: str) -> ThreadPoolExecutor:
        """Return the threads on which the task with that name runs."""
        if name == BUILD_DOWNLOAD:
            return self.pools[BUILD_DOWNLOAD]
        return self.pools[UPLOADS if name in ROUTES else BACKGROUND]


_dispatcher: _Dispatcher | None = None
_run_in_new_process: Runner | None = None


def start() -> None:
    """Let this long-lived process wake tasks. A short command leaves that to the sweep."""
    global _dispatcher
    if _dispatcher is None:
        _dispatcher = _Dispatcher()


def hand_tasks_to(runner: Runner) -> None:
    """Offer the runner each task that would run on this process's threads.

    If the runner returns False, the thread runs the task itself. Before `start`, this call does nothing.
    """
    if _dispatcher:
        _dispatcher.run_elsewhere = runner


def is_running() -> bool:
    """Return whether this process runs tasks: it has called `start`, and is not stopping."""
    return _dispatcher is not None


def run_apart_with(runner: Runner) -> None:
    """Set the function with which `run_apart` runs a task in a new process."""
    global _run_in_new_process
    _run_in_new_process = runner


def run_apart(name: str, **arguments: int) -> bool:
    """Run the task in a new process, wait until that ends, and return True even if the task failed.

    Return False and run nothing if `run_apart_with` has set no runner. The caller must then do the work.
    """
    if _run_in_new_process is None:
        return False
    return _run_in_new_process(name, arguments)


def stop() -> None:
    """Stop waking tasks in this process, and drop those that have not begun, for the sweep to find again.

    This does not wait for the tasks that are running.
    """
    global _dispatcher
    dispatcher = _dispatcher
    _dispatcher = None
    if dispatcher is None:
        return
    for pool in [dispatcher.publisher, *dispatcher.pools.values()]:
        pool.shutdown(wait=False, cancel_futures=True)


def wake(name: str, **arguments: int) -> None:
    """Have the task run in the background soon after the current transaction commits.

    In a process that has not called `start`, this does nothing, and the sweep finds the work later.
    """
    if _dispatcher:
        transaction.on_commit(partial(_dispatcher.send, name, arguments), robust=True)


def wake_here(name: str, **arguments: int) -> None:
    """Queue the task for a thread of this process, for when the workers may be the problem.

    This waits neither for a commit nor for the task. Before `start`, it does nothing.
    """
    if _dispatcher:
        _dispatcher.wake_here(name, arguments)
