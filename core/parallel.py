"""An ordered map that spreads the batches of a large job over Celery's workers, or over a second thread.

The job stays with its caller, which sends a few batches ahead and never waits for one that nobody has begun:
it takes that batch back and runs it itself. So a lone worker cannot wait for its own subtasks, and a killed
worker or a lost Redis costs only time.
"""

import logging
import time
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from typing import Any, Protocol, TypeVar

from celery import current_app, states
from django.conf import settings
from django.db import connections, transaction

logger = logging.getLogger(__name__)
T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])
Arguments = dict[str, Any]

RUN_BATCH = "core.run_batch"
# Only this many batches are under way at a time, which bounds the memory of their results.
# A job with fewer is too small to be worth spreading.
BATCHES_AHEAD = 6
_POLL_SECONDS = 0.01
# The state of a task that is still wanted. Celery's PENDING also stands for one that it knows nothing of.
_SENT = "SENT"
_shareable_functions: dict[str, Callable[..., Any]] = {}


class Pending(Protocol):
    """A batch that has been sent to a helper. These methods are those of `concurrent.futures.Future`."""

    def done(self) -> bool:
        """Return whether the helper's result is ready."""

    def result(self) -> Any:
        """Return the helper's result, once it is ready."""

    def cancel(self) -> bool:
        """Take the batch back unless a helper is running it or has run it, and return whether that worked."""


Send = Callable[[Callable[..., Any], Arguments], Pending]


def shareable(function: F) -> F:
    """Allow `parallel_map` to run the function on Celery's workers.

    Its arguments and its result must be JSON values or bytes. It may run twice for one batch, and its result
    may be thrown away, so it must return new files' bytes and leave it to the caller to store them.
    """
    _shareable_functions[_name_of(function)] = function
    return function


def _name_of(function: Callable[..., Any]) -> str:
    """Return the name by which a task refers to the function."""
    return f"{function.__module__}.{function.__name__}"


@dataclass
class _Batch:
    """A batch that is under way. `pending` is None once the caller has taken it back and has its result."""

    arguments: Arguments
    pending: Pending | None
    result: Any = None


def parallel_map(function: Callable[..., T], batches: Iterable[Arguments]) -> Generator[T, None, None]:
    """Yield `function(**batch)` for each batch, in order. Close the generator if you leave it early.

    Batches may run ahead of time on a second thread or, with Redis, on Celery's workers, for which the
    function must be `shareable`. Inside a transaction, or with fewer than BATCHES_AHEAD batches, they all
    run here, one after another.
    """
    remaining = iter(batches)
    first_batches = list(islice(remaining, BATCHES_AHEAD))
    all_batches = chain(first_batches, remaining)
    # A helper would not see what an open transaction has written.
    is_in_transaction = not transaction.get_autocommit()
    if len(first_batches) < BATCHES_AHEAD or is_in_transaction:
        for arguments in all_batches:
            yield function(**arguments)
        return

    under_way: deque[_Batch] = deque()
    with helpers() as send:
        try:
            for arguments in all_batches:
                under_way.append(_Batch(arguments, send(function, arguments)))
                if len(under_way) == BATCHES_AHEAD:
                    yield _pop_oldest_result(function, under_way)
            while under_way:
                yield _pop_oldest_result(function, under_way)
        finally:
            for batch in under_way:
                if batch.pending:
                    batch.pending.cancel()


def _pop_oldest_result(function: Callable[..., Any], under_way: deque[_Batch]) -> Any:
    """Remove the oldest batch and return its result. While a helper has that batch, run later ones here."""
    oldest = under_way[0]
    while oldest.pending and not oldest.pending.done():
        for batch in under_way:
            if batch.pending and batch.pending.cancel():
                batch.pending = None
                batch.result = function(**batch.arguments)
                break
        else:
            time.sleep(_POLL_SECONDS)
    under_way.popleft()
    return oldest.pending.result() if oldest.pending else oldest.result


