import datetime as dt

import pytest
from icalendar import Calendar

from core.models import AuditEntry
from tests.support import FIRST, api, at, browser, forecast, mail_to, upload


def enroll(team, model="Model", **fields):
    return api(team).post(at("enrollments/"), {"model": model, "accept_terms": True, **fields}, format="json")


def test_a_team_enrolls_and_can_upload_once_an_organizer_approves(challenge, owner, organizer):
    created = enroll(owner)
    assert (created.status_code, created.json()["status"]) == (201, "pending")
    assert upload(owner, forecast(challenge)).json()["code"] == "not_approved"
    path = f"/api/v1/enrollments/{created.json()['id']}/"
    assert api(owner).patch(path, {"status": "approved"}, format="json").status_code == 403
    api(organizer).patch(path, {"status": "approved"}, format="json")
    assert upload(owner, forecast(challenge)).status_code == 201
    assert created.json()["reference"] in mail_to(owner, "is approved")[0].body


def test_the_admin_approves_several_at_once(challenge, owner, other, organizer):
    ids = [enroll(team).json()["id"] for team in (owner, other)]
    browser(organizer).post("/admin/challenges/enrollment/", {"action": "approve", "_selected_action": ids})
    assert {row.status for row in challenge.enrollments.all()} == {"approved"}


def test_approval_can_be_switched_off(make_challenge, owner):
    make_challenge(participation={"approval": False})
    assert enroll(owner).json()["status"] == "approved"


def test_the_terms_must_be_accepted_and_their_text_is_kept(challenge, owner):
    assert enroll(owner, accept_terms=False).json()["code"] == "terms_not_accepted"
    enroll(owner)
    assert "The organizing team may publish" in challenge.acceptances.get().text


def test_a_team_has_one_model_unless_the_challenge_allows_several(challenge, owner):
    assert [enroll(owner, name).status_code for name in ("One", "Two")] == [201, 409]


def test_hub_models_are_named_team_model_and_are_told_apart(make_challenge, owner, other):
    challenge = make_challenge("quantiles")
    assert [enroll(owner, name).status_code for name in ("a-one", "a-two", "plain", "a-" + "x" * 15)] == [
        201,
        201,
        400,
        400,
    ]
    assert enroll(other, "A-ONE").status_code == 409
    challenge.enrollments.update(status="approved")
    assert upload(owner, forecast(challenge)).json()["code"] == "model_required"
    assert upload(owner, forecast(challenge), model="a-two").json()["model"] == "a-two"


def test_registration_follows_the_first_round_until_it_is_moved_itself(
    challenge, owner, other, organizer, clock
):
    clock("2030-05-02T00:00Z")
    assert enroll(owner).json()["code"] == "registration_closed"
    moved = api(organizer).patch(at(f"rounds/{FIRST}/"), {"closes_at": "2030-05-03T00:00:00Z"}, format="json")
    assert (moved.json()["id"], enroll(owner).status_code) == (FIRST, 201)
    api(organizer).patch(at(), {"registration_closes_at": "2030-05-01T00:00:00Z"}, format="json")
    assert enroll(other).status_code == 403
    assert {"deadline moved", "registration moved"} <= set(
        AuditEntry.objects.values_list("action", flat=True)
    )


@pytest.mark.parametrize("value", ["2030-05-03", "soon", "0001-01-01T00:00:00+14:00", None])
def test_a_deadline_needs_a_sensible_time(challenge, organizer, value):
    refused = api(organizer).patch(at(f"rounds/{FIRST}/"), {"closes_at": value}, format="json")
    assert (refused.status_code, set(refused.json())) == (400, {"code", "detail"})


def test_the_admin_reads_a_new_deadline_in_the_challenges_zone_and_the_calendar_follows(
    challenge, organizer, client
):
    browser(organizer).post(f"/admin/run/tiny/rounds/{FIRST}/", {"closes_at": "2030-05-02T12:00"})
    events = {
        str(event["uid"]): event.start
        for event in Calendar.from_ical(client.get("/challenges/tiny/calendar.ics").content).events
    }
    assert (len(events), events[f"tiny-{FIRST}@127.0.0.1"]) == (5, dt.datetime(2030, 5, 2, 17, tzinfo=dt.UTC))


def test_an_organizer_writes_to_enrolled_teams_with_a_reason(enrollment, owner, outsider, organizer):
    message = {"subject": "New\ndata", "body": "R & <b>", "reason": ""}
    assert api(organizer).post(at("announcements/"), message, format="json").status_code == 400
    api(organizer).post(at("announcements/"), {**message, "reason": "Release"}, format="json")
    assert (mail_to(owner, "New data")[0].body[:7], mail_to(outsider)) == ("R & <b>", [])
