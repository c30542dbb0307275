"""Leaving out optional levels or points gains nothing."""

import re

import numpy as np
import pytest

from challenges.edits.loading import update_challenge
from challenges.models import Challenge
from scoring.maths.shared_slots import shared_slots
from tests.hubs.hub import importhub
from tests.scoring.seasons import Season, definition_of
from tests.scoring.weekly import ONE, PLACES, TWO
from tests.support import DATA, api, at, browser, change_enrollment, file, publish, table

_ = np.nan
QUANTILES = {"kind": "quantiles", "levels": [0.025, 0.25, 0.5, 0.75, 0.975]}
ASKS = [{"ids": {"quantiles": {"required": ["0.025", "0.5", "0.975"], "optional": ["0.25", "0.75"]}}}]
# The truth is 110. On the three levels, Full has a WIS of 14/3 and Few one of 17/3.
FULL = [60, 86, 100, 114, 140]
FEW = [57, _, 97, _, 137]
OWN_WIS_OF_FULL = (2.5 + 12 + 10 + 2 + 1.5) / 5
CASE = DATA.parent / "cases/hubs/fewer-levels"


@pytest.fixture
def play(organizer, clock):
    def with_models(question=QUANTILES, asks=ASKS, scoring=None, **models):
        clock("2026-12-01T00:00Z")
        season = Season(organizer, question, asks=asks, scoring=scoring)
        season.send_all(ONE, **models)
        season.observe(110, 110, 110)
        return season

    return with_models


def test_the_better_model_ranks_first_though_the_worse_has_the_lower_mean(play):
    season = play(Full=FULL, Few=[59, _, 99, _, 139])
    answer = season.answer()
    full, few = answer["rows"][:2]
    assert (answer["ranked_by"], full["model"], few["rank"]) == ("relative_skill", "Full", 2)
    assert (full["scores"]["wis"], few["scores"]["wis"]) == pytest.approx((OWN_WIS_OF_FULL, 5))
    assert few["scores"]["relative_skill"] / full["scores"]["relative_skill"] == pytest.approx(15 / 14)
    assert few["intervals"]["relative_skill"] == pytest.approx([(15 / 14) ** 0.5] * 2)
    assert [few["gap"], *few["gap_interval"]] == pytest.approx([1 / 3] * 3)
    assert few["versus_leader"]["verdict"] == "worse"
    assert (full["marks"].count("fewer levels"), few["marks"].count("fewer levels")) == (0, 1)
    assert "The levels that the models gave differ" in answer["warnings"][-1]


@pytest.mark.parametrize("rank_by", ["wis", "wis_log1p", "log_score"])
def test_the_same_forecast_on_fewer_levels_has_the_same_rank_in_any_field(play, rank_by):
    copy = [60, _, 100, _, 140]
    season = play(scoring={"rank_by": rank_by}, Full=FULL, Copy=copy, Sure=[58, 59, 60, 61, 62])
    assert season.ranks() == {"Full": 1, "Copy": 1, "Sure": 3}


def test_the_same_cdf_at_fewer_points_has_the_same_rank(play):
    question = {"kind": "cdf", "points": ["50", "100", "200"]}
    asks = [{"ids": {"cdf": {"required": ["50", "200"], "optional": ["100"]}}}]
    season = play(question, asks, Full=[0.1, 0.5, 0.9], Copy=[0.1, _, 0.9], Worse=[0.2, _, 0.8])
    assert season.ranks() == {"Full": 1, "Copy": 1, "Worse": 3}
    assert "The points that the models gave differ" in season.answer()["warnings"][-1]


def test_a_definition_cannot_make_means_over_different_levels_rank(play):
    assert play(scoring={"compare": "mean"}, Full=FULL, Few=[59, _, 99, _, 139]).ranks()["Full"] == 1


def test_the_mean_still_ranks_by_a_score_that_needs_only_the_median(play):
    assert play(scoring={"rank_by": "ae_median"}, Full=FULL, Few=FEW).answer()["ranked_by"] == "ae_median"


def test_the_mean_ranks_where_only_an_ineligible_model_has_fewer_levels(play, organizer):
    season = play(Full=FULL, Other=[61, 87, 101, 115, 141], Few=FEW)
    few = season.challenge.enrollments.get(model="Few")
    change_enrollment(organizer, few, eligible_override=False, reason="Late")
    assert season.answer()["ranked_by"] == "wis"


def test_models_that_leave_out_the_same_levels_rank_by_their_means_without_a_remark(play):
    season = play(Few=FEW, Other=[59, _, 99, _, 139])
    season.send_all(TWO, Few=FULL, Other=FULL)
    answer = season.answer()
    assert answer["ranked_by"] == "wis"
    assert not any("levels" in text for text in answer["warnings"] + answer["rows"][0]["marks"])


