"""A deadline night with a crowd: slow downloads of a large hub, a crawler, and heavy descriptions."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass

import numpy as np
import requests

from benchmarks import flusight, samples
from benchmarks.crawler import Crawler
from benchmarks.measuring import started_site
from benchmarks.memory import ProcessPeak, peaks_by_process
from benchmarks.night import (
    PAGE_SECONDS,
    PAGES,
    READERS,
    Night,
    enrolled_teams,
    list_failures,
    read_pages,
    run_night,
)
from tools.site import Client, Site

HUB = "flu"
TEAMS = 200
WINDOW_SECONDS = 60
DOWNLOADS = 50
CRAWLERS = 2
PDFS = 3
# This is the target for the largest process.
MEGABYTES = 500
# These are the path of each download, and the encoding that its client accepts.
EXPORTS = (
    ("exports/forecasts.csv", "identity"),
    ("exports/forecasts.csv", "gzip"),
    ("exports/scores.csv", "identity"),
    ("exports/forecasts.parquet", "identity"),
    ("leaderboard.zip", "identity"),
)
VISITED_PAGES = (
    *PAGES,
    "/accounts/login/",
    f"/challenges/{HUB}/results/",
    f"/challenges/{HUB}/results/forecasts/?location=Texas",
)
_BYTES_A_SECOND = 250_000
_READ_BYTES = 1 << 16
# A download ran throughout the uploads if it read more than a quarter of what its pace allows.
_LEAST_BYTES_IN_WINDOW = _BYTES_A_SECOND * WINDOW_SECONDS / 4
_LONGEST_BUILD_SECONDS = 600
_LONGEST_CRAWL_SECONDS = 120


@dataclass
class SlowDownload:
    """A client that reads slowly, and begins again whenever it has the whole file."""

    url: str
    encoding: str
    # When the night is over, it reads the rest at full speed, which shows that the file is whole.
    reads_to_the_end: bool
    received_bytes: int = 0
    whole_files: int = 0
    failure: str = ""

    def run(self, over: threading.Event) -> None:
        """Download the file again and again until `over` is set. Note the first failure, and stop there."""
        with requests.Session() as session:
            session.trust_env = False
            session.headers["Accept-Encoding"] = self.encoding
            try:
                while not over.is_set():
                    self._download_once(session, over)
            except Exception as error:  # It includes urllib3's, for a body that is cut short.
                self.failure = f"{self.url}: {error}"

    def _download_once(self, session: requests.Session, over: threading.Event) -> None:
        """Read the file at a slow pace. Once `over` is set, hang up or read the rest at full speed."""
        with session.get(self.url, stream=True, timeout=_LONGEST_BUILD_SECONDS) as response:
            response.raise_for_status()
            for chunk in response.raw.stream(_READ_BYTES, decode_content=False):
                self.received_bytes += len(chunk)
                is_over = over.wait(len(chunk) / _BYTES_A_SECOND)
                if is_over and not self.reads_to_the_end:
                    return
            self.whole_files += 1


class Crowd:
    """Everybody on the site but the uploading teams, and what became of them."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.crawler = Crawler(site.url)
        self.downloads = []
        for number in range(DOWNLOADS):
            path, encoding = EXPORTS[number % len(EXPORTS)]
            url = f"{site.url}/api/v1/challenges/{HUB}/{path}"
            is_first_of_its_export = number < len(EXPORTS)
            self.downloads.append(SlowDownload(url, encoding, reads_to_the_end=is_first_of_its_export))
        self.descriptions_read = 0
        # The key is the process's id.
        self.peaks: dict[int, ProcessPeak] = {}

    def watch_memory(self, over: threading.Event) -> None:
        """Record the peak memory of the site's processes until `over` is set.

        It looks often, since the processes that build downloads and read documents come and go.
        """
        while not over.wait(0.25):
            self.peaks |= peaks_by_process(self.site)

    def send_description(self, team: Client, enrollment: int, document: bytes, over: threading.Event) -> None:
        """Send the PDF in the middle of the uploads, and count it if the portal reads its text."""
        over.wait(WINDOW_SECONDS / 2)
        files = {"file": ("model.pdf", document)}
        description = team.json("POST", f"enrollments/{enrollment}/descriptions/", files=files)
        if samples.DESCRIBED_MODEL in str(description["parts"]):
            self.descriptions_read += 1

    def have_downloads_begun(self) -> bool:
        """Return whether every download has either received its first bytes or failed."""
        return all(download.received_bytes or download.failure for download in self.downloads)

    def count_running_downloads(self, bytes_before_uploads: list[int]) -> int:
        """Return how many downloads had begun before the uploads, and have kept up their pace since."""
        count = 0
        for download, bytes_before in zip(self.downloads, bytes_before_uploads, strict=True):
            new_bytes = download.received_bytes - bytes_before
            if bytes_before > 0 and new_bytes > _LEAST_BYTES_IN_WINDOW:
                count += 1
        return count


