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
from typing import NamedTuple

import numpy as np
import requests
from urllib3 import encode_multipart_formdata

from benchmarks import samples
from benchmarks.measuring import Table, started_site
from benchmarks.memory import peaks_by_process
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
# A night whose window is shorter than this is a burst.
_BURST_SECONDS = 60
_VERDICT_PATIENCE_SECONDS = 120
_MOST_PAGES_FOR_A_READER = 4000


class AcceptedUpload(NamedTuple):
    """An upload that was accepted, with the times at which it began and at which its verdict was known."""

    submission_id: int
    started_at: float
    verdict_at: float


@dataclass
class Night:
    """What was measured on one deadline night."""

    team_count: int
    # The uploads begin within this many seconds before the deadline.
    window_seconds: float
    accepted: list[AcceptedUpload] = field(default_factory=list)
    # This has a few words for each upload that was not accepted, and for each page that gave an error.
    failures: list[str] = field(default_factory=list)
    seconds_by_page: dict[str, list[float]] = field(default_factory=dict)
    largest_process_megabytes: float = 0
    # This many uploads were not seen to fail, and yet do not count.
    lost: int = 0

    @property
    def page_seconds(self) -> list[float]:
        """Return how long each request for a page took."""
        return [seconds for of_page in self.seconds_by_page.values() for seconds in of_page]

    @property
    def verdict_seconds(self) -> list[float]:
        """Return how long each accepted upload took, from its start to its verdict."""
        return [upload.verdict_at - upload.started_at for upload in self.accepted]

    @property
    def tail_seconds(self) -> float:
        """Return the seconds from the last upload's start to the last verdict."""
        last_verdict = max(upload.verdict_at for upload in self.accepted)
        last_start = max(upload.started_at for upload in self.accepted)
        return last_verdict - last_start

    @property
    def meets_targets(self) -> bool:
        """Return whether nothing failed or was lost, and the site was fast enough.

        A short burst is judged by its pages. A longer night is judged by its verdicts and its memory.
        """
        if self.failures or self.lost:
            return False
        if self.window_seconds < _BURST_SECONDS:
            return bool(np.percentile(self.page_seconds, 95) <= PAGE_SECONDS)
        are_verdicts_fast = bool(np.percentile(self.verdict_seconds, 95) <= VERDICT_SECONDS)
        return are_verdicts_fast and self.largest_process_megabytes < MEGABYTES

    def __str__(self) -> str:
        if not self.accepted:
            return f"No upload was accepted {list_failures(self.failures)}: FAILS"
        median, percentile_95 = np.percentile(self.verdict_seconds, [50, 95])
        return (
            f"{self.team_count:,} in {self.window_seconds:g} s: verdict median {median:.2f} s, "
            f"95th percentile {percentile_95:.2f} s, last {self.tail_seconds:.1f} s after the last upload; "
            f"{len(self.page_seconds)} pages, 95th percentile {np.percentile(self.page_seconds, 95):.2f} s; "
            f"largest process {self.largest_process_megabytes:.0f} MB; lost {self.lost}; "
            f"late or failed {len(self.failures)} {list_failures(self.failures)}: "
            f"{'holds' if self.meets_targets else 'FAILS'}"
        )


def list_failures(failures: Sequence[str]) -> str:
    """Return the distinct failures as a list to be printed, or no text if there are none."""
    if not failures:
        return ""
    return str(sorted(set(failures)))


@cache
def _encode_form(data: bytes) -> tuple[bytes, str]:
    """Return an upload's body and its type. It is made once, since clients take time from the portal."""
    return encode_multipart_formdata({"file": ("forecast.csv", data)})


def _upload(night: Night, team: Client, body: bytes, content_type: str) -> None:
    """Upload a team's file, wait for its verdict, and record how that went."""
    started_at = time.time()
    try:
        response = team.request(
            "POST",
            f"challenges/{SLUG}/rounds/{ROUND}/submissions/?wait=30",
            data=body,
            headers={"Content-Type": content_type},
        )
        give_up_at = started_at + _VERDICT_PATIENCE_SECONDS
        while _has_status(response, "pending") and time.time() < give_up_at:
            time.sleep(0.5)
            response = team.request("GET", f"submissions/{response.json()['id']}/?wait=30")
        if _has_status(response, "accepted"):
            night.accepted.append(AcceptedUpload(response.json()["id"], started_at, time.time()))
        else:
            night.failures.append(f"{response.status_code} {response.json().get('code')}")
    except requests.RequestException as error:
        night.failures.append(type(error).__name__)


def _has_status(response: requests.Response, status: str) -> bool:
    """Return whether the request succeeded, and answered with a submission that has that status."""
    return response.ok and response.json()["status"] == status


