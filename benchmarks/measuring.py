"""Timing, the table of results, and starting the site that is measured.

Most targets are given in B, which is the time of a bare read of one county forecast on the same machine.
"""

import shutil
import statistics
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from pyarrow import csv

from tools import servers
from tools.site import Site, running

SETUPS = ("SQLite", "PostgreSQL")


def seconds_taken(work: Callable[[], object]) -> float:
    """Call `work` once, and return the seconds that it took."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def median_seconds(work: Callable[[], object], times: int = 11) -> float:
    """Call `work` once to warm up, and return the median seconds of that many more calls."""
    work()
    return statistics.median(seconds_taken(work) for _ in range(times))


def median_ratio(work: Callable[[], object], unit: Callable[[], object], times: int = 11) -> float:
    """Return the median of the time of `work` over that of `unit`.

    The two take turns, since a machine's speed drifts.
    """
    return statistics.median(seconds_taken(work) / seconds_taken(unit) for _ in range(times))


def bare_read(path: Path) -> int:
    """Read a CSV file on one thread, and return its number of rows. This is the work that B and H measure."""
    return len(csv.read_csv(path, csv.ReadOptions(use_threads=False)))


@dataclass
class Table:
    """The table of results, which prints each row as it is added and counts the targets that are missed."""

    # B is the time of a bare read of this file.
    county_file: Path
    missed: int = 0

    def measure_b(self) -> float:
        """Return B in seconds. It is measured afresh each time, since a machine's speed drifts."""
        return median_seconds(lambda: bare_read(self.county_file))

    def add(self, label: str, value: float, target: float | None, unit: str, note: str = "") -> None:
        """Print a row, and count it as missed if it has a target and its value is not within that."""
        comparison = ""
        if target is not None:
            outcome = "ok" if value <= target else "MISSED"
            comparison = f"at most {target:g} {unit}".ljust(17) + outcome
            if outcome == "MISSED":
                self.missed += 1
        print(f"{label:<66}{value:>8.2f} {unit:<4}{comparison:<25}{note}", flush=True)

    def add_time(self, label: str, seconds: float, target: float | None) -> None:
        """Print a row that gives the seconds in B, against a target in B."""
        self.add(label, seconds / self.measure_b(), target, "B", f"{seconds * 1000:,.0f} ms")

    def add_median(self, label: str, runs: Iterable[Callable[[], object]], target: float | None) -> None:
        """Time each run against a bare read that follows it at once, and print the median in B."""
        run_seconds = []
        ratios = []
        for run in runs:
            seconds = seconds_taken(run)
            bare_seconds = seconds_taken(partial(bare_read, self.county_file))
            run_seconds.append(seconds)
            ratios.append(seconds / bare_seconds)
        note = f"{statistics.median(run_seconds) * 1000:,.0f} ms"
        self.add(label, statistics.median(ratios), target, "B", note)


def available_setups() -> list[str]:
    """Return the set-ups that this machine can run, and print a note if SQLite is the only one."""
    if servers.postgres_programs() and shutil.which("redis-server"):
        return list(SETUPS)
    print("PostgreSQL or Redis is not installed, so only the SQLite set-up is measured.")
    return ["SQLite"]


@contextmanager
def started_site(setup: str, *worker_flags: str, **settings: str) -> Iterator[Site]:
    """Start an empty site, yield it, and then stop and delete it.

    The set-up "SQLite" is `serve` alone. "PostgreSQL" is gunicorn and the workers, on PostgreSQL and Redis.
    """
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


def stored_bytes(site: Site) -> int:
    """Return the size of the site's data folder, which on SQLite includes the database."""
    paths = (site.folder / "data").rglob("*")
    return sum(path.stat().st_size for path in paths if path.is_file())
