"""A hub of FluSight's size, on SQLite. H is a bare single-threaded pyarrow read of all of its files."""

import datetime as dt
import os
import statistics
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from benchmarks import flusight
from benchmarks.measuring import Table, bare_read, median_seconds, seconds_taken, started_site, stored_bytes
from benchmarks.memory import PeakOfChildren
from benchmarks.public_hub import PublishedTwin
from tools.site import Client, Site, join

SLUG = "flu"


def run(table: Table) -> None:
    """Measure importing the hub, copying it out, updating its boards and reading its results."""
    with started_site("SQLite") as site:
        hub = flusight.build(site.folder / "hub")
        paths = list(hub.root.glob("model-output/*/*.csv"))
        hub_bytes = sum(path.stat().st_size for path in paths)
        h_seconds = _measure_h(paths)
        print(f"H is {h_seconds:.1f} s, for {len(paths):,} files and {hub_bytes / 1e9:.1f} GB")

        def add_in_h(label: str, seconds: float, target: float) -> None:
            """Print a row that gives the seconds in H, against a target in H."""
            table.add(label, seconds / h_seconds, target, "H", f"{seconds:,.2f} s")

        site.stop()  # The command does all of the work, with no server beside it.
        import_hub = partial(site.run, "importhub", hub.root, f"--slug={SLUG}")
        with PeakOfChildren() as memory:
            add_in_h("importhub, checked, stored and scored", seconds_taken(import_hub), 8)
        table.add("  peak memory, of all its processes together", memory.peak / 1e6, 1000, "MB")
        table.add("  stored, of the files' size", stored_bytes(site) / hub_bytes * 100, 30, "%")
        twin = PublishedTwin(site, SLUG)
        twin.measure_first_copy(table, add_in_h)
        hub.write_round(len(hub.reference_dates) - 1)
        add_in_h("A second import, with one new round", seconds_taken(import_hub), 1)
        twin.site.run("importhub", hub.root, f"--slug={SLUG}")
        twin.measure_update(str(hub.reference_dates[-1]), add_in_h)

        site.serve()
        organizer = site.account("Organizer", "--organizer")
        add_in_h("New truth to all boards", _time_new_truth(organizer, hub.truth(1)), 2)
        add_in_h("One more forecast to its boards", _time_one_more_forecast(site, organizer, hub), 0.2)
        add_in_h("A board for a new selection", _time_new_selection(organizer, hub), 0.1)
        add_in_h("The forecast chart", _time_forecast_chart(site, organizer), 0.04)


def _measure_h(paths: Sequence[Path]) -> float:
    """Return H in seconds, which is the faster of two bare reads of all the files."""

    def read_all() -> int:
        """Read every file, and return the number of rows in all."""
        return sum(map(bare_read, paths))

    os.sync()  # Writing the files out would slow the read, and so flatter every ratio.
    return min(seconds_taken(read_all), seconds_taken(read_all))


def _time_new_truth(organizer: Client, truth: bytes) -> float:
    """Return the seconds from uploading the truth file to a leaderboard that is up to date."""

    def load() -> None:
        """Load the truth, and wait for the leaderboard."""
        assert organizer.load_truth(SLUG, truth).status_code == 201
        assert organizer.get(f"challenges/{SLUG}/leaderboard/?wait=120")["up_to_date"]

    return seconds_taken(load)


def _time_one_more_forecast(site: Site, organizer: Client, hub: flusight.Hub) -> float:
    """Enter a new model's forecasts for the last three rounds, and return the median seconds to a board."""
    enrollment = join(site.account("Late"), organizer, SLUG, "late-m")
    organizer.get(f"challenges/{SLUG}/leaderboard/?wait=120")

    def enter(day: dt.date) -> None:
        """Upload the model's forecast for that day's round as the organizer, and wait for the leaderboard."""
        fields = {"enrollment": enrollment, "reason": "Benchmark"}
        response = organizer.upload(SLUG, str(day), hub.forecast(0, day), f"{day}-late-m.csv", data=fields)
        assert response.status_code == 201, response.text[:500]
        assert organizer.get(f"challenges/{SLUG}/leaderboard/?wait=120")["up_to_date"]

    latest_first = reversed(hub.reference_dates[-3:])
    return statistics.median(seconds_taken(partial(enter, day)) for day in latest_first)


def _time_new_selection(organizer: Client, hub: flusight.Hub) -> float:
    """Return the median seconds for a leaderboard whose selection nobody has asked for before."""
    start_dates = iter(hub.reference_dates)

    def get_next_board() -> None:
        """Get the leaderboard that starts one round later than the previous one."""
        organizer.get(f"challenges/{SLUG}/leaderboard/?from={next(start_dates)}")

    return median_seconds(get_next_board, 5)


def _time_forecast_chart(site: Site, organizer: Client) -> float:
    """Publish the forecasts and the truth, and return the median seconds for the page of a state's chart."""
    organizer.json(
        "PATCH", f"challenges/{SLUG}/", json={"forecasts_published": True, "truth_published": True}
    )
    organizer.get(f"challenges/{SLUG}/leaderboard/?wait=100")
    get_chart = partial(site.page, f"/challenges/{SLUG}/results/forecasts/?location=Texas")
    assert "Most likely" in get_chart().text
    return median_seconds(get_chart)
