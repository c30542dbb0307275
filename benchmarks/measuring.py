"""Timing, the unit B, and the table of results."""

import re
import shutil
import statistics
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import psutil
from pyarrow import csv

from tools import servers
from tools.site import Site, running

SETUPS = ("SQLite", "PostgreSQL")


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def median_seconds(work: Callable[[], object], times: int = 11) -> float:
    work()
    return statistics.median(seconds(work) for _ in range(times))


def median_ratio(work: Callable[[], object], unit: Callable[[], object], times: int = 11) -> float:
    """The time of `work` over that of `unit`. They take turns, since a machine's speed drifts."""
    return statistics.median(seconds(work) / seconds(unit) for _ in range(times))


def bare_read(path: Path) -> int:
    """The work that B and H measure. Returns the number of rows."""
    return len(csv.read_csv(path, csv.ReadOptions(use_threads=False)))


@dataclass
class Table:
    county_file: Path
    missed: int = 0

    def b(self) -> float:
        """B in seconds. It is measured afresh each time, since a machine's speed drifts."""
        return median_seconds(lambda: bare_read(self.county_file))

    def add(self, work: str, value: float, target: float | None, unit: str, note: str = "") -> None:
        verdict = (
            ""
            if target is None
            else f"at most {target:g} {unit}".ljust(17) + ("ok" if value <= target else "MISSED")
        )
        self.missed += target is not None and value > target
        print(f"{work:<66}{value:>8.2f} {unit:<4}{verdict:<25}{note}", flush=True)

    def add_time(self, work: str, taken: float, target: float | None) -> None:
        self.add(work, taken / self.b(), target, "B", f"{taken * 1000:,.0f} ms")

    def add_each(self, work: str, runs: Iterable[Callable[[], object]], target: float | None) -> None:
        """The median of the runs, each against a bare read that follows it at once."""
        pairs = [(seconds(run), seconds(partial(bare_read, self.county_file))) for run in runs]
        ratio = statistics.median(own / bare for own, bare in pairs)
        taken = statistics.median(own for own, _ in pairs)
        self.add(work, ratio, target, "B", f"{taken * 1000:,.0f} ms")


def available_setups() -> list[str]:
    if servers.postgres_programs() and shutil.which("redis-server"):
        return list(SETUPS)
    print("PostgreSQL or Redis is not installed, so only the SQLite set-up is measured.")
    return list(SETUPS[:1])


@contextmanager
def started(setup: str, *worker_flags: str, **settings: str) -> Iterator[Site]:
    """`serve` alone; or gunicorn and the workers on PostgreSQL and Redis."""
    with tempfile.TemporaryDirectory() as folder:
        if setup == "SQLite":
            with running(Path(folder), **settings) as site:
                site.serve()
                yield site
            return
        with servers.postgres(durable=True) as database, servers.redis() as broker:
            services = {"DATABASE_URL": database.new_database(), "REDIS_URL": broker.url}
            with running(Path(folder), **services, **settings) as site:
                site.run("migrate")
                site.start("worker", *worker_flags)
                site.gunicorn()
                yield site


def peaks_by_process(site: Site) -> dict[int, tuple[str, float]]:
    """Return, by id, the command of each of the site's processes and the most megabytes that it has held.

    Without /proc, that is what it holds now.
    """
    peaks = {}
    for parent in (psutil.Process(process.pid) for process in site.processes):
        for process in [parent, *parent.children(recursive=True)]:
            with suppress(psutil.Error, OSError):
                status = Path(f"/proc/{process.pid}/status")
                peak = re.search(r"VmHWM:\s*(\d+)", status.read_text() if status.exists() else "")
                size = int(peak[1]) * 1024 if peak else process.memory_info().rss
                if size:  # One that has just ended has none.
                    peaks[process.pid] = (" ".join(process.cmdline()[1:])[:60], size / 1e6)
    return peaks


def peak_megabytes(site: Site) -> list[float]:
    return [megabytes for _, megabytes in peaks_by_process(site).values()]


def stored_bytes(site: Site) -> int:
    return sum(path.stat().st_size for path in (site.folder / "data").rglob("*") if path.is_file())
