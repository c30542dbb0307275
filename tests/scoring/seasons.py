"""A weekly challenge of any question, whose forecasts a test gives value by value."""

import numpy as np

from challenges.edits.loading import create_challenge
from exchange.importing.archives import import_forecast
from formats.definition_files import build_definition
from formats.writers import forecast_csv
from scoring import tasks
from tests.formats.truth_tables import weekly
from tests.scoring.weekly import PLACES, ROUNDS, Weekly
from web.uploads import Upload


def definition_of(question, places=PLACES[:2], scoring=None, **changes):
    fields = weekly(rounds=ROUNDS).model_dump(
        include={"slug", "title", "periods", "rounds", "participation", "eligibility"}
    )
    fields["locations"] = {"shipped": "us-all-states", "only": places}
    fields["questions"] = [{"targets": ["Admissions"], "unit": "admissions", **question}]
    fields["scoring"] = {"baselines": [], "least_share": 0, **(scoring or {})}
    return build_definition(fields | changes)


class Season(Weekly):
    def __init__(self, organizer, question, **changes):
        self.organizer = organizer
        self.challenge = create_challenge(definition_of(question, **changes), None, is_open=True)

    def file(self, round, values):
        """One cell's values for all cells, or those of each cell. NaN leaves a value out."""
        grid = self.challenge.rounds.get(key=round).grid
        matrix = np.broadcast_to(np.array(values, float), (grid.size, len(grid.kind.ids)))
        return forecast_csv(grid, matrix).encode()

    def send_all(self, round, **models):
        for model, values in models.items():
            upload = Upload("f.csv", self.file(round, values))
            import_forecast(self.challenge.rounds.get(key=round), model, upload)
        tasks.refresh()

    def answer(self, query="", viewer="organizer"):
        return self.get(f"leaderboard/?{query}", viewer).json()
