"""Uploads, scoring and results pages, through HTTP on real processes."""

import re
import statistics
import time
from collections.abc import Sequence
from functools import partial

from benchmarks import samples
from benchmarks.measuring import Table, median_seconds, seconds_taken, started_site, stored_bytes
from tools.site import Client, Site, join, reopen

SLUG = "wnv-2020"
ROUNDS = ("2020-04-30", "2020-05-31", "2020-06-30", "2020-07-31")
_TEAMS = 15
_FORECASTS = _TEAMS * len(ROUNDS)
# For each set-up, this is the target from an upload to its verdict, in B.
_VERDICT_B = {"SQLite": 8, "PostgreSQL": 10}
_RESULTS_PAGES = {
    "leaderboard page": f"/challenges/{SLUG}/results/",
    "county map's data": f"/api/v1/challenges/{SLUG}/map/",
    "county map page": f"/challenges/{SLUG}/results/map/",
}


def run(table: Table, setup: str) -> None:
    """Measure uploads, scoring and results pages on that set-up, and add them to the table."""
    with started_site(setup) as site:
        site.run("loadchallenge", SLUG)
        organizer = site.account("Organizer", "--organizer")
        teams = site.teams([f"team{number}" for number in range(_TEAMS)])
        reopen(organizer, SLUG)
        for number, team in enumerate(teams):
            join(team, organizer, SLUG, f"model{number}")
        bytes_before = stored_bytes(site)
        _measure_uploads(table, setup, teams)

        reopen(organizer, SLUG, "2021-01-01T00:00:00Z")  # That date is past, so every round closes.
        organizer.get(f"challenges/{SLUG}/leaderboard/?wait=100")
        # The versions differ in every count, so that no score is reused.
        truths = {version: _with_raised_counts(samples.truth(SLUG), version) for version in range(1, 6)}

        def time_load(version: int) -> float:
            """Return the time from loading that version of the truth to its leaderboard, in B."""
            seconds = seconds_taken(partial(_load_truth, organizer, truths[version], version))
            return seconds / table.measure_b()

        load_times = [time_load(1)]
        bytes_added = stored_bytes(site) - bytes_before
        for version in range(2, 6):
            load_times.append(time_load(version))
        label = f"{setup}: truth to leaderboard, 60 county forecasts, median of 5"
        table.add(label, statistics.median(load_times), 120, "B")
        table.add("  the first of them", load_times[0], None, "B")
        if setup == "SQLite":
            megabytes = bytes_added / _FORECASTS / 1e6
            table.add("Stored per county forecast, with original, scores and rows", megabytes, 1, "MB")

        _measure_results_pages(table, setup, organizer)


def _measure_uploads(table: Table, setup: str, teams: Sequence[Client]) -> None:
    """Upload a forecast of each team to each round, and add the median time to a verdict to the table."""
    entries = [(team, round_id) for team in teams for round_id in ROUNDS]
    uploads = []
    for (team, round_id), data in zip(entries, samples.county_forecasts(_FORECASTS), strict=True):
        uploads.append(partial(_upload, team, round_id, data))
    table.add_median(f"{setup}: HTTP upload to verdict, median", uploads, _VERDICT_B[setup])


def _upload(team: Client, round_id: str, data: bytes) -> None:
    """Upload a forecast, and wait until it is accepted."""
    assert team.upload(SLUG, round_id, data).status_code == 201


def _with_raised_counts(truth: bytes, increase: int) -> bytes:
    """Return the truth file with every count of 2020 raised by that much."""
    # Only the synthetic file has a month between the year and the count.
    year_and_count = rb"(?m)(,2020,(?:12,)?)(\d+)$"
    raised_truth, changed_rows = re.subn(
        year_and_count, lambda row: b"%b%d" % (row[1], int(row[2]) + increase), truth
    )
    assert changed_rows > 3000
    return raised_truth


def _load_truth(organizer: Client, truth: bytes, version: int) -> None:
    """Load the truth file, and assert that the leaderboard then has that version and every team."""
    assert organizer.load_truth(SLUG, truth).status_code == 201
    board = organizer.get(f"challenges/{SLUG}/leaderboard/")
    assert board["truth_version"] == version
    assert sum(row["competing"] for row in board["rows"]) == _TEAMS


def _measure_results_pages(table: Table, setup: str, organizer: Client) -> None:
    """Publish the results, and add the time that a visitor waits for each of their pages to the table."""
    published = {"scores_published": True, "forecasts_published": True, "truth_published": True}
    organizer.json("PATCH", f"challenges/{SLUG}/", json=published)
    time.sleep(1)
    for page, path in _RESULTS_PAGES.items():
        table.add_time(f"{setup}: {page}", median_seconds(partial(_fetch, organizer.site, path)), 15)


def _fetch(site: Site, path: str) -> None:
    """Fetch a page, which must answer without an error."""
    assert site.page(path).ok
