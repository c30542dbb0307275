"""Running jobs in forked processes, each with its own copy of a migrated database."""

import json
import os
import shutil
import signal
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from types import FrameType
from typing import Any, NoReturn

from django.db import connection

Job = Callable[[], Any]
_RESULT_FILE_NAME = "result.json"


class Processes:
    """A pool of `count` forks of the present process, so that no job pays for imports or migrations."""

    def __init__(self, database: Path, count: int) -> None:
        self.database = database
        self.count = count

    def run(self, jobs: Iterable[Job]) -> Iterator[tuple[int, Any]]:
        """Run each job in a forked process, and yield its position and its result as it ends.

        A result must be a JSON value. It is None if the job raised an error or its process was killed.
        """
        # This has each running job's position and folder, by its process id.
        running: dict[int, tuple[int, Path]] = {}
        waiting = enumerate(jobs)
        while True:
            for position, job in islice(waiting, self.count - len(running)):
                folder = Path(tempfile.mkdtemp(dir=self.database.parent))
                process_id = self._start(job, folder)
                running[process_id] = (position, folder)
            if not running:
                return
            process_id, _ = os.wait()
            position, folder = running.pop(process_id)
            result_file = folder / _RESULT_FILE_NAME
            result = json.loads(result_file.read_text()) if result_file.exists() else None
            yield position, result
            shutil.rmtree(folder)

    def _start(self, job: Job, folder: Path) -> int:
        """Fork a process that does a job in `folder` on its own copy of the database, and return its id."""
        process_id = os.fork()
        is_parent = process_id != 0
        if is_parent:
            return process_id
        try:
            connection.settings_dict["NAME"] = shutil.copy(self.database, folder)
            tempfile.tempdir = str(folder)
            self.result_file = folder / _RESULT_FILE_NAME
            for stream in (1, 2):  # These are standard output and standard error.
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
            self.finish(job())
        finally:
            os._exit(1)

    def finish(self, result: Any) -> NoReturn:
        """End the job's own process at once, with this result and without any clean-up."""
        self.result_file.write_text(json.dumps(result))
        os._exit(0)


def limit_time(seconds: float, when_used: Callable[[], object]) -> None:
    """Call `when_used` once this process has computed or slept for that long, however busy the machine is.

    Waiting for a processor does not count. This takes over SIGALRM, and replaces any earlier limit.
    """

    def unstarved_time() -> float:
        """Return the reading of a clock that stands still while this thread waits for a processor."""
        return time.monotonic() - seconds_starved()

    def check_time(signal_number: int, frame: FrameType | None) -> None:
        """Call `when_used` if the time is up."""
        if unstarved_time() - started > seconds:
            when_used()

    started = unstarved_time()
    signal.signal(signal.SIGALRM, check_time)
    signal.setitimer(signal.ITIMER_REAL, seconds, 1)


def seconds_starved() -> float:
    """Return how long this thread has waited for a processor. Only Linux tells, so elsewhere it is 0."""
    statistics = Path("/proc/thread-self/schedstat")
    if not statistics.exists():
        return 0
    nanoseconds = int(statistics.read_text().split()[1])
    return nanoseconds / 1e9
