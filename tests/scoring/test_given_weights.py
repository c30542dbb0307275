"""Weights that an organizer gives, for one round or for all of an ensemble's."""

import numpy as np
import pytest

from exchange.importing.archives import import_forecast
from formats.forecasts import Answer, Forecast
from formats.writers import whole_forecast_csv
from tests.scoring.named import add, change, details, listed, put, value_of, words
from tests.scoring.seasons import Season
from tests.scoring.weekly import ONE, TWO
from tests.support import api, at, browser, publish
from web.uploads import Upload

REVIEW = f"/admin/run/tiny/rounds/{ONE}/ensemble/"


@pytest.fixture
def season(make_weekly):
    season = make_weekly()
    for round in (ONE, TWO):
        season.models = {
            name: season.send(name, round, number) for name, number in (("A", 10), ("B", 20), ("C", 90))
        }
    season.mean = add(season, "Mean", "mean")
    return season


def test_without_weights_the_members_have_equal_shares(season):
    assert details(season, "Mean")["weights"] == pytest.approx(dict.fromkeys("ABC", 1 / 3))


def test_a_rounds_weights_choose_its_members_and_hold_for_it_alone(season):
    answer = put(season, "Mean", weights={"A": 6, "B": 0, "c": 2}).json()
    assert (answer["members"], answer["weights"]) == (["A", "C"], {"A": 0.75, "C": 0.25})
    assert answer["questions"][0]["weights"] == answer["weights"]
    assert (value_of(season, "Mean"), value_of(season, "Mean", TWO)) == (30, 40)
    put(season, "Mean", members=None)
    assert value_of(season, "Mean") == 40


def test_the_first_ensemble_takes_weights_too(season):
    put(season, "", members=["A", "B", "C"], weights={"A": 1, "B": 1, "C": 3})
    assert value_of(season, "Ensemble") == 90


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({}, "members: This field is required"),
        ({"weights": {}}, "at least one"),
        ({"weights": {"A": 0}}, "at least one"),
        ({"weights": {"A": 1, "B": -1}}, "that of B"),
        ({"weights": {"A": 1, "B": 1e300}}, "that of B"),
        ({"weights": {"A": 1, "B": "NaN"}}, "B"),
        ({"weights": {"A": 1, "B": "much"}}, "valid number"),
        ({"weights": {"A": 1}}, "too few of those models"),
        ({"weights": {"A": 1, "Z": 1}}, "no approved model"),
        ({"weights": {"A": 1, "a": 2}}, "A has two"),
        ({"weights": {"A": 1}, "members": ["A", "B"]}, "these members have none: B"),
        ({"weights": {"A": 1, "B": 1, "C": 1}, "members": ["A", "B"]}, "are not members: C"),
    ],
)
def test_bad_weights_are_refused_and_change_nothing(season, fields, said):
    response = put(season, "Mean", **fields)
    assert (response.status_code, said in response.json()["detail"]) == (400, True), response.text
    assert value_of(season, "Mean") == 40


def test_a_trained_ensemble_takes_no_weights(season):
    add(season, "Trained", "trained")
    assert "takes none" in put(season, "Trained", weights={"A": 1, "B": 1}).json()["detail"]
    change(season, season.mean, weights={"A": 1, "B": 1})
    assert "takes none" in change(season, season.mean, method="trained").json()["detail"]
    assert change(season, season.mean, method="trained", weights=None).json()["members"] == ["A", "B"]


def test_an_ensembles_own_weights_hold_in_every_round_that_has_none(season):
    change(season, season.mean, weights={"A": 3, "C": 1})
    put(season, "Mean", TWO, weights={"A": 1, "B": 1})
    assert (value_of(season, "Mean"), value_of(season, "Mean", TWO)) == (30, 15)
    change(season, season.mean, members="designated")
    assert (value_of(season, "Mean"), listed(season)["Mean"]["weights"]) == (40, None)


def test_a_model_that_is_put_in_without_a_weight_gets_their_mean(season):
    change(season, season.mean, weights={"A": 3, "C": 1})
    browser(season.organizer).post(f"{REVIEW}?ensemble=Mean", {"put_in": season.models["B"].pk})
    assert details(season, "Mean")["weights"] == pytest.approx({"A": 3 / 6, "B": 2 / 6, "C": 1 / 6})


