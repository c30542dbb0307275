import numpy as np
import pytest
import scoringrules
from scipy import stats

from formats.grid import Grid
from formats.scores import negative_binomial, rules_for
from formats.truth.observations import ANY_HORIZON, Observed
from scoring.maths import baselines, comparisons
from scoring.maths.calibration import calibration
from scoring.maths.cell_scores import score_cells
from tests.support import FIRST, matrix, tiny

QUANTILES = tiny("quantiles")
LEVELS = np.array(QUANTILES.levels)


def score(definition, values, observed):
    grid = Grid(definition, definition.round_ids[0])
    cells = score_cells(grid, np.array(values, float), np.array(observed, float)).values
    return {rule.name: column for rule, column in zip(rules_for(grid.kind), cells.T, strict=True)}


def observed_in(definition, locations, periods, values):
    zeros = np.zeros(len(values), int)
    return Observed(definition.questions[0], locations, zeros, periods, zeros, zeros + ANY_HORIZON, values)


def test_binary_scores_follow_the_rules():
    scores = score(tiny("binary"), [[0.2], [0.2], [0], [0.2]], [1, 0, 1, np.nan])
    np.testing.assert_allclose(scores["log_score"], [-1.609, -0.223, -np.inf, np.nan], atol=5e-4)
    np.testing.assert_allclose(scores["brier"], [0.64, 0.04, 1, np.nan])
    assert score(tiny("binary", scoring={"floor": -5}), [[0]], [1])["log_score"] == -5


def test_bin_scores_follow_the_rules():
    definition = tiny(bins=[0, 1, 6, 1000])
    rows = [[0, 0.5, 0.31, 0.2], [0, 1, 0, 0], [0, 1, 1e-9, 0], [0, 0.5, 0.3, 0.2]]
    scores = score(definition, rows, [1, 5, 5, 2000])
    np.testing.assert_allclose(scores["log_score"], [np.log(0.31 / 1.01), -10, np.log(1e-9), np.log(0.2)])
    assert scores["log_score_floored"][2] == -10
    assert scores["rps"][3] == pytest.approx(0.5**2 + 0.8**2)


def test_the_wis_agrees_with_a_second_implementation_and_with_its_parts():
    values = matrix(Grid(QUANTILES, FIRST))
    observed = np.random.default_rng(1).poisson(9, len(values)).astype(float)
    scores = score(QUANTILES, values, observed)
    np.testing.assert_allclose(scores["wis"], scoringrules.crps_quantile(observed, values, LEVELS))
    np.testing.assert_allclose(
        scores["wis"], scores["dispersion"] + scores["overprediction"] + scores["underprediction"]
    )


def test_a_perfect_forecast_scores_zero_and_intervals_include_their_ends():
    scores = score(QUANTILES, [[4] * 23], [4])
    assert [scores[name][0] for name in ("wis", "wis_log1p", "ae_median", "coverage_50", "coverage_90")] == [
        0,
        0,
        0,
        1,
        1,
    ]


@pytest.mark.parametrize("size", [0.5, 1, 1.5, 2, 3, 4, 5, 8, 10, 20, 25, 50])
def test_the_fit_recovers_known_negative_binomials(size):
    for mean in (0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 8, 10, 20, 25, 30, 50, 100, 200, 500):
        known = stats.nbinom(size, size / (size + mean))
        observed = np.arange(known.ppf(0.1), known.ppf(0.9) + 1)
        fitted = score(QUANTILES, np.tile(known.ppf(LEVELS), (len(observed), 1)), observed)["log_score"]
        np.testing.assert_allclose(fitted, known.logpmf(observed), atol=0.1, err_msg=f"mean {mean}")


def test_between_those_points_the_fit_is_about_as_close_as_whole_quantiles_allow():
    generator = np.random.default_rng(0)
    mean, size = (np.exp(generator.uniform(np.log(0.5), np.log(top), (5000, 1))) for top in (500, 50))
    known = stats.nbinom(size, size / (size + mean))
    observed = known.ppf(np.linspace(0.1, 0.9, 17))
    fitted = negative_binomial.fit_quantiles(known.ppf(LEVELS), list(LEVELS))
    errors = np.abs(
        negative_binomial.log_mass(observed, *(v[:, None] for v in fitted)) - known.logpmf(observed)
    ).max(axis=1)
    assert (errors <= 0.1).mean() > 0.99
    assert errors.max() < 0.18


def test_all_zero_and_absurdly_large_quantiles_work():
    scores = score(QUANTILES, [[0] * 23, [0] * 23, LEVELS * 1e15, [1e300] * 23], [0, 1, 3, 3])
    assert scores["log_score"].tolist() == [0, -10, -10, -10]
    assert np.isfinite(scores["wis"]).all()


def test_the_bootstrap_is_seeded_and_about_as_wide_as_theory_says():
    sums, counts = np.random.default_rng(0).normal(5, 2, (400, 1)), np.ones((400, 1))
    low, high = comparisons.interval(comparisons.bootstrap_means(sums, counts).ravel())
    comparisons.resampling.cache_clear()
    assert comparisons.interval(comparisons.bootstrap_means(sums, counts).ravel()) == [low, high]
    assert high - low == pytest.approx(2 * 1.96 * sums.std() / 20, rel=0.1)


def test_relative_skill_compares_shared_cells_and_ignores_models_outside_the_field():
    scores = np.array([[1, 3], [4, np.nan], [2, 6]])
    np.testing.assert_allclose(comparisons.relative_skill(scores, np.array([True, True, False])), [0.5, 2, 1])


def test_an_infinite_score_moves_no_other_models_skill():
    skills = comparisons.relative_skill(np.array([[1], [4], [np.inf]]), np.ones(3, bool))
    np.testing.assert_allclose(skills, [0.5, 2, np.inf])


def test_equal_scores_share_a_rank():
    assert comparisons.ranks([0.1 + 0.2, 0.3, 0.5, np.inf, np.inf]) == [1, 1, 3, 4, 4]


def test_the_history_baseline_uses_the_same_month_of_earlier_years_only():
    periods = np.array([-12, -24, -36, -11, 0, 1])
    history = observed_in(QUANTILES, np.zeros(6, int), periods, np.array([10, 10, 10, 0, 900, 900.0]))
    fitted = baselines.from_history(QUANTILES.main_kind, history)[:, :, :, 0]
    np.testing.assert_array_equal(fitted[0, 0, 0], stats.poisson.ppf(LEVELS, 10))
    assert (fitted[0, 0, 1] == 0).all()
    assert np.isnan(fitted[1:]).all()


@pytest.mark.parametrize("name", baselines.BASELINES)
def test_baselines_for_bins_are_distributions(name):
    history = observed_in(tiny(), np.repeat(np.arange(6), 3), np.tile([-1, -2, -3], 6), np.arange(18.0) ** 2)
    np.testing.assert_allclose(baselines.BASELINES[name](tiny().main_kind, history)[..., 1:].sum(axis=-1), 1)


def test_a_sound_model_lies_on_the_diagonal():
    generator = np.random.default_rng(0)
    chance = generator.uniform(size=(20_000, 1))
    stated, ((_, happened),) = calibration(
        tiny("binary").main_kind, chance, (generator.uniform(size=20_000) < chance[:, 0]) * 1.0
    )
    np.testing.assert_allclose(happened, stated, atol=0.03)
