"""Boards with a perfect baseline, a lone model, or barely enough cells."""

import numpy as np
import pytest

from challenges.models import Enrollment
from results.audience import Results
from results.boards.leaderboards import leaderboard
from results.boards.scored import Scored
from results.selection import Selection
from tests.scoring.weekly import ONE, PLACES, ROUNDS, THREE, TWO


@pytest.fixture
def uneven(make_weekly):
    """Steady has every round, and Skipper the first, where it is five times as far off."""

    def play(steady=12, **scoring):
        season = make_weekly(**scoring)
        for round in ROUNDS:
            season.send("Steady", round, steady)
        season.send("Skipper", ONE, 20)
        season.observe(10, 10, 10, 10)
        return season

    return play


def test_scaled_skill_and_its_interval_are_ratios_to_the_baselines(uneven):
    row = uneven(baseline="Steady").rows()["Skipper"]
    assert (row["scores"]["scaled_relative_skill"], row["intervals"]["scaled_relative_skill"]) == (5, [5, 5])


@pytest.mark.parametrize("steady", [10, 1e308])
def test_a_baseline_with_no_error_or_an_infinite_one_gives_no_scale(uneven, steady):
    row = uneven(steady, baseline="Steady").rows()["Skipper"]
    assert (row["scores"]["scaled_relative_skill"], row["intervals"]["scaled_relative_skill"]) == (None, None)


def test_an_infinite_skill_has_no_interval_though_its_shared_cells_are_finite(make_weekly):
    season = make_weekly(compare="shared")
    for model, round, value in (("Wild", ONE, 12), ("Wild", TWO, 1e308), ("Skipper", ONE, 20)):
        season.send(model, round, value)
    season.observe(10, 10, 10)
    row = season.rows()["Wild"]
    assert (row["scores"]["relative_skill"], row["intervals"]["relative_skill"]) == ("Infinity", None)


def test_a_model_with_just_the_share_that_is_needed_has_a_rank(make_weekly):
    season = make_weekly(least_share=0.5)
    for model, round in (("Both", ONE), ("Both", TWO), ("Half", ONE)):
        season.send(model, round, 11)
    season.observe(10, 10, 10)
    assert (season.rows()["Half"]["share"], season.ranks()["Half"]) == (0.5, 1)


def test_a_share_is_not_rounded_up_to_what_is_needed(make_weekly):
    season = make_weekly(least_share=0.67)
    for model, round in (*(("All", round) for round in ROUNDS), ("Most", ONE), ("Most", TWO)):
        season.send(model, round, 11)
    season.observe(10, 10, 10, 10)
    assert season.rows()["Most"]["reasons"] == ["Forecast 66% of the cells, and a rank needs 67%"]


def test_a_lone_model_has_a_rank_without_sharing_a_cell(make_weekly):
    season = make_weekly(compare="shared")
    season.send("Alone", ONE, 11)
    season.observe(10, 10)
    assert season.ranks() == {"Alone": 1}


def test_one_shared_cell_is_enough_for_a_rank(make_weekly):
    season = make_weekly(places=PLACES[:1], compare="shared")
    season.send("Near", ONE, 11)
    season.send("Far", ONE, 20)
    season.observe(10)
    assert season.ranks() == {"Near": 1, "Far": 2}


def test_a_model_that_does_not_compete_has_no_rank_and_at_most_all_of_the_cells(uneven):
    season = uneven()
    Enrollment.objects.filter(model="Steady").update(competes=False)
    season.challenge.inputs_changed()
    row = season.rows()["Steady"]
    assert (row["competing"], row["rank"], row["share"]) == (False, None, 1)


def test_a_model_without_a_score_to_rank_by_comes_last(uneven):
    season = uneven(compare="shared")
    season.send("Apart", THREE, 10)
    Enrollment.objects.filter(model__in=["Apart", "Steady"]).update(competes=False)
    season.challenge.inputs_changed()
    board = leaderboard(Scored(Results.for_organizer(season.challenge), Selection()))
    rows = {row.model: row for row in board.rows}
    assert board.loss(rows["Apart"]) == np.inf
    assert board.by_round(rows["Skipper"].key) == [pytest.approx(10), None, None]


def test_a_chosen_baseline_is_warned_of_only_where_it_has_no_scores(uneven):
    season = uneven(baseline="Steady")
    warnings = [
        season.get(f"leaderboard/?baseline=Skipper&round={key}").json()["warnings"] for key in (ONE, TWO)
    ]
    assert warnings == [[], ["The chosen baseline has no scores here. 'Steady' is used instead."]]


def test_a_gap_of_zero_has_no_minus_sign(make_weekly):
    season = make_weekly(rank_by="log_score")
    season.send("Alone", ONE, 11)
    season.observe(10, 10)
    assert repr(season.rows()["Alone"]["versus_leader"]).count("-0.0") == 0


def test_the_gaps_to_the_leader_and_to_the_baseline_each_have_their_interval(uneven):
    rows = uneven(baseline="Skipper").rows()
    assert rows["Skipper"]["versus_leader"]["interval"] == [8, 8]
    assert rows["Steady"]["versus_baseline"]["interval"] == [-8, -8]
