"""The exceptions and second clauses of the rules for boards."""

import datetime as dt

import numpy as np
import pytest

from formats.definitions.rounds import seasons
from formats.locations import UNKNOWN
from formats.locations.atlas import Atlas
from formats.locations.index import Location
from scoring.entrants import BUILT_NAMES, Entrant, choose_baseline
from scoring.maths.comparisons import resampling
from scoring.truth.exclusions import exclude_cells
from tests.formats.truth_tables import weekly
from tests.scoring.seasons import Season
from tests.scoring.weekly import ONE, PLACES, TWO, series
from tests.support import api, at, browser, change_enrollment, file, load_truth, move, publish, table

_ = np.nan
ADMIN = "/admin/run/tiny/results/"


@pytest.fixture
def play(organizer, clock):
    """A model gives one number for each of four places and two weeks. The truth is 10."""

    def with_models(scoring=None, question=None, **models):
        clock("2026-12-01T00:00Z")
        question = question or {"kind": "median", "optional": True}
        season = Season(organizer, question, places=PLACES, scoring=scoring)
        season.send_all(ONE, **{name: by_place(values) for name, values in models.items()})
        season.observe(10, 10)
        return season

    return with_models


def by_place(values):
    return np.repeat(np.broadcast_to(values, len(PLACES)), 2)[:, None]


def declare_ineligible(season, model):
    enrollment = season.challenge.enrollments.get(model=model)
    change_enrollment(season.organizer, enrollment, eligible_override=False, reason="Late")


def test_only_eligible_models_decide_whether_the_mean_ranks(play):
    season = play(Near=11, Far=14, Partial=[12, _, _, _])
    assert season.answer()["ranked_by"] == "relative_absolute_error"
    declare_ineligible(season, "Partial")
    assert season.answer()["ranked_by"] == "absolute_error"


def test_a_model_with_too_few_cells_for_a_rank_does_not_decide_it_either(play):
    season = play({"least_share": 0.5}, Near=11, Far=14, Partial=[12, _, _, _])
    assert season.answer()["ranked_by"] == "absolute_error"


def test_a_model_that_shares_no_cell_has_a_rank_only_as_the_one_eligible_model(play):
    season = play({"compare": "shared"}, West=[11, 11, _, _], East=[_, _, 12, 12])
    assert season.ranks() == {"West": None, "East": None}
    declare_ineligible(season, "East")
    assert season.ranks() == {"West": 1, "East": None}


def test_a_definition_can_have_shared_cells_rank_even_where_all_have_the_same(play):
    assert play({"compare": "shared"}, Near=11, Far=14).answer()["ranked_by"] == "relative_absolute_error"


def test_the_field_has_the_ineligible_models_and_none_that_the_portal_builds(play):
    season = play({"baselines": ["absent"]}, Near=11, Far=14)
    declare_ineligible(season, "Far")
    assert season.rows()["Near"]["scores"]["relative_absolute_error"] == 0.5


def test_a_share_is_of_the_cells_that_the_field_forecast_and_not_the_portal(play):
    rows = play({"baselines": ["absent"]}, Half=[11, 11, _, _], Quarter=[12, _, _, _]).rows()
    assert (rows["Half"]["share"], rows["Quarter"]["share"]) == (1, 0.5)


def test_where_the_mean_ranks_a_gap_is_of_the_means_and_not_of_shared_cells(play):
    row = play({"compare": "mean"}, Near=[11, 13, _, _], Far=[15, _, 15, _]).rows()["Far"]
    assert (row["gap"], row["versus_leader"]["gap"]) == (3, 4)


@pytest.mark.parametrize(("far", "verdict"), [([_, 15, 15, 15], "unclear"), ([15, 15, 15, _], "worse")])
def test_a_gap_is_clear_only_if_the_two_models_share_two_locations(play, far, verdict):
    assert play(Near=[11, 11, _, _], Far=far).rows()["Far"]["versus_leader"]["verdict"] == verdict


def test_a_draw_resamples_only_the_locations_that_have_truth_on_the_board(play):
    season = play(Near=[11, 13, 15, 17])
    resampling.cache_clear()
    assert season.rows("locations=Alabama,Ohio")["Near"]["intervals"]["absolute_error"] == [1, 3]
    resampling(2)
    assert resampling.cache_info().currsize == 1


