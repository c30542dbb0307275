from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from results.boards.leaderboards import Leaderboard
from scoring.maths import comparisons
from scoring.maths.pairs import Pairs
from scoring.runs import scorecards
from submissions import judging
from tests.scoring.weekly import ONE, PLACES, ROUNDS, THREE, TWO, series
from tests.support import api, at, browser, file, load_truth, publish, table


@pytest.fixture
def skipping(make_weekly):
    """The peak is in the last round. Skipper misses it, and is 50 times worse where it forecasts."""

    def play(**scoring):
        season = make_weekly(**scoring)
        for round, value in zip(ROUNDS, (11, 11, 500), strict=True):
            season.send("Steady", round, value)
        season.send("Skipper", ONE, 60)
        season.observe(10, 10, 10, 1000)
        return season

    return play


def test_a_model_gains_nothing_by_skipping_the_peak(skipping):
    answer = skipping().get("leaderboard/").json()
    steady, skipper = answer["rows"][:2]
    assert (answer["ranked_by"], steady["model"], skipper["rank"]) == ("relative_skill", "Steady", 2)
    assert skipper["scores"]["wis"] < steady["scores"]["wis"]
    assert (skipper["share"], skipper["gap"], skipper["gap_interval"]) == (1 / 3, 49, [49, 49])
    assert skipper["intervals"]["relative_skill"] == pytest.approx([50**0.5] * 2)


def test_the_mean_ranks_where_the_cells_are_the_same_or_the_definition_asks_for_it(skipping):
    season = skipping(compare="mean")
    assert season.ranks() == {"Skipper": 1, "Steady": 2}


def test_a_board_on_which_all_have_the_same_cells_says_that_the_mean_ranks(skipping):
    assert skipping().get(f"leaderboard/?round={ONE}").json()["ranked_by"] == "wis"


def test_a_rank_can_need_a_share_of_the_cells(skipping):
    season = skipping(least_share=0.75)
    assert season.rows()["Skipper"]["reasons"] == ["Forecast 33% of the cells, and a rank needs 75%"]
    assert season.ranks(f"round={ONE}")["Skipper"] == 2


def test_models_that_share_no_cell_cannot_be_ranked(make_weekly):
    season = make_weekly()
    season.send("Early", ONE, 1)
    season.send("Late", THREE, 5)
    season.observe(1, 1, 1, 1)
    assert season.ranks() == {"Early": None, "Late": None}


@pytest.mark.parametrize(("places", "verdicts"), [(1, ["unclear"] * 2), (2, ["better", "worse"])])
def test_a_gap_is_clear_only_with_two_locations_or_more(make_weekly, places, verdicts):
    season = make_weekly(places=PLACES[:places], baseline="Middle")
    for model, value in {"Best": 11, "Middle": 20, "Worst": 30}.items():
        season.send(model, ONE, value)
    season.observe(10, 10)
    rows = season.rows()
    assert [rows[model]["versus_baseline"]["verdict"] for model in ("Best", "Worst")] == verdicts


@pytest.mark.parametrize(
    ("mean", "interval", "verdict"),
    [
        (-0.3, [-0.5, -0.1], "better"),
        (-0.3, [-0.5, 0], "unclear"),
        (-0.3, [-0.5, 0.5], "unclear"),
        (0.3, [0, 0.5], "unclear"),
        (0.3, [0.1, 0.5], "worse"),
        (-np.inf, None, "better"),
        (np.inf, None, "worse"),
        (np.nan, None, "unclear"),
    ],
)
def test_a_gap_is_clear_if_its_interval_leaves_out_zero_or_it_is_infinite(mean, interval, verdict):
    board, scored = Mock(keys=["a", "b"]), Mock()
    board.pairs.gap.return_value = Mock(mean=mean, interval=interval, locations=5)
    scored.cells.ranking_rule.sign = 1
    assert Leaderboard(scored, board, []).versus("a", "b").conclusion == verdict


def test_the_export_of_leaderboards_has_one_for_all_rounds_and_one_for_each(skipping):
    rows = table(skipping().get("exports/leaderboards.csv"))
    assert {row["round"]: row["n"] for row in rows if row["model"] == "Steady"} == {
        "overall": "24",
        **dict.fromkeys(ROUNDS, "8"),
    }


