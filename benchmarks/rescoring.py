"""Rescoring the 2023 season with every metric, and what ten times as many teams cost.

Each size is measured in a process of its own, which this module also is.
"""

import json
import subprocess
import sys
from pathlib import Path

from benchmarks import samples
from benchmarks.measuring import Table, median_seconds
from benchmarks.memory import peak_above_idle
from tools.site import ROOT, running

SLUG = "wnv-2023"


def run(table: Table, scratch: Path) -> None:
    figures = []
    for copies in (1, 10):
        with running(scratch / f"site{copies}") as site:
            site.run("loadchallenge", SLUG)
            site.run("importarchive", SLUG, samples.state_archive(scratch / f"archive{copies}", copies))
            done = subprocess.run(
                [sys.executable, "-m", __name__], env=site.env, cwd=ROOT, stdout=subprocess.PIPE, check=True
            )
            figures.append(json.loads(done.stdout))
    few, many = figures
    table.add_time("All 53 forecasts of 2023 rescored with every metric", few["seconds"], 200)
    table.add("  with ten times the teams: time", many["seconds"] / few["seconds"], 12, "x")
    note = f"{few['peak'] / 1e6:.0f} MB, then {many['peak'] / 1e6:.0f} MB"
    table.add(
        "  with ten times the teams: the process's peak memory", many["peak"] / few["peak"], 1.25, "x", note
    )
    for page, count in few["queries"].items():
        table.add(
            f"  with ten times the teams: more queries for {page}",
            many["queries"][page] - count,
            0,
            "",
            f"{count} queries",
        )


def _measure() -> dict[str, object]:
    import django
    import psutil

    from portal.cli import prepare_process

    prepare_process()
    django.setup()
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
        Scorecard.objects.all().delete()
        load_truth(challenge, [Upload("truth.csv", samples.truth(SLUG))], TruthOptions(), None)
        evaluate_now(challenge)

    peak = psutil.Process().memory_info().rss + peak_above_idle(rescore)
    taken = median_seconds(rescore, 3)
    client = Client(SERVER_NAME="localhost")
    client.force_login(create_account("organizer@example.org", "Organizer", organizer=True))
    queries = {}
    pages = {
        "the leaderboard": f"/admin/run/{SLUG}/results/",
        "the teams": f"/admin/run/{SLUG}/teams/",
        "submissions": f"/api/v1/challenges/{SLUG}/submissions/",
    }
    for name, path in pages.items():
        with CaptureQueriesContext(connection) as captured:
            assert client.get(path).status_code == 200
        queries[name] = len(captured)
    return {"seconds": taken, "peak": peak, "queries": queries}


if __name__ == "__main__":
    print(json.dumps(_measure()))
