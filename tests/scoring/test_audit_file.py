"""What `leaderboard.zip` holds for whom."""

import pytest

from tests.promises.samples import read_rows
from tests.scoring.test_ensembles import unzipped
from tests.scoring.weekly import ONE, TWO
from tests.support import publish

BY_CELL = {"forecasts.csv", "truth.csv", "scores.csv"}


@pytest.fixture
def season(make_weekly, organizer, clock):
    """The first round has closed, and the second is open. Both have a forecast and truth."""
    season = make_weekly(closed_rounds_only=False)
    season.send("A", ONE, 10)
    season.send("A", TWO, 10)
    season.observe(11, 11, 11)
    clock("2026-11-10T00:00Z")
    publish(organizer, "scores")
    return season


def rounds_in(data):
    return {row["round"] for row in read_rows(data)}


@pytest.mark.parametrize(
    ("switch", "tables"), [("forecasts", {"forecasts.csv"}), ("truth", {"truth.csv", "scores.csv"})]
)
def test_the_public_gets_only_what_is_published_and_is_told_what_is_not(season, organizer, switch, tables):
    publish(organizer, switch)
    found = unzipped(season.get("leaderboard.zip", None))
    assert found.keys() & BY_CELL == tables
    left_out = found["README.txt"].decode().splitlines()[-1]
    assert {name for name in BY_CELL if name in left_out} == BY_CELL - tables


def test_the_public_gets_no_cell_of_an_open_round(season, organizer):
    publish(organizer, "forecasts", "truth")
    found = unzipped(season.get("leaderboard.zip", None))
    assert rounds_in(found["forecasts.csv"]) == rounds_in(found["scores.csv"]) == {ONE}


def test_an_organizer_gets_what_is_not_published_too(season):
    found = unzipped(season.get("leaderboard.zip"))
    assert found.keys() >= BY_CELL
    assert rounds_in(found["forecasts.csv"]) == {ONE, TWO}
