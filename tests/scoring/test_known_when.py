"""Which truth was known at a moment, and which of it a round's no-change baseline may use."""

import datetime as dt

import numpy as np
import pytest

from challenges.deadlines.hindsight import known_by
from challenges.edits.loading import create_challenge
from scoring.entrants import NO_CHANGE, Entrant, team_entrants
from scoring.runs.plans import Planner, RoundCells
from scoring.truth import Knowledge
from tests.formats.truth_tables import cells, weekly
from tests.scoring.seasons import Season, definition_of
from tests.scoring.weekly import ONE, ROUNDS, TWO, series
from tests.support import api, at, load_truth, move


@pytest.fixture
def challenge(organizer, clock):
    clock("2026-11-01T00:00Z")
    return create_challenge(weekly(), None, is_open=True)


@pytest.fixture
def load(organizer, clock):
    """Load Texas's counts at noon on a day of November, for the weeks from the one that ends on the 7th."""

    def on(day, *counts, first="2026-11-07", **options):
        clock(f"2026-11-{day}T12:00Z")
        assert load_truth(organizer, series({"Texas": counts}, first), **options).status_code == 201

    return on


def november(day, time="23:00"):
    return dt.datetime.fromisoformat(f"2026-11-{day}T{time}Z")


def known(challenge, moment, **options):
    return cells(Knowledge(challenge, **options).at(moment))


def test_nothing_is_known_before_the_first_load(challenge):
    assert known(challenge, november(20)) == {}
    assert Knowledge(challenge).sources(november(20)) == []


def test_a_load_is_known_from_its_very_moment(challenge, load):
    load(10, 640)
    loaded_at = challenge.truth_versions.get().loaded_at
    assert known(challenge, loaded_at - dt.timedelta(microseconds=1)) == {}
    assert known(challenge, loaded_at) == {"Texas 11-07": 640}


def test_the_public_never_learns_of_a_load_that_was_rolled_back(challenge, load, organizer, clock):
    load(10, 640)
    load(12, 999)
    clock("2026-11-14T12:00Z")
    api(organizer).post(at("truth/1/rollback/"), {"reason": "The wrong file"})
    assert known(challenge, november(13)) == {"Texas 11-07": 999}
    assert known(challenge, november(13), for_public=True) == {"Texas 11-07": 640}


def test_a_cell_that_a_rollback_took_away_is_no_longer_known(challenge, load, organizer, clock):
    load(10, 640)
    load(12, 640, 999)
    clock("2026-11-14T12:00Z")
    api(organizer).post(at("truth/1/rollback/"), {"reason": "The wrong file"})
    assert known(challenge, november(15)) == {"Texas 11-07": 640}


def test_only_the_latest_load_of_history_is_in_effect(challenge, load):
    load(10, 400, first="2026-10-31", history=True)
    load(12, 500, first="2026-10-31", history=True)
    latest = challenge.truth_versions.latest("loaded_at")
    assert Knowledge(challenge).sources(november(13)) == [latest.observations]


def test_history_that_was_loaded_on_its_own_is_known_beside_the_truth(challenge, load):
    load(10, 640)
    load(12, 500, first="2026-10-31", history=True)
    assert known(challenge, november(13)) == {"Texas 10-31": 500, "Texas 11-07": 640}


@pytest.mark.parametrize(("published", "count"), [(10, 640), (11, 700)])
def test_a_dated_value_overrules_the_truth_in_effect_only_if_it_is_of_a_later_day(
    challenge, load, published, count
):
    load(10, 640)
    load(20, 700, as_of=f"2026-11-{published}")
    assert known(challenge, november(15)) == {"Texas 11-07": count}


def test_an_earlier_dated_value_fills_a_cell_that_the_truth_in_effect_lacked(challenge, load):
    load(16, 800, first="2026-11-14")
    load(20, 640, as_of="2026-11-10")
    assert known(challenge, november(17)) == {"Texas 11-07": 640, "Texas 11-14": 800}


def test_the_fingerprint_of_what_was_known_changes_on_the_day_of_a_version(challenge, load):
    load(20, 640, as_of="2026-11-10")
    knowledge = Knowledge(challenge)
    assert knowledge.sources(november("09")) == []
    assert knowledge.sources(november(10)) != []
    assert knowledge.sources(november(10)) == knowledge.sources(november(19))


@pytest.mark.parametrize(
    ("deadline", "latest"),
    [
        ("2026-11-11T23:59:59Z", "2026-11-11T23:59:59Z"),
        ("2026-11-12T00:00:00Z", "2026-11-04T23:59:59Z"),
        ("2026-11-03T12:00:00Z", "2026-11-03T12:00:00Z"),
    ],
)
def test_a_round_knows_what_came_by_its_deadline_unless_that_is_over_a_week_after_its_date(
    challenge, organizer, deadline, latest
):
    move(organizer, deadline, ONE)
    assert known_by(challenge.rounds.get(key=ONE)) == dt.datetime.fromisoformat(latest)


