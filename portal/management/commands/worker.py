"""The `worker` command."""

import os
import signal
import subprocess
import sys
import threading
from argparse import SUPPRESS, ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError

from core import background
from core.schedule import run_clock
from portal.celery import app
from portal.servers.tuning import lower_priority, tune_memory, warm_up

_BACKGROUND_NICENESS = 5


class Command(BaseCommand):
    """Runs the background work of a site that has Redis."""

    help = "Run Celery workers on Redis: one for each queue and the scheduler, or with --queue just that one."

    def add_arguments(self, parser: ArgumentParser) -> None:
        """Declare the options. `--parent` is hidden, since only the supervising process gives it."""
        parser.add_argument("--queue", choices=list(background.CONCURRENCY))
        parser.add_argument("--concurrency", type=int, help="processes for each queue")
        parser.add_argument("--parent", type=int, help=SUPPRESS)

    def handle(
        self, *, queue: str | None, concurrency: int | None, parent: int | None, **options: Any
    ) -> None:
        """Work on the given queue or, without one, supervise a worker for each queue.

        Refuse to start without REDIS_URL. The supervising process also runs the scheduler.
        """
        if not settings.REDIS_URL:
            raise CommandError("REDIS_URL is not set. Without it, `serve` runs the background work itself.")
        if queue is None:
            self._supervise(concurrency)
            return
        if parent and sys.platform == "linux":
            from billiard.util import set_pdeathsig

            # The worker must not outlive a supervisor that is killed.
            set_pdeathsig(signal.SIGKILL)
        _work_on_queue(queue, concurrency)

    def _supervise(self, concurrency: int | None) -> None:
        """Run the clock and a worker for each queue until told to stop, and restart any worker that ends.

        Each queue has its own pool of processes, so that no amount of scoring or mail delays a verdict.
        """
        stop = threading.Event()
        for signal_number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(signal_number, lambda *_: stop.set())
        workers = {queue: _start_worker(queue, concurrency) for queue in background.CONCURRENCY}
        threading.Thread(target=run_clock, args=[stop], name="clock", daemon=True).start()
        self.stdout.write(f"Working on the queues {' and '.join(workers)}.")
        self.stdout.flush()
        while not stop.wait(1):
            for queue, process in list(workers.items()):
                has_ended = process.poll() is not None
                if has_ended:
                    workers[queue] = _start_worker(queue, concurrency)
        for process in workers.values():
            process.terminate()
        for process in workers.values():
            process.wait()
        background.stop()


def _start_worker(queue: str, concurrency: int | None) -> subprocess.Popen[bytes]:
    """Start a child process that runs this command for one queue, and return it."""
    command = [sys.executable, "-m", "portal", "worker", f"--queue={queue}", f"--parent={os.getpid()}"]
    if concurrency:
        command.append(f"--concurrency={concurrency}")
    return subprocess.Popen(command)


def _work_on_queue(queue: str, concurrency: int | None) -> None:
    """Run a Celery worker for one queue in this process, until it is told to stop."""
    tune_memory()
    warm_up()
    if queue == background.BACKGROUND:
        lower_priority(_BACKGROUND_NICENESS)
    process_count = concurrency or background.CONCURRENCY[queue]
    app.worker_main(
        [
            "--quiet",
            "worker",
            f"--queues={queue}",
            f"--concurrency={process_count}",
            f"--hostname={queue}-{os.getpid()}@%h",
            "--without-mingle",
            "--without-gossip",
            "--loglevel=WARNING",
        ]
    )
