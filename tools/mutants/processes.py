"""Running jobs in forked processes, each with its own copy of a migrated database."""

import json
import os
import shutil
import signal
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import FrameType
from typing import Any, NoReturn

from django.db import connection

Job = Callable[[], Any]
_RESULT = "result.json"


class Processes:
    """Forks the present process, so that no job pays for imports or migrations."""

    def __init__(self, database: Path, count: int) -> None:
        self.database = database
        self.count = count

    def run(self, jobs: Iterable[Job]) -> Iterator[tuple[int, Any]]:
        """Yield each job's position and result as it ends. The result is None if its process was killed."""
        running: dict[int, tuple[int, Path]] = {}
        waiting = enumerate(jobs)
        while True:
            while len(running) < self.count and (entry := next(waiting, None)):
                position, job = entry
                folder = Path(tempfile.mkdtemp(dir=self.database.parent))
                running[self._start(job, folder)] = (position, folder)
            if not running:
                return
            process, _ = os.wait()
            position, folder = running.pop(process)
            result = folder / _RESULT
            yield position, json.loads(result.read_text()) if result.exists() else None
            shutil.rmtree(folder)

    def _start(self, job: Job, folder: Path) -> int:
        if process := os.fork():
            return process
        try:
            connection.settings_dict["NAME"] = shutil.copy(self.database, folder)
            tempfile.tempdir = str(folder)
            self.result_file = folder / _RESULT
            for stream in (1, 2):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
            self.finish(job())
        finally:
            os._exit(1)

    def finish(self, result: Any) -> NoReturn:
        """From within a job, end its process at once with this result and without any clean-up."""
        self.result_file.write_text(json.dumps(result))
        os._exit(0)


def limit_time(seconds: float, when_used: Callable[[], object]) -> None:
    """Call `when_used` once this process has computed or slept for that long, however busy the machine is."""

    def own_time() -> float:
        return time.monotonic() - seconds_starved()

    def check(number: int, frame: FrameType | None) -> None:
        if own_time() - started > seconds:
            when_used()

    started = own_time()
    signal.signal(signal.SIGALRM, check)
    signal.setitimer(signal.ITIMER_REAL, seconds, 1)


def seconds_starved() -> float:
    """Return how long this thread has waited for a processor. Only Linux tells, so elsewhere it is 0."""
    statistics = Path("/proc/thread-self/schedstat")
    if not statistics.exists():
        return 0
    return int(statistics.read_text().split()[1]) / 1e9
