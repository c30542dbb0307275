"""A hub of FluSight's size, on SQLite. H is a bare single-threaded pyarrow read of all of its files."""

import os
import statistics
from functools import partial

from benchmarks import flusight
from benchmarks.measuring import Table, bare_read, median_seconds, seconds, started, stored_bytes
from benchmarks.memory import PeakOfChildren
from tools.site import Client, Site, join

SLUG = "flu"


def run(table: Table) -> None:
    with started("SQLite") as site:
        hub = flusight.build(site.folder / "hub")
        paths = list(hub.root.glob("model-output/*/*.csv"))
        size = sum(path.stat().st_size for path in paths)

        def read_all() -> int:
            return sum(map(bare_read, paths))

        os.sync()  # Writing the files out would slow the read, and so flatter every ratio.
        h = min(seconds(read_all), seconds(read_all))
        print(f"H is {h:.1f} s, for {len(paths):,} files and {size / 1e9:.1f} GB")

        def add(work: str, taken: float, target: float) -> None:
            table.add(work, taken / h, target, "H", f"{taken:,.2f} s")

        site.stop()  # The command does all of the work, with no server beside it.
        import_hub = partial(site.run, "importhub", hub.root, f"--slug={SLUG}")
        with PeakOfChildren() as memory:
            add("importhub, checked, stored and scored", seconds(import_hub), 8)
        table.add("  peak memory, of all its processes together", memory.peak / 1e6, 1000, "MB")
        table.add("  stored, of the files' size", stored_bytes(site) / size * 100, 30, "%")
        hub.write_round(len(hub.dues) - 1)
        add("A second run with one new round", seconds(import_hub), 1)

        site.serve()
        organizer = site.account("Organizer", "--organizer")
        add("New truth to all boards", seconds(partial(_new_truth, organizer, hub.truth(1))), 2)
        add("One more forecast to its boards", _one_more_forecast(site, organizer, hub), 0.2)
        starts = iter(hub.dues)
        add(
            "A board for a new selection",
            median_seconds(lambda: organizer.get(f"challenges/{SLUG}/leaderboard/?from={next(starts)}"), 5),
            0.1,
        )
        organizer.json(
            "PATCH", f"challenges/{SLUG}/", json={"forecasts_published": True, "truth_published": True}
        )
        organizer.get(f"challenges/{SLUG}/leaderboard/?wait=100")
        chart = partial(site.page, f"/challenges/{SLUG}/results/forecasts/?location=Texas")
        assert "Most likely" in chart().text
        add("The forecast chart", median_seconds(chart), 0.04)


def _new_truth(organizer: Client, data: bytes) -> None:
    assert organizer.load_truth(SLUG, data).status_code == 201
    assert organizer.get(f"challenges/{SLUG}/leaderboard/?wait=120")["up_to_date"]


def _one_more_forecast(site: Site, organizer: Client, hub: flusight.Hub) -> float:
    enrollment = join(site.account("Late"), organizer, SLUG, "late-m")
    organizer.get(f"challenges/{SLUG}/leaderboard/?wait=120")

    def enter(at: int) -> None:
        due, fields = hub.dues[-at], {"enrollment": enrollment, "reason": "Benchmark"}
        sent = organizer.upload(SLUG, str(due), hub.file(0, due), f"{due}-late-m.csv", data=fields)
        assert sent.status_code == 201, sent.text[:500]
        assert organizer.get(f"challenges/{SLUG}/leaderboard/?wait=120")["up_to_date"]

    return statistics.median(seconds(partial(enter, at)) for at in (1, 2, 3))