@contextmanager
def helpers() -> Iterator[Send]:
    """Yield a function that sends a batch to Celery's workers or, without Redis, to a second thread."""
    if settings.REDIS_URL:
        yield partial(_CeleryBatch, _Redis())
        return
    # Arrow, NumPy and Zstandard release Python's lock, so a thread can use a second core.
    with ThreadPoolExecutor(1, "batch") as pool:
        yield lambda function, arguments: pool.submit(_run_on_thread, function, arguments)


def _run_on_thread(function: Callable[..., T], arguments: Arguments) -> T:
    """Run a batch, and close the database connection that it has opened on this thread."""
    try:
        return function(**arguments)
    finally:
        connections.close_all()


class _Redis:
    """One job's use of Redis. It ends at the first error, since a frozen Redis makes every call time out."""

    def __init__(self) -> None:
        self.is_lost = False

    def attempt(self, call: Callable[..., T], *arguments: Any, **options: Any) -> T | None:
        """Return the result of a call that needs Redis, or None if Redis is lost.

        Any error is logged and counts as losing Redis, after which no further call is made.
        """
        if self.is_lost:
            return None
        try:
            return call(*arguments, **options)
        except Exception as error:  # Celery, Kombu and the Redis client each have exceptions of their own.
            logger.warning("Redis is unavailable, so a job runs its remaining batches itself: %r", error)
            self.is_lost = True
            return None


class _CeleryBatch:
    """A batch that is sent as a Celery task, and followed through its state in the result backend."""

    def __init__(self, redis: _Redis, function: Callable[..., Any], arguments: Arguments) -> None:
        self._redis = redis
        self._task_id = str(uuid.uuid4())
        self._state = _SENT
        self._result: Any = None
        self._seen_running_at: float | None = None
        redis.attempt(current_app.backend.store_result, self._task_id, None, _SENT)
        redis.attempt(
            current_app.tasks[RUN_BATCH].apply_async,
            kwargs={"function": _name_of(function), "arguments": arguments},
            task_id=self._task_id,
            retry=False,
        )

    def done(self) -> bool:
        """Ask the result backend for the task's state, and return whether its result is here."""
        if self._state != states.SUCCESS:
            task = self._redis.attempt(current_app.backend.get_task_meta, self._task_id)
            self._state = task["status"] if task else states.PENDING
            if task and self._state == states.SUCCESS:
                self._result = task["result"]
                self._forget()
        return bool(self._state == states.SUCCESS)

    def result(self) -> Any:
        """Return the result that `done` has fetched."""
        return self._result

    def cancel(self) -> bool:
        """Take the batch back if it has not begun, has failed, is lost, or has run for too long.

        Return whether it was taken back, in which case the caller must run it.
        """
        if self.done():
            return False
        if self._state == states.STARTED and not self._is_overdue():
            return False
        self._forget()
        return True

    def _is_overdue(self) -> bool:
        """Return whether the task has been running for so long that its worker may have been killed."""
        if self._seen_running_at is None:
            self._seen_running_at = time.monotonic()
        return bool(time.monotonic() - self._seen_running_at > settings.PORTAL_LEASE_SECONDS)

    def _forget(self) -> None:
        """Delete the task's state. A worker that receives the task afterwards skips it."""
        self._redis.attempt(current_app.backend.forget, self._task_id)


def run_sent_batch(task_id: str, function: str, arguments: Arguments) -> None:
    """Run a batch on a Celery worker, unless its job has taken it back, and store the task's result.

    An error is logged and not raised, and the batch is handed back to its job.
    """
    backend = current_app.backend
    try:
        if backend.get_state(task_id) == _SENT:
            backend.mark_as_started(task_id)
            backend.mark_as_done(task_id, _shareable_functions[function](**arguments))
    except Exception as error:
        # The job runs the batch itself, and deals with the error if it meets it too.
        logger.info("A batch of %s is handed back: %r", function, error)
        _Redis().attempt(backend.forget, task_id)
