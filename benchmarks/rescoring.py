"""Rescoring the 2023 season with every metric, and what ten times as many teams cost.

Each size is measured in a process of its own, which runs this module as a program.
"""

import json
import subprocess
import sys
from pathlib import Path
from typing import TypedDict

import psutil

from benchmarks import samples
from benchmarks.measuring import Table, median_seconds
from benchmarks.memory import peak_above_idle
from tools.site import ROOT, running

SLUG = "wnv-2023"
_PAGES = {
    "the leaderboard": f"/admin/run/{SLUG}/results/",
    "the teams": f"/admin/run/{SLUG}/teams/",
    "submissions": f"/api/v1/challenges/{SLUG}/submissions/",
}


class Costs(TypedDict):
    """The time and memory of rescoring one site, and the number of queries for each of its pages."""

    seconds: float
    peak_bytes: int
    queries: dict[str, int]


def run(table: Table, scratch: Path) -> None:
    """Measure rescoring with the season's teams and with ten times as many, and add both to the table."""
    few = _measure_new_site(scratch, copies=1)
    many = _measure_new_site(scratch, copies=10)
    table.add_time("All 53 forecasts of 2023 rescored with every metric", few["seconds"], 200)
    table.add("  with ten times the teams: time", many["seconds"] / few["seconds"], 12, "x")
    memory_ratio = many["peak_bytes"] / few["peak_bytes"]
    note = f"{few['peak_bytes'] / 1e6:.0f} MB, then {many['peak_bytes'] / 1e6:.0f} MB"
    table.add("  with ten times the teams: the process's peak memory", memory_ratio, 1.25, "x", note)
    for page, count in few["queries"].items():
        more_queries = many["queries"][page] - count
        label = f"  with ten times the teams: more queries for {page}"
        table.add(label, more_queries, 0, "", f"{count} queries")


def _measure_new_site(scratch: Path, copies: int) -> Costs:
    """Fill a new site with that many copies of the season's forecasts, and measure it in a fresh process."""
    with running(scratch / f"site{copies}") as site:
        site.run("loadchallenge", SLUG)
        site.run("importarchive", SLUG, samples.state_archive(scratch / f"archive{copies}", copies))
        process = subprocess.run(
            [sys.executable, "-m", __name__], env=site.env, cwd=ROOT, stdout=subprocess.PIPE, check=True
        )
        costs: Costs = json.loads(process.stdout)
        return costs


def _measure_in_this_process() -> Costs:
    """Set up Django on the site that the environment names, and measure its rescoring and its pages."""
    import django

    from portal.cli import prepare_process

    prepare_process()
    django.setup()
    # Models can be imported only once Django is set up.
    from django.db import connection
    from django.test import Client
    from django.test.utils import CaptureQueriesContext

    from challenges.models import Challenge
    from formats.truth import TruthOptions
    from scoring.models import Scorecard
    from scoring.runs.evaluation import evaluate_now
    from scoring.truth import load_truth
    from teams.accounts import create_account
    from web.uploads import Upload

    challenge = Challenge.objects.get()

    def rescore() -> None:
        """Delete every scorecard, load the truth, and score all forecasts from nothing."""
        Scorecard.objects.all().delete()
        load_truth(challenge, [Upload("truth.csv", samples.truth(SLUG))], TruthOptions(), None)
        evaluate_now(challenge)

    idle_bytes = psutil.Process().memory_info().rss
    peak_bytes = idle_bytes + peak_above_idle(rescore)
    seconds = median_seconds(rescore, 3)

    client = Client(SERVER_NAME="localhost")
    client.force_login(create_account("organizer@example.org", "Organizer", organizer=True))
    queries = {}
    for page, path in _PAGES.items():
        with CaptureQueriesContext(connection) as captured:
            assert client.get(path).status_code == 200
        queries[page] = len(captured)
    return Costs(seconds=seconds, peak_bytes=peak_bytes, queries=queries)


if __name__ == "__main__":
    print(json.dumps(_measure_in_this_process()))