def test_the_board_says_where_a_model_clearly_beats_the_leader_on_their_shared_cells(play, organizer):
    play(Lead=[12, 12, 11, 11], Local=[11.5, 11.5, _, _], Third=[11, 11, 900, 900], Fourth=[11, 11, 900, 900])
    conclusions = browser(organizer).get(ADMIN).context["conclusions"]
    assert conclusions[0].startswith("Lead leads")
    assert "Local did clearly better than the leader on the cells that they share." in conclusions


def test_head_to_head_has_the_difference_of_log_scores(organizer, clock):
    clock("2026-12-01T00:00Z")
    season = Season(organizer, {"kind": "binary"})
    season.send_all(ONE, Near=[0.5, 0.5], Far=[0.75, 0.25])
    season.observe(1, 1)
    values = {(row["model"], row["against"]): row["value"] for row in season.get("pairs/").json()["results"]}
    assert values["Near", "Far"] == pytest.approx(np.log(2))


def test_pages_show_the_coverage_of_three_intervals_and_the_api_that_of_all(play, organizer):
    levels = [0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975]
    season = play(question={"kind": "quantiles", "levels": levels}, Near=11)
    names = [column.name for column in browser(organizer).get(f"{ADMIN}?columns=all").context["columns"]]
    assert [name for name in names if "coverage" in name] == ["coverage_50", "coverage_90", "coverage_95"]
    assert "coverage_80" in season.rows()["Near"]["scores"]


def test_an_excluded_cell_is_not_scored_against_an_earlier_truth_either(play, organizer):
    season = play(Near=11)
    season.observe(12, 12)
    exclude_cells(season.challenge, "Ohio", "", None, organizer, "Not reported")
    assert season.rows("truth=1")["Near"]["n"] == 6


def test_a_breakdown_tells_observations_above_zero_from_those_of_zero(play, organizer):
    season = play(Near=11)
    load_truth(organizer, series(dict.fromkeys(PLACES, (0, 1))))
    rows = [row for row in table(season.get("exports/breakdown.csv?by=occurred")) if row["model"] == "Near"]
    assert {row["occurred"]: row["absolute_error"] for row in rows} == {"no": "11", "yes": "10"}


@pytest.mark.parametrize(("closed_rounds_only", "cells"), [(True, 8), (False, 12)])
def test_public_boards_have_open_rounds_only_if_the_definition_says_so(
    play, organizer, clock, closed_rounds_only, cells
):
    season = play({"closed_rounds_only": closed_rounds_only}, Near=11)
    season.send_all(TWO, Near=11)
    clock("2026-11-10T00:00Z")
    publish(organizer, "scores")
    assert season.answer(viewer=None)["cells"] == cells


def test_practice_is_under_the_official_selection_and_in_place_of_the_models_own(play, organizer, owner):
    season = play(Other=12, Mine=11)
    season.challenge.enrollments.filter(model="Mine").update(team=owner)
    api(organizer).post(at("selections/"), {"name": "South", "locations": "Texas", "official": True})
    publish(organizer, "truth", "scores")
    sent = {"file": file(season.file(ONE, by_place([90, 90, 11.5, 90]))), "model": "Mine"}
    (practice,) = api(owner).post(at(f"rounds/{ONE}/checks/"), sent).json()["practice"]
    assert (practice["scores"]["absolute_error"], practice["rank"], practice["of"]) == (1.5, 1, 2)


def test_moving_a_deadline_does_not_change_which_horizons_are_past(organizer, clock):
    clock("2026-11-01T00:00Z")
    season = Season(organizer, {"kind": "median"}, scoring={"opens_on": "latest_season"})
    assert move(organizer, "2026-11-09T12:00Z", ONE).status_code == 200
    assert season.answer()["selection"]["horizons"] == []


@pytest.mark.parametrize(("days", "count"), [(56, 1), (57, 2)])
def test_only_a_pause_of_over_eight_weeks_ends_a_season(days, count):
    first = dt.date(2030, 1, 1)
    assert len(seasons((first, first + dt.timedelta(days)))) == count


def test_a_national_total_is_one_only_among_smaller_places():
    nation, state = Location(name="US"), Location(name="Texas")
    assert [Atlas(places).nation for places in ((state, nation), (nation,))] == [1, UNKNOWN]


def test_the_portals_baselines_are_tried_in_their_order():
    left = [Entrant(key, {}) for key in BUILT_NAMES]
    order = []
    while baseline := choose_baseline(weekly(format=2), left):
        order.append(baseline.key.removeprefix("baseline-"))
        left.remove(baseline)
    assert order == ["no-change", "history", "uniform", "absent"]
