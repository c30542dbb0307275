"""When a round gives a second chance at results that were public."""

import datetime as dt
from unittest.mock import Mock

import pytest
import time_machine

from challenges.deadlines import Schedule, hindsight
from challenges.deadlines.hindsight import known_at, known_by, refresh_record
from challenges.deadlines.moves import move_deadline
from challenges.edits.loading import create_challenge
from core import files
from core.models import AuditEntry
from exchange.importing.archives import import_forecast
from submissions import intake
from tests.challenges.second_chances import REOPENED, send_again
from tests.support import (
    FIRST,
    SECOND,
    THIRD,
    api,
    at,
    board,
    describe,
    edit_yaml,
    extend,
    forecast,
    load_file,
    load_truth,
    mail_to,
    move,
    publish,
    save_form,
    tiny,
    truth,
    unpublish,
    upload,
    withdraw,
)
from web.uploads import Upload


@pytest.mark.parametrize("way", ["move", "extension", "definition"])
def test_the_admin_asks_before_it_reopens_a_published_round(closed, rivals, owner, organizer, way):
    publish(organizer, "truth")

    def reopen(**confirmed):
        if way == "definition":
            return edit_yaml(
                organizer, f"due: '{FIRST}'", f"{{due: {FIRST}, closes_at: {REOPENED}}}", **confirmed
            )
        page = f"rounds/{FIRST}" if way == "move" else "extension"
        fields = {
            "enrollment": rivals[0].pk,
            "round": FIRST,
            "closes_at": "2030-05-20T12:00",
            "reason": "Asked",
        }
        return save_form(organizer, page, **fields, **confirmed)

    letters = len(mail_to(owner))
    assert 'name="confirmed"' in reopen().text
    assert (len(mail_to(owner)), send_again(owner, closed)["code"]) == (letters, "deadline_passed")
    reopen(confirmed="on")
    assert send_again(owner, closed)["held"]


def test_the_api_and_the_command_warn(closed, rivals, organizer):
    publish(organizer, "truth")
    assert "until an organizer admits" in extend(organizer, rivals[0], REOPENED).json()["warnings"][0]
    rounds = [{"due": FIRST, "closes_at": REOPENED}, SECOND, THIRD, "2030-07-31"]
    assert "until an organizer admits" in load_file(tiny(rounds=rounds))


@pytest.mark.parametrize("what", ["truth", "forecasts"])
def test_unpublishing_first_changes_nothing(closed, owner, organizer, what):
    publish(organizer, what)
    unpublish(organizer, what)
    move(organizer, REOPENED)
    assert send_again(owner, closed)["held"]


def test_forecasts_that_went_public_as_the_round_closed_are_remembered(
    challenge, rivals, owner, organizer, clock
):
    publish(organizer, "forecasts")
    clock("2030-06-10T00:00Z")
    unpublish(organizer, "forecasts")
    for round in (FIRST, SECOND, THIRD):
        move(organizer, "2030-07-20T00:00:00Z", round)
    assert [send_again(owner, challenge, round)["held"] for round in (FIRST, SECOND, THIRD)] == [
        True,
        True,
        False,
    ]


def test_a_round_is_reopened_freely_while_nothing_of_it_was_public(closed, owner, organizer):
    assert move(organizer, REOPENED).json()["warnings"] == []
    sent = send_again(owner, closed)
    assert (sent["counts"], sent["sent_after"]) == (True, [])


def test_a_round_without_forecasts_or_truth_had_nothing_to_show(
    challenge, enrollment, owner, organizer, clock
):
    upload(owner, b"junk")
    upload(owner, forecast(challenge))
    withdraw(owner)
    upload(owner, forecast(challenge), SECOND)
    publish(organizer, "truth", "forecasts", "scores")
    clock("2030-05-10T00:00Z")
    move(organizer, REOPENED)
    assert send_again(owner, challenge)["counts"]


def test_another_challenges_forecasts_are_not_among_those_that_were_shown(
    challenge, enrollment, owner, organizer, clock
):
    neighbour = create_challenge(tiny(slug="neighbour"), None, is_open=True)
    publish(organizer, "forecasts")
    clock("2030-05-10T00:00Z")
    import_forecast(neighbour.rounds.get(key=FIRST), "Old-model", Upload("f.csv", forecast(neighbour)))
    move(organizer, REOPENED)
    assert send_again(owner, challenge)["counts"]


