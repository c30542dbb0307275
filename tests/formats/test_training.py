"""What the trained method learns from a record, and what it does about wild values."""

from dataclasses import replace

import numpy as np
import pytest

from tests.formats.combining import LEVELS, NAN, around, build, inputs_for, kind, learn, normal


def record(*centres, cells=20):
    return np.repeat(around(*centres), cells, axis=1)


def is_used(forecasts, of_kind=None, **others):
    screened = inputs_for("trained", of_kind or kind(), forecasts, **others).forecasts
    return (~np.isnan(screened[:, 0]).all(axis=-1)).tolist()


def test_without_a_record_the_weights_are_equal():
    lesson = learn(np.empty((3, 0, len(LEVELS))), [])
    assert lesson.weights == pytest.approx([1 / 3] * 3)
    assert (lesson.cells, lesson.ratios, lesson.usual_error) == ([0] * 3, [None] * 3, 0)


def test_the_weights_follow_the_documented_formula():
    # On the log scale, the errors are 0.9, 1 and 1.1. The doubt is half of the present round's two cells.
    past = np.repeat(np.expm1([0.9, 1, 1.1])[:, None, None], 4, axis=1)
    lesson = learn(past, [0] * 4, kind("median"))
    weights = np.exp(-10 * (4 * np.log([0.9, 1, 1.1]) + np.log(1.2)) / 5)
    assert lesson.weights == pytest.approx(weights / weights.sum())
    assert lesson.ratios == pytest.approx([0.9, 1, 1.1])
    assert lesson.usual_error == pytest.approx(1)


def test_a_new_model_has_less_weight_than_one_as_good_as_the_median_and_more_than_a_bad_one():
    past = record(120, 120, 120, 200, 1)
    past[-1] = NAN
    as_good, _, _, bad, new = learn(past, [100] * 20).weights
    assert bad < new < as_good


def test_a_short_record_counts_for_less():
    past = record(110, 110, 115, 115, 115, 115, 115, 115, 115)
    past[1, 1:] = NAN
    lesson = learn(past, [100] * 20)
    assert lesson.ratios[0] == pytest.approx(lesson.ratios[1])
    assert lesson.weights[0] > lesson.weights[1]


def test_skipping_the_hard_cells_earns_nothing():
    past = record(120, 120, 120, 120)
    past[0, 10:] = NAN
    assert learn(past, [120] * 10 + [900] * 10).ratios == pytest.approx([1] * 4)


def test_a_cell_that_one_member_has_alone_is_no_record():
    past = record(100, 100)
    past[1, 5:] = NAN
    assert learn(past, [100] * 20).cells == [5, 5]


@pytest.mark.parametrize(("count", "limit"), [(2, 1), (4, 0.5), (10, 0.3)])
def test_no_member_has_more_than_the_limit(count, limit):
    lesson = learn(record(100, *[300] * (count - 1)), [100] * 20)
    assert lesson.weights[0] == pytest.approx(limit)
    assert sum(lesson.weights) == pytest.approx(1)


def test_perfect_and_absurd_records_leave_every_weight_above_zero():
    past = np.repeat(np.array([5, 5, 1e88])[:, None, None], 400, axis=1)
    lesson = learn(past, [5] * 400, kind("median"))
    assert lesson.ratios == [1, 1, 20]
    assert 0 < lesson.weights[2] < 1e-9


def test_shares_are_weighted_alike_in_any_unit():
    def weights(scale):
        past = record(0.9, 1.3, 1.5, 1.6) * scale
        centres = np.full((4, 2), scale)
        return learn(past, [1.1 * scale] * 20, kind(counts=False), centres).weights

    assert weights(0.001) == pytest.approx(weights(0.7))


@pytest.mark.parametrize(
    ("counts", "centre", "observed", "unit"),
    [
        (True, 0.5, 0.5, 1),
        (False, 5, 7, 1),
        (False, 5, 7.5, 0.05),
        (False, 5, 0, 0.05),
        (False, 900, 7.5, 1),
        (False, -5, 7, 5),
    ],
)
def test_the_unit_of_the_log_scale(counts, centre, observed, unit):
    lesson = learn(record(5, 6, cells=1), [observed], kind(counts=counts), [[centre], [centre]])
    assert lesson.unit == pytest.approx(unit)


