"""Weights that an organizer gives, for one round or for all of an ensemble's."""

import pytest

from tests.scoring.named import add, change, details, listed, put, value_of, words
from tests.scoring.weekly import ONE, TWO
from tests.support import api, at, browser, publish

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
