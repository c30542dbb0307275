"""A large import and a rescoring on Celery, with one worker and with two, and verdicts meanwhile."""

import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from benchmarks import flusight, samples
from benchmarks.measuring import Table, seconds, started
from formats.archives import packed
from tools.servers import eventually
from tools.site import Client, Site, join, reopen

SLUG, COUNTY, ROUND = "flu", "wnv-2020", "2020-04-30"
_ROUNDS, _PAIRS = 45, 5
# As the Import page starts it, without sending the zip through a browser.
_IMPORT = """
import pathlib, time
from challenges.models import Challenge
from core import files
from exchange.imports import start_import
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
    hub = flusight.build(scratch / "half a hub", _ROUNDS)
    zipped = scratch / "hub.zip"
    zipped.write_bytes(packed(hub.root))
    with ExitStack() as sites:
        imports, organizers = [], []
        for workers in (1, 2):
            site = sites.enter_context(
                started("PostgreSQL", f"--concurrency={workers}", PORTAL_MAX_MB="2000")
            )
            site.run("importhub", hub.root, f"--slug={SLUG}", "--config-only")
            organizers.append(organizer := site.account("Organizer", "--organizer"))
            script = _IMPORT.format(path=str(zipped), slug=SLUG)
            imports.append(float(site.run("shell", "--no-imports", "-c", script).stdout))
            _await_scores(organizer)
        # The two sites take turns, since the machine's speed drifts. The pair with the median ratio counts.
        pairs = [[_rescore(own, hub, seed) for own in organizers] for seed in range(1, _PAIRS + 1)]
        rescorings = sorted(pairs, key=lambda pair: pair[0] / pair[1])[_PAIRS // 2]
        calm, busy = _verdicts(site, organizer, hub)
    count = len(list(hub.root.glob("model-output/*/*.csv")))
    for work, (one, two) in {f"Import of {count:,} files": imports, "Their rescoring": rescorings}.items():
        note = f"{one:.1f} s, then {two:.1f} s: {one / two:.2f} times as fast"
        table.add(f"{work}: time with two workers, of that with one", two / one * 100, 66.6, "%", note)
    table.add("A verdict during the rescoring, against one before", busy / calm, None, "x", f"{busy:.2f} s")


def _await_scores(organizer: Client) -> None:
    eventually(lambda: organizer.get(f"challenges/{SLUG}/leaderboard/?wait=120")["up_to_date"], 300)


def _rescore(organizer: Client, hub: flusight.Hub, seed: int) -> float:
    """The seconds from truth in which every cell has changed to its scores."""
    return seconds(lambda: organizer.load_truth(SLUG, hub.truth(seed)).raise_for_status())


def _verdicts(site: Site, organizer: Client, hub: flusight.Hub) -> tuple[float, float]:
    """The median seconds from upload to verdict, first in calm and then while the workers rescore."""
    site.run("loadchallenge", COUNTY)
    reopen(organizer, COUNTY)
    join(team := site.account("Team"), organizer, COUNTY, "model")
    upload = partial(team.upload, COUNTY, ROUND, samples.county_forecasts(1)[0])

    def one() -> float:
        time.sleep(0.2)
        return seconds(lambda: upload().raise_for_status())

    calm, busy = [one() for _ in range(11)], []
    with ThreadPoolExecutor(1) as aside:
        rescoring = aside.submit(_rescore, organizer, hub, _PAIRS + 1)
        while not rescoring.done():
            busy.append(one())
    return statistics.median(calm), statistics.median(busy)
