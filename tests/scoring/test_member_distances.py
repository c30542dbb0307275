"""How far a model lies from an ensemble's other members, as the Review page gives it."""

import numpy as np
import pytest

from scoring.ensembles.influence import against_the_others
from tests.scoring.test_built_values import grid_of


def standings(kind, members, others):
    """Each model gives the same values in every cell."""
    grid = grid_of(kind)
    matrices = {name: np.tile(values, (grid.size, 1)) for name, values in (members | others).items()}
    return against_the_others(grid, matrices, list(members))


def of_chances(members, others):
    def as_categories(chances):
        return {name: [chance, 1 - chance] for name, chance in chances.items()}

    return standings("categories", as_categories(members), as_categories(others))


def test_a_tenth_of_an_amount_is_as_far_off_as_ten_times_it():
    found = standings("median", {"A": [90.0], "B": [110.0]}, {"Low": [10.0], "High": [1000.0]})
    assert found["Low"].distance == pytest.approx(found["High"].distance, rel=0.01)


def test_probabilities_are_compared_by_their_plain_difference():
    found = of_chances({"A": 0.09, "B": 0.11}, {"Low": 0.01, "High": 0.19})
    assert [found["Low"].distance, found["High"].distance] == pytest.approx([4.5, 4.5])


def test_a_members_distance_is_from_the_others_and_a_multiple_of_the_median_one():
    found = of_chances({"A": 0.1, "B": 0.2, "C": 0.9}, {})
    assert [found[name].distance for name in "ABC"] == pytest.approx([1, 0.3 / 0.45, 0.75 / 0.45])


def test_a_distance_is_marked_from_three():
    found = of_chances({"A": 0.25, "B": 0.375}, {"Under": 0.68, "At": 0.6875})
    assert (found["Under"].is_outlier, found["At"].is_outlier) == (False, True)
