"""Deadline night on loopback: 200 teams upload a county file each while others read pages.

`make load` runs the last 60 seconds before a deadline on both set-ups, and then ever shorter windows
to find the highest rate that holds. Every loop is bounded, and all servers are stopped at the end.
"""

import argparse
import datetime as dt
import math
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np
import requests

from benchmarks import samples
from benchmarks.measuring import SETUPS, available_setups, resident_megabytes, started
from tools.site import Client, Site, join, reopen

SLUG, ROUND = "wnv-2020", "2020-04-30"
TEAMS, READERS = 200, 4
VERDICT_SECONDS, MEGABYTES = 30, 500
PAGES = (
    "/",
    f"/challenges/{SLUG}/",
    f"/challenges/{SLUG}/timeline/",
    f"/challenges/{SLUG}/results/",
    f"/api/v1/challenges/{SLUG}/",
)


@dataclass
class Night:
    window: float
    # For each accepted upload: its id, when it was begun, and when its verdict was known.
    verdicts: list[tuple[int, float, float]] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)
    page_seconds: list[float] = field(default_factory=list)
    megabytes: float = 0
    lost: int = 0

    @property
    def tail(self) -> float:
        return max(done for _, _, done in self.verdicts) - max(begun for _, begun, _ in self.verdicts)

    @property
    def holds(self) -> bool:
        return (
            not self.refusals
            and not self.lost
            and self.tail <= VERDICT_SECONDS
            and self.megabytes < MEGABYTES
        )

    def __str__(self) -> str:
        median, high = np.percentile([done - begun for _, begun, done in self.verdicts], [50, 95])
        return (
            f"{TEAMS} in {self.window:g} s ({TEAMS / self.window:.1f}/s): verdict median {median:.2f} s, "
            f"95th percentile {high:.2f} s, last {self.tail:.1f} s after the last upload; "
            f"{len(self.page_seconds)} pages, 95th percentile {np.percentile(self.page_seconds, 95):.2f} s; "
            f"largest process {self.megabytes:.0f} MB; lost {self.lost}; "
            f"late or failed {len(self.refusals)} {sorted(set(self.refusals)) or ''}: "
            f"{'holds' if self.holds else 'FAILS'}"
        )


def _upload(night: Night, team: Client, data: bytes) -> None:
    begun = time.time()
    try:
        response = team.upload(SLUG, ROUND, data, wait=30)
        while response.ok and response.json()["status"] == "pending" and time.time() < begun + 120:
            time.sleep(0.5)
            response = team.request("GET", f"submissions/{response.json()['id']}/?wait=30")
        if response.ok and response.json()["status"] == "accepted":
            night.verdicts.append((response.json()["id"], begun, time.time()))
        else:
            night.refusals.append(f"{response.status_code} {response.json().get('code')}")
    except requests.RequestException as error:
        night.refusals.append(type(error).__name__)


def _read(night: Night, site: Site, over: threading.Event) -> None:
    for at in range(2000):
        if over.wait(0.25):
            return
        begun = time.time()
        if not (response := site.page(PAGES[at % len(PAGES)])).ok:
            night.refusals.append(f"page {response.status_code}")
        night.page_seconds.append(time.time() - begun)
        night.megabytes = max(night.megabytes, *resident_megabytes(site))


def run_night(site: Site, organizer: Client, teams: list[Client], files: list[bytes], window: float) -> Night:
    """Uploads begin at seeded random times, the last of them a second before the round closes."""
    night, over = Night(window), threading.Event()
    closes = math.ceil(time.time() + window + 1)
    organizer.json(
        "PATCH",
        f"challenges/{SLUG}/rounds/{ROUND}/",
        json={"closes_at": dt.datetime.fromtimestamp(closes, dt.UTC).isoformat()},
    )
    ahead = np.sort(np.append(np.random.default_rng(1).uniform(0, window - 1, TEAMS - 1), 0))[::-1]
    with ThreadPoolExecutor(READERS) as readers:
        reading = [readers.submit(_read, night, site, over) for _ in range(READERS)]
        with ThreadPoolExecutor(TEAMS) as uploaders:
            for team, data, seconds in zip(teams, files, ahead, strict=True):
                time.sleep(max(closes - seconds - time.time(), 0))
                uploaders.submit(_upload, night, team, data)
        over.set()
        for reader in reading:
            reader.result()
    rows = organizer.get(f"challenges/{SLUG}/submissions/?page_size=1000")["results"]
    counting = {row["id"] for row in rows if row["counts"]}
    night.lost = TEAMS - len(night.refusals) - len(counting & {id for id, _, _ in night.verdicts})
    return night


def run(setup: str, windows: list[float]) -> bool:
    with started(setup) as site:
        site.run("loadchallenge", SLUG)
        organizer, teams = (
            site.account("Organizer", "--organizer"),
            site.teams([f"team{at}" for at in range(TEAMS)]),
        )
        reopen(organizer, SLUG)
        for at, team in enumerate(teams):
            join(team, organizer, SLUG, f"model{at}")
        files, held = samples.county_forecasts(TEAMS), []
        for window in windows:
            night = run_night(site, organizer, teams, files, window)
            print(f"{setup}: {night}", flush=True)
            if not night.holds:
                break
            held.append(TEAMS / window)
            reopen(organizer, SLUG)
            organizer.get(f"challenges/{SLUG}/leaderboard/?wait=60")
        print(f"{setup}: the highest rate that held is {max(held, default=0):.1f} uploads a second\n")
        return bool(held)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--setup", choices=SETUPS)
    parser.add_argument("--windows", type=float, nargs="+", default=[60, 20, 10, 5, 2], metavar="SECONDS")
    options = parser.parse_args()
    outcomes = [
        run(setup, options.windows) for setup in ([options.setup] if options.setup else available_setups())
    ]
    sys.exit(not all(outcomes))
