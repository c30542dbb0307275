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
from benchmarks.measuring import peaks_by_process, started
from benchmarks.night import PAGE_SECONDS, PAGES, READERS, Night, enrolled_teams, read_pages, run_night
from tools.site import Client, Site

HUB = "flu"
TEAMS = 200
WINDOW_SECONDS = 60
DOWNLOADS = 50
CRAWLERS = 2
PDFS = 3
MEGABYTES = 500
# The path of each download, and the encoding that its client accepts.
EXPORTS = (
    ("exports/forecasts.csv", "identity"),
    ("exports/forecasts.csv", "gzip"),
    ("exports/scores.csv", "identity"),
    ("exports/forecasts.parquet", "identity"),
    ("leaderboard.zip", "identity"),
)
VISITED = (
    *PAGES,
    "/accounts/login/",
    f"/challenges/{HUB}/results/",
    f"/challenges/{HUB}/results/forecasts/?location=Texas",
)
_BYTES_A_SECOND = 250_000
_READ_BYTES = 1 << 16
_LONGEST_BUILD_SECONDS = 600
_LONGEST_CRAWL_SECONDS = 120


@dataclass
class SlowDownload:
    """A client that reads slowly, and begins again whenever it has the whole file."""

    url: str
    encoding: str
    # When the night is over, it reads the rest at full speed, which shows that the file is whole.
    reads_to_the_end: bool
    received: int = 0
    whole_files: int = 0
    failure: str = ""

    def run(self, over: threading.Event) -> None:
        with requests.Session() as session:
            session.trust_env = False
            session.headers["Accept-Encoding"] = self.encoding
            try:
                while not over.is_set():
                    self._read(session, over)
            except Exception as error:  # It includes urllib3's, for a body that is cut short.
                self.failure = f"{self.url}: {error}"

    def _read(self, session: requests.Session, over: threading.Event) -> None:
        with session.get(self.url, stream=True, timeout=_LONGEST_BUILD_SECONDS) as response:
            response.raise_for_status()
            for chunk in response.raw.stream(_READ_BYTES, decode_content=False):
                self.received += len(chunk)
                if over.wait(len(chunk) / _BYTES_A_SECOND) and not self.reads_to_the_end:
                    return
            self.whole_files += 1


