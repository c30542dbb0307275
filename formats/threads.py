"""Using a second core for work in which Python's lock is released, such as unpacking and array maths."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")
_THREADS, _AHEAD = 2, 8


def in_threads(function: Callable[[T], R], items: Iterable[T]) -> Generator[R, None, None]:
    """`map` for a function that uses no database. It works only a few items ahead, so memory stays flat."""
    with ThreadPoolExecutor(_THREADS) as pool:
        started: deque[Future[R]] = deque()
        for item in items:
            started.append(pool.submit(function, item))
            if len(started) == _AHEAD:
                yield started.popleft().result()
        while started:
            yield started.popleft().result()
