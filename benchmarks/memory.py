import threading
from collections.abc import Callable

import psutil


def peak_above_idle(work: Callable[[], object]) -> int:
    """In bytes of resident memory, sampled every millisecond. Use it in a fresh process."""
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
