"""Loading truth: the RSV hub's series with all of its dated versions, and an agency's file by a recipe."""

import datetime as dt
import statistics

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from benchmarks.measuring import Table, median_seconds, seconds_taken, started_site
from formats.locations import shipped_list
from tools.site import DATA, Client, Site

HUB = DATA / "hubs" / "rsv"
_SERIES = HUB / "target-data/time-series.parquet"
_RECIPE = {
    "column": ["count=percent_visits_rsv", "location=geography"],
    "where": ["county=All"],
    "scale": 0.01,
    "target": "wk inc rsv prop ed visits",
}


def run(table: Table) -> None:
    """Load the series into five new challenges and then into each again, and add the medians to the table."""
    if not _SERIES.exists():
        print("../shared/data is absent, so the loading of dated truth is not measured.")
        return
    with started_site("SQLite") as site:
        slugs = [f"rsv{number}" for number in range(5)]
        for slug in slugs:
            site.run("importhub", HUB, "--config-only", f"--slug={slug}")
        organizer = site.account("Organizer", "--organizer")

        bare_seconds = median_seconds(_bare_read_and_group)
        note = f"times a bare read and group-by, which takes {bare_seconds * 1000:.0f} ms"
        first_loads = [_load_ratio(organizer, slug) for slug in slugs]
        table.add("Load 710,000 rows of dated truth", statistics.median(first_loads), 10, "x", note)
        second_loads = [_load_ratio(organizer, slug) for slug in slugs]
        table.add("  again, onto the versions that are kept", statistics.median(second_loads), None, "x")
        _measure_recipe(table, site, organizer)


def _measure_recipe(table: Table, site: Site, organizer: Client) -> None:
    """Load a synthetic file of emergency visits five times into a hub with forecasts, and add the median."""
    site.run("importhub", HUB, "--slug=recipe")
    data = _emergency_visits()

    def bare_read_and_group() -> None:
        """Read the file, and find the mean of each state and week, on one thread."""
        rows = csv.read_csv(pa.BufferReader(data), csv.ReadOptions(use_threads=False))
        by_cell = rows.group_by(["geography", "week_end"], use_threads=False)
        by_cell.aggregate([("percent_visits_rsv", "mean")])

    def load() -> None:
        """Load the file by its recipe, and do not wait for the scores."""
        answer = organizer.request(
            "POST", "challenges/recipe/truth/", files={"file": ("ed.csv", data)}, data=_RECIPE
        )
        answer.raise_for_status()

    ratios = []
    for _ in range(5):
        seconds = seconds_taken(load)
        organizer.get("challenges/recipe/leaderboard/?wait=60")
        ratios.append(seconds / median_seconds(bare_read_and_group, 5))
    row_count = data.count(b"\n") - 1
    note = f"times a bare read and group-by, which takes {median_seconds(bare_read_and_group) * 1000:.0f} ms"
    table.add(f"Load {row_count:,} rows by a recipe", statistics.median(ratios), 10, "x", note)


def _emergency_visits() -> bytes:
    """Return 180 weeks of synthetic percentages in CDC's layout, with rows for states and their counties."""
    places = [(state.name, "All", f"{state.code}000") for state in shipped_list("us-states")]
    places += [
        (county.group, county.name.partition("-")[2], county.code) for county in shipped_list("us-counties")
    ]
    generator = np.random.default_rng(0)
    lines = ["week_end,geography,county,fips,percent_visits_covid,percent_visits_rsv,ed_trends_rsv"]
    for week in range(180):
        day = dt.date(2022, 10, 1) + dt.timedelta(weeks=week)
        percentages = generator.uniform(0.1, 0.9, (len(places), 2)).round(2).tolist()
        for (state, county, code), (covid, rsv) in zip(places, percentages, strict=True):
            trend = "Increasing" if rsv > covid else "Decreasing"
            lines.append(f"{day},{state},{county},{code},{covid},{rsv},{trend}")
    return "\n".join([*lines, ""]).encode()


def _bare_read_and_group() -> None:
    """Read the series and find the date of each observation's latest version, on one thread."""
    rows = parquet.read_table(_SERIES, use_threads=False)
    observations = rows.group_by(["target", "location", "target_end_date"], use_threads=False)
    observations.aggregate([("as_of", "max")])


def _load_ratio(organizer: Client, slug: str) -> float:
    """Load the series into the challenge, and return the time over that of a bare read and group-by."""
    seconds = seconds_taken(
        lambda: organizer.load_truth(slug, _SERIES.read_bytes(), wait=0).raise_for_status()
    )
    # The scoring must be over first, or it would slow the bare read.
    organizer.get(f"challenges/{slug}/leaderboard/?wait=60")
    return seconds / median_seconds(_bare_read_and_group, 5)
