"""Deadline night on loopback: teams upload a county file each while others read pages."""

import datetime as dt
import math
import threading
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import requests
from urllib3 import encode_multipart_formdata

from benchmarks import samples
from benchmarks.measuring import Table, peak_megabytes, started
from tools.site import Client, Site, join, reopen

SLUG = "wnv-2020"
ROUND = "2020-04-30"
READERS = 4
# These are the targets: for verdicts and pages at the 95th percentile, and for the largest process.
VERDICT_SECONDS = 5
PAGE_SECONDS = 1
MEGABYTES = 400
PAGES = (
    "/",
    f"/challenges/{SLUG}/",
    f"/challenges/{SLUG}/timeline/",
    f"/challenges/{SLUG}/results/",
    f"/api/v1/challenges/{SLUG}/",
)


@dataclass
class Night:
    """What was measured on one deadline night."""

    teams: int
    window: float
    # For each accepted upload: its id, when it was begun, and when its verdict was known.
    verdicts: list[tuple[int, float, float]] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)
    seconds_by_page: dict[str, list[float]] = field(default_factory=dict)
    megabytes: float = 0
    lost: int = 0

    @property
    def page_seconds(self) -> list[float]:
        """Return how long each request for a page took."""
        return [seconds for of_page in self.seconds_by_page.values() for seconds in of_page]

    @property
    def tail(self) -> float:
        """Return the seconds from the last upload's start to the last verdict."""
        return max(done for _, _, done in self.verdicts) - max(begun for _, begun, _ in self.verdicts)

    @property
    def holds(self) -> bool:
        """Return whether the targets are met: for pages in a short burst, and for verdicts in a minute."""
        if self.refusals or self.lost:
            return False
        if self.window < 60:
            return bool(np.percentile(self.page_seconds, 95) <= PAGE_SECONDS)
        slowest = np.percentile([done - begun for _, begun, done in self.verdicts], 95)
        return bool(slowest <= VERDICT_SECONDS) and self.megabytes < MEGABYTES

    def __str__(self) -> str:
        median, high = np.percentile([done - begun for _, begun, done in self.verdicts], [50, 95])
        return (
            f"{self.teams:,} in {self.window:g} s: verdict median {median:.2f} s, "
            f"95th percentile {high:.2f} s, last {self.tail:.1f} s after the last upload; "
            f"{len(self.page_seconds)} pages, 95th percentile {np.percentile(self.page_seconds, 95):.2f} s; "
            f"largest process {self.megabytes:.0f} MB; lost {self.lost}; "
            f"late or failed {len(self.refusals)} {sorted(set(self.refusals)) or ''}: "
            f"{'holds' if self.holds else 'FAILS'}"
        )


@cache
def _form(data: bytes) -> tuple[bytes, str]:
    """Return an upload's body and its type. It is made once, since clients take time from the portal."""
    return encode_multipart_formdata({"file": ("forecast.csv", data)})


def _upload(night: Night, team: Client, body: bytes, content_type: str) -> None:
    """Upload a team's file, wait for its verdict, and record how that went."""
    begun = time.time()
    try:
        response = team.request(
            "POST",
            f"challenges/{SLUG}/rounds/{ROUND}/submissions/?wait=30",
            data=body,
            headers={"Content-Type": content_type},
        )
        while response.ok and response.json()["status"] == "pending" and time.time() < begun + 120:
            time.sleep(0.5)
            response = team.request("GET", f"submissions/{response.json()['id']}/?wait=30")
        if response.ok and response.json()["status"] == "accepted":
            night.verdicts.append((response.json()["id"], begun, time.time()))
        else:
            night.refusals.append(f"{response.status_code} {response.json().get('code')}")
    except requests.RequestException as error:
        night.refusals.append(type(error).__name__)


def read_pages(night: Night, site: Site, pages: Sequence[str], over: threading.Event) -> None:
    """Read the pages in turn, four a second, and record their times until the night is over."""
    for turn in range(4000):
        if over.wait(0.25):
            return
        page = pages[turn % len(pages)]
        begun = time.time()
        response = site.page(page)
        if not response.ok:
            night.refusals.append(f"page {response.status_code}")
        night.seconds_by_page.setdefault(page, []).append(time.time() - begun)


def run_night(
    site: Site,
    organizer: Client,
    teams: list[Client],
    files: list[bytes],
    window: float,
    pages: Sequence[str] = PAGES,
) -> Night:
    """Play one deadline night.

    Uploads begin at seeded random times, the last of them a second before the round closes.
    """
    forms = [_form(data) for data in files]
    night = Night(len(teams), window)
    over = threading.Event()
    # Moving the deadline mails every team, which must be over before the night begins.
    closes = math.ceil(time.time() + window + 1 + len(teams) / 100)
    organizer.json(
        "PATCH",
        f"challenges/{SLUG}/rounds/{ROUND}/",
        json={"closes_at": dt.datetime.fromtimestamp(closes, dt.UTC).isoformat()},
    )
    random_leads = np.random.default_rng(1).uniform(0, window - 1, len(teams) - 1)
    # These are the seconds by which each upload precedes the deadline, the earliest upload first.
    leads = np.sort(np.append(random_leads, 0))[::-1]
    with ThreadPoolExecutor(READERS) as readers, ExitStack() as at_the_end:
        at_the_end.callback(over.set)  # The readers stop after Ctrl-C too.
        reading = [readers.submit(read_pages, night, site, pages, over) for _ in range(READERS)]
        with ThreadPoolExecutor(len(teams)) as uploaders:
            for team, form, seconds in zip(teams, forms, leads, strict=True):
                time.sleep(max(closes - seconds - time.time(), 0))
                uploaders.submit(_upload, night, team, *form)
        over.set()
        for reader in reading:
            reader.result()
    organizer.get(f"challenges/{SLUG}/leaderboard/?wait=60")  # The closed round's ensemble counts too.
    night.megabytes = max(peak_megabytes(site))
    rows = organizer.get(f"challenges/{SLUG}/submissions/?page_size=1000")["results"]
    counting = {row["id"] for row in rows if row["counts"]}
    night.lost = len(teams) - len(night.refusals) - len(counting & {id for id, _, _ in night.verdicts})
    return night


def enrolled_teams(site: Site, count: int) -> tuple[Client, list[Client], list[int]]:
    """Open the county challenge, and return its organizer, its teams, and the ids of their enrollments."""
    site.run("loadchallenge", SLUG)
    organizer = site.account("Organizer", "--organizer")
    teams = site.teams([f"entrant{number}" for number in range(count)])
    reopen(organizer, SLUG)
    enrollments = [join(team, organizer, SLUG, f"model{number}") for number, team in enumerate(teams)]
    return organizer, teams, enrollments


def run(setup: str, count: int, window: float) -> bool:
    """Play a night of that many teams on that set-up, print it, and return whether it met its targets."""
    with started(setup) as site:
        organizer, teams, _ = enrolled_teams(site, count)
        night = run_night(site, organizer, teams, samples.county_forecasts(count), window)
        b = Table(samples.county_file(site.folder)).b()
        print(f"{setup}, with B at {b * 1000:.0f} ms: {night}", flush=True)
        return night.holds
