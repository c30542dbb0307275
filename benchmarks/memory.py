"""Measuring the most resident memory that processes use."""

import re
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self

import psutil

from tools.site import Site

_LONGEST_COMMAND = 60


class ProcessPeak(NamedTuple):
    """The start of a process's command, and the most memory that the process has used."""

    command: str
    megabytes: float


def peak_above_idle(work: Callable[[], object]) -> int:
    """Call `work`, and return the most resident bytes that it adds, sampled every millisecond.

    Use it in a fresh process, since memory that was freed earlier would be reused unseen.
    """
    process = psutil.Process()
    finished = threading.Event()
    idle_bytes = int(process.memory_info().rss)
    samples = [idle_bytes]

    def sample() -> None:
        """Note the process's resident bytes every millisecond, until the work is finished."""
        while not finished.wait(0.001):
            samples.append(process.memory_info().rss)

    threading.Thread(target=sample).start()
    try:
        work()
    finally:
        finished.set()
    return max(samples) - idle_bytes


class PeakOfChildren:
    """The most resident memory, in bytes, that the processes below this one use together during a block."""

    def __enter__(self) -> Self:
        self.peak = 0
        self._finished = threading.Event()
        threading.Thread(target=self._sample).start()
        return self

    def __exit__(self, *error: object) -> None:
        self._finished.set()

    def _sample(self) -> None:
        """Add up the children's memory four times a second until the block ends, and keep the largest sum."""
        while not self._finished.wait(0.25):
            with suppress(psutil.NoSuchProcess):
                children = psutil.Process().children(recursive=True)
                total = sum(child.memory_info().rss for child in children)
                self.peak = max(self.peak, total)


def peaks_by_process(site: Site) -> dict[int, ProcessPeak]:
    """Return the peak memory of each of the site's processes and of their children, by process id."""
    peaks = {}
    for started_process in site.processes:
        parent = psutil.Process(started_process.pid)
        for process in [parent, *parent.children(recursive=True)]:
            with suppress(psutil.Error, OSError):
                size = _peak_bytes(process)
                if size:  # A process that has just ended has no memory.
                    command = " ".join(process.cmdline()[1:])
                    peaks[process.pid] = ProcessPeak(command[:_LONGEST_COMMAND], size / 1e6)
    return peaks


def _peak_bytes(process: psutil.Process) -> int:
    """Return the most resident bytes that the process has used. Without /proc, return what it uses now."""
    status_file = Path(f"/proc/{process.pid}/status")
    if status_file.exists():
        kibibytes = re.search(r"VmHWM:\s*(\d+)", status_file.read_text())
        if kibibytes:
            return int(kibibytes[1]) * 1024
    return int(process.memory_info().rss)