@pytest.mark.parametrize(
    ("name", "good", "bad", "observed"),
    [
        ("binary", [0.1, 0.9], [1, 0], 1),
        ("bins", [0.1, 0.8, 0.1], [1, 0, 0], 7),
        ("categories", [0.1, 0.1, 0.8], [1, 0, 0], 2),
        ("cdf", [0, 0.9, 1], [0, 0, 0], 3),
        ("samples", [9, 10, 11, NAN], [50, 60, 70, 80], 10),
        ("mean", [10], [70], 11),
    ],
)
def test_every_kind_is_learned_from(name, good, bad, observed):
    lesson = learn([[good] * 9, [bad] * 9], [observed] * 9, kind(name))
    assert lesson.weights[0] > 0.9
    assert lesson.weights[1] > 0


@pytest.mark.parametrize(("is_ordered", "prefers_the_near_miss"), [(True, True), (False, False)])
def test_a_near_miss_counts_only_where_categories_have_an_order(is_ordered, prefers_the_near_miss):
    near, far = learn([[[0, 1, 0]], [[1, 0, 0]]], [2], kind("categories", ordered=is_ordered)).weights
    assert (near > far) == prefers_the_near_miss


@pytest.mark.parametrize("wild", [1, 10_000, 1e88])
def test_a_wild_member_is_left_out_even_without_a_record(wild):
    np.testing.assert_allclose(
        build("trained", around(100, 110, wild)), build("linear_pool", around(100, 110))
    )


def test_a_member_with_a_wild_tail_stays_and_its_tail_is_shortened():
    members = around(100, 100, 100)
    members[0, 0, 4:] = 1e9
    assert is_used(members) == [True] * 3
    assert 200 < build("trained", members)[0, -1] < 600


def test_of_two_members_neither_is_wild():
    assert is_used(around(100, 1e6)) == [True, True]


def test_a_member_is_not_wild_within_a_small_factor_of_members_that_are_certain():
    members = [[[value] * 7] for value in (100, 100, 260, 300, 100)]
    assert is_used(members) == [True, True, True, False, True]


def test_a_member_is_not_wild_if_the_others_are_that_unsure():
    unsure = np.expm1(normal(4.6, 1))
    assert is_used([[unsure], [unsure], [unsure * 10]]) == [True] * 3


def test_a_member_is_not_wild_if_the_median_has_lately_been_that_far_off():
    lesson = learn(record(100, 100, 500), [500] * 20)
    assert is_used(around(100, 100, 500), lesson=lesson) == [True] * 3
    assert is_used(around(100, 100, 500), lesson=replace(lesson, usual_error=0)) == [True, True, False]


def test_probabilities_are_never_wild():
    assert is_used([[[1, 0]], [[1, 0]], [[0, 1]]], kind("binary")) == [True] * 3


def test_samples_that_are_wild_in_one_week_are_left_out_of_all_weeks():
    members = np.repeat(np.array([[10, 10], [11, 11], [12, 9000]], float)[:, :, None], 4, axis=2)
    pool = build("trained", members, of_kind=kind("samples"), groups=np.array([0, 0]))
    assert set(pool.ravel()) == {10, 11}


def test_a_wild_member_costs_the_others_no_week_of_their_samples():
    weeks = np.array([[100] * 4, [101] * 4, [102, 102, 102, 9000]], float)
    members = np.repeat(weeks[:, :, None], 4, axis=2)
    pool = build("trained", members, of_kind=kind("samples"), groups=np.zeros(4, int))
    assert set(pool.ravel()) == {100, 101}


def test_samples_stay_if_most_members_are_wild_somewhere_among_the_joint_cells():
    members = np.repeat((100 + 9000 * np.eye(3))[:, :, None], 4, axis=2)
    pool = build("trained", members, of_kind=kind("samples"), groups=np.zeros(3, int))
    assert 100 < pool.max() < 500


def test_a_members_wild_samples_are_shortened():
    members = [[[100] * 4], [[100] * 4], [[100, 100, 100, 1e7]]]
    highest = inputs_for("trained", kind("samples"), members).forecasts.max()
    assert 100 < highest < 500
    assert highest.is_integer()


def test_the_limit_forces_no_weight_on_members_that_are_known_to_be_poor():
    past = np.repeat(np.array([7.5, 10, 3])[:, None, None], 20, axis=1)
    assert learn(past, [7] * 20, kind("mean")).weights[0] > 0.99


@pytest.mark.parametrize(
    ("centres", "used"),
    [
        ((10_000, 150, 70), [False, True, True]),
        ((100, 105, 0, 1e8), [True, True, False, False]),
        ((100, 100, 1e6, 1e6), [True] * 4),
        ((100, 200, 1000), [True] * 3),
    ],
)
def test_among_few_members_one_dissenter_does_not_excuse_another_and_half_always_stay(centres, used):
    assert is_used(around(*centres)) == used
