"""A trained ensemble in a running season: what it learns from, what it must not, and how it is explained."""

import datetime as dt

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from challenges.edits.loading import create_challenge
from scoring import tasks
from submissions.models import Submission
from tests.formats.truth_tables import WEEKS, weekly
from tests.scoring.named import add, details, listed, value_of, words
from tests.scoring.weekly import ONE, PLACES, THREE, TWO, Weekly, series
from tests.seasons.from_nothing import check_against_a_build_from_nothing
from tests.support import api, at, browser, load_truth, move, publish, upload

PAGE = "/challenges/tiny/results/ensemble/?ensemble=Trained"
AFTER_TWO = "2026-11-12T12:00Z"


@pytest.fixture
def season(organizer, clock, join, owner, other, outsider):
    """A, B and C say 100, 110 and 120 in two rounds. Before the second closes, the truth of 100 comes in."""
    clock("2026-11-01T00:00Z")
    season = Weekly(organizer)
    add(season, "Trained", "trained")
    season.teams = {"A": owner, "B": other, "C": outsider}
    season.models = {name: join(season.challenge, team, name) for name, team in season.teams.items()}
    for round in (ONE, TWO):
        for name, number in (("A", 100), ("B", 110), ("C", 120)):
            assert (
                upload(season.teams[name], season.file(round, number), round).json()["status"] == "accepted"
            )
    clock("2026-11-10T00:00Z")
    season.observe(100)
    return season


def weights(season, round=TWO):
    return details(season, "Trained", round)["weights"]


def organizers_page(season):
    tasks.refresh()
    return words(browser(season.organizer).get("/admin/run/tiny/results/ensemble/?ensemble=Trained"))


def enter(season, name, round, number):
    fields = {"enrollment": season.models[name].pk, "reason": "Sent by mail"}
    assert upload(season.organizer, season.file(round, number), round, **fields).status_code == 201


def test_the_first_round_has_equal_weights_and_the_second_follows_the_record(season, clock):
    clock(AFTER_TWO)
    tasks.refresh()
    assert weights(season, ONE) == pytest.approx(dict.fromkeys("ABC", 1 / 3))
    assert weights(season)["A"] == pytest.approx(2 / 3)
    assert weights(season)["B"] > 5 * weights(season)["C"]
    assert f"{listed(season)['Trained']['key']} in {TWO}" in check_against_a_build_from_nothing()


def test_truth_that_is_revised_before_the_deadline_counts(season, clock):
    clock("2026-11-11T12:00Z")
    season.observe(120)
    clock(AFTER_TWO)
    assert weights(season)["C"] == pytest.approx(2 / 3)


def test_truth_of_a_week_that_was_not_over_does_not_count_even_if_it_was_loaded(season, clock):
    season.observe(100, 120, 120)
    clock(AFTER_TWO)
    page = organizers_page(season)
    assert page.count("In 4 earlier forecasts") == 3


def test_a_file_that_was_replaced_or_withdrawn_before_the_deadline_does_not_count(season, clock):
    enter(season, "C", ONE, 100)
    Submission.objects.filter(enrollment=season.models["A"], round__key=ONE).update(
        withdrawn_at=dt.datetime(2026, 11, 10, tzinfo=dt.UTC)
    )
    clock(AFTER_TWO)
    assert max(weights(season), key=weights(season).get) == "C"
    assert "It has no record yet" in organizers_page(season)


def test_a_file_that_was_sent_with_hindsight_earns_no_weight(season, clock):
    publish(season.organizer, "truth")
    enter(season, "C", ONE, 100)
    clock(AFTER_TWO)
    assert min(weights(season), key=weights(season).get) == "C"


def _revise(season, number):
    season.observe(number, number, number)


def _load_a_dated_version(season, number):
    rows = [f"{place},2026-11-07,{number},2026-11-12" for place in PLACES]
    assert (
        load_truth(season.organizer, "\n".join(["location,date,count,as_of", *rows]).encode()).status_code
        == 201
    )


def _roll_back(season, number):
    season.observe(number)
    response = api(season.organizer).post(at("truth/1/rollback/"), {"reason": "Wrong file"})
    assert response.status_code in (200, 201)


def _replace_an_earlier_file(season, number):
    enter(season, "C", ONE, number)


def _withdraw_an_earlier_file(season, number):
    Submission.objects.filter(enrollment=season.models["A"], round__key=ONE).update(
        withdrawn_at=dt.datetime(2026, 11, 12, 12, tzinfo=dt.UTC)
    )
    season.challenge.inputs_changed()


def _send_a_later_round(season, number):
    assert upload(season.teams["B"], season.file(THREE, number), THREE).status_code == 201


def _exclude_a_place(season, number):
    api(season.organizer).post(at("exclusions/"), {"location": PLACES[number % 4], "reason": "Outage"})


LATER_EVENTS = [
    _revise,
    _load_a_dated_version,
    _roll_back,
    _replace_an_earlier_file,
    _withdraw_an_earlier_file,
    _send_a_later_round,
    _exclude_a_place,
]


@pytest.fixture
def weights_at_close(season, clock):
    clock(AFTER_TWO)
    at_close = weights(season)
    assert len(set(at_close.values())) == 3
    return at_close


