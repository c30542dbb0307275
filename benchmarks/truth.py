"""Loading a time series with all of its dated versions: the RSV hub's, which has 710,000 rows."""

import statistics

from pyarrow import parquet

from benchmarks.measuring import Table, median_seconds, seconds_taken, started_site
from tools.site import DATA, Client

HUB = DATA / "hubs" / "rsv"
_SERIES = HUB / "target-data/time-series.parquet"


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
