"""A category that a later round adds changes no score of an earlier round."""

import numpy as np
import pytest

from formats.definition_files import build_definition
from formats.forecasts import Answer, Forecast
from scoring.cells import cells_of
from scoring.scorecards import Task, score_forecasts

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