@settings(max_examples=10, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.tuples(st.sampled_from(LATER_EVENTS), st.integers(0, 200)), min_size=1, max_size=4))
def test_nothing_learned_after_a_round_closed_changes_its_weights(season, weights_at_close, events):
    # The examples' events add up in one season. The ensemble is not issued, so each reading builds it afresh.
    for event, number in events:
        event(season, number)
    assert weights(season) == weights_at_close


def test_a_version_that_is_dated_before_the_deadline_rebuilds_an_ensemble_that_is_not_issued(season, clock):
    clock(AFTER_TWO)
    tasks.refresh()
    rows = [f"{place},2026-11-07,120,2026-11-11" for place in PLACES]
    load_truth(season.organizer, "\n".join(["location,date,count,as_of", *rows]).encode())
    assert weights(season)["C"] == pytest.approx(2 / 3)
    check_against_a_build_from_nothing()


def test_an_earlier_file_that_is_imported_later_rebuilds_an_ensemble_that_is_not_issued(season, clock):
    season.send("D", TWO, 105)
    clock(AFTER_TWO)
    tasks.refresh()
    before = weights(season)["D"]
    season.send("D", ONE, 100)
    assert weights(season)["D"] > before
    check_against_a_build_from_nothing()


def test_the_record_is_the_last_eight_rounds_that_have_truth_and_forecasts(organizer, clock):
    rounds = [str(dt.date(2026, 11, 4) + dt.timedelta(weeks=week)) for week in range(12)]
    clock("2027-01-19T00:00Z")
    season = Weekly.__new__(Weekly)
    season.organizer = organizer
    locations = {"shipped": "us-all-states", "only": PLACES}
    periods = WEEKS | {"last": "2027-02-06"}
    definition = weekly(
        slug="tiny", rounds=rounds, locations=locations, scoring={"baselines": []}, periods=periods
    )
    season.challenge = create_challenge(definition, None, is_open=True)
    for round in rounds[:5] + rounds[6:]:
        season.send("A", round, 100)
        season.send("B", round, 110)
    # The truth stops before the last round but one.
    assert load_truth(organizer, series(dict.fromkeys(PLACES, [100] * 10))).status_code == 201
    clock("2027-01-22T00:00Z")
    add(season, "Trained", "trained")
    page = organizers_page(season)
    assert f"in the 8 rounds from {rounds[1]} to {rounds[9]}" in page


def test_the_page_says_who_has_weight_and_why(season, clock):
    season.send("New", TWO, [105, 105, 105, 1e6])
    clock(AFTER_TWO)
    publish(season.organizer, "forecasts", "scores")
    assert "since there is no record yet" in words(browser().get(f"{PAGE}&round={ONE}"))
    page = words(browser().get(PAGE))
    assert "The most weight goes to A (50%) and B (35%)." in page
    assert f"the closer its forecasts in the round of {ONE}" in page
    assert "In 4 earlier forecasts, its errors were 95% smaller than those of the members" in page
    assert page.count("No member may have more weight.") == 1
    assert "its errors were about as large as" in page
    assert "its errors were 91% larger than" in page
    assert "It has no record yet" in page
    assert "It is left out of 2 cells, where its forecast was far from the others" in page


def test_the_reasons_give_no_scores_while_those_are_not_published(season, clock):
    clock(AFTER_TWO)
    publish(season.organizer, "forecasts")
    page = words(browser().get(PAGE))
    assert "Its weight rests on 4 earlier forecasts." in page
    assert "its errors" not in page


def test_the_gains_of_a_slow_method_are_worked_out_when_asked_for(season, clock):
    clock(AFTER_TWO)
    publish(season.organizer, "forecasts", "scores")
    assert "Without it" not in browser().get(PAGE).text
    assert "Without it" in browser().get(f"{PAGE}&gains=yes").text
    rows = season.get(f"influence/?ensemble=Trained&round={ONE}").json()["results"]
    assert rows[0]["with_it"] == pytest.approx(season.rows(f"round={ONE}")["Trained"]["scores"]["wis"])


def test_gaps_and_a_missing_week_leave_the_others_their_weight(season, clock):
    season.send("Gappy", ONE, [100, np.nan, np.nan, np.nan])
    season.send("Gappy", THREE, [100, np.nan, np.nan, np.nan])
    season.send("Steady", THREE, 100)
    assert upload(season.teams["B"], season.file(THREE, 100), THREE).status_code == 201
    clock("2026-11-20T00:00Z")
    assert set(weights(season, THREE)) == {"Gappy", "Steady", "B"}
    assert sum(weights(season, THREE).values()) == pytest.approx(1)
    assert value_of(season, "Trained", THREE) == 100


def test_an_imported_file_is_in_the_record_even_if_its_round_took_uploads_for_months(season, clock):
    assert move(season.organizer, "2027-03-01T00:00Z", ONE).status_code == 200
    clock(AFTER_TWO)
    season.send("D", ONE, 100)
    season.send("D", TWO, 100)
    assert weights(season)["D"] == pytest.approx(weights(season)["A"])
