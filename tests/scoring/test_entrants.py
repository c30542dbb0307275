"""A model's standing forecast, and which model is the baseline."""

from unittest.mock import Mock

import numpy as np
import pytest

from challenges.models import Enrollment
from formats.definition_files import build_definition
from formats.forecasts import Answer, Forecast
from formats.grid import grids_of
from scoring.entrants import ENSEMBLE, HISTORY_BASELINE, NO_CHANGE, Entrant, choose_baseline
from tests.formats.truth_tables import weekly

ONE, TWO = "2026-11-04", "2026-11-11"


def sent(*answers):
    """An incomplete file. Each answer is a grid, and the one value that it has in every cell."""
    forecast = Forecast([Answer(grid, np.full((grid.size, 1), float(value))) for grid, value in answers])
    return Mock(is_incomplete=True, forecast=lambda: forecast)


def two_questions(**changes):
    questions = [{"kind": "mean", "targets": [name], "unit": name} for name in ("cases", "deaths")]
    fields = weekly().model_dump(include={"slug", "title", "locations", "periods", "rounds", "eligibility"})
    return build_definition(fields | {"format": 2, "questions": questions} | changes)


def test_a_question_that_the_newer_file_leaves_out_carries_forward():
    definition = two_questions(scoring={"carry_forward": True})
    (cases, deaths), (new_cases, new_deaths) = grids_of(definition, ONE), grids_of(definition, TWO)
    model = Entrant("1", {ONE: sent((cases, 1), (deaths, 2)), TWO: sent((new_cases, 3))}, Mock())
    standing = model.standing(definition, TWO)
    assert [np.nanmax(standing.values(grid)) for grid in (new_cases, new_deaths)] == [3, 2]


def test_a_rounds_own_file_keeps_the_cells_that_the_round_does_not_ask_for():
    definition = two_questions(asks=[{"targets": ["cases"], "locations": ["Texas"]}])
    grid = grids_of(definition, ONE)[0]
    standing = Entrant("1", {ONE: sent((grid, 1))}, Mock()).standing(definition, ONE)
    assert (grid.asked.all(), standing.get(grid).answered.all()) == (False, True)


BUILT = [Entrant(key, {}) for key in (ENSEMBLE, NO_CHANGE, HISTORY_BASELINE)]


@pytest.mark.parametrize(("first", "baseline"), [("history", HISTORY_BASELINE), ("no_change", NO_CHANGE)])
def test_the_definition_says_which_of_the_portals_baselines_comes_first(first, baseline):
    assert choose_baseline(weekly(scoring={"first_baseline": first}), BUILT).key == baseline


@pytest.mark.parametrize(
    ("named", "baseline"),
    [("Owl-wise", "1"), (HISTORY_BASELINE, HISTORY_BASELINE), ("", "3"), ("Gone", "3"), (ENSEMBLE, "3")],
)
def test_a_named_baseline_comes_before_a_model_with_that_role_and_that_before_the_portals(named, baseline):
    models = {4: ("Hub-flat", "baseline"), 3: ("Hub-walk", "baseline"), 2: ("Hub-all", "ensemble")}
    models[1] = ("Owl-wise", "team")
    entrants = [
        Entrant(str(pk), {}, Enrollment(pk=pk, model=name, role=role)) for pk, (name, role) in models.items()
    ]
    assert choose_baseline(weekly(scoring={"baseline": named}), entrants + BUILT).key == baseline


def test_a_challenge_can_have_no_baseline():
    assert choose_baseline(weekly(), [Entrant("ensemble", {})]) is None
