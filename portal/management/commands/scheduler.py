"""The `scheduler` command."""

import signal
import threading
from typing import Any

from django.core.management.base import BaseCommand

from core import background
from core.schedule import run_clock


class Command(BaseCommand):
    """Runs the clock of the scheduled tasks in a process of its own."""

    help = "Run the sweep, the mail poll and the reminders on time. `serve` and a plain `worker` include it."

    def handle(self, **options: Any) -> None:
        """Start each scheduled task when it is due, until the process is told to stop."""
        stop = threading.Event()
        for signal_number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(signal_number, lambda *_: stop.set())
        run_clock(stop)
        background.stop()