def test_a_draft_shows_nothing(closed, owner, organizer):
    api(organizer).patch(at(), {"is_open": False, "truth_published": True}, format="json")
    move(organizer, REOPENED)
    api(organizer).patch(at(), {"is_open": True, "truth_published": False}, format="json")
    assert send_again(owner, closed)["sent_after"] == []


def test_truth_that_is_published_during_an_extension_holds_the_teams_file(closed, rivals, owner, organizer):
    extend(organizer, rivals[0], REOPENED)
    publish(organizer, "forecasts")
    assert send_again(owner, closed)["counts"]
    publish(organizer, "truth")
    assert send_again(owner, closed)["held"]


def test_in_a_round_that_never_closed_a_file_counts_and_is_marked(challenge, rivals, owner, organizer):
    publish(organizer, "scores")
    assert "still open" in load_truth(organizer, truth(challenge)).json()["warnings"][0]
    assert send_again(owner, challenge)["sent_after"] == []
    assert "still open" in api(organizer).patch(at(), {"truth_published": True}).json()["warnings"][0]
    unpublish(organizer, "truth")
    assert send_again(owner, challenge)["counts"]
    assert board(organizer)["Owner-model"]["marks"] == ["sent with the truth public"]


@pytest.mark.parametrize("way", ["move", "extension"])
@pytest.mark.parametrize(("loaded", "held"), [("2030-06-01T04:00Z", False), ("2030-06-01T05:00Z", True)])
def test_truth_of_a_period_that_was_over_is_hindsight_only_if_it_came_after_the_deadline(
    make_challenge, join, owner, organizer, clock, way, loaded, held
):
    challenge = make_challenge("quantiles", periods={"first_horizon": 0})
    enrollment, until = join(challenge, owner), "2030-06-20T00:00:00Z"
    publish(organizer, "truth")
    for moment in (loaded, "2030-06-10T00:00Z"):
        clock(moment)
        load_truth(organizer, b"location,date,count\n1001,2030-05-31,1\n")
    extend(organizer, enrollment, until, SECOND) if way == "extension" else move(organizer, until, SECOND)
    sent = send_again(owner, challenge, SECOND)
    assert (sent["held"], sent["sent_after"]) == (held, ["truth"] * held)


def test_truth_that_was_loaded_by_mistake_leaves_no_mark_on_an_open_round(
    make_challenge, join, owner, organizer
):
    challenge = make_challenge("quantiles")
    join(challenge, owner)
    publish(organizer, "truth")
    load_truth(organizer, truth(challenge))
    load_truth(organizer, b"location,date,count\n1001,2030-05-31,1\n")
    assert send_again(owner, challenge, SECOND)["sent_after"] == []


def test_a_deadline_can_be_moved_while_the_truth_cannot_be_read(closed, owner, organizer, workers):
    publish(organizer, "truth")
    files.discard(closed.truth_versions.get().observations)
    workers.hold()
    assert len(move(organizer, REOPENED).json()["warnings"]) == 1


@pytest.mark.parametrize("what", ["forecasts", "scores"])
def test_removing_a_round_and_adding_it_again_forgets_nothing(closed, owner, organizer, later, what):
    publish(organizer, what)
    later("2030-08-10T00:00Z")
    load_file(tiny(rounds=[FIRST, SECOND, THIRD]))
    load_file(tiny(rounds=[FIRST, SECOND, THIRD, {"due": "2030-07-31", "closes_at": "2030-09-01T00:00"}]))
    assert send_again(owner, closed, "2030-07-31")["held"]


@pytest.mark.parametrize(("what", "held"), [("truth", True), ("forecasts", False)])
def test_a_round_added_after_the_truth_of_its_periods_was_public_holds_its_files(
    closed, owner, organizer, what, held
):
    publish(organizer, what)
    said = load_file(tiny(rounds=[*closed.definition.round_ids, "2030-08-31"]))
    assert ("until an organizer admits" in said, send_again(owner, closed, "2030-08-31")["held"]) == (
        held,
        held,
    )