def test_a_log_score_is_compared_by_differences(skipping):
    answer = skipping(rank_by="log_score").get("leaderboard/").json()
    assert (answer["ranked_by"], answer["rows"][0]["model"]) == ("pairwise_log_score", "Steady")
    assert answer["rows"][1]["gap"] < 0


def test_every_model_is_compared_with_every_other(skipping):
    rows = table(skipping().get("exports/pairs.csv"))
    (pair,) = (row for row in rows if (row["model"], row["against"]) == ("Skipper", "Steady"))
    assert (pair["n"], float(pair["ratio"])) == ("8", pytest.approx(50))


losses = st.one_of(st.just(np.nan), st.integers(0, 1000).map(float))


def by_shared_cells(scores, as_ratios):
    field = np.ones(len(scores), bool)
    if as_ratios:
        return comparisons.ranks(comparisons.relative_skill(scores, field))
    return comparisons.ranks(Pairs(scores - 500, np.arange(scores.shape[1]) % 2, 2).differences(field))


@given(arrays(float, (2, 6), elements=losses), st.booleans())
def test_of_two_models_the_better_on_their_shared_cells_ranks_first(scores, as_ratios):
    shared = scores[:, ~np.isnan(scores).any(axis=0)]
    assume(shared.size)
    assert by_shared_cells(scores, as_ratios) == comparisons.ranks(shared.mean(axis=1))


@given(arrays(float, (5, 4), elements=st.integers(0, 20).map(float)), st.booleans())
def test_equal_cells_give_the_order_of_the_means(scores, as_ratios):
    assert by_shared_cells(scores, as_ratios) == comparisons.ranks(scores.mean(axis=1))


def test_a_wrong_certainty_in_a_shared_cell_ranks_last():
    scores = np.array([[np.inf, 0], [5, np.nan], [6, 6]])
    assert by_shared_cells(scores, False) == [3, 1, 2]


@pytest.fixture
def field(make_weekly):
    """The truth is 10. North is right in the first two places, and South in the others."""
    season = make_weekly()
    for round in ROUNDS:
        season.send("North", round, [11, 11, 14, 14])
        season.send("South", round, [13, 13, 11, 11])
    season.observe(10, 10, 10, 10)
    return season


@pytest.mark.parametrize(
    ("query", "n", "wis"),
    [
        (f"rounds={ONE},{THREE}", 16, 2.5),
        (f"from={TWO}", 16, 2.5),
        (f"from={ONE}&to={TWO}&horizons=2", 8, 2.5),
        ("locations=01,ohio", 12, 1),
        ("without=Alabama&without=OH", 12, 4),
    ],
)
def test_a_board_is_about_the_selected_cells(field, query, n, wis):
    row = field.rows(query)["North"]
    assert (row["n"], row["scores"]["wis"]) == (n, wis)
    assert sum(row["model"] == "North" for row in table(field.get(f"exports/scores.csv?{query}"))) == n
    assert sum(row["model"] == "North" for row in table(field.get(f"exports/forecasts.csv?{query}"))) == 3 * n


def test_relative_skill_is_worked_out_within_the_selection_and_each_group(field):
    assert field.rows("locations=Alabama&baseline=south")["North"]["scores"][
        "scaled_relative_skill"
    ] == pytest.approx(1 / 3)
    rows = table(field.get("exports/breakdown.csv?by=location&baseline=South&without=Ohio"))
    skills = {row["location"]: float(row["scaled_relative_skill"]) for row in rows if row["model"] == "North"}
    assert skills == pytest.approx({"Alabama": 1 / 3, "Texas": 4, "Utah": 4})


@pytest.mark.parametrize(
    "query",
    ["rounds=2026-01-01", "horizons=9", "locations=Atlantis", "baseline=x", "truth=7", "set=x", "from=soon"],
)
def test_a_selection_that_names_nothing_is_refused(field, query):
    assert field.get(f"leaderboard/?{query}").status_code in (400, 404)


def test_a_board_can_be_scored_against_an_earlier_truth(field, clock):
    clock("2026-12-05T00:00Z")
    field.observe(11, 10, 10, 10)
    queries = ("", "&truth=1", "&as_of=2026-12-02")
    scores = [field.rows(f"round={ONE}{query}")["North"]["scores"]["wis"] for query in queries]
    assert scores == [2, 2.5, 2.5]


