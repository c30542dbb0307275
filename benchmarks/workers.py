"""A large import and a rescoring on Celery, with one worker and with two, and verdicts meanwhile."""

import statistics
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from benchmarks import flusight, samples
from benchmarks.measuring import Table, seconds_taken, started_site
from formats.archives import packed
from tools.servers import eventually
from tools.site import Client, join, reopen

COUNTY = "wnv-2020"
ROUND = "2020-04-30"
_ROUNDS = 45
# There is one import for each slug, and one rescoring for each seed of a truth.
_SLUGS = [f"flu-{letter}" for letter in "abcde"]
_TRUTH_SEEDS = range(1, 6)
# Two workers must be faster than one, so they may take at most this percentage of its time.
_TARGET_PERCENT = 99
# This starts an import as the Import page does, without sending the zip through a browser.
# It prints the seconds from when a worker begins the import until the import is done.
_IMPORT_SCRIPT = """
import pathlib, time
from challenges.models import Challenge
from core import files
from exchange.importing.uploaded import start_import
from teams.models import Team
zipped = files.store("drops", pathlib.Path({path!r}).read_bytes(), ".zip")
job = start_import(Challenge.objects.get(slug={slug!r}), zipped, Team.objects.get(name="Organizer"))
job.row().update(woken_at=None)
while job.row().filter(state="waiting").exists():
    time.sleep(0.05)
began = time.monotonic()
while not job.is_finished():
    time.sleep(0.2)
assert job.row().get().state == "done"
print(time.monotonic() - began)
"""


def run(table: Table, scratch: Path) -> None:
    """Time imports and rescorings with one worker and with two, and add them to the table."""
    hub = flusight.build(scratch / "half a hub", _ROUNDS)
    zipped = scratch / "hub.zip"
    zipped.write_bytes(packed(hub.root))
    with ExitStack() as stack:
        sites = []
        for workers in (1, 2):
            new_site = started_site("PostgreSQL", f"--concurrency={workers}", PORTAL_MAX_MB="2000")
            sites.append(stack.enter_context(new_site))
        organizers = [site.account("Organizer", "--organizer") for site in sites]
        imports = [partial(_time_import, hub, zipped, slug) for slug in _SLUGS]
        import_seconds = _time_in_turns(organizers, imports)
        rescorings = [partial(_time_rescoring, hub, seed) for seed in _TRUTH_SEEDS]
        rescoring_seconds = _time_in_turns(organizers, rescorings)
        calm_seconds, busy_seconds = _time_verdicts(organizers[-1], hub)
    file_count = len(list(hub.root.glob("model-output/*/*.csv")))
    _add_comparison(table, f"Import of {file_count:,} files", import_seconds)
    _add_comparison(table, "Their rescoring", rescoring_seconds)
    label = "A verdict during the rescoring, against one before"
    table.add(label, busy_seconds / calm_seconds, None, "x", f"{busy_seconds:.2f} s")


def _add_comparison(table: Table, label: str, pairs: Sequence[Sequence[float]]) -> None:
    """Add a row that compares two workers with one. Each pair has a job's seconds with one and with two."""
    gains = sorted(with_one / with_two for with_one, with_two in pairs)
    median_with_one = statistics.median(with_one for with_one, _ in pairs)
    median_with_two = statistics.median(with_two for _, with_two in pairs)
    listed_gains = ", ".join(f"{gain:.2f}" for gain in gains)
    note = f"{median_with_one:.1f} s and {median_with_two:.1f} s; times as fast: {listed_gains}"
    percent = 100 / statistics.median(gains)
    table.add(f"{label}: time with two workers, of that with one", percent, _TARGET_PERCENT, "%", note)


def _time_in_turns(
    organizers: Sequence[Client], jobs: Sequence[Callable[[Client], float]]
) -> list[list[float]]:
    """Return each job's seconds on each site. The sites take turns, since the machine's speed drifts."""
    seconds_by_job = []
    for job in jobs:
        seconds_by_job.append([job(organizer) for organizer in organizers])
    return seconds_by_job


def _time_import(hub: flusight.Hub, zipped: Path, slug: str, organizer: Client) -> float:
    """Return the seconds that the workers take to import the zip, and then wait for its scoring."""
    organizer.site.run("importhub", hub.root, f"--slug={slug}", "--config-only")
    script = _IMPORT_SCRIPT.format(path=str(zipped), slug=slug)
    seconds = float(organizer.site.run("shell", "--no-imports", "-c", script).stdout)
    eventually(lambda: organizer.get(f"challenges/{slug}/leaderboard/?wait=120")["up_to_date"], 300)
    return seconds


def _time_rescoring(hub: flusight.Hub, seed: int, organizer: Client) -> float:
    """Return the seconds from truth in which every cell has changed to its scores."""
    return seconds_taken(lambda: organizer.load_truth(_SLUGS[0], hub.truth(seed)).raise_for_status())


def _time_verdicts(organizer: Client, hub: flusight.Hub) -> tuple[float, float]:
    """Return the median seconds from upload to verdict, first in calm and then while the workers rescore."""
    site = organizer.site
    site.run("loadchallenge", COUNTY)
    reopen(organizer, COUNTY)
    team = site.account("Team")
    join(team, organizer, COUNTY, "model")
    upload = partial(team.upload, COUNTY, ROUND, samples.county_forecasts(1)[0])

    def time_upload() -> float:
        """Pause, upload a file, and return the seconds until its verdict."""
        time.sleep(0.2)
        return seconds_taken(lambda: upload().raise_for_status())

    calm_seconds = [time_upload() for _ in range(11)]
    busy_seconds = []
    unused_seed = _TRUTH_SEEDS.stop
    with ThreadPoolExecutor(1) as pool:
        rescoring = pool.submit(_time_rescoring, hub, unused_seed, organizer)
        while not rescoring.done():
            busy_seconds.append(time_upload())
    return statistics.median(calm_seconds), statistics.median(busy_seconds)
