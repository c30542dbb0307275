import re

import pytest
import time_machine

from participation.eligibility import checklists
from participation.tasks import remind
from tests.support import (
    FIRST,
    SECOND,
    THIRD,
    api,
    as_csv,
    at,
    board,
    body,
    browser,
    change_enrollment,
    describe,
    file,
    forecast,
    load_truth,
    mail_to,
    move,
    publish,
    truth,
    upload,
    withdraw,
)


def checklist(team):
    return api(team).get(at("eligibility/")).json()["results"][0]


def test_a_model_is_ranked_once_it_has_done_everything(make_challenge, join, owner, organizer):
    challenge = make_challenge(eligibility={"data_request": True})
    enrollment = join(challenge, owner)
    assert checklist(owner)["reasons"] == [
        "No model description",
        "No accepted data request",
        f"No forecast for the first round, {FIRST}",
    ]
    upload(owner, forecast(challenge))
    load_truth(organizer, truth(challenge))
    describe(enrollment)
    request = api(owner).post(at("data-requests/"), {"file": file(b"signed")}).json()
    assert [board(organizer)["Owner-model"][name] for name in ("rank", "eligible", "n")] == [None, False, 24]
    api(organizer).patch(f"/api/v1/data-requests/{request['id']}/", {"status": "accepted"})
    assert board(organizer)["Owner-model"]["rank"] == 1


def test_every_round_means_every_round_that_has_closed(make_challenge, join, owner, clock):
    challenge = make_challenge("binary", eligibility={"description": "no"})
    join(challenge, owner)
    upload(owner, forecast(challenge))
    assert checklist(owner)["eligible"]
    clock("2030-06-02T00:00Z")
    assert checklist(owner)["reasons"] == [f"No forecast for round {SECOND}"]


def test_a_late_description_does_not_count_unless_an_organizer_overrides(
    make_challenge, join, owner, organizer, clock
):
    challenge = make_challenge(eligibility={"description": "before_first_deadline"})
    enrollment = join(challenge, owner)
    upload(owner, forecast(challenge))
    clock("2030-05-02T00:00Z")
    describe(enrollment)
    assert checklist(owner)["reasons"] == ["No complete model description before the first deadline"]
    path = f"/api/v1/enrollments/{enrollment.pk}/"
    assert (
        api(organizer).patch(path, {"eligible_override": True}, format="json").json()["code"]
        == "reason_required"
    )
    api(organizer).patch(path, {"eligible_override": True, "reason": "Our mailbox was full"}, format="json")
    assert checklist(owner)["eligible"]
    assert "Our mailbox was full" in browser(owner).get("/").text


def test_identical_forecasts_and_shared_people_are_flagged_for_the_organizer_alone(
    challenge, enrollment, owner, other, organizer, join
):
    join(challenge, other, "=SUM(A1)")
    upload(owner, forecast(challenge))
    upload(other, forecast(challenge).replace(b"\n", b"\r\n"))
    owner.members.create(name="The Léad", email="lead@example.org")
    other.members.create(name="lead, the")
    assert checklist(organizer)["flags"] == [
        f"Round {FIRST}: identical to a forecast of =SUM(A1) (Other)",
        "The Léad is also listed in Other",
    ]
    assert checklist(owner)["flags"] == []
    assert b",'=SUM(A1)," in body(browser(organizer).get("/admin/run/tiny/teams.csv"))


def test_reminders_go_once_to_those_who_owe_something_and_want_them(
    challenge, enrollment, owner, other, outsider, join, clock
):
    describe(join(challenge, other))
    upload(other, forecast(challenge))
    join(challenge, outsider)
    browser(outsider).post("/team/", {})

    def reminded(moment):
        clock(moment)
        remind()
        return [len(mail_to(team, "reminder")) for team in (owner, other, outsider)]

    assert [
        reminded(moment) for moment in ("2030-04-20T00:00Z", "2030-04-30T00:00Z", "2030-04-30T12:00Z")
    ] == [[0, 0, 0], [1, 0, 0], [1, 0, 0]]
    assert "model description" in mail_to(owner, "reminder")[0].body
    assert reminded(f"{THIRD}T00:00Z") == [2, 0, 0]


