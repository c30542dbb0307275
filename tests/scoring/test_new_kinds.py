"""The scores of the kinds that hubs brought, against second implementations."""

import numpy as np
import pytest
import scoringrules

from formats.definition_files import build_definition
from formats.grid import Grid
from formats.scores import rules_for
from scoring.maths.cell_scores import score_cells

RANDOM = np.random.default_rng(7)
LEVELS = [0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975]


def scores_of(values, observed, means=False, **question):
    """Two locations with three horizons each."""
    fields = {
        "slug": "x",
        "title": "X",
        "locations": {"own": [{"name": "North"}, {"name": "South"}]},
        "periods": {"length": "week", "first": "2030-01-05", "last": "2030-01-19"},
        "rounds": ["2030-01-01"],
        "questions": [{"targets": ["t"], "unit": "u", "counts": False, **question}],
        "eligibility": {"description": "no"},
    }
    grid = Grid(build_definition(fields), "2030-01-01")
    scores, rules = (
        score_cells(grid, np.array(values, float), np.array(observed, float)),
        rules_for(grid.kind),
    )
    return dict(
        zip((rule.name for rule in rules), scores.means(rules) if means else scores.values.T, strict=True)
    )


def test_the_crps_and_the_energy_score_agree_with_scoringrules():
    values, observed = RANDOM.gamma(2, 5, (6, 30)), RANDOM.gamma(2, 5, 6)
    scores = scores_of(values, observed, kind="samples")
    np.testing.assert_allclose(scores["crps"], scoringrules.crps_ensemble(observed, values, estimator="nrg"))
    joint = scoringrules.es_ensemble(
        observed.reshape(2, 3), values.reshape(2, 3, 30).swapaxes(1, 2), estimator="nrg"
    )
    np.testing.assert_allclose(scores["energy_score"], np.repeat(joint, 3))


def test_a_joint_sample_counts_once_however_many_of_its_cells_have_truth():
    values, observed = np.ones((6, 2)), [1, 1, 1, 5, np.nan, np.nan]
    assert scores_of(values, observed, True, kind="samples") == {"crps": 1, "energy_score": 2}


def test_cells_may_have_different_numbers_of_samples():
    values = [[1, 3, np.nan]] * 3 + [[1, 3, 5]] * 3
    np.testing.assert_allclose(
        scores_of(values, [1] * 6, kind="samples")["crps"], [0.5] * 3 + [2 - 8 / 9] * 3
    )


def test_the_scores_of_categories_agree_with_scoringrules():
    values, observed = RANDOM.dirichlet(np.ones(4), 6), RANDOM.integers(4, size=6)
    scores = scores_of(values, observed, kind="categories", categories=list("abcd"))
    np.testing.assert_allclose(scores["rps"], scoringrules.rps_score(observed + 1, values))
    np.testing.assert_allclose(
        scores["log_score"], -scoringrules.log_score(np.ones(6), values[np.arange(6), observed])
    )


def test_categories_without_an_order_have_no_ranked_probability_score():
    assert list(
        scores_of(
            [[1, 0]] * 6, [1] * 6, True, kind="categories", categories=["a", "b"], ordered=False
        ).items()
    ) == [("log_score", -np.inf), ("log_score_floored", -10)]
    former = scores_of(
        [[0.5, 0.5, np.nan]] * 3 + [[0.5, np.nan, 0.5]] * 3,
        [0] * 6,
        kind="categories",
        categories=["a", "b"],
        former_categories=["c"],
    )
    np.testing.assert_allclose(former["rps"], [0.25] * 3 + [np.nan] * 3)


def test_a_cdf_has_the_mean_brier_score_of_its_points_which_include_their_value():
    values, observed = np.sort(RANDOM.uniform(size=(6, 3))), np.array([0, 0.1 + 0.2, 1, 1.5, 2, 9])
    happened = observed.round(9)[:, None] <= [0.3, 1, 2]
    np.testing.assert_allclose(
        scores_of(values, observed, kind="cdf", points=[0.3, 1, 2])["brier"],
        scoringrules.brier_score(happened * 1.0, values).mean(axis=1),
    )


@pytest.mark.parametrize(
    ("kind", "scores"), [("mean", {"squared_error": 9}), ("median", {"absolute_error": 3})]
)
def test_a_point_has_its_error(kind, scores):
    assert scores_of([[2]] * 6, [5] * 6, True, kind=kind) == scores


def test_bias_and_the_coverage_of_every_central_interval():
    scores = scores_of([[1, 2, 3, 4, 5, 6, 7]] * 6, [0, 1, 2.5, 4, 6, 8], kind="quantiles", levels=LEVELS)
    np.testing.assert_allclose(scores["bias"], [1, 0.95, 0.8, 0, -0.8, -1])
    assert [scores[f"coverage_{width}"].tolist() for width in (50, 80, 95)] == [
        [0, 0, 0, 1, 0, 0],
        [0, 0, 1, 1, 1, 0],
        [0, 1, 1, 1, 1, 0],
    ]


def test_levels_that_are_not_symmetric_still_have_a_wis():
    values, observed = np.sort(RANDOM.gamma(2, 5, (6, 2))), RANDOM.gamma(2, 5, 6)
    scores = scores_of(values, observed, kind="quantiles", levels=[0.3, 0.9])
    np.testing.assert_allclose(
        scores["wis"], scoringrules.crps_quantile(observed, values, np.array([0.3, 0.9]))
    )
    assert list(scores) == ["wis", "wis_log1p"]
