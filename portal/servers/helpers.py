"""Further processes that run tasks where there is no Celery, since one Python process uses one core.

`make load` needs them. Checking and scoring 1,000 county files a minute takes about a whole core, which the
server needs for receiving them. Without helpers, the server also grows past its target of 400 MB.

The processes import this module before Django is set up.
"""

import logging
import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool

import django
from celery import current_app
from django.conf import settings
from django.db import close_old_connections

from core import background
from portal.servers.tuning import lower_priority, tune_memory, warm_up

logger = logging.getLogger(__name__)
_HEAVY_TASKS = (
    "scoring.evaluate",
    "scoring.remind",
    "scoring.replay",
    "exchange.import",
    "exchange.update_hub",
)
# Forked processes would share the parent's SQLite locks, which can damage the database.
_SPAWNING = multiprocessing.get_context("spawn")


def are_worthwhile() -> bool:
    """Return whether the machine has a second core for helper processes."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores is not None and cores > 1


class Helpers:
    """The helper processes of `serve`: one for each check that runs at a time, and one for heavy tasks."""

    def __init__(self) -> None:
        count = background.CONCURRENCY[background.UPLOADS] + 1
        self._pool = ProcessPoolExecutor(count, _SPAWNING, _prepare_helper, (settings.PORTAL_URL,))
        # These calls start the processes, and are done once those are ready.
        self._first_calls = [self._pool.submit(os.getpid) for _ in range(count)]
        self._heavy_task_lock = threading.Lock()
        self.is_broken = False

    def run(self, name: str, arguments: dict[str, int]) -> bool:
        """Run a file's check or a heavy task in a helper, wait for it, and return True.

        Return False, which leaves the task to the caller, for any other task, for a second heavy one at a
        time, while the helpers are starting, and if one has died.
        """
        if not all(call.done() for call in self._first_calls):
            return False
        if name in background.ROUTES:
            return self._run_in_pool(name, arguments)
        if name not in _HEAVY_TASKS or not self._heavy_task_lock.acquire(blocking=False):
            return False
        try:
            return self._run_in_pool(name, arguments)
        finally:
            self._heavy_task_lock.release()

    def _run_in_pool(self, name: str, arguments: dict[str, int]) -> bool:
        """Run the task in a helper and wait for it. Return False if a helper has died."""
        try:
            self._pool.submit(_run_task, name, arguments).result()
        except BrokenProcessPool:
            logger.warning("A helper process has died, so task %s runs in the server.", name)
            self.is_broken = True
            return False
        return True


def run_in_new_process(name: str, arguments: dict[str, int]) -> bool:
    """Run one task at a lower priority, in a process that gives all its memory back when it ends.

    Wait until it has ended, and kill it if the server stops first. Return True even if the task failed.
    """
    process = _SPAWNING.Process(target=_prepare_and_run_task, args=(settings.PORTAL_URL, name, arguments))
    process.start()
    while process.is_alive():
        process.join(0.5)
        if not background.is_running():  # The server is stopping, and would wait for this thread.
            process.kill()
    return True


def _prepare_and_run_task(url: str, name: str, arguments: dict[str, int]) -> None:
    """Set a new process up, and run its one task."""
    # Requests wait for this task. At a much lower priority, a crawler could keep it from ever ending.
    lower_priority(1)
    _prepare_process(url)
    lower_priority(2)
    _run_task(name, arguments)


def _prepare_helper(url: str) -> None:
    """Set a new process up to run tasks for as long as the server runs."""
    _prepare_process(url)
    warm_up()
    background.start()
    lower_priority(2)


def _prepare_process(url: str) -> None:
    """Set Django up in a new process, with the site's address, and make the process end with its parent."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides when it stops.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    tune_memory()
    django.setup()
    settings.PORTAL_URL = url


def _end_with_parent() -> None:
    """Wait until the parent process has ended, however it ends, and then end this one at once."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run_task(name: str, arguments: dict[str, int]) -> None:
    """Run the Celery task with that name in this process."""
    close_old_connections()
    current_app.tasks[name].run(**arguments)