def states(team):
    return [item["state"] for item in checklist(team)["items"]]


@pytest.mark.parametrize(
    ("rounds", "expected", "reasons"),
    [
        ("first", ["missed", "optional", "owed", "upcoming"], 1),
        ("every", ["missed", "missed", "owed", "upcoming"], 2),
        ("any", ["optional", "optional", "owed", "upcoming"], 1),
    ],
)
def test_each_round_of_a_model_that_has_sent_nothing(
    make_challenge, join, owner, clock, rounds, expected, reasons
):
    join(make_challenge(eligibility={"rounds": rounds, "description": "no"}), owner)
    clock("2030-06-10T00:00Z")
    assert (states(owner), len(checklist(owner)["reasons"])) == (["done", *expected], reasons)


@pytest.mark.parametrize(("rounds", "later"), [("first", "optional"), ("every", "upcoming")])
def test_a_forecast_that_carries_forward_settles_later_rounds_unless_each_is_needed(
    make_challenge, join, owner, rounds, later
):
    challenge = make_challenge(eligibility={"rounds": rounds, "description": "no"})
    enrollment = join(challenge, owner)
    upload(owner, forecast(challenge))
    assert states(owner) == ["done", "done", later, later, later]
    (own,) = checklists(challenge, pk=enrollment.pk)
    labels = ["Enrollment approved", f"Forecast for round {FIRST}", f"Forecast for round {SECOND}"]
    assert [item.label for item in own.shown] == labels[: 2 if later == "optional" else 3]


def test_a_checklist_shows_only_the_last_three_rounds_that_are_done(make_challenge, join, owner):
    challenge = make_challenge(eligibility={"rounds": "every", "description": "no"})
    enrollment, keys = join(challenge, owner), challenge.definition.round_ids
    for key in keys:
        upload(owner, forecast(challenge, key), key)
    (own,) = checklists(challenge, pk=enrollment.pk)
    labels = ["Enrollment approved", *(f"Forecast for round {key}" for key in keys[1:])]
    assert [item.label for item in own.shown] == labels


def test_where_every_round_is_needed_an_open_one_is_needed_once_it_has_truth(
    make_challenge, join, owner, organizer, workers
):
    challenge = make_challenge("binary", eligibility={"description": "no"})
    join(challenge, owner)
    upload(owner, forecast(challenge))
    target = challenge.definition.target_names[0]

    def load(end):
        load_truth(organizer, as_csv([["location", "target", "date", "count"], [1001, target, end, 1]]))

    load("2030-07-31")
    load("2030-06-30")
    workers.hold()
    load("2030-05-31")
    assert checklist(owner)["reasons"] == [f"No forecast for round {SECOND}"]


@pytest.mark.parametrize(("status", "state"), [("pending", "waiting"), ("rejected", "missed")])
def test_a_model_that_is_not_approved_has_no_rank(rivals, owner, organizer, status, state):
    change_enrollment(organizer, rivals[0], status=status)
    assert (states(owner)[0], checklist(owner)["reasons"]) == (state, ["Enrollment not approved"])


def test_a_description_counts_once_it_is_accepted(challenge, enrollment, owner):
    upload(owner, forecast(challenge))

    def after(**changes):
        describe(enrollment, **changes)
        return states(owner)[1], checklist(owner)["reasons"]

    assert after(variables="") == ("owed", ["No complete model description"])
    assert after(team_name="Another name") == ("waiting", ["Model description not yet accepted"])
    assert after() == after(variables="") == ("done", [])


@pytest.mark.parametrize("rule", ["any_time", "before_first_deadline"])
def test_a_description_is_owed_until_its_deadline_if_it_has_one(make_challenge, join, owner, clock, rule):
    enrollment = join(make_challenge(eligibility={"description": rule}), owner)
    has_deadline = rule == "before_first_deadline"
    assert checklist(owner)["items"][1] == {
        "key": "description",
        "state": "owed",
        "due_at": "2030-05-01T04:59:59Z" if has_deadline else None,
    }
    clock("2030-05-10T00:00Z")
    assert states(owner)[1] == ("missed" if has_deadline else "owed")
    describe(enrollment)
    assert states(owner)[1] == ("missed" if has_deadline else "done")


