"""For sizing: a season of a weekly hub with 100 teams, on synthetic forecasts. It has no targets."""

import datetime as dt
from functools import partial

from benchmarks import samples
from benchmarks.measuring import Table, median_seconds, resident_megabytes, seconds, started, stored_bytes
from formats.definition_files import as_yaml, build_definition, load_definition, move_to_season
from formats.grid import Grid
from formats.writers import csv_chunks
from tools.site import ROOT

TEAMS = 100


def run(table: Table) -> None:
    example = load_definition(str(ROOT / "examples/influenza/influenza.yaml"))
    fields = move_to_season(example, dt.datetime.now(dt.UTC).year - 2).model_dump()
    states = load_definition("wnv-2023")
    definition = build_definition(fields | {"locations": states.locations, "levels": states.levels})
    with started("SQLite") as site:
        (site.folder / "hub.yaml").write_text(as_yaml(definition))
        (site.folder / "archive").mkdir()
        for key in definition.round_ids:
            files = [samples.synthetic_forecast(Grid(definition, key), seed) for seed in range(5)]
            for team in range(TEAMS):
                (site.folder / f"archive/{key}_team{team}.csv").write_bytes(files[team % len(files)])
        site.run("loadchallenge", "hub.yaml")
        site.run("importarchive", definition.slug, "archive")
        organizer = site.account("Organizer", "--organizer")
        rows = [
            [name, end, at % 9]
            for at, name in enumerate(definition.location_index.names)
            for end in definition.period_ends
        ]
        truth = "".join(csv_chunks([["location", "date", "count"], *rows])).encode()

        def load() -> None:
            assert organizer.load_truth(definition.slug, truth).status_code == 201

        table.add_time(
            f"A hub of {TEAMS} teams and {len(definition.rounds)} rounds: truth to leaderboard",
            seconds(load),
            None,
        )
        organizer.json("PATCH", f"challenges/{definition.slug}/", json={"scores_published": True})
        page = partial(site.page, f"/challenges/{definition.slug}/results/")
        assert page().text.count("team99") > 0
        table.add_time("  leaderboard page", median_seconds(page), None)
        table.add("  stored", stored_bytes(site) / 1e6, None, "MB")
        table.add("  memory of the process", max(resident_megabytes(site)), None, "MB")
