"""A round that closed while the clock was ahead, and is open again now that the clock is right."""

import pytest
from django.urls import reverse
from django.utils import timezone

from challenges.deadlines import Schedule
from challenges.deadlines.clock_steps import notice_clock_step
from core.models import AuditEntry
from descriptions.models import Description
from scoring.ensembles.issuing import current_issue
from submissions.counting import counting_ids
from submissions.intake import enter_for_team
from tests.support import (
    FIRST,
    SECOND,
    api,
    browser,
    describe,
    extend,
    forecast,
    mail_to,
    move,
    publish,
    upload,
    withdraw,
)
from web.uploads import Upload

BEFORE_THE_DEADLINE = "2030-04-30T12:00Z"
A_DAY_AHEAD = "2030-05-01T12:00Z"


@pytest.fixture
def jump(challenge, rivals, clock, later):
    """Lets the portal see a wrong time, and then puts the clock right without letting it look again."""

    def jump_and_return(ahead=A_DAY_AHEAD, back=BEFORE_THE_DEADLINE):
        later(ahead)
        clock(back)

    return jump_and_return


@pytest.fixture
def was_public(jump, organizer):
    publish(organizer, "forecasts")
    jump()


def test_organizers_and_teams_are_told_once(challenge, was_public, organizer, owner):
    notice_clock_step(challenge)
    notice_clock_step(challenge)
    (alert,) = mail_to(organizer, "the clock went back")
    assert f"Round {FIRST} is open again. The public has been able to see the forecasts" in alert.body
    assert len(mail_to(owner, "admission")) == 1
    assert AuditEntry.objects.filter(action="round reopened").count() == 1
    assert "Reopened" in browser(organizer).get("/admin/run/tiny/").text
    assert "counts only once an organizer admits it" in browser(owner).get("/challenges/tiny/submit/").text


def test_a_file_is_held_even_if_it_arrives_before_the_schedule_notices(
    challenge, was_public, owner, organizer
):
    counted = counting_ids(challenge)
    receipt = upload(owner, forecast(challenge, seed=5)).json()
    assert (receipt["held"], receipt["sent_after"]) == (True, ["forecasts"])
    assert counting_ids(challenge) == counted
    assert len(mail_to(organizer, "the clock went back")) == 1


def test_a_held_file_counts_once_it_is_admitted(challenge, was_public, owner, organizer):
    sent = upload(owner, forecast(challenge, seed=5)).json()["id"]
    assert sent not in counting_ids(challenge)
    api(organizer).patch(
        f"/api/v1/submissions/{sent}/", {"held": False, "reason": "Our fault"}, format="json"
    )
    assert sent in counting_ids(challenge)


def test_the_schedule_notices_by_itself_and_the_ensemble_stays_until_it_is_reissued(
    challenge, was_public, owner, organizer, later
):
    later(BEFORE_THE_DEADLINE)
    assert len(mail_to(organizer, "the clock went back")) == 1
    issued = current_issue(challenge.rounds.first())
    sent = upload(owner, forecast(challenge, seed=5)).json()["id"]
    api(organizer).patch(
        f"/api/v1/submissions/{sent}/", {"held": False, "reason": "Our fault"}, format="json"
    )
    later("2030-05-02T00:00Z")
    assert current_issue(challenge.rounds.first()) == issued
    review = browser(organizer).get(reverse("run-ensemble", args=["tiny", FIRST]))
    assert "admitted later, from Owner-model" in review.text


def test_a_jump_is_noticed_although_scoring_was_busy_and_issued_nothing(
    challenge, jump, owner, organizer, workers, later
):
    publish(organizer, "forecasts")
    workers.hold()
    challenge.inputs_changed()
    later(BEFORE_THE_DEADLINE)
    jump()
    workers.release()
    assert current_issue(challenge.rounds.first()) is None
    assert upload(owner, forecast(challenge, seed=5)).json()["held"]


def test_the_forecast_that_was_public_cannot_be_withdrawn(was_public, owner):
    assert withdraw(owner).json()["code"] == "already_public"


def test_a_round_that_never_closed_takes_files_as_usual(challenge, was_public, owner):
    notice_clock_step(challenge)
    assert upload(owner, forecast(challenge, SECOND), SECOND).json()["counts"]


def test_the_wrong_clock_makes_no_description_late(challenge, was_public, enrollment):
    notice_clock_step(challenge)
    sent = describe(enrollment, variables="Rainfall").json()["id"]
    assert Description.objects.get(pk=sent).met_first_deadline


def test_while_nothing_was_public_files_count_and_only_organizers_are_told(challenge, jump, owner, organizer):
    jump()
    assert upload(owner, forecast(challenge, seed=5)).json()["counts"]
    (alert,) = mail_to(organizer, "the clock went back")
    assert "Nothing of it was public" in alert.body
    assert mail_to(owner, "admission") == []


def test_a_step_back_that_crosses_no_deadline_reopens_nothing(challenge, jump, organizer):
    publish(organizer, "forecasts")
    jump("2030-05-03T00:00Z", "2030-05-02T00:00Z")
    notice_clock_step(challenge)
    assert mail_to(organizer, "the clock went back") == []


def test_a_deadline_that_an_organizer_moves_is_not_taken_for_a_wrong_clock(challenge, jump, organizer):
    publish(organizer, "forecasts")
    jump(A_DAY_AHEAD, A_DAY_AHEAD)
    move(organizer, "2030-05-10T00:00Z")
    notice_clock_step(challenge)
    assert mail_to(organizer, "the clock went back") == []


def test_a_jump_past_an_extension_concerns_its_team_alone(
    challenge, jump, enrollment, owner, other, organizer
):
    publish(organizer, "forecasts")
    extend(organizer, enrollment, "2030-05-05T00:00Z")
    jump("2030-05-06T00:00Z", "2030-05-04T00:00Z")
    assert upload(owner, forecast(challenge, seed=5)).json()["held"]
    assert [len(mail_to(team, "admission")) for team in (owner, other)] == [1, 0]


def test_a_passed_deadline_is_new_only_until_it_is_on_record(challenge, clock):
    def newly_passed():
        schedule = Schedule(challenge)
        return schedule.newly_passed_deadline(schedule.rounds[0])

    clock(A_DAY_AHEAD)
    assert newly_passed() == challenge.rounds.get(key=FIRST).closes_at
    notice_clock_step(challenge)
    assert newly_passed() is None


def test_an_organizers_entry_notices_the_step_too(challenge, rivals, was_public, organizer):
    round = challenge.rounds.get(key=FIRST)
    entry = Upload("entry.csv", forecast(challenge, seed=9))
    enter_for_team(rivals[0], round, entry, timezone.now(), organizer, "Sent by mail")
    assert round.reopened_by_clock
