import signal
import threading
from typing import Any

from django.core.management.base import BaseCommand

from core import background
from core.schedule import run_clock


class Command(BaseCommand):
    help = "Run the sweep, the mail poll and the reminders on time. `serve` and a plain `worker` include it."

    def handle(self, **options: Any) -> None:
        stop = threading.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: stop.set())
        run_clock(stop)
        background.stop()
