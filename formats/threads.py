"""Using a second core for work in which Python's lock is released, such as unpacking and array maths."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
_THREAD_COUNT = 2
_MOST_ITEMS_AHEAD = 8


def in_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> Generator[Result, None, None]:
    """Yield `function` of each item in order, as `map` does, but work them out in two threads.

    The function must not use the database. Only a few items are worked on ahead, so memory stays flat.
    Nothing starts until the first result is taken, and an error is raised in the place of its item's result.
    """
    with ThreadPoolExecutor(_THREAD_COUNT) as pool:
        pending: deque[Future[Result]] = deque()
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) == _MOST_ITEMS_AHEAD:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