def test_the_usual_end_of_such_a_round_is_the_last_second_before_it_was_added(closed, organizer):
    publish(organizer, "truth")
    added_at = dt.datetime(2030, 5, 11, tzinfo=dt.UTC)
    with time_machine.travel(added_at, tick=False):
        load_file(tiny(rounds=[*closed.definition.round_ids, "2030-08-31"]))
    assert hindsight.usual_end(closed.rounds.get(key="2030-08-31")) == added_at - dt.timedelta(seconds=1)


def test_a_round_added_for_a_period_that_is_over_holds_nothing(make_challenge, join, owner, organizer):
    options = {"periods": {"first_horizon": 0}, "rounds": [FIRST]}
    challenge = make_challenge("quantiles", **options)
    join(challenge, owner)
    publish(organizer, "truth")
    load_truth(organizer, b"location,date,count\n1001,2030-05-31,1\n")
    load_file(tiny("quantiles", **options | {"rounds": [FIRST, SECOND]}))
    assert send_again(owner, challenge, SECOND)["counts"]


@pytest.mark.parametrize(
    ("horizons", "way", "expected"),
    [
        (2, "extension", (True, ["forecasts"])),
        (2, "move", (False, ["forecasts"])),
        (1, "extension", (False, [])),
    ],
)
def test_a_later_rounds_public_forecasts_are_hindsight_for_the_periods_that_they_share(
    make_challenge, join, owner, other, organizer, clock, horizons, way, expected
):
    challenge = make_challenge("quantiles", periods={"horizons": horizons}, scoring={"carry_forward": False})
    enrollment = join(challenge, owner)
    join(challenge, other)
    upload(other, forecast(challenge, SECOND), SECOND)
    publish(organizer, "forecasts")
    until = "2030-06-20T00:00:00Z"
    extend(organizer, enrollment, until) if way == "extension" else move(organizer, until)
    clock("2030-06-10T00:00Z")
    sent = send_again(owner, challenge)
    assert (sent["held"], sent["sent_after"]) == expected


@pytest.mark.parametrize("way", ["move", "extension"])
@pytest.mark.parametrize("sent", ["before", "after"])
@pytest.mark.parametrize("published", [True, False])
def test_a_later_first_deadline_puts_a_late_description_on_time_only_while_nothing_was_public(
    make_challenge, join, owner, organizer, later, way, sent, published
):
    challenge = make_challenge(eligibility={"description": "before_first_deadline"})
    enrollment = join(challenge, owner)
    upload(owner, forecast(challenge))
    later("2030-05-10T00:00Z")
    if published:
        publish(organizer, "forecasts")
    if sent == "before":
        describe(enrollment)
    extend(organizer, enrollment, REOPENED) if way == "extension" else move(organizer, REOPENED)
    if sent == "after":
        describe(enrollment)
    publish(organizer, "forecasts")
    (checklist,) = api(owner).get(at("eligibility/")).json()["results"]
    assert (checklist["eligible"], checklist["items"][1]["state"]) == (
        (False, "missed") if published else (True, "done")
    )


def test_the_admin_asks_before_a_deadline_in_the_past_publishes_forecasts(rivals, organizer):
    publish(organizer, "forecasts")
    assert "then go public" in save_form(organizer, f"rounds/{FIRST}", closes_at="2029-05-20T12:00").text
    assert api().get(at(f"rounds/{FIRST}/ensemble.csv")).json()["code"] == "round_open"
    assert move(organizer, REOPENED).json()["warnings"] == []


def test_time_that_is_added_to_an_open_round_with_public_results_is_a_second_chance(
    challenge, rivals, owner, organizer, clock
):
    load_truth(organizer, truth(challenge))
    publish(organizer, "scores")
    assert move(organizer, "2030-04-20T00:00:00Z").json()["warnings"] == []
    for later in (REOPENED, "2030-05-25T00:00:00Z"):
        assert "in the added time" in move(organizer, later).json()["warnings"][0]
    assert [row["what"] for row in api().get(at("changes/")).json()["results"][:2]] == [
        "A round with public results was given more time",
        "A deadline was moved",
    ]
    assert not send_again(owner, challenge)["held"]
    clock("2030-04-20T00:00:01Z")
    assert send_again(owner, challenge)["held"]


