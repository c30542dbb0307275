"""When a cell has which score, at the edges of each rule."""

import numpy as np
import pytest

from formats.scores import negative_binomial
from scoring.maths import comparisons
from scoring.maths.pairs import Pairs
from tests.scoring.test_maths import score
from tests.scoring.test_new_kinds import scores_of
from tests.support import tiny

_ = np.nan
QUARTILES = {"kind": "quantiles", "levels": [0.25, 0.5, 0.75]}
CATEGORIES = {"kind": "categories", "categories": ["a", "b", "c"]}


def test_a_cell_without_a_forecast_has_no_score():
    scores = scores_of([[1, 0, 0]] * 3 + [[_, _, _]] * 3, [0] * 6, **CATEGORIES)
    np.testing.assert_equal(scores["rps"], [0, 0, 0, _, _, _])


def test_a_score_that_a_cell_cannot_have_is_left_out_of_that_mean_alone():
    means = scores_of([[1, 2, 3]] * 3 + [[_, 5, 5]] * 3, [2] * 6, True, **QUARTILES)
    assert (means["coverage_50"], means["ae_median"]) == (1, 1.5)


def test_a_cell_has_the_parts_of_the_wis_only_if_its_own_levels_are_symmetric():
    values = [[_, 1, 2, 3]] * 3 + [[0, 1, 2, 3]] * 3
    scores = scores_of(values, [2] * 6, kind="quantiles", levels=[0.1, 0.25, 0.5, 0.75])
    np.testing.assert_allclose(scores["dispersion"], [1 / 3] * 3 + [_] * 3)


def test_the_bias_is_zero_at_the_median_even_where_other_quantiles_equal_it():
    assert scores_of([[2, 2, 3]] * 6, [2] * 6, True, **QUARTILES)["bias"] == 0


def test_a_cdf_with_fewer_points_is_scored_on_those():
    means = scores_of([[0.5, _, 0.5]] * 6, [9] * 6, True, kind="cdf", points=[1, 2, 3])
    assert means["brier"] == 0.25


def test_a_category_that_a_cell_lacks_has_probability_zero():
    scores = scores_of([[0.5, _, 0.5]] * 6, [0, 0, 0, 1, 1, 1], **CATEGORIES)
    np.testing.assert_allclose(scores["log_score"], [np.log(0.5)] * 3 + [-np.inf] * 3)


def test_the_probabilities_of_categories_are_divided_by_their_sum():
    means = scores_of([[0.51, 0.51, 0]] * 6, [0] * 6, True, **CATEGORIES)
    assert means["log_score"] == pytest.approx(np.log(0.5))


def test_a_count_below_the_lowest_edge_falls_in_the_lowest_bin():
    scores = score(tiny(bins=[5, 10, 20]), [[0, 0.25, 0.75]], [2])
    assert scores["log_score"][0] == pytest.approx(np.log(0.25))


def test_the_floor_bounds_the_log_scores_of_bins_and_of_quantiles():
    bins = score(tiny(bins=[0, 1, 6], scoring={"floor": -2}), [[0, 0.99, 0.01]], [3])
    quantiles = score(tiny("quantiles", scoring={"floor": -2}), [[1] * 23], [50])
    assert (bins["log_score"][0], quantiles["log_score"][0]) == (-2, -2)


def test_coverage_needs_both_of_its_levels():
    names = scores_of([[1, 2, 3]] * 6, [2] * 6, kind="quantiles", levels=[0.05, 0.25, 0.75])
    assert [name for name in names if name.startswith("coverage")] == ["coverage_50"]


@pytest.mark.parametrize(
    ("name", "with_it", "without_it"),
    [("wis_log1p", {"minimum": 0}, {"minimum": None}), ("log_score", {"counts": True}, {"counts": False})],
)
def test_scores_of_logarithms_need_values_that_have_them(name, with_it, without_it):
    found = [scores_of([[1, 2, 3]] * 6, [2] * 6, **QUARTILES, **fields) for fields in (with_it, without_it)]
    assert [name in scores for scores in found] == [True, False]


def test_cells_without_the_same_samples_have_no_energy_score():
    scores = scores_of([[1, 3]] * 5 + [[1, _]], [1] * 6, kind="samples")
    assert np.isnan(scores["energy_score"]).tolist() == [False] * 3 + [True] * 3


def test_quantiles_are_rounded_and_capped_before_the_fit():
    mean, _size = negative_binomial.fit_quantiles(np.array([[2.4] * 3, [1e15] * 3]), QUARTILES["levels"])
    assert mean.tolist() == [2, 1e12]


def test_a_pair_with_no_shared_cell_is_passed_over():
    scores = np.array([[1, _], [4, 4], [_, 4]])
    assert comparisons.relative_skill(scores, np.ones(3, bool))[0] == pytest.approx(0.5)


def test_a_model_with_a_mean_of_zero_leads_and_the_others_pass_it_over():
    skills = comparisons.relative_skill(np.array([[0.0], [1], [4]]), np.ones(3, bool))
    np.testing.assert_allclose(skills, [0, 0.5, 2])


def test_the_others_pass_over_a_model_with_an_infinite_loss_in_a_shared_cell():
    pairs = Pairs(np.array([[np.inf], [1], [3]]), np.zeros(1, int), 1)
    assert pairs.differences(np.ones(3, bool)).tolist() == [np.inf, -1, 1]


def test_differences_are_from_the_field_alone():
    pairs = Pairs(np.array([[1.0], [3], [50]]), np.zeros(1, int), 1)
    assert pairs.differences(np.array([True, True, False]))[:2].tolist() == [-1, 1]


def test_a_gap_counts_the_locations_that_the_two_share_and_not_those_of_the_board():
    pairs = Pairs(np.array([[1, 1, _], [_, 2, 2]]), np.arange(3), 3)
    assert pairs.gap(0, 1).locations == 1


def test_a_gaps_draws_are_paired():
    losses = np.random.default_rng(0).uniform(0, 100, 20)
    pairs = Pairs(np.array([losses, losses + 1]), np.arange(20), 20)
    assert pairs.gap(1, 0).interval == pytest.approx([1, 1])


def test_an_infinite_mean_has_no_interval():
    draws = comparisons.bootstrap_means(np.array([[1, -np.inf], [1, 2]]), np.ones((2, 2)))
    assert comparisons.intervals(draws) == [[1, 1], None]
