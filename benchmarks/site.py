"""Uploads, scoring and results pages, through HTTP on real processes."""

import re
import statistics
import time
from functools import partial

from benchmarks import samples
from benchmarks.measuring import Table, median_seconds, seconds, started, stored_bytes
from tools.site import Client, Site, join, reopen

SLUG = "wnv-2020"
ROUNDS = ("2020-04-30", "2020-05-31", "2020-06-30", "2020-07-31")
_VERDICT_B = {"SQLite": 8, "PostgreSQL": 10}


def _upload(team: Client, round: str, data: bytes) -> None:
    """Upload a forecast, and wait until it is accepted."""
    assert team.upload(SLUG, round, data).status_code == 201


def _fetch(site: Site, path: str) -> None:
    """Fetch a page, which must answer without an error."""
    assert site.page(path).ok


def _raised(truth: bytes, by: int) -> bytes:
    """Return the truth file with every count of 2020 raised by that much."""
    raised, count = re.subn(
        rb"(?m)(,2020,(?:12,)?)(\d+)$", lambda row: b"%b%d" % (row[1], int(row[2]) + by), truth
    )
    assert count > 3000
    return raised


def run(table: Table, setup: str) -> None:
    """Measure uploads, scoring and results pages on that set-up, and add them to the table."""
    with started(setup) as site:
        site.run("loadchallenge", SLUG)
        organizer = site.account("Organizer", "--organizer")
        teams = site.teams([f"team{number}" for number in range(15)])
        reopen(organizer, SLUG)
        for number, team in enumerate(teams):
            join(team, organizer, SLUG, f"model{number}")
        before = stored_bytes(site)
        entries = zip(
            [(team, round) for team in teams for round in ROUNDS], samples.county_forecasts(60), strict=True
        )
        uploads = [partial(_upload, team, round, data) for (team, round), data in entries]
        table.add_each(f"{setup}: HTTP upload to verdict, median", uploads, _VERDICT_B[setup])

        reopen(organizer, SLUG, "2021-01-01T00:00:00Z")
        organizer.get(f"challenges/{SLUG}/leaderboard/?wait=100")
        versions = {version: _raised(samples.truth(SLUG), version) for version in range(1, 6)}

        def load(version: int) -> None:
            """Load that version of the truth, which differs in every count, so that no score is reused."""
            assert organizer.load_truth(SLUG, versions[version]).status_code == 201
            board = organizer.get(f"challenges/{SLUG}/leaderboard/")
            assert board["truth_version"] == version
            assert sum(row["competing"] for row in board["rows"]) == len(teams)

        def time_load(version: int) -> float:
            """Return the time from loading that version of the truth to its leaderboard, in B."""
            return seconds(partial(load, version)) / table.b()

        loads = [time_load(1)]
        stored = stored_bytes(site) - before
        loads += map(time_load, range(2, 6))
        work = f"{setup}: truth to leaderboard, 60 county forecasts, median of 5"
        table.add(work, statistics.median(loads), 120, "B")
        table.add("  the first of them", loads[0], None, "B")
        if setup == "SQLite":
            table.add(
                "Stored per county forecast, with original, scores and rows", stored / 60 / 1e6, 1, "MB"
            )

        organizer.json(
            "PATCH",
            f"challenges/{SLUG}/",
            json={f"{what}_published": True for what in ("scores", "forecasts", "truth")},
        )
        time.sleep(1)
        for work, path in {
            "leaderboard page": f"/challenges/{SLUG}/results/",
            "county map's data": f"/api/v1/challenges/{SLUG}/map/",
            "county map page": f"/challenges/{SLUG}/results/map/",
        }.items():
            table.add_time(f"{setup}: {work}", median_seconds(partial(_fetch, site, path)), 15)
