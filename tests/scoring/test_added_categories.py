"""A category that a later round adds changes no score of an earlier round."""

import numpy as np
import pytest

from formats.definition_files import build_definition
from formats.forecasts import Answer, Forecast
from scoring.runs.cells import cells_of
from scoring.runs.scorecards import Task, score_forecasts
from tests.scoring.seasons import Season
from tests.scoring.weekly import ONE, THREE, TWO

EARLY, LATE = "2030-01-01", "2030-01-08"
LOW, MEDIUM, HIGH = range(3)


def ranked_probability_scores(values, happened):
    """Score the same forecast in a round that has two categories, and in one that has three."""
    fields = {
        "slug": "x",
        "title": "X",
        "locations": {"own": [{"name": "North"}]},
        "periods": {"length": "week", "first": "2030-01-05", "last": "2030-01-12", "horizons": 1},
        "rounds": [EARLY, LATE],
        "questions": [
            {"kind": "categories", "targets": ["t"], "unit": "u", "categories": ["low", "medium", "high"]}
        ],
        "asks": [{"rounds": [EARLY], "ids": {"categories": ["low", "high"]}}, {"rounds": [LATE]}],
        "eligibility": {"description": "no"},
    }
    (cells,) = cells_of(build_definition(fields))
    task = Task(cells, np.full(2, float(happened)), np.ones(2, bool))
    forecasts = [Forecast([Answer(grid, np.array([values], float))]) for grid in cells.grids]
    (scored,) = score_forecasts([task], enumerate(forecasts))
    return scored.scores.values[:, [rule.name for rule in cells.rules].index("rps")].tolist()


def test_the_ranked_probability_score_has_the_steps_of_its_own_round():
    assert ranked_probability_scores([0.4, np.nan, 0.6], HIGH) == pytest.approx([0.16, 0.32])


def test_a_category_of_another_round_counts_where_it_has_a_chance():
    assert ranked_probability_scores([0.4, 0.1, 0.5], HIGH) == pytest.approx([0.41, 0.41])


def test_a_category_of_another_round_counts_where_it_happened():
    assert ranked_probability_scores([0.4, np.nan, 0.6], MEDIUM) == pytest.approx([0.52, 0.52])


def test_equal_probabilities_are_spread_over_the_categories_of_their_own_round(organizer, clock):
    clock("2026-12-01T00:00Z")
    season = Season(
        organizer,
        {"kind": "categories", "categories": ["low", "medium", "high"]},
        scoring={"baselines": ["uniform"]},
        asks=[{"rounds": [ONE], "ids": {"categories": ["low", "high"]}}, {"rounds": [TWO, THREE]}],
    )
    season.send_all(ONE, A=[0.4, np.nan, 0.6])
    season.send_all(TWO, A=[0.4, 0.1, 0.5])
    season.observe("high", "high", "high")
    for round_id, categories in ((ONE, 2), (TWO, 3)):
        row = season.rows(f"round={round_id}")["Baseline: equal probabilities"]
        assert row["scores"]["log_score"] == pytest.approx(-np.log(categories))