def test_the_public_chooses_places_and_versions_only_once_the_truth_is_published(field, organizer):
    field.observe(99, 99, 99, 99)
    api(organizer).post(at("truth/1/rollback/"), {"reason": "Wrong"})
    publish(organizer, "scores")
    queries = ("horizons=1", "locations=Ohio", "truth=1", "truth=2")
    assert [field.get(f"leaderboard/?{q}", None).status_code for q in queries] == [200, 403, 403, 403]
    publish(organizer, "truth")
    assert [field.get(f"leaderboard/?{q}", None).status_code for q in queries] == [200, 200, 200, 404]


def test_boards_open_on_the_official_selection(field, organizer):
    publish(organizer, "scores")
    fields = {"name": "2026-27, north", "locations": "Alabama,Ohio", "official": True}
    saved = api(organizer).post(at("selections/"), fields).json()
    assert field.get("leaderboard/", None).json()["rows"][0]["model"] == "North"
    assert (field.ranks("set=all")["North"], field.rows(f"set=2026-27, north&round={ONE}")["North"]["n"]) == (
        2,
        4,
    )
    assert "opens on was changed" in field.get("changes/", None).json()["results"][0]["what"]
    api(organizer).delete(at(f"selections/{saved['id']}/"))
    assert field.ranks()["North"] == 2


def test_the_latest_season_leaves_out_the_nation_among_its_states(make_weekly):
    season = make_weekly(["US", "Texas"], opens_on="latest_season")
    season.send("North", ONE, [500, 11])
    season.observe(10, 10)
    assert (season.rows()["North"]["scores"]["wis"], season.rows("set=all")["North"]["n"]) == (1, 4)


def test_only_cells_whose_forecast_or_truth_changed_are_scored_again(field, organizer, monkeypatch):
    scored, score_cells = [], scorecards.score_cells
    monkeypatch.setattr(
        scorecards,
        "score_cells",
        lambda grid, values, *rest: scored.append(len(values)) or score_cells(grid, values, *rest),
    )
    load_truth(organizer, series(dict.fromkeys(PLACES, [10] * 4) | {"Utah": [12, 10, 10, 10]}))
    assert scored == [1, 1, 1]
    field.send("North", TWO, 10)
    assert scored[3:] == [8, 8]
    assert field.rows()["North"]["scores"]["wis"] == pytest.approx((20 + 20 - 2) / 24)


def test_a_check_gives_its_scores_and_rank_once_those_are_public(field, owner, organizer):
    def practice():
        sent = {"file": file(field.file(ONE, [12, 12, 12, 13]))}
        return [
            (own["scores"]["wis"], own["rank"], own["of"])
            for own in api(owner).post(at(f"rounds/{ONE}/checks/"), sent).json()["practice"]
        ]

    assert practice() == []
    publish(organizer, "truth")
    assert practice() == [(2.25, None, None)]
    publish(organizer, "scores")
    assert practice() == [(2.25, 2, 3)]


def test_the_page_of_a_check_reads_its_file_once(field, owner, organizer, monkeypatch):
    publish(organizer, "truth")
    sent = {"file": file(field.file(ONE, [12, 12, 12, 13]))}
    id = api(owner).post(at(f"rounds/{ONE}/checks/"), sent).json()["id"]
    check_forecast = Mock(wraps=judging.check_forecast)
    monkeypatch.setattr(judging, "check_forecast", check_forecast)
    page = browser(owner).get(f"/checks/{id}/").text
    assert "it would have scored" in page
    assert "Your forecast" in page
    assert check_forecast.call_count == 1


def test_a_selection_lets_go_of_a_truth_version_that_is_rolled_back(make_weekly, organizer):
    season = make_weekly()
    season.send("a", ONE, 10)
    for value in (11, 15):
        season.observe(value, value)
    api(organizer).post(at("selections/"), {"name": "Pinned", "truth": "2", "official": True}, format="json")
    assert season.rows()["a"]["scores"]["wis"] == 5
    api(organizer).post(at("truth/1/rollback/"), {"reason": "Wrong file"})
    assert season.rows()["a"]["scores"]["wis"] == 1