class Crowd:
    """Everybody on the site but the uploading teams, and what became of them."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.crawler = Crawler(site.url)
        self.downloads = []
        for at in range(DOWNLOADS):
            path, encoding = EXPORTS[at % len(EXPORTS)]
            url = f"{site.url}/api/v1/challenges/{HUB}/{path}"
            self.downloads.append(SlowDownload(url, encoding, reads_to_the_end=at < len(EXPORTS)))
        self.descriptions_read = 0
        # By process id, its command and the most megabytes that it has held.
        self.peaks: dict[int, tuple[str, float]] = {}

    def watch_memory(self, over: threading.Event) -> None:
        """Look often, since the processes that build downloads and read documents come and go."""
        while not over.wait(0.25):
            self.peaks |= peaks_by_process(self.site)

    def describe(self, team: Client, enrollment: int, document: bytes, over: threading.Event) -> None:
        """Send the PDF in the middle of the uploads."""
        over.wait(WINDOW_SECONDS / 2)
        files = {"file": ("model.pdf", document)}
        description = team.json("POST", f"enrollments/{enrollment}/descriptions/", files=files)
        if samples.DESCRIBED_MODEL in str(description["parts"]):
            self.descriptions_read += 1

    def have_downloads_begun(self) -> bool:
        return all(download.received or download.failure for download in self.downloads)


def _wait_for(condition: Callable[[], bool], seconds: float) -> None:
    end = time.monotonic() + seconds
    while not condition() and time.monotonic() < end:
        time.sleep(0.2)


def _publish_hub(site: Site, organizer: Client, rounds: int) -> None:
    hub = flusight.build(site.folder / "hub", rounds)
    site.run("importhub", hub.root, f"--slug={HUB}")
    published = {f"{what}_published": True for what in ("scores", "forecasts", "truth")}
    organizer.json("PATCH", f"challenges/{HUB}/", json=published)
    assert organizer.get(f"challenges/{HUB}/leaderboard/?wait=120")["up_to_date"]


def run(setup: str, rounds: int) -> bool:
    """Play the night on a new site with a hub of so many rounds. Returns whether every target was met."""
    document = samples.description_with_figure()
    with started(setup) as site:
        organizer, teams, enrollments = enrolled_teams(site, TEAMS)
        _publish_hub(site, organizer, rounds)
        crowd = Crowd(site)
        building = Night(0, 0)
        built = threading.Event()
        over = threading.Event()
        threads = DOWNLOADS + CRAWLERS + PDFS + READERS + 1
        with ThreadPoolExecutor(threads) as pool, ExitStack() as at_the_end:
            at_the_end.callback(over.set)  # Also after Ctrl-C.
            at_the_end.callback(built.set)
            begun = time.monotonic()
            jobs = [pool.submit(crowd.watch_memory, over)]
            jobs += [pool.submit(download.run, over) for download in crowd.downloads]
            jobs += [pool.submit(crowd.crawler.crawl, over) for _ in range(CRAWLERS)]
            jobs += [pool.submit(read_pages, building, site, VISITED, built) for _ in range(READERS)]
            _wait_for(crowd.have_downloads_begun, _LONGEST_BUILD_SECONDS)
            built.set()
            build_seconds = time.monotonic() - begun

            received_before = [download.received for download in crowd.downloads]
            for team, enrollment in zip(teams[:PDFS], enrollments, strict=False):
                jobs.append(pool.submit(crowd.describe, team, enrollment, document, over))
            night = run_night(
                site, organizer, teams, samples.county_forecasts(TEAMS), WINDOW_SECONDS, VISITED
            )
            running = sum(
                before > 0 and download.received - before > _BYTES_A_SECOND * WINDOW_SECONDS / 4
                for download, before in zip(crowd.downloads, received_before, strict=True)
            )
            _wait_for(lambda: not crowd.crawler.unvisited_kinds, _LONGEST_CRAWL_SECONDS)
            over.set()
            for job in jobs:
                job.result()
        crowd.peaks |= peaks_by_process(site)
        print(f"{setup}, with a hub of {rounds} rounds, whose downloads took {build_seconds:.0f} s to build:")
        holds = _report(crowd, building, night, running)
        if not holds:
            with suppress(OSError):
                print(f"The end of the log:\n{site.log[-2000:]}", flush=True)
        return holds


def _percentile_95(seconds: list[float]) -> float:
    return float(np.percentile(seconds, 95)) if seconds else float("inf")


def _report(crowd: Crowd, building: Night, night: Night, downloads_running: int) -> bool:
    """Print a line for each target, and return whether all were met."""
    crawler = crowd.crawler
    crawled = [seconds for of_kind in crawler.page_seconds.values() for seconds in of_kind]
    crawled_exports = [kind for kind in crawler.files_asked_for if f"/{HUB}/results/exports/" in kind]
    whole = sum(download.whole_files > 0 for download in crowd.downloads if download.reads_to_the_end)
    failures = building.refusals + night.refusals + crawler.failures
    failures += [download.failure for download in crowd.downloads if download.failure]
    command, megabytes = max(crowd.peaks.values(), key=lambda peak: peak[1])
    verdict_seconds = _percentile_95([done - begun for _, begun, done in night.verdicts])
    targets = {
        f"{len(night.verdicts)} of {TEAMS} uploads accepted and {night.lost} lost; "
        f"verdicts {verdict_seconds:.2f} s at the 95th percentile": (
            len(night.verdicts) == TEAMS and not night.lost
        ),
        f"{len(failures)} late or failed requests {sorted(set(failures)) or ''}": not failures,
        f"{downloads_running} of {DOWNLOADS} downloads ran throughout, and {whole} of {len(EXPORTS)} "
        "were read to the end": downloads_running == DOWNLOADS and whole == len(EXPORTS),
        f"The crawler read {len(crawled)} pages of {len(crawler.page_seconds)} kinds, and asked for "
        f"{len(crawler.files_asked_for)} files, {len(crawled_exports)} of them the hub's exports; "
        f"{len(crawler.unvisited_kinds)} kinds of link were left": (
            bool(crawled_exports) and not crawler.unvisited_kinds
        ),
        f"{crowd.descriptions_read} of {PDFS} heavy PDFs were read": crowd.descriptions_read == PDFS,
        f"The largest of {len(crowd.peaks)} processes had {megabytes:.0f} MB ({command})": (
            megabytes <= MEGABYTES
        ),
    }
    pages = {
        "visitors' pages while the downloads were built": building.page_seconds,
        "visitors' pages during the uploads": night.page_seconds,
        "pages in all, with the crawler's": building.page_seconds + night.page_seconds + crawled,
    }
    for which, seconds in pages.items():
        high = _percentile_95(seconds)
        targets[f"{len(seconds)} {which}: {high:.2f} s at the 95th percentile"] = high <= PAGE_SECONDS
    for line, is_met in targets.items():
        print(f"  {'ok   ' if is_met else 'FAILS'} {line}")
    for page in VISITED:
        seconds = building.seconds_by_page.get(page, []) + night.seconds_by_page.get(page, [])
        print(f"        Visitors got {page} in {_percentile_95(seconds):.2f} s at the 95th percentile")
    slowest_first = sorted(crawler.page_seconds.items(), key=lambda item: -max(item[1]))
    for kind, seconds in slowest_first[:5]:
        print(f"        The crawler waited up to {max(seconds):.1f} s for {kind}", flush=True)
    return all(targets.values())
