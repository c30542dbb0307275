from functools import partial

import pytest

from tests.scoring.weekly import ONE, Weekly


@pytest.fixture
def make_weekly(organizer, clock):
    """All of its rounds have closed."""
    clock("2026-12-01T00:00Z")
    return partial(Weekly, organizer)


@pytest.fixture
def make_trio(make_weekly):
    def play(**scoring):
        season = make_weekly(**scoring)
        season.models = {
            name: season.send(name, ONE, value) for name, value in (("A", 10), ("B", 13), ("C", 500))
        }
        return season

    return play
