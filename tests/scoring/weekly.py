"""A weekly challenge in which a forecast is one number, so its WIS is its distance from the truth."""

import datetime as dt
import json

import numpy as np

from challenges.edits.loading import create_challenge
from exchange.importing.archives import import_forecast
from formats.writers import forecast_csv
from scoring import tasks
from tests.formats.truth_tables import weekly
from tests.support import api, at, load_truth
from web.uploads import Upload

ROUNDS = ONE, TWO, THREE = ["2026-11-04", "2026-11-11", "2026-11-18"]
PLACES = ["Alabama", "Ohio", "Texas", "Utah"]


def series(values, first="2026-11-07"):
    """Truth from a list of values for each place."""
    start = dt.date.fromisoformat(first)
    rows = [
        f"{place},{start + dt.timedelta(weeks=week)},{value}"
        for place, own in values.items()
        for week, value in enumerate(own)
    ]
    return "\n".join(["location,date,count", *rows]).encode()


class Weekly:
    """Each round forecasts the next two weeks."""

    def __init__(self, organizer, places=PLACES, slug="tiny", **scoring):
        locations = {"shipped": "us-all-states", "only": places}
        definition = weekly(
            slug=slug, rounds=ROUNDS, locations=locations, scoring={"baselines": [], **scoring}
        )
        self.organizer, self.challenge = organizer, create_challenge(definition, None, is_open=True)

    def file(self, round, values):
        """One number for all places, or one for each."""
        grid = self.challenge.rounds.get(key=round).grid
        by_cell = np.repeat(np.broadcast_to(values, grid.extent[0]), grid.extent[2])
        return forecast_csv(grid, np.tile(by_cell[:, None], 3).astype(float)).encode()

    def send(self, model, round, values):
        own, data = self.challenge.rounds.get(key=round), self.file(round, values)
        import_forecast(own, model, Upload("f.csv", data))
        tasks.refresh()
        return self.challenge.enrollments.get(model=model)

    def observe(self, *weeks, **fields):
        places = self.challenge.definition.location_index.names
        assert load_truth(self.organizer, series(dict.fromkeys(places, weeks)), **fields).status_code == 201

    def get(self, path, viewer="organizer"):
        return api(self.organizer if viewer == "organizer" else viewer).get(at(path))

    def rows(self, query=""):
        """The board's rows, without float noise."""
        rows = json.loads(
            self.get(f"leaderboard/?{query}").text, parse_float=lambda text: round(float(text), 9)
        )["rows"]
        return {row["model"]: row for row in rows}

    def ranks(self, query=""):
        return {name: row["rank"] for name, row in self.rows(query).items() if row["competing"]}
