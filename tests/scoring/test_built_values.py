"""The values of the ensemble and of each baseline, kind by kind."""

import numpy as np
import pytest

from formats.grid import Grid
from formats.truth.observations import ANY_HORIZON, Observed
from scoring.maths import baselines, no_change
from scoring.maths.calibration import calibration
from tests.scoring.seasons import definition_of
from tests.scoring.weekly import ONE

_ = np.nan
QUESTIONS = {
    "binary": {},
    "bins": {"bins": [0, 5, 20, 100]},
    "categories": {"categories": ["a", "b"]},
    "cdf": {"points": [5, 20]},
    "mean": {},
    "median": {},
    "quantiles": {"levels": [0.05, 0.5, 0.95]},
    "samples": {},
}
DAYS = {"length": "day", "first": "2026-11-05", "last": "2026-11-20", "horizons": 1}
MONTHS = {"length": "month", "first": "2026-11-30", "last": "2026-12-31"}


def grid_of(kind, **fields):
    """Two places and two weeks, of which the first ends three days after the round's date."""
    return Grid(definition_of({"kind": kind, **QUESTIONS[kind], **fields}), ONE)


def observed(grid, values):
    """The first place's values, by the position of their periods. The first that is forecast has 0."""
    zeros = np.zeros(len(values), int)
    periods = np.array(list(values))
    counts = np.array(list(values.values()), float)
    return Observed(grid.question, zeros, zeros, periods, zeros, zeros + ANY_HORIZON, counts)


def from_history(grid, values):
    """Each place's forecast of the first period."""
    return baselines.from_history(grid.kind, observed(grid, values))[:, 0, 0, 0]


def unchanged(grid, values):
    """The no-change baseline, shaped (places, periods, slots)."""
    return no_change.no_change(grid, observed(grid, values)).reshape(2, len(grid.periods), -1)


@pytest.mark.parametrize(("kind", "value"), [("quantiles", 2), ("median", 2), ("mean", 4)])
def test_the_ensemble_is_the_median_or_the_mean_of_the_members_that_have_the_cell(kind, value):
    combine = grid_of(kind).kind.combine
    assert combine(np.array([1, 2, 9, _]).reshape(4, 1, 1)).item() == value


@pytest.mark.parametrize("kind", ["binary", "categories", "cdf"])
def test_the_ensemble_of_probabilities_is_their_mean(kind):
    forecasts = np.array([[[0, 1]], [[0, 1]], [[0.3, 0.7]]])
    assert grid_of(kind).kind.combine(forecasts)[0] == pytest.approx([0.1, 0.9])


def test_samples_have_no_ensemble():
    assert grid_of("samples").kind.combine(np.ones((2, 1, 3))) is None


@pytest.mark.parametrize(
    ("name", "kinds"),
    [
        ("uniform", {"binary", "bins", "categories"}),
        ("absent", set(QUESTIONS) - {"categories", "samples"}),
        ("history", set(QUESTIONS) - {"categories", "samples"}),
    ],
)
def test_a_baseline_exists_for_just_its_kinds(name, kinds):
    grids = {kind: grid_of(kind) for kind in QUESTIONS}
    built = {
        kind: baselines.BASELINES[name](grid.kind, observed(grid, {-52: 1})) for kind, grid in grids.items()
    }
    assert {kind for kind, values in built.items() if values is not None} == kinds


def test_equal_probabilities_are_a_half_if_binary():
    assert baselines.uniform(grid_of("binary").kind, None)[0, 0, 0, 0, -1] == 0.5


def test_always_absent_is_certain_of_zero():
    bins, cdf = (baselines.absent(grid_of(kind).kind, None)[0, 0, 0, 0] for kind in ("bins", "cdf"))
    assert (bins[-3:].tolist(), cdf.tolist()) == ([1, 0, 0], [1, 1])


def test_a_binary_history_adds_half_a_sighting_and_is_a_half_where_there_is_none():
    assert from_history(grid_of("binary"), {-51: 1, -52: 1, -53: 0})[:, -1].tolist() == [2.5 / 4, 0.5]


def test_the_history_of_other_than_counts_and_of_a_cdf_is_the_empirical_distribution():
    values = {-51: 1, -52: 3, -53: 30, -54: 30}
    assert from_history(grid_of("median", counts=False), values)[0].tolist() == [16.5]
    assert from_history(grid_of("cdf"), values)[0].tolist() == [0.5, 0.5]


@pytest.mark.parametrize(
    ("periods", "near", "far"), [(None, [-50, -54], [-49, -55]), (DAYS, [-359, -372], [-357, -373])]
)
def test_history_is_from_within_17_days_for_weeks_and_7_for_days(periods, near, far):
    values = dict(zip([*near, *far], [2, 4, 900, 900], strict=True))
    assert from_history(grid_of("mean", periods=periods), values)[0].tolist() == [3]


def test_history_has_nothing_that_ended_after_the_first_round_was_due():
    later = {"length": "week", "first": "2026-11-14", "last": "2026-12-05"}
    assert from_history(grid_of("mean", periods=later), {-2: 5, -1: 900})[0].tolist() == [5]


def test_history_has_nothing_from_the_first_period_on():
    earlier = {"length": "week", "first": "2026-10-24", "last": "2026-12-05"}
    assert from_history(grid_of("mean", periods=earlier), {-1: 5, 0: 900})[0].tolist() == [5]


def test_no_change_is_for_numbers_by_week_or_day_but_not_for_presence_or_samples():
    unsuited = {kind for kind in QUESTIONS if not no_change.suits(grid_of(kind).kind)}
    assert unsuited == {"binary", "categories", "samples"}
    assert [no_change.suits(grid_of("mean", periods=own).kind) for own in (DAYS, MONTHS)] == [True, False]


def test_no_change_takes_one_past_change_with_either_sign_for_each_step():
    assert unchanged(grid_of("quantiles"), {-2: 48, -1: 50})[0].tolist() == [[48, 50, 52], [46, 50, 54]]


def test_no_change_is_clipped_to_both_bounds():
    grid = grid_of("quantiles", minimum=49, maximum=51)
    assert unchanged(grid, {-2: 40, -1: 50})[0, 0].tolist() == [49, 50, 51]


def test_a_period_that_was_known_has_its_own_value_and_no_spread():
    assert unchanged(grid_of("quantiles"), {0: 40, 1: 50})[0].tolist() == [[40] * 3, [50] * 3]


def test_a_series_with_one_value_has_no_spread_and_one_with_none_no_forecast():
    np.testing.assert_equal(unchanged(grid_of("quantiles"), {-1: 7})[:, 0], [[7] * 3, [_] * 3])


def test_no_change_gives_every_bin_half_a_path():
    chances = unchanged(grid_of("bins"), {-1: 7})[0, 0, -3:]
    assert chances == pytest.approx(np.array([0.5, 2001.5, 0.5]) / 2002.5)


def test_calibration_groups_probabilities_in_tenths():
    chances = np.array([[0.11], [0.19], [0.21], [1]])
    values = np.hstack([1 - chances, chances])[:, -len(grid_of("binary").kind.ids) :]
    stated, ((_name, happened),) = calibration(grid_of("binary").kind, values, np.array([0.0, 1, 0, 1]))
    assert (stated, happened) == (pytest.approx([0.15, 0.21, 1]), [0.5, 0, 1])


def test_calibration_of_quantiles_counts_an_equal_observation_in_one_line_only():
    _stated, lines = calibration(grid_of("quantiles").kind, np.array([[1.0, 2, 3]]), np.array([2.0]))
    assert [shares for _name, shares in lines] == [[0, 1, 1], [0, 0, 1]]
