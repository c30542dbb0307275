"""Further processes that run tasks where there is no Celery, since one Python process uses one core.

They import this module before Django is set up.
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
_HEAVY_TASKS = ("scoring.evaluate", "scoring.remind", "exchange.import")
# A command starts this many helpers, once its job has run for this many seconds.
_FOR_A_COMMAND, _WORTH_STARTING = 2, 1.5


def are_worthwhile() -> bool:
    """Whether there is a second core for them."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return (cores or 1) > 1


def _start_pool(count: int, *, serving: bool) -> ProcessPoolExecutor:
    """Processes for `_run_task`. They end with this one, however that ends."""
    # Forked processes would share the parent's SQLite locks, which can damage the database.
    context = multiprocessing.get_context("spawn")
    return ProcessPoolExecutor(count, context, _prepare, (settings.PORTAL_URL, serving))


def _run_task(name: str, arguments: dict[str, int]) -> None:
    close_old_connections()
    current_app.tasks[name].run(**arguments)


def run_in_new_process(name: str, arguments: dict[str, int]) -> bool:
    """Run one task at a lower priority, in a process that gives all its memory back when it ends."""
    context = multiprocessing.get_context("spawn")
    process = context.Process(target=_run_alone, args=(settings.PORTAL_URL, name, arguments))
    process.start()
    while process.is_alive():
        process.join(0.5)
        if not background.is_running():  # The server is stopping, and would wait for this thread.
            process.kill()
    return True


def _run_alone(url: str, name: str, arguments: dict[str, int]) -> None:
    # Requests wait for this task. At a much lower priority, a crawler could keep it from ever ending.
    lower_priority(1)
    _prepare(url, serving=False)
    _run_task(name, arguments)


class Helpers:
    """The helper processes of `serve`: one for each check that runs at a time, and one for heavy tasks."""

    def __init__(self) -> None:
        count = background.CONCURRENCY[background.UPLOADS] + 1
        self.pool = _start_pool(count, serving=True)
        self.started = [self.pool.submit(os.getpid) for _ in range(count)]
        self.spare = threading.Lock()
        self.is_broken = False

    def run(self, name: str, arguments: dict[str, int]) -> bool:
        """Run the task in one of them. False leaves it to the caller."""
        if not all(start.done() for start in self.started):
            return False
        if name in background.ROUTES:
            return self._run(name, arguments)
        if name not in _HEAVY_TASKS or not self.spare.acquire(blocking=False):
            return False
        try:
            return self._run(name, arguments)
        finally:
            self.spare.release()

    def _run(self, name: str, arguments: dict[str, int]) -> bool:
        try:
            self.pool.submit(_run_task, name, arguments).result()
        except BrokenProcessPool:
            logger.warning("A helper process has died, so task %s runs in the server.", name)
            self.is_broken = True
            return False
        return True


def _prepare(url: str, serving: bool) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides when they stop.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    tune_memory()
    django.setup()
    settings.PORTAL_URL = url
    if serving:
        warm_up()
        background.start()
    lower_priority(2)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
