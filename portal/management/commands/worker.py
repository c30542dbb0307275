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


class Command(BaseCommand):
    help = "Run Celery workers on Redis: one for each queue and the scheduler, or with --queue just that one."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--queue", choices=list(background.CONCURRENCY))
        parser.add_argument("--concurrency", type=int, help="processes for each queue")
        parser.add_argument("--parent", type=int, help=SUPPRESS)

    def handle(
        self, *, queue: str | None, concurrency: int | None, parent: int | None, **options: Any
    ) -> None:
        if not settings.REDIS_URL:
            raise CommandError("REDIS_URL is not set. Without it, `serve` runs the background work itself.")
        if queue is None:
            self._supervise(concurrency)
            return
        if parent and sys.platform == "linux":
            from billiard.util import set_pdeathsig

            set_pdeathsig(signal.SIGKILL)
        tune_memory()
        warm_up()
        if queue == background.BACKGROUND:
            lower_priority(5)
        size = concurrency or background.CONCURRENCY[queue]
        app.worker_main(
            [
                "--quiet",
                "worker",
                f"--queues={queue}",
                f"--concurrency={size}",
                f"--hostname={queue}-{os.getpid()}@%h",
                "--without-mingle",
                "--without-gossip",
                "--loglevel=WARNING",
            ]
        )

    def _supervise(self, concurrency: int | None) -> None:
        """Separate pools, so that no amount of scoring or mail delays a verdict."""

        def start(queue: str) -> subprocess.Popen[bytes]:
            size = [f"--concurrency={concurrency}"] if concurrency else []
            return subprocess.Popen(
                [
                    sys.executable,
                    "-m",
                    "portal",
                    "worker",
                    f"--queue={queue}",
                    f"--parent={os.getpid()}",
                    *size,
                ]
            )

        stop = threading.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: stop.set())
        workers = {queue: start(queue) for queue in background.CONCURRENCY}
        threading.Thread(target=run_clock, args=[stop], name="clock", daemon=True).start()
        self.stdout.write(f"Working on the queues {' and '.join(workers)}.")
        self.stdout.flush()
        while not stop.wait(1):
            workers = {
                queue: process if process.poll() is None else start(queue)
                for queue, process in workers.items()
            }
        for process in workers.values():
            process.terminate()
        for process in workers.values():
            process.wait()
        background.stop()
