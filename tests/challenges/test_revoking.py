"""Revoking an extension."""

import pytest

from challenges.models import Extension
from submissions.counting import counting
from submissions.models import Submission
from tests.challenges.second_chances import send_again, set_held
from tests.support import (
    FIRST,
    api,
    at,
    browser,
    extend,
    forecast,
    mail_to,
    publish,
    save_form,
    upload,
)

WRONG_YEAR = "2031-05-03T12:00:00Z"


def revoke(organizer, enrollment, **fields):
    fields = {"enrollment": enrollment.pk, "reason": "Wrong year"} | fields
    return api(organizer).post(at(f"rounds/{FIRST}/extensions/revoke/"), fields, format="json")


def public_ensemble():
    return api().get(at(f"rounds/{FIRST}/ensemble.csv"))


def counted_id(enrollment):
    return counting(enrollment.challenge)[enrollment.pk][FIRST].pk


@pytest.fixture
def extended(challenge, rivals, organizer, later):
    """The owner has sent one file on time and one under its extension, which still runs."""
    extend(organizer, rivals[0], WRONG_YEAR)
    on_time = counted_id(rivals[0])
    later("2030-05-02T00:00Z")
    late = send_again(rivals[0].team, challenge)["id"]
    later("2030-05-03T00:00Z")
    return on_time, late


def test_what_went_private_comes_back_as_it_was(closed, enrollment, owner, organizer):
    publish(organizer, "forecasts")
    issued = public_ensemble().text
    extend(organizer, enrollment, WRONG_YEAR)
    assert public_ensemble().status_code == 403
    assert revoke(organizer, enrollment).json() == {"warnings": []}
    assert public_ensemble().text == issued
    assert upload(owner, forecast(closed)).json()["code"] == "deadline_passed"
    [mail] = mail_to(owner, "revoked")
    assert "Wrong year" in mail.body
    assert "takes no more uploads" in mail.body
    assert "extension was revoked" in api().get(at("changes/")).text


def test_before_the_deadline_the_team_keeps_the_usual_time(challenge, enrollment, owner, organizer, later):
    extend(organizer, enrollment, WRONG_YEAR)
    revoke(organizer, enrollment)
    assert "until the usual deadline, 30 Apr 2030" in mail_to(owner, "revoked")[0].body
    assert upload(owner, forecast(challenge)).json()["status"] == "accepted"
    later("2030-05-02T00:00Z")
    assert upload(owner, forecast(challenge)).json()["code"] == "deadline_passed"


def test_a_file_sent_under_it_still_counts_and_the_page_says_so_first(extended, enrollment, organizer):
    fields = {"extension": Extension.objects.get().pk, "reason": "Wrong year"}
    assert f"revoke/?extension={fields['extension']}" in browser(organizer).get("/admin/run/tiny/").text
    assert "sent 1 file under the extension" in save_form(organizer, "extension/revoke", **fields).text
    assert not Extension.objects.get().revoked_at
    assert "revoked on" in save_form(organizer, "extension/revoke", confirmed="on", **fields).text
    assert counted_id(enrollment) == extended[1]


def test_withdrawing_its_files_brings_back_the_one_sent_on_time(extended, enrollment, owner, organizer):
    revoke(organizer, enrollment, withdraw_files=True)
    assert counted_id(enrollment) == extended[0]
    assert "is withdrawn" in mail_to(owner, "revoked")[0].body


def test_its_files_are_not_withdrawn_while_an_earlier_one_is_being_checked(extended, enrollment, organizer):
    Submission.objects.filter(pk=extended[0]).update(state="running")
    assert revoke(organizer, enrollment, withdraw_files=True).json()["code"] == "still_checking"
    assert not Extension.objects.get().revoked_at


def test_a_file_sent_with_hindsight_stays_held_and_can_be_admitted(closed, enrollment, owner, organizer):
    publish(organizer, "truth")
    extend(organizer, enrollment, WRONG_YEAR)
    sent = send_again(owner, closed)
    revoke(organizer, enrollment)
    assert counted_id(enrollment) != sent["id"]
    set_held(organizer, sent)
    assert counted_id(enrollment) == sent["id"]


def test_forecasts_that_it_lets_go_public_give_hindsight(challenge, extended, enrollment, owner, organizer):
    publish(organizer, "forecasts")
    assert "This issues the ensemble" in str(revoke(organizer, enrollment).json()["warnings"])
    extend(organizer, enrollment, "2030-05-05T00:00:00Z")
    assert not Extension.objects.get().revoked_at
    assert Submission.objects.get(pk=send_again(owner, challenge)["id"]).is_held


def test_the_organizer_learns_that_another_extension_keeps_the_round_private(closed, rivals, organizer):
    for enrollment in rivals:
        extend(organizer, enrollment, WRONG_YEAR)
    [warning] = revoke(organizer, rivals[0]).json()["warnings"]
    assert "private until 3 May 2031" in warning


def test_it_needs_a_reason_and_an_organizer_and_is_done_once(enrollment, owner, organizer):
    extend(organizer, enrollment, WRONG_YEAR)
    assert revoke(organizer, enrollment, reason=" ").status_code == 400
    assert revoke(owner, enrollment).status_code == 403
    assert [revoke(organizer, enrollment).status_code for _ in range(2)] == [200, 404]
    assert len(mail_to(owner, "revoked")) == 1