def plans(challenge):
    challenge.refresh_from_db()
    wanted = Planner(challenge, team_entrants(challenge)).wanted(list(challenge.rounds.all()), ())
    keys = dict(challenge.rounds.values_list("pk", "key"))
    return {(keys[round_id], key): plan for (round_id, key, _), plan in wanted.items()}


@pytest.mark.parametrize(("deadline", "count"), [("2026-11-08T12:00Z", 20), ("2026-11-07T23:00Z", 10)])
def test_no_change_starts_from_the_last_week_that_ended_before_the_day_of_the_deadline(
    make_weekly, organizer, clock, load, deadline, count
):
    clock("2026-11-01T00:00Z")
    season = make_weekly(["Texas"], no_change=True)
    move(organizer, deadline, TWO)
    season.send("A", TWO, 5)
    load("07", 10, 10, 20, first="2026-10-24")
    forecast, _ = plans(season.challenge)[TWO, NO_CHANGE].build()
    medians = forecast.values(season.challenge.rounds.get(key=TWO).grid)[:, 1]
    assert medians.tolist() == [count, count]


@pytest.mark.parametrize("is_wanted", [True, False])
def test_no_change_is_planned_only_if_the_definition_wants_it_and_only_for_rounds_with_forecasts(
    make_weekly, load, is_wanted
):
    season = make_weekly(["Texas"], no_change=is_wanted)
    season.send("A", ROUNDS[1], 5)
    load("09", 10, 20, first="2026-10-31")
    expected = {(TWO, "ensemble"), (TWO, NO_CHANGE)} if is_wanted else {(TWO, "ensemble")}
    assert set(plans(season.challenge)) == expected


def test_a_baseline_that_uses_no_history_keeps_its_fingerprint_when_history_is_loaded(make_weekly, load):
    def fingerprints():
        found = plans(season.challenge)
        return [found[TWO, f"baseline-{name}"].fingerprint for name in ("absent", "history")]

    season = make_weekly(["Texas"], baselines=["absent", "history"])
    season.send("A", TWO, 5)
    absent, history = fingerprints()
    load("09", 10, 20, first="2025-11-08", history=True)
    assert fingerprints()[0] == absent
    assert fingerprints()[1] != history


def test_the_first_rounds_date_is_an_input_of_later_rounds_since_history_ends_there():
    def identity(first):
        return RoundCells(weekly(rounds=[first, *ROUNDS[1:]]), TWO).identity()

    assert identity(ONE) != identity("2026-11-03")


def test_no_change_leaves_out_a_question_that_it_does_not_suit(organizer, load):
    questions = [
        {"kind": kind, "targets": ["Admissions"], "unit": "admissions"} for kind in ("mean", "samples")
    ]
    definition = definition_of({}, ["Texas"], {"no_change": True}, questions=questions, layout="hubverse")
    challenge = create_challenge(definition, None, is_open=True)
    load("09", 10, 20, first="2026-10-31")
    entrant = Entrant("A", {TWO: None})
    wanted = Planner(challenge, [entrant]).wanted([challenge.rounds.get(key=TWO)], ())
    (plan,) = (plan for plan in wanted.values() if plan.key == NO_CHANGE)
    forecast, _ = plan.build()
    assert [answer.grid.question.kind for answer in forecast] == ["mean"]


def test_only_probabilities_of_categories_are_spread_anew_in_a_round_that_asks_for_fewer_slots(
    organizer, clock
):
    question = {"kind": "quantiles", "levels": [0.25, 0.5, 0.75]}
    asks = [{"rounds": [ONE], "ids": {"quantiles": [0.5]}}, {"rounds": ROUNDS[1:]}]
    season = Season(organizer, question, scoring={"baselines": ["absent"]}, asks=asks)
    season.send_all(ONE, A=[np.nan, 5, np.nan])
    forecast, _ = plans(season.challenge)[ONE, "baseline-absent"].build()
    assert set(forecast.values(season.challenge.rounds.get(key=ONE).grid)[:, 1]) == {0}


def test_equal_probabilities_are_exact_in_a_round_with_all_categories_and_in_one_with_fewer(organizer, clock):
    question = {"kind": "categories", "categories": list("abcdef")}
    asks = [{"rounds": [ONE], "ids": {"categories": ["a", "b"]}}, {"rounds": ROUNDS[1:]}]
    season = Season(organizer, question, scoring={"baselines": ["uniform"]}, asks=asks)
    season.send_all(ONE, A=[0.5, 0.5, *[np.nan] * 4])
    season.send_all(TWO, A=[0.5, 0.5, *[0] * 4])
    for key, probability in ((ONE, 1 / 2), (TWO, 1 / 6)):
        forecast, _ = plans(season.challenge)[key, "baseline-uniform"].build()
        assert set(forecast.values(season.challenge.rounds.get(key=key).grid)[:, 0]) == {probability}