def test_levels_are_shared_cell_by_cell(play):
    season = play(Full=FULL, Few=[FULL, FULL, FEW, FEW])
    gaps = [season.rows(f"locations={place}")["Few"]["gap"] for place in PLACES[:2]]
    assert gaps == pytest.approx([0, 1])
    assert season.answer(f"locations={PLACES[0]}")["ranked_by"] == "wis"


def test_the_portals_baseline_is_compared_on_the_levels_that_the_teams_gave(play):
    season = play(scoring={"baselines": ["absent"]}, Skewed=[57, _, 97, 100, 137])
    assert season.rows()["Baseline: always absent"]["versus_leader"]["gap"] == pytest.approx(
        220 * (0.025 + 0.5 + 0.75 + 0.975) / 4 - (2.65 + 13 + 15 + 1.35) / 4
    )


def test_a_file_without_a_required_level_does_not_narrow_the_comparison_of_the_others(play, organizer):
    asks = [{"ids": {"quantiles": {"optional": list(map(str, QUANTILES["levels"]))}}}]
    season = play(asks=asks, Full=FULL, Other=[60, 86, 100, 124, 140], Median=[_, _, 110, _, _])
    assert season.ranks()["Median"] == 1
    update_challenge(Challenge.objects.get(), definition_of(QUANTILES, asks=ASKS), organizer)
    rows = season.rows()
    assert rows["Other"]["gap"] == pytest.approx(1)
    assert rows["Median"]["reasons"] == ["Lacks levels that the other models are compared on"]


def test_breakdowns_and_head_to_head_are_on_the_shared_levels_and_say_so(play, organizer):
    season = play(Full=FULL, Few=FEW)
    pairs = {(row["model"], row["against"]): row for row in season.get("pairs/").json()["results"]}
    assert pairs["Few", "Full"]["value"] == pytest.approx(17 / 14)
    rows = table(season.get("exports/breakdown.csv?by=location&baseline=Full"))
    skills = [float(row["scaled_relative_skill"]) for row in rows if row["model"] == "Few"]
    assert skills == pytest.approx([17 / 14] * 2)
    pages = {
        name: browser(organizer).get(f"/admin/run/tiny/results/{name}")
        for name in ("", "pairs/", "breakdown/")
    }
    assert all("The levels that the models gave differ" in page.text for page in pages.values())
    first_cell = re.search(r'>Full</th><td [^>]*data-sort="([\d.]+)"', pages["breakdown/"].text)
    assert float(first_cell[1]) == pytest.approx(14 / 3)


def test_a_checked_file_gains_no_rank_by_leaving_out_levels(play, organizer, owner):
    season = play(Full=FULL)
    publish(organizer, "truth", "scores")
    sent = {"file": file(season.file(ONE, [59, _, 99, _, 139]))}
    (practice,) = api(owner).post(at(f"rounds/{ONE}/checks/"), sent).json()["practice"]
    assert (practice["rank"], practice["of"]) == (2, 2)


def test_levels_stay_known_when_only_some_cells_are_scored_again(play):
    season = play(Full=FULL, Few=FEW)
    season.send_all(TWO, Full=FULL, Few=FULL)
    season.observe(110, 110, 120)
    assert season.rows()["Few"]["gap"] == pytest.approx(0.5)
    assert season.rows("truth=1")["Few"]["gap"] == pytest.approx(0.5)


def test_the_board_stays_right_while_an_edit_that_adds_cells_and_levels_is_being_scored(
    play, organizer, workers
):
    season = play(Full=FULL, Few=FEW)
    workers.hold()
    question = QUANTILES | {"levels": [0.01, *QUANTILES["levels"]]}
    grown = definition_of(question, places=["Alaska", *PLACES[:2]], asks=ASKS)
    update_challenge(Challenge.objects.get(), grown, organizer)
    assert season.rows("wait=0")["Few"]["gap"] == 1


@pytest.mark.parametrize(
    ("given", "required", "shared"),
    [
        (["111", "110", "011"], "010", "010"),
        (["111", "111", "010"], "011", "111"),
        (["111", "010"], "011", "010"),
        (["110", "110", "001"], "000", "110"),
    ],
)
def test_a_cell_is_compared_on_the_slots_of_all_but_odd_files(given, required, shared):
    def mask(digits):
        return np.array([digit == "1" for digit in digits])

    assert shared_slots(list(map(mask, given)), mask(required)).tolist() == mask(shared).tolist()


@pytest.mark.skipif(not CASE.is_dir(), reason="The folder of small hubs is absent")
def test_an_imported_hub_ranks_its_better_model_first(organizer):
    importhub(CASE, "--slug=tiny")
    rows = api(organizer).get(at("leaderboard/")).json()["rows"]
    assert [row["model"] for row in rows if row["rank"]] == ["full-good", "few-worse"]