def test_a_description_that_was_on_time_stays_so(make_challenge, join, owner, organizer):
    describe(join(make_challenge(eligibility={"description": "before_first_deadline"}), owner))
    move(organizer, "2030-03-01T00:00:00Z")
    assert states(owner)[1] == "done"


def test_a_data_request_is_owed_then_waits_then_is_done(make_challenge, join, owner, organizer):
    join(make_challenge(eligibility={"data_request": True, "description": "no"}), owner)
    seen = [states(owner)[1]]
    request = api(owner).post(at("data-requests/"), {"file": file(b"signed")}).json()
    seen.append(states(owner)[1])
    api(organizer).patch(f"/api/v1/data-requests/{request['id']}/", {"status": "accepted"})
    assert [*seen, states(owner)[1]] == ["owed", "waiting", "done"]


def test_an_organizer_can_declare_a_model_ineligible(rivals, owner, organizer):
    change_enrollment(organizer, rivals[0], eligible_override=False, reason="Two accounts")
    assert checklist(owner)["reasons"] == ["Declared ineligible by the organizers"]


def test_a_team_gets_its_own_checklists_alone(rivals, other):
    assert [row["team"] for row in api(other).get(at("eligibility/")).json()["results"]] == ["Other"]


def test_a_reminder_lists_what_is_owed_by_that_deadline_and_goes_to_no_team_that_cannot_send_it(
    challenge, enrollment, owner, other, outsider, organizer, join, clock
):
    change_enrollment(organizer, join(challenge, other), status="pending")
    join(challenge, outsider)
    browser(organizer).post(f"/admin/teams/team/{outsider.pk}/change/", {"name": outsider.name})
    clock("2030-04-30T00:00Z")
    remind()
    (mail,) = mail_to(owner, "reminder")
    assert re.findall("- For Owner-model: (.*)", mail.body) == [
        f"forecast for round {FIRST}",
        "model description",
    ]
    assert mail_to(other, "reminder") == mail_to(outsider, "reminder") == []


@pytest.mark.parametrize(
    ("moment", "count"),
    [("04-29T04:59:58", 0), ("04-29T04:59:59", 1), ("05-01T04:59:59", 1), ("05-01T05:00:00", 0)],
)
def test_reminders_go_out_in_the_last_48_hours(enrollment, owner, moment, count):
    with time_machine.travel(f"2030-{moment}Z", tick=False):
        remind()
    assert len(mail_to(owner, "reminder")) == count


def test_a_checklist_has_the_next_deadline_and_only_the_withdrawals_that_knew_the_truth(
    challenge, rivals, owner, other, organizer
):
    withdraw(other)
    load_truth(organizer, truth(challenge))
    publish(organizer, "truth")
    withdraw(owner)
    assert [(row.withdrew_with_truth, row.next_deadline[0]) for row in checklists(challenge)] == [
        ([FIRST], FIRST),
        ([], FIRST),
    ]


def test_after_the_last_round_a_checklist_has_no_next_deadline_and_owes_nothing(challenge, rivals, clock):
    clock("2031-01-01T00:00Z")
    checklist = checklists(challenge)[0]
    assert checklist.next_deadline is None
    assert {item.state for item in checklist.items} == {"done", "optional"}


def test_one_reminder_covers_all_of_a_teams_models(make_challenge, join, owner, clock):
    challenge = make_challenge("quantiles", eligibility={"description": "no"})
    for model in ("a-one", "a-two"):
        join(challenge, owner, model)
    clock("2030-04-30T00:00Z")
    remind()
    assert [re.findall("- For (.*):", mail.body) for mail in mail_to(owner, "reminder")] == [
        ["a-one", "a-two"]
    ]


def test_a_checklist_stays_as_it_was_read(challenge, enrollment, owner, django_assert_num_queries):
    (before,) = checklists(challenge)
    upload(owner, forecast(challenge))
    describe(enrollment)
    with django_assert_num_queries(0):
        assert before.reasons == ["No model description", f"No forecast for the first round, {FIRST}"]
        assert [item.reason for item in before.items if item.reason] == before.reasons
    assert checklists(challenge)[0].eligible