def test_the_warning_of_public_truth_names_just_the_rounds_that_are_open_anyway(
    make_challenge, organizer, clock
):
    make_challenge("quantiles", periods={"first_horizon": 0})
    publish(organizer, "truth")
    assert (
        load_truth(organizer, b"location,date,count\n1001,2029-05-31,1\n", history=True).json()["warnings"]
        == []
    )
    clock("2030-06-10T00:00Z")
    load_truth(organizer, b"location,date,count\n1001,2030-07-31,1\n")
    move(organizer, "2030-06-20T00:00:00Z", SECOND)
    load_truth(organizer, b"location,date,count\n1001,2029-05-31,1\n", history=True)
    (warning,) = api(organizer).patch(at(), {"scores_published": True}).json()["warnings"]
    assert f"still open ({THIRD})" in warning


@pytest.mark.parametrize(("today", "held"), [("2030-04-30", False), ("2030-05-01", True)])
def test_public_truth_of_a_period_that_has_begun_is_remembered_when_it_is_replaced(
    make_challenge, join, owner, organizer, clock, today, held
):
    challenge = make_challenge("quantiles", periods={"horizons": 1})
    join(challenge, owner)
    publish(organizer, "truth")
    clock(f"{today}T12:00Z")
    for end in ("2030-05-31", "2030-06-30"):
        load_truth(organizer, f"location,date,count\n1001,{end},1\n".encode())
    move(organizer, "2030-06-20T00:00:00Z")
    assert send_again(owner, challenge)["held"] == held


def test_a_held_file_is_no_public_forecast(challenge, enrollment, owner, organizer, clock):
    load_truth(organizer, truth(challenge))
    publish(organizer, "scores", "forecasts")
    move(organizer, REOPENED)
    clock("2030-05-10T00:00Z")
    assert send_again(owner, challenge)["held"]
    clock("2030-05-21T00:00Z")
    sent = upload(organizer, forecast(challenge), enrollment=enrollment.pk, reason="By mail")
    assert sent.json()["sent_after"] == ["scores"]


def test_history_that_is_loaded_on_its_own_hides_no_truth(closed, owner, organizer):
    load_truth(organizer, b"fips,year,count\n1001,2029,1\n", history=True)
    publish(organizer, "truth")
    move(organizer, REOPENED)
    assert send_again(owner, closed)["held"]


def test_a_new_date_with_the_same_deadline_adds_no_time(challenge, rivals, organizer):
    load_truth(organizer, truth(challenge))
    publish(organizer, "truth")
    last = {"due": "2030-07-30", "closes_at": "2030-07-31T23:59:59"}
    assert "added time" not in load_file(tiny(rounds=[FIRST, SECOND, THIRD, last]))


def test_stored_truth_that_an_edit_brings_back_into_the_challenge_is_public_at_once(
    make_challenge, organizer
):
    make_challenge("quantiles", rounds=[FIRST])
    load_truth(organizer, b"location,date,count\n1001,2030-06-30,1\n")
    load_file(tiny("quantiles", rounds=[FIRST], periods={"last": "2030-05-31"}))
    publish(organizer, "truth")
    assert "added time" in load_file(tiny("quantiles", rounds=[FIRST, SECOND]))


def test_truth_that_is_loaded_after_unpublishing_was_never_public(make_challenge, join, owner, organizer):
    challenge = make_challenge("quantiles", periods={"horizons": 1})
    join(challenge, owner)
    publish(organizer, "truth")
    load_truth(organizer, b"location,date,count\n1001,2030-05-31,1\n")
    unpublish(organizer, "truth")
    load_truth(organizer, truth(challenge))
    assert [send_again(owner, challenge, round)["sent_after"] for round in (FIRST, SECOND)] == [["truth"], []]


def test_a_file_is_not_marked_for_forecasts_that_went_public_while_it_waited_to_be_stored(
    challenge, rivals, organizer, clock
):
    publish(organizer, "forecasts")
    round = challenge.rounds.get(key=FIRST)
    clock((round.closes_at + dt.timedelta(seconds=5)).isoformat())
    refresh_record(round)
    file = Upload("a.csv", forecast(challenge))
    assert intake.submit_forecast(rivals[0], round, file, round.closes_at).sent_after == []
    assert not AuditEntry.objects.filter(action__contains="with results public").exists()
    assert known_at(round, round.closes_at + dt.timedelta(seconds=1)) == ["forecasts"]


