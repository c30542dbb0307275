"""The median, the mean and the linear pool, for each kind and with weights."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import optimize, stats

from formats.definitions.questions import Samples
from formats.ensemble_methods import all_methods
from tests.formats.combining import LEVELS, METHODS, NAN, build, inputs_for, kind, normal


def points(*values):
    return np.array(values, float)[:, None, None]


@pytest.mark.parametrize(
    ("weights", "expected"),
    [([1, 1, 1], 20), ([5, 1, 1], 10), ([1, 1, 5], 90), ([2, 1, 1], 15), ([0.1, 0.2, 0.3], 55)],
)
def test_a_weighted_median_is_where_the_weights_pass_half(weights, expected):
    assert build("median", points(10, 20, 90), weights, kind("median")).item() == expected


def test_a_member_without_a_cell_leaves_its_weight_to_the_others():
    members = [[[10], [10], [NAN]], [[20], [NAN], [NAN]], [[90], [90], [NAN]]]
    np.testing.assert_allclose(build("mean", members, [1, 6, 3], kind("mean")).ravel(), [40, 70, NAN])
    np.testing.assert_allclose(build("median", members, [1, 6, 3], kind("median")).ravel(), [20, 90, NAN])


@pytest.mark.parametrize("method", ["median", "mean", "linear_pool"])
@pytest.mark.parametrize(
    ("name", "first", "second", "expected"),
    [
        ("bins", [2, 0, 0], [0, 0.5, 0.5], [0.75, 0.125, 0.125]),
        ("categories", [1, 0, NAN], [0, 1, NAN], [0.75, 0.25, NAN]),
        ("binary", [0.2, 0.8], [0.6, 0.4], [0.3, 0.7]),
        ("cdf", [0, 0.4, 1], [0.4, 0.8, 1], [0.1, 0.5, 1]),
        ("mean", [10], [50], [20]),
    ],
)
def test_probabilities_and_means_get_their_weighted_mean(method, name, first, second, expected):
    np.testing.assert_allclose(build(method, [[first], [second]], [3, 1], kind(name)), [expected])


def test_each_method_takes_the_kinds_that_it_makes_sense_for():
    names = ("quantiles", "samples", "median", "mean", "bins", "categories", "binary", "cdf")
    lacking = {
        method: [name for name in names if not all_methods()[method].supports(kind(name))]
        for method in METHODS
    }
    assert lacking == {"median": ["samples"], "mean": ["samples"], "linear_pool": ["median"], "trained": []}


def test_the_pool_of_normal_forecasts_is_their_mixture():
    def mixture_quantile(level):
        def distance(x):
            return 0.7 * stats.norm.cdf(x, 100, 10) + 0.3 * stats.norm.cdf(x, 160, 30) - level

        return optimize.brentq(distance, 0, 500)

    pool = build("linear_pool", [[normal(100, 10)], [normal(160, 30)]], [7, 3])
    np.testing.assert_allclose(pool[0], list(map(mixture_quantile, LEVELS)), rtol=0.004)


def test_the_pool_of_two_certainties_is_the_one_or_the_other():
    assert build("linear_pool", [[[0] * 7], [[9] * 7]], [4, 1]).tolist() == [[0, 0, 0, 0, 0, 9, 9]]


def test_the_pool_stays_within_the_bounds_whatever_an_imported_member_says():
    pool = build("linear_pool", [[normal(-5, 1)], [normal(1e88, 1e80)]], of_kind=kind(maximum=500.0))
    assert (pool.min(), pool.max()) == (0, 500)


def test_each_cell_is_pooled_on_the_levels_that_its_members_have():
    sparse = np.where(np.isin(LEVELS, (0.25, 0.5, 0.75)), normal(50, 5), NAN)
    only_median = np.where(np.array(LEVELS) == 0.5, 7, NAN)
    member = [normal(100, 10), sparse, only_median, [NAN] * 7]
    np.testing.assert_allclose(build("linear_pool", [member, member]), member)


def test_the_levels_0_and_1_can_be_pooled():
    member = [[0, 10, 1000]]
    for method in ("linear_pool", "trained"):
        assert build(method, [member, member], of_kind=kind(levels=(0.0, 0.5, 1.0))).tolist() == member


def test_samples_are_drawn_whole_and_in_proportion_to_the_weights():
    first = [[1, 2, 3, 4], [11, 12, 13, 14]]
    second = [[101, 102, 103, 104], [111, 112, 113, 114]]
    pool = build("linear_pool", [first, second], [3, 1], kind("samples"), groups=np.array([0, 0]))
    assert (pool[0] > 100).sum() == 1
    assert len(set(pool[0])) == 4
    assert (pool[1] - pool[0]).tolist() == [10] * 4


def test_the_pool_keeps_a_members_spread_however_its_samples_are_ordered():
    hundred = kind("samples", samples=Samples(at_least=100, at_most=100))
    pool = build("linear_pool", [[[100, 300] * 50], [[100] * 100]], of_kind=hundred)
    assert (pool == 300).sum() == 25


def test_the_pool_does_not_depend_on_the_order_of_its_members():
    hundred = kind("samples", samples=Samples(at_least=100, at_most=100))
    members = np.random.default_rng(0).gamma(2, 50, (10, 2, 100))
    pools = [np.sort(build("linear_pool", order, of_kind=hundred)) for order in (members, members[::-1])]
    np.testing.assert_array_equal(*pools)


def test_members_that_agree_give_their_own_distribution_if_the_limit_is_no_multiple_of_their_samples():
    up_to_four = kind("samples", samples=Samples(at_least=1, at_most=4))
    assert build("linear_pool", [[[10, 20, 30]]] * 3, of_kind=up_to_four).tolist() == [[10, 20, 30]]


@pytest.mark.parametrize(
    ("has_cell", "least", "pooled"),
    [
        ([[0, 1, 1, 1], [1, 0, 1, 1]], 2, [0, 0, 1, 1]),
        ([[0, 1, 1, 1], [1, 0, 1, 1], [1, 1, 0, 1]], 3, [0, 0, 0, 1]),
        ([[1, 1, 1], [1, 1, 1], [1, 1, 0]], 3, [1, 1, 0]),
    ],
)
def test_members_with_different_gaps_are_pooled_where_enough_of_them_agree(has_cell, least, pooled):
    forecasts = np.repeat(np.where(has_cell, 5.0, NAN)[:, :, None], 4, axis=2)
    groups = np.zeros(len(pooled), int)
    pool = build("linear_pool", forecasts, of_kind=kind("samples"), groups=groups, least_members=least)
    assert (~np.isnan(pool[:, 0])).tolist() == list(map(bool, pooled))


def test_a_member_with_more_samples_has_no_more_weight():
    roomy = kind("samples", samples=Samples(at_least=2, at_most=100))
    pool = build("linear_pool", [[[1, 2, 3, 4]], [[9, 9, NAN, NAN]]], of_kind=roomy)
    assert sorted(pool[0]) == [1, 2, 3, 4, 9, 9, 9, 9]


@pytest.mark.parametrize(
    ("members", "expected"),
    [
        # The member with one week of the two is left out, since two others have both.
        ([[1, 1], [2, 2], [3, NAN]], [{1, 2}, {1, 2}]),
        ([[1, 1], [2, 2], [3, NAN], [4, NAN]], [{1, 2}, {1, 2}]),
        # A week that few members add does not cost the others their place.
        ([[1, 1], [2, 2], [3, NAN], [3, NAN], [3, NAN]], [{1, 2, 3}, set()]),
        # With only one other, the week that they share is pooled.
        ([[1, 1], [3, NAN]], [{1, 3}, set()]),
    ],
)
def test_pooled_samples_all_run_through_the_same_cells(members, expected):
    forecasts = np.repeat(np.array(members, float)[:, :, None], 4, axis=2)
    pool = build("linear_pool", forecasts, of_kind=kind("samples"), groups=np.array([0, 0]))
    assert [set(cell[~np.isnan(cell)]) for cell in pool] == expected


amounts = st.one_of(st.integers(0, 3).map(float), st.floats(0, 1e6), st.just(1e88))


@st.composite
def members_and_weights(draw, least=1):
    """Sorted quantiles with ties and wild values, in which a member may skip a cell."""
    count = draw(st.integers(least, 6))
    forecasts = np.sort(draw(arrays(float, (count, 3, len(LEVELS)), elements=amounts)), axis=-1)
    forecasts[draw(arrays(bool, (count, 3)))] = NAN
    return forecasts, draw(arrays(float, count, elements=st.floats(1e-6, 1)))


@pytest.mark.parametrize("method", METHODS)
@given(members_and_weights())
def test_quantiles_never_cross_and_every_answered_cell_gets_them(method, drawn):
    forecasts, weights = drawn
    ensemble = build(method, forecasts, weights)
    assert not (np.diff(ensemble, axis=1) < 0).any()
    assert np.array_equal(np.isnan(ensemble), np.isnan(forecasts).all(axis=0))


@pytest.mark.parametrize("method", METHODS)
@given(members_and_weights())
def test_identical_members_give_that_same_forecast(method, drawn):
    forecasts, weights = drawn
    copies = np.repeat(forecasts[:1], len(weights), axis=0)
    np.testing.assert_allclose(build(method, copies, weights), forecasts[0], rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("method", ["linear_pool", "trained"])
@given(arrays(float, (2, 4), elements=amounts), st.integers(1, 5))
def test_identical_members_give_their_own_samples(method, samples, count):
    pool = build(method, [samples] * count, of_kind=kind("samples"), groups=np.array([0, 0]))
    assert pool.tolist() == samples.tolist()


@given(members_and_weights())
def test_equal_weights_give_the_usual_median(drawn):
    forecasts, weights = drawn
    np.testing.assert_array_equal(build("median", forecasts, weights * 0 + 0.1), build("standard", forecasts))


@pytest.mark.parametrize("name", ["median", "linear_pool"])
@pytest.mark.parametrize("weights", [[1, 2, 3, 4.5], [1, 1e-20, 2e-20, 3.5e-20]])
def test_the_shortcut_for_each_member_left_out_equals_leaving_it_out(name, weights):
    generator = np.random.default_rng(1)
    forecasts = np.sort(generator.gamma(2, 50, (4, 5, len(LEVELS))), axis=-1)
    forecasts[1:, 0] = NAN
    forecasts[2, 1] = NAN
    forecasts[:, 2] = NAN
    forecasts[:, 3] = forecasts[:, 3].round(-2)
    method = all_methods()[name]
    inputs = inputs_for(name, kind(), forecasts, weights)
    one_by_one = [method.build(inputs.without(member)) for member in range(4)]
    np.testing.assert_allclose(method.build_without_each(inputs), one_by_one)


def test_an_imported_members_crossing_quantiles_are_put_in_order_before_they_are_pooled():
    crossing = normal(100, 10)[[0, 1, 4, 3, 2, 6, 5]]
    pools = [build("linear_pool", [[member], [normal(120, 10)]]) for member in (crossing, np.sort(crossing))]
    np.testing.assert_array_equal(*pools)