def read_pages(night: Night, site: Site, pages: Sequence[str], over: threading.Event) -> None:
    """Read the pages in turn, four a second, and record their times until the night is over."""
    for turn in range(_MOST_PAGES_FOR_A_READER):
        if over.wait(0.25):
            return
        page = pages[turn % len(pages)]
        started_at = time.time()
        response = site.page(page)
        if not response.ok:
            night.failures.append(f"page {response.status_code}")
        night.seconds_by_page.setdefault(page, []).append(time.time() - started_at)


def run_night(
    site: Site,
    organizer: Client,
    teams: list[Client],
    files: list[bytes],
    window_seconds: float,
    pages: Sequence[str] = PAGES,
) -> Night:
    """Play one deadline night, in which each team uploads its file, and return what was measured.

    Uploads begin at seeded random times. The last begins a second before the round closes, since a deadline
    includes the whole of its last second.
    """
    forms = [_encode_form(data) for data in files]
    night = Night(len(teams), window_seconds)
    over = threading.Event()
    deadline = _move_deadline(organizer, len(teams), window_seconds)
    leads = _seconds_before_deadline(len(teams), window_seconds)
    with ThreadPoolExecutor(READERS) as reader_pool, ExitStack() as at_the_end:
        at_the_end.callback(over.set)  # The readers stop after Ctrl-C too.
        readers = [reader_pool.submit(read_pages, night, site, pages, over) for _ in range(READERS)]
        with ThreadPoolExecutor(len(teams)) as upload_pool:
            for team, (body, content_type), lead in zip(teams, forms, leads, strict=True):
                time.sleep(max(deadline - lead - time.time(), 0))
                upload_pool.submit(_upload, night, team, body, content_type)
        over.set()
        for reader in readers:
            reader.result()
    # The memory for the closed round's ensemble counts too, so wait until that is built.
    organizer.get(f"challenges/{SLUG}/leaderboard/?wait=60")
    night.largest_process_megabytes = max(peak.megabytes for peak in peaks_by_process(site).values())
    night.lost = _count_lost_uploads(night, organizer)
    return night


def _move_deadline(organizer: Client, team_count: int, window_seconds: float) -> int:
    """Move the round's deadline to just over one window from now, and return it as a Unix time."""
    # Moving the deadline mails every team, which must be over before the night begins.
    deadline = math.ceil(time.time() + window_seconds + 1 + team_count / 100)
    closes_at = dt.datetime.fromtimestamp(deadline, dt.UTC).isoformat()
    organizer.json("PATCH", f"challenges/{SLUG}/rounds/{ROUND}/", json={"closes_at": closes_at})
    return deadline


def _seconds_before_deadline(team_count: int, window_seconds: float) -> list[float]:
    """Return the seeded random seconds by which each upload precedes the deadline, from the most to 0."""
    random_leads = np.random.default_rng(1).uniform(0, window_seconds - 1, team_count - 1)
    return sorted([*random_leads.tolist(), 0.0], reverse=True)


def _count_lost_uploads(night: Night, organizer: Client) -> int:
    """Return the number of teams, less the night's failed uploads and its accepted uploads that count."""
    rows = organizer.get(f"challenges/{SLUG}/submissions/?page_size=1000")["results"]
    counting_ids = {row["id"] for row in rows if row["counts"]}
    accepted_ids = {upload.submission_id for upload in night.accepted}
    failed_uploads = [failure for failure in night.failures if not failure.startswith("page ")]
    return night.team_count - len(failed_uploads) - len(counting_ids & accepted_ids)


def enrolled_teams(site: Site, count: int) -> tuple[Client, list[Client], list[int]]:
    """Open the county challenge, and return its organizer, its teams, and the ids of their enrollments."""
    site.run("loadchallenge", SLUG)
    organizer = site.account("Organizer", "--organizer")
    teams = site.teams([f"entrant{number}" for number in range(count)])
    reopen(organizer, SLUG)
    enrollments = [join(team, organizer, SLUG, f"model{number}") for number, team in enumerate(teams)]
    return organizer, teams, enrollments


def run(setup: str, team_count: int, window_seconds: float) -> bool:
    """Play a night of that many teams on that set-up, print it, and return whether it met its targets."""
    with started_site(setup) as site:
        organizer, teams, _ = enrolled_teams(site, team_count)
        night = run_night(site, organizer, teams, samples.county_forecasts(team_count), window_seconds)
        b_seconds = Table(samples.county_file(site.folder)).measure_b()
        print(f"{setup}, with B at {b_seconds * 1000:.0f} ms: {night}", flush=True)
        return night.meets_targets