def test_new_weights_reissue_an_issued_ensemble_once_and_with_a_reason(season):
    publish(season.organizer, "forecasts")
    weights = {"A": 1, "B": 2, "C": 1}
    assert put(season, "Ensemble", weights=weights).status_code == 400
    # The median stays 20, and its weights are on record all the same.
    issues = [put(season, "Ensemble", weights=weights, reason="Trust B").json()["issue"] for _ in range(2)]
    assert issues == [2, 2]
    first = season.get(f"rounds/{ONE}/ensemble/?issue=1", None).json()
    assert (first["weights"]["B"], details(season, "Ensemble")["weights"]["B"]) == (pytest.approx(1 / 3), 0.5)


def test_an_organizer_types_a_rounds_weights_and_the_page_says_who_has_most(season):
    client = browser(season.organizer)
    page = f"{REVIEW}weights/?ensemble=Mean"
    assert "A, 1\nB, 1\nC, 1" in client.get(page).text
    assert client.post(page, {"weights": "A, 3\nC, 1"}).status_code == 302
    shown = words(client.get(f"/admin/run/tiny/results/ensemble/?ensemble=Mean&round={ONE}"))
    assert "The organizers have set the weights. The most goes to A (75%)." in shown
    client.post(page, {"weights": ""})
    assert value_of(season, "Mean") == 40


def test_a_members_gain_is_worked_out_with_the_weights(season):
    put(season, "Mean", weights={"A": 2, "B": 1, "C": 1})
    season.observe(0, 0)
    rows = api(season.organizer).get(at(f"influence/?ensemble=Mean&round={ONE}")).json()["results"]
    assert {row["model"]: row["without_it"] for row in rows} == pytest.approx(
        {"A": 55, "B": 110 / 3, "C": 40 / 3}
    )
    assert rows[0]["with_it"] == pytest.approx(32.5)


@pytest.mark.parametrize(
    ("line", "status"), [("A;3;", 302), ('"A"\t3\n,', 302), ("A;0,3", 200), ("A\t1,250", 200)]
)
def test_pasted_weights_may_have_stray_separators_and_never_a_comma_in_a_number(season, line, status):
    response = browser(season.organizer).post(f"{REVIEW}weights/?ensemble=Mean", {"weights": f"{line}\nC,1"})
    assert (response.status_code, value_of(season, "Mean")) == (status, 30 if status == 302 else 40)


@pytest.fixture
def two_questions(organizer, clock):
    """A and B forecast the mean, and only C the median."""
    clock("2026-12-01T00:00Z")
    questions = [{"kind": kind, "targets": ["Admissions"], "unit": "people"} for kind in ("mean", "median")]
    season = Season(organizer, {}, questions=questions, layout="hubverse")
    round = season.challenge.rounds.get(key=ONE)
    for model, position, number in (("A", 0, 10.0), ("B", 0, 20.0), ("C", 1, 90.0)):
        grid = round.grids[position]
        data = whole_forecast_csv(
            grid.definition, ONE, Forecast([Answer(grid, np.full((grid.size, 1), number))])
        )
        import_forecast(round, model, Upload("f.csv", data.encode()))
    publish(organizer, "forecasts")
    return season


def test_weights_leave_a_question_alone_that_would_lose_its_ensemble(two_questions):
    answer = put(two_questions, "", weights={"A": 3, "B": 1}, reason="Trust A").json()
    assert [question["weights"] for question in answer["questions"]] == [{"A": 0.75, "B": 0.25}, {"C": 1}]


def test_undoing_one_questions_weights_takes_the_mark_off_the_issue(two_questions):
    two_questions.observe(12, 12)
    fields = {"output_type": "mean", "reason": "Trust A"}
    assert put(two_questions, "", weights={"A": 3, "B": 1}, **fields).json()["made_afterwards"] is True
    assert put(two_questions, "", weights=None, **fields).json()["made_afterwards"] is False


def test_a_member_that_is_used_in_no_cell_has_no_weight(season):
    season.send("Wild", ONE, 1e9)
    add(season, "Trained", "trained")
    assert details(season, "Trained")["weights"] == pytest.approx(
        {"A": 1 / 3, "B": 1 / 3, "C": 1 / 3, "Wild": 0}
    )
    page = words(
        browser(season.organizer).get(f"/admin/run/tiny/results/ensemble/?ensemble=Trained&round={ONE}")
    )
    assert "It combines 3 models." in page
    assert "It is left out of 8 cells" in page
