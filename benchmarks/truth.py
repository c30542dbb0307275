"""Loading a time series with all of its dated versions: the RSV hub's, which has 710,000 rows."""

import statistics

from pyarrow import parquet

from benchmarks.measuring import Table, median_seconds, seconds, started
from tools.site import DATA

HUB = DATA / "hubs" / "rsv"


def run(table: Table) -> None:
    series = HUB / "target-data/time-series.parquet"
    if not series.exists():
        print("../shared/data is absent, so the loading of dated truth is not measured.")
        return

    def bare() -> None:
        rows = parquet.read_table(series, use_threads=False)
        rows.group_by(["target", "location", "target_end_date"], use_threads=False).aggregate(
            [("as_of", "max")]
        )

    with started("SQLite") as site:
        slugs = [f"rsv{at}" for at in range(5)]
        for slug in slugs:
            site.run("importhub", HUB, "--config-only", f"--slug={slug}")
        organizer = site.account("Organizer", "--organizer")

        def ratio(slug: str) -> float:
            taken = seconds(
                lambda: organizer.load_truth(slug, series.read_bytes(), wait=0).raise_for_status()
            )
            organizer.get(f"challenges/{slug}/leaderboard/?wait=60")
            return taken / median_seconds(bare, 5)

        note = f"times a bare read and group-by, which takes {median_seconds(bare) * 1000:.0f} ms"
        table.add("Load 710,000 rows of dated truth", statistics.median(map(ratio, slugs)), 10, "x", note)
        table.add("  again, onto the versions that are kept", statistics.median(map(ratio, slugs)), None, "x")
