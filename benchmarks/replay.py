"""FluSight's dated versions of two seasons, replayed in order through a source, with and without faults.

The challenge has the seasons' forecasts, and no truth. Before each real version, the agency serves four
faulty copies of it. Nobody applies a held answer, so each is judged by the last real one that was applied.
"""

import datetime as dt
import shutil
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.measuring import Table, started_site
from tools.site import DATA, Client

_SEASONS = DATA / "flusight-seasons"
_CALIFORNIA_AND_TEXAS = {"06": "48", "48": "06"}


def _as_file(rows: pd.DataFrame) -> bytes:
    """Return a version as the agency's CSV file, which does not say of which day it is."""
    return rows.drop(columns="as_of").to_csv(index=False).encode()


def _first_half(rows: pd.DataFrame) -> bytes:
    """Return the first half of a version's file. It ends with a whole line, which is the harder case."""
    return _as_file(rows.iloc[: len(rows) // 2])


_FAULTS: dict[str, Callable[[pd.DataFrame], bytes]] = {
    "times 100": lambda rows: _as_file(rows.assign(observation=rows["observation"] * 100)),
    "a week late": lambda rows: _as_file(
        rows.assign(target_end_date=rows["target_end_date"] + dt.timedelta(weeks=1))
    ),
    "California and Texas swapped": lambda rows: _as_file(
        rows.assign(location=rows["location"].replace(_CALIFORNIA_AND_TEXAS))
    ),
    "cut off halfway": _first_half,
}


class _QuietHandler(SimpleHTTPRequestHandler):
    """Serves a folder's files without printing each request."""

    def log_message(self, format: str, *arguments: Any) -> None:
        """Print nothing."""


@contextmanager
def _serving(folder: Path) -> Iterator[str]:
    """Serve a folder on loopback, and yield its host and port."""
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(_QuietHandler, directory=str(folder))) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


class _Source:
    """A challenge's source, and the file that the agency serves to it."""

    def __init__(self, organizer: Client, slug: str, file: Path, url: str) -> None:
        self.organizer = organizer
        self.slug = slug
        self.file = file
        source = organizer.json("POST", f"challenges/{slug}/sources/", json={"name": "Replay", "url": url})
        self.route = f"challenges/{slug}/sources/{source['id']}/"
        # Only the replay is to run it.
        organizer.json("PATCH", self.route, json={"paused": True})

    def fetch(self, data: bytes) -> dict[str, Any]:
        """Have the agency serve the data, run the source, and return the run."""
        self.file.write_bytes(data)
        return dict(self.organizer.json("POST", f"{self.route}run/?wait=120"))

    def roll_back(self, number: int) -> None:
        """Make that version of the truth the current one again."""
        route = f"challenges/{self.slug}/truth/{number}/rollback/"
        self.organizer.json("POST", route, json={"reason": "A planted fault got through"})


def run(table: Table, scratch: Path) -> None:
    """Replay the versions, and add how many real ones were held and how many of each fault were not."""
    if not _SEASONS.exists():
        print("../shared/data is absent, so the seasons are not replayed.")
        return
    hub = scratch / "seasons"
    shutil.copytree(_SEASONS, hub, ignore=shutil.ignore_patterns("target-data"))
    series = pd.read_parquet(_SEASONS / "target-data/time-series.parquet")
    versions = [rows for _, rows in series.groupby("as_of")]
    agency = scratch / "agency"
    agency.mkdir()

    stopped: Counter[str] = Counter()
    with _serving(agency) as host, started_site("SQLite", PORTAL_PRIVATE_HOSTS=host) as site:
        organizer = site.account("Organizer", "--organizer")

        def new_source(slug: str, *flags: str) -> _Source:
            """Import the hub as a new challenge, and give it a source."""
            site.run("importhub", hub, f"--slug={slug}", *flags)
            return _Source(organizer, slug, agency / "counts.csv", f"http://{host}/counts.csv")

        source = new_source("replay")
        last_number = 0
        for rows in versions:
            for position, (fault, plant) in enumerate(_FAULTS.items()):
                # A first load cannot be rolled back, so its faults go to challenges of their own. No
                # forecast is about the first version's weeks, so those need none.
                target = source if last_number else new_source(f"first{position}", "--config-only")
                status = target.fetch(plant(rows))["status"]
                stopped[fault] += status == "held"
                if status == "applied" and last_number:
                    source.roll_back(last_number)
            answer = source.fetch(_as_file(rows))
            if answer["status"] == "applied":
                last_number = answer["truth_version"]
            else:
                stopped["real"] += 1

    count = len(versions)
    table.add(f"Real versions that were not applied, of {count}", stopped["real"], count // 10, "")
    for fault in _FAULTS:
        table.add(f"  {fault}: not held", count - stopped[fault], count // 20, "")