def _wait_for(condition: Callable[[], bool], seconds: float) -> None:
    """Wait until the condition is true or the seconds have passed, and raise no error in either case."""
    end = time.monotonic() + seconds
    while not condition() and time.monotonic() < end:
        time.sleep(0.2)


def _publish_hub(site: Site, organizer: Client, rounds: int) -> None:
    """Import a synthetic hub of that many rounds, publish its results, and wait for its leaderboard."""
    hub = flusight.build(site.folder / "hub", rounds)
    site.run("importhub", hub.root, f"--slug={HUB}")
    published = {"scores_published": True, "forecasts_published": True, "truth_published": True}
    organizer.json("PATCH", f"challenges/{HUB}/", json=published)
    assert organizer.get(f"challenges/{HUB}/leaderboard/?wait=120")["up_to_date"]


def run(setup: str, rounds: int) -> bool:
    """Play the night on a new site with a hub of that many rounds, and return whether it met its targets."""
    document = samples.description_with_figure()
    with started_site(setup) as site:
        organizer, teams, enrollments = enrolled_teams(site, TEAMS)
        _publish_hub(site, organizer, rounds)
        crowd = Crowd(site)
        # This records the pages that visitors read while the downloads are being built.
        build_phase = Night(team_count=0, window_seconds=0)
        built = threading.Event()
        over = threading.Event()
        thread_count = DOWNLOADS + CRAWLERS + PDFS + READERS + 1  # One more watches memory.
        with ThreadPoolExecutor(thread_count) as pool, ExitStack() as at_the_end:
            at_the_end.callback(over.set)  # The threads stop after Ctrl-C too.
            at_the_end.callback(built.set)
            start = time.monotonic()
            jobs = [pool.submit(crowd.watch_memory, over)]
            jobs += [pool.submit(download.run, over) for download in crowd.downloads]
            jobs += [pool.submit(crowd.crawler.crawl, over) for _ in range(CRAWLERS)]
            jobs += [pool.submit(read_pages, build_phase, site, VISITED_PAGES, built) for _ in range(READERS)]
            _wait_for(crowd.have_downloads_begun, _LONGEST_BUILD_SECONDS)
            built.set()
            build_seconds = time.monotonic() - start

            bytes_before_uploads = [download.received_bytes for download in crowd.downloads]
            for team, enrollment in zip(teams[:PDFS], enrollments, strict=False):
                jobs.append(pool.submit(crowd.send_description, team, enrollment, document, over))
            forecasts = samples.county_forecasts(TEAMS)
            night = run_night(site, organizer, teams, forecasts, WINDOW_SECONDS, VISITED_PAGES)
            downloads_running = crowd.count_running_downloads(bytes_before_uploads)
            _wait_for(lambda: not crowd.crawler.unvisited_kinds, _LONGEST_CRAWL_SECONDS)
            over.set()
            for job in jobs:
                job.result()
        crowd.peaks |= peaks_by_process(site)
        print(f"{setup}, with a hub of {rounds} rounds, whose downloads took {build_seconds:.0f} s to build:")
        meets_targets = _report(crowd, build_phase, night, downloads_running)
        if not meets_targets:
            with suppress(OSError):
                print(f"The end of the log:\n{site.log[-2000:]}", flush=True)
        return meets_targets


@dataclass(frozen=True)
class Finding:
    """One line of the report, and whether it meets its target."""

    line: str
    meets_target: bool


