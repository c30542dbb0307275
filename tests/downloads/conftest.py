import pytest

from exchange.stored import building
from tests.support import SECOND, forecast, load_truth, publish, truth, upload


@pytest.fixture
def published(challenge, rivals, organizer, later):
    """Two models with public results. The first round has closed, and the second is open."""
    upload(rivals[0].team, forecast(challenge, SECOND, seed=5), SECOND)
    later("2030-05-10T00:00Z")
    load_truth(organizer, truth(challenge))
    publish(organizer, "scores", "forecasts", "truth")
    challenge.refresh_from_db()
    return challenge


@pytest.fixture
def builds(monkeypatch):
    """The paths of the downloads that have been built, in order."""
    built = []
    write = building.write

    def noting_write(row):
        built.append(row.path)
        write(row)

    monkeypatch.setattr(building, "write", noting_write)
    return built