@pytest.mark.parametrize("action", ["upload", "withdrawal"])
def test_what_arrived_within_an_extension_and_was_handled_after_it_has_no_hindsight(
    challenge, rivals, organizer, clock, action
):
    publish(organizer, "forecasts")
    extend(organizer, rivals[0], REOPENED)
    round, arrived = challenge.rounds.get(key=FIRST), dt.datetime.fromisoformat(REOPENED)
    clock((arrived + dt.timedelta(seconds=3)).isoformat())
    if action == "upload":
        sent = intake.submit_forecast(rivals[0], round, Upload("a.csv", forecast(challenge)), arrived)
        assert (sent.sent_after, sent.is_held) == ([], False)
    else:
        assert intake.withdraw(rivals[0], round, arrived) == 1
    assert not AuditEntry.objects.filter(action__contains="with results public").exists()


@pytest.mark.parametrize(("carries", "day"), [(True, "2030-06-20"), (False, "2030-06-01")])
def test_an_earlier_rounds_extension_delays_the_last_deadline_where_forecasts_carry_forward(
    make_challenge, join, owner, organizer, carries, day
):
    challenge = make_challenge("quantiles", scoring={"carry_forward": carries})
    extend(organizer, join(challenge, owner), "2030-06-20T00:00:00Z")
    assert str(Schedule(challenge).last_deadline(challenge.rounds.get(key=SECOND)).date()) == day


def test_a_forecast_cannot_be_withdrawn_once_a_later_round_with_its_periods_is_public(
    make_challenge, join, owner, other, organizer, clock
):
    challenge = make_challenge("quantiles", periods={"horizons": 2}, scoring={"carry_forward": False})
    extend(organizer, join(challenge, owner), "2030-06-20T00:00:00Z")
    join(challenge, other)
    upload(owner, forecast(challenge))
    upload(other, forecast(challenge, SECOND), SECOND)
    publish(organizer, "forecasts")
    clock("2030-06-10T00:00Z")
    assert withdraw(owner).json()["code"] == "already_public"


@pytest.mark.parametrize(("days", "is_known"), [(1, True), (7, True), (8, False)])
def test_a_deadline_over_a_week_after_its_rounds_date_adds_no_knowledge(challenge, days, is_known):
    round = challenge.rounds.get(key=FIRST)
    own_day = challenge.definition.end_of_day(dt.date.fromisoformat(FIRST))
    round.moved_to = own_day + dt.timedelta(days=days)
    assert known_by(round) == (round.moved_to if is_known else own_day)


def test_withdrawn_truth_without_a_date_stays_known_from_its_own_day(clock):
    clock("2030-04-30T12:00Z")
    undated = Mock(definition=Mock(questions=[Mock(periods=None)]))
    assert [hindsight._has_begun(undated, end) for end in ("2030-04-30", "2030-05-01")] == [True, False]


def test_a_later_rounds_public_forecasts_are_known_to_a_file_that_is_handled_after_its_own_closed(
    make_challenge, join, owner, other, organizer, clock
):
    challenge = make_challenge("quantiles", periods={"horizons": 2}, scoring={"carry_forward": False})
    extend(organizer, join(challenge, owner), "2030-06-20T00:00:00Z")
    join(challenge, other)
    upload(other, forecast(challenge))
    upload(other, forecast(challenge, SECOND), SECOND)
    publish(organizer, "forecasts")
    clock("2030-06-20T00:00:05Z")
    refresh_record(round := challenge.rounds.get(key=FIRST))
    assert round.challenge.was_public["forecasts"] == [FIRST, SECOND]
    assert known_at(round, dt.datetime.fromisoformat("2030-06-20T00:00:00Z")) == ["forecasts"]


def test_a_move_remembers_public_forecasts_that_nothing_else_has_noticed(
    challenge, rivals, organizer, clock, workers
):
    publish(organizer, "forecasts")
    workers.hold()
    clock("2030-05-10T00:00Z")
    round = challenge.rounds.get(key=FIRST)
    move_deadline(round, dt.datetime.fromisoformat(REOPENED), organizer)
    assert round.challenge.was_public["forecasts"] == [FIRST]