def _report(crowd: Crowd, build_phase: Night, night: Night, downloads_running: int) -> bool:
    """Print a line for each target and the times of single pages, and return whether all targets were met."""
    findings = [
        _judge_uploads(night),
        _judge_failures(crowd, build_phase, night),
        _judge_downloads(crowd, downloads_running),
        _judge_crawl(crowd.crawler),
        Finding(f"{crowd.descriptions_read} of {PDFS} heavy PDFs were read", crowd.descriptions_read == PDFS),
        _judge_memory(crowd),
        _judge_pages("visitors' pages while the downloads were built", build_phase.page_seconds),
        _judge_pages("visitors' pages during the uploads", night.page_seconds),
        _judge_pages(
            "pages in all, with the crawler's",
            build_phase.page_seconds + night.page_seconds + _crawled_page_seconds(crowd.crawler),
        ),
    ]
    for finding in findings:
        mark = "ok   " if finding.meets_target else "FAILS"
        print(f"  {mark} {finding.line}")
    for page in VISITED_PAGES:
        seconds = build_phase.seconds_by_page.get(page, []) + night.seconds_by_page.get(page, [])
        print(f"        Visitors got {page} in {_percentile_95(seconds):.2f} s at the 95th percentile")
    longest_waits = {kind: max(seconds) for kind, seconds in crowd.crawler.page_seconds.items()}
    slowest_kinds = sorted(longest_waits, key=lambda kind: -longest_waits[kind])
    for kind in slowest_kinds[:5]:
        print(f"        The crawler waited up to {longest_waits[kind]:.1f} s for {kind}", flush=True)
    return all(finding.meets_target for finding in findings)


def _judge_uploads(night: Night) -> Finding:
    """Report whether every upload was accepted and none was lost. The verdicts' speed has no target here."""
    line = (
        f"{len(night.accepted)} of {TEAMS} uploads accepted and {night.lost} lost; "
        f"verdicts {_percentile_95(night.verdict_seconds):.2f} s at the 95th percentile"
    )
    return Finding(line, len(night.accepted) == TEAMS and not night.lost)


def _judge_failures(crowd: Crowd, build_phase: Night, night: Night) -> Finding:
    """Report whether the night passed without a late or failed request from anybody."""
    failures = build_phase.failures + night.failures + crowd.crawler.failures
    failures += [download.failure for download in crowd.downloads if download.failure]
    return Finding(f"{len(failures)} late or failed requests {list_failures(failures)}", not failures)


def _judge_downloads(crowd: Crowd, downloads_running: int) -> Finding:
    """Report whether every download ran throughout the uploads, and each export was read to its end."""
    whole_exports = sum(download.whole_files > 0 for download in crowd.downloads if download.reads_to_the_end)
    line = (
        f"{downloads_running} of {DOWNLOADS} downloads ran throughout, "
        f"and {whole_exports} of {len(EXPORTS)} were read to the end"
    )
    return Finding(line, downloads_running == DOWNLOADS and whole_exports == len(EXPORTS))


def _judge_crawl(crawler: Crawler) -> Finding:
    """Report whether the crawler reached the hub's exports, and followed every kind of link that it saw."""
    exports = [kind for kind in crawler.files_asked_for if f"/{HUB}/results/exports/" in kind]
    line = (
        f"The crawler read {len(_crawled_page_seconds(crawler))} pages of {len(crawler.page_seconds)} kinds, "
        f"and asked for {len(crawler.files_asked_for)} files, {len(exports)} of them the hub's exports; "
        f"{len(crawler.unvisited_kinds)} kinds of link were left"
    )
    return Finding(line, bool(exports) and not crawler.unvisited_kinds)


def _judge_memory(crowd: Crowd) -> Finding:
    """Report whether the site's largest process stayed within the target for memory."""
    largest = max(crowd.peaks.values(), key=lambda peak: peak.megabytes)
    line = f"The largest of {len(crowd.peaks)} processes had {largest.megabytes:.0f} MB ({largest.command})"
    return Finding(line, largest.megabytes <= MEGABYTES)


def _judge_pages(label: str, page_seconds: list[float]) -> Finding:
    """Report whether the pages that took those times were fast enough at the 95th percentile."""
    percentile_95 = _percentile_95(page_seconds)
    line = f"{len(page_seconds)} {label}: {percentile_95:.2f} s at the 95th percentile"
    return Finding(line, percentile_95 <= PAGE_SECONDS)


def _crawled_page_seconds(crawler: Crawler) -> list[float]:
    """Return how long each page took that the crawler read, of whatever kind."""
    return [seconds for of_kind in crawler.page_seconds.values() for seconds in of_kind]


def _percentile_95(seconds: list[float]) -> float:
    """Return the 95th percentile of the times. Without any, return infinity, which meets no target."""
    if not seconds:
        return float("inf")
    return float(np.percentile(seconds, 95))
