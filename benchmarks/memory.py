import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Self

import psutil


def peak_above_idle(work: Callable[[], object]) -> int:
    """The most resident bytes that `work` adds, sampled every millisecond. Use it in a fresh process."""
    process, finished = psutil.Process(), threading.Event()
    samples = [int(process.memory_info().rss)]

    def sample() -> None:
        while not finished.wait(0.001):
            samples.append(process.memory_info().rss)

    threading.Thread(target=sample).start()
    try:
        work()
    finally:
        finished.set()
    return max(samples) - samples[0]


class PeakOfChildren:
    """The most resident memory, in bytes, that the processes below this one hold together during a block."""

    def __enter__(self) -> Self:
        self.peak, self._finished = 0, threading.Event()
        threading.Thread(target=self._sample).start()
        return self

    def __exit__(self, *error: object) -> None:
        self._finished.set()

    def _sample(self) -> None:
        while not self._finished.wait(0.25):
            with suppress(psutil.NoSuchProcess):
                children = psutil.Process().children(recursive=True)
                self.peak = max(self.peak, sum(child.memory_info().rss for child in children))
