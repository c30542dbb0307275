import datetime as dt
import re

import pytest

from challenges.models import Challenge, Enrollment
from challenges.participants.enrollment import enroll
from core.models import AuditEntry, OutgoingMail
from exchange.importing.archives import import_forecast
from submissions.models import Submission
from teams.models import Team
from tests.support import (
    FIRST,
    PASSWORD,
    SECOND,
    THIRD,
    api,
    at,
    board,
    browser,
    change_enrollment,
    describe,
    file,
    forecast,
    load_file,
    load_truth,
    mail_to,
    publish,
    save_form,
    tiny,
    truth,
    upload,
)
from web.refusals import Refusal
from web.uploads import Upload


def logged(action):
    return list(AuditEntry.objects.filter(action=action).values_list("reason", flat=True))


def link_to(address):
    return re.search(r"/invitations/\S+", OutgoingMail.objects.filter(to=address).first().body)[0]


def invite(organizer, addresses):
    return save_form(organizer, "invitations", addresses=addresses, reason="You took part last year")


def test_a_list_with_one_bad_address_invites_nobody(challenge, organizer):
    assert "no email addresses: &#x27;nobody&#x27;" in invite(organizer, "a@example.org, nobody").text
    invite(organizer, 'A@example.org; "Lab, The" <b@example.org>\na@example.org')
    assert sorted(OutgoingMail.objects.values_list("to", flat=True)) == ["a@example.org", "b@example.org"]


def test_an_invitation_makes_an_approved_team_once_even_after_registration(
    challenge, organizer, client, clock
):
    clock("2030-05-02T00:00Z")
    invite(organizer, "new@example.org")
    link, fields = (
        link_to("new@example.org"),
        {"name": "New", "password": PASSWORD, "model": "m", "accept_terms": "on"},
    )
    assert "Round 2030-05-31" in client.post(link, fields, follow=True).text
    assert (Enrollment.objects.get().status, Enrollment.objects.get().team.email) == (
        "approved",
        "new@example.org",
    )
    assert browser().get(link).status_code == 404


def test_an_invitation_runs_out_and_gives_nobody_an_existing_account(
    challenge, organizer, owner, client, clock
):
    invite(organizer, owner.email)
    assert "/login/" in client.post(link_to(owner.email), {"name": "Thief", "password": PASSWORD}).url
    clock("2030-05-02T00:00Z")
    assert browser(owner).get(link_to(owner.email)).status_code == 404


@pytest.fixture
def imported(challenge):
    import_forecast(challenge.rounds.first(), "Past", Upload("f.csv", forecast(challenge)))
    return Enrollment.objects.get()


def test_an_imported_team_goes_to_its_owner_and_later_imports_yield_to_its_uploads(
    challenge, imported, organizer, client
):
    save_form(organizer, f"enrollments/{imported.pk}/owner", email="lead@example.org", reason="They asked")
    client.post(link_to("lead@example.org"), {"name": "Past", "password": PASSWORD, "accept_terms": "on"})
    team = Team.objects.get(email="lead@example.org")
    assert (Enrollment.objects.get().team, team.name, logged("handover offered")) == (
        team,
        "Past",
        ["They asked"],
    )
    assert upload(team, forecast(challenge, seed=1), SECOND).json()["counts"]
    first, second, third = challenge.rounds.all()[:3]
    assert import_forecast(first, "Past", Upload("f.csv", forecast(challenge))) == "here already"
    with pytest.raises(Refusal, match="its own forecast"):
        import_forecast(second, "Past", Upload("g.csv", forecast(challenge)))
    import_forecast(third, "Past", Upload("h.csv", forecast(challenge)))
    assert Enrollment.objects.count() == 1


def test_a_renamed_model_keeps_its_scores_and_its_team_is_told(challenge, rivals, owner, organizer):
    load_truth(organizer, truth(challenge))
    before, path = board(organizer)["Owner-model"]["scores"], f"/api/v1/enrollments/{rivals[0].pk}/"
    refused = ({"model": "Better"}, {"model": "other-model", "reason": "Typo"})
    assert [api(organizer).patch(path, fields).status_code for fields in refused] == [400, 409]
    assert api(owner).patch(path, {"model": "Mine", "reason": "Typo"}).status_code == 403
    change_enrollment(organizer, rivals[0], model="Better", reason="Typo")
    assert board(organizer)["Better"]["scores"] == before
    assert ("Typo" in mail_to(owner, "now called Better")[0].body, logged("model renamed")) == (
        True,
        ["Typo"],
    )


def test_an_import_finds_a_renamed_model(challenge, imported, organizer):
    change_enrollment(organizer, imported, model="Renamed", reason="Typo")
    import_forecast(challenge.rounds.all()[1], "Past", Upload("g.csv", forecast(challenge)))
    import_forecast(challenge.rounds.all()[2], "Renamed", Upload("h.csv", forecast(challenge)))
    assert Enrollment.objects.get().submissions.count() == 3


def test_a_new_address_locks_the_former_owner_out(enrollment, owner, organizer, mail_server):
    session, script = browser(owner), api(owner)
    fields = {"email": "next@example.org", "reason": "The lead has left", "revoke_tokens": "on"}
    save_form(organizer, f"enrollments/{enrollment.pk}/owner", **fields)
    assert (session.get("/team/").status_code, script.get(at("enrollments/")).status_code) == (302, 401)
    assert "The lead has left" in mail_to(owner, "has changed")[0].body
    owner.refresh_from_db()
    assert (owner.has_usable_password(), "/password/reset/" in mail_to(owner)[0].body) == (False, True)
    browser().post("/accounts/password/reset/", {"email": owner.email})
    assert "/password/reset/key/" in mail_to(owner)[-1].body


def test_an_organizer_cannot_take_an_account_that_is_in_anothers_challenge(
    challenge, enrollment, owner, outsider, make_challenge, join
):
    join(make_challenge(slug="elsewhere"), owner)
    Team.objects.filter(pk=outsider.pk).update(is_staff=True)
    challenge.organizers.add(outsider)
    page = save_form(outsider, f"enrollments/{enrollment.pk}/owner", email="mine@example.org", reason="Mine")
    assert ("reaches beyond" in page.text, Team.objects.get(pk=owner.pk).email) == (True, owner.email)


def test_an_organizer_withdraws_a_forecast_after_the_deadline(challenge, rivals, owner, organizer, later):
    later("2030-05-02T00:00Z")
    load_truth(organizer, truth(challenge))
    publish(organizer, "scores", "forecasts")
    issued, path = api().get(at(f"rounds/{FIRST}/ensemble.csv")).text, at(f"rounds/{FIRST}/withdraw/")
    fields = {"enrollment": rivals[0].pk, "reason": "Wrong unit"}
    assert api(owner).post(path, fields).status_code == 403
    assert api(organizer).post(path, fields | {"reason": ""}).status_code == 400
    assert [api(organizer).post(path, fields).status_code for _ in range(2)] == [200, 409]
    assert ("Owner-model" in board(None), api().get(at(f"rounds/{FIRST}/ensemble.csv")).text) == (
        False,
        issued,
    )
    assert "Wrong unit" in mail_to(owner, "withdrawn")[0].body
    assert "An organizer withdrew" in api().get(at("changes/")).text


def cancel(organizer, round):
    return save_form(organizer, f"rounds/{round}/cancel", reason="The data were late", confirmed="on")


def test_a_cancelled_round_counts_for_nothing_until_it_is_reinstated(
    challenge, rivals, owner, organizer, later
):
    load_truth(organizer, truth(challenge))
    only_first = board(organizer, f"round={THIRD}")["Owner-model"]["scores"]
    sent = upload(owner, forecast(challenge, seed=5), SECOND).json()["id"]
    later("2030-08-02T00:00Z")
    publish(organizer, "scores", "forecasts")
    before = board(organizer)
    cancel(organizer, SECOND)
    assert board(organizer, f"round={THIRD}")["Owner-model"]["scores"] == only_first
    assert (upload(owner, forecast(challenge), SECOND).status_code, len(mail_to(owner, "is cancelled"))) == (
        404,
        1,
    )
    assert "cancelled" in browser(owner).get(f"/submissions/{sent}/").text
    assert api(owner).get(f"/api/v1/submissions/{sent}/forecast.json").status_code == 200
    assert SECOND not in api().get(at("exports/forecasts.csv")).getvalue().decode()
    assert "stays out" in load_file(tiny())
    cancel(organizer, SECOND)
    assert (board(organizer), logged("round reinstated")) == (before, ["The data were late"])


def test_the_forecasts_of_a_cancelled_round_still_bind_the_definition(challenge, rivals, organizer):
    assert "A rank now needs" in save_form(organizer, f"rounds/{FIRST}/cancel", reason="Late").text
    cancel(organizer, FIRST)
    assert "would change the meaning" in save_form(organizer, "setup/questions/1", own_bins="0, 1, 5").text


def test_a_waiting_teams_files_count_from_their_arrival_once_it_is_approved(
    challenge, owner, organizer, later
):
    enrollment = enroll(challenge, owner, "Owner-model", accepts_terms=True)
    describe(enrollment)
    assert upload(owner, forecast(challenge)).json()["code"] == "not_approved"
    assert upload(owner, forecast(challenge), allow_pending=True).json()["counts"] is False
    page = browser(owner).post(
        f"/challenges/tiny/submit/{FIRST}/", {"file": file(forecast(challenge, seed=1))}, follow=True
    )
    assert "once an organizer approves" in page.text
    later("2030-05-02T00:00Z")
    load_truth(organizer, truth(challenge))
    assert board(organizer) == {}
    change_enrollment(organizer, enrollment, status="approved")
    assert (board(organizer)["Owner-model"]["rank"], board(organizer)["Owner-model"]["marks"]) == (1, [])


def test_a_rejected_team_cannot_upload_however_it_asks(challenge, enrollment, owner, organizer):
    change_enrollment(organizer, enrollment, status="rejected")
    assert upload(owner, forecast(challenge), allow_pending=True).json()["code"] == "not_approved"


def test_several_files_are_sorted_by_their_names(make_challenge, owner, join):
    challenge = make_challenge(participation={"several_models": True})
    for model in ("lab-a", "lab-a_v2", "lab-b"):
        join(challenge, owner, model)
    names = [
        "lab-a.csv",
        f"{SECOND}-lab-a_v2.csv",
        "lab-a_v3.csv",
        "lab-b.csv",
        f"{FIRST}_lab-b.csv",
        "2030-01-01-lab-a.csv",
    ]
    files = [file(forecast(challenge), name) for name in names]
    page = browser(owner).post("/challenges/tiny/submit-several/", {"file": files}, follow=True)
    assert set(Submission.objects.values_list("enrollment__model", "round__key")) == {
        ("lab-a", FIRST),
        ("lab-a_v2", SECOND),
    }
    assert page.text.count("was not submitted") == 4


def test_pages_stay_short_with_many_rounds_and_models(make_challenge, owner, organizer, join):
    dues = [dt.date(2030, 1, 5) + dt.timedelta(weeks=week) for week in range(45)]
    challenge = make_challenge(
        rounds=dues, participation={"several_models": True, "registration_closes": "never"}
    )
    for number in range(30):
        join(challenge, owner, f"m{number:02}")
    address = "/challenges/tiny/submit/?model=m00"
    submit = browser(owner).get(address).context["rows"]
    assert (len(submit), submit[0]["round"].key) == (6, "2030-04-06")
    assert "Round 2030-01-05" in browser(owner).get(f"{address}&round=2030-01-05").text
    client = browser(organizer)
    assert len(client.get("/admin/run/tiny/").context["rounds"]) == 6
    rows = client.get("/admin/run/tiny/teams/").context["rows"]
    assert (len(rows), len(rows[0][2])) == (25, 8)
    assert len(client.get("/admin/run/tiny/teams/?q=M29").context["rows"]) == 1
    assert Challenge.objects.get().rounds.count() == 45


def test_a_typed_description_starts_from_the_account_and_then_from_the_last_version(enrollment, owner):
    owner.members.create(name="The lead", institution="Example Institute")

    def prefilled():
        return browser(owner).get(f"/enrollments/{enrollment.pk}/description/type/").context["form"].initial

    assert prefilled()["team_leader"] == "The lead, Example Institute, owner@example.org"
    assert "participation_agreement" not in prefilled()
    describe(enrollment, team_leader="Another, another@example.org")
    assert prefilled()["team_leader"] == "Another, another@example.org"


def test_a_models_page_can_be_sent_with_eligibility_left_to_the_rules(enrollment, organizer):
    form = browser(organizer).get(f"/admin/run/tiny/enrollments/{enrollment.pk}/").context["form"]
    assert "required" not in str(form["eligible_override"])


def test_an_import_does_not_bring_back_a_withdrawn_forecast(challenge, imported, organizer):
    save_form(organizer, "withdraw", enrollment=imported.pk, round=FIRST, reason="Wrong unit")
    with pytest.raises(Refusal, match="was withdrawn"):
        import_forecast(challenge.rounds.first(), "Past", Upload("f.csv", forecast(challenge, seed=1)))


def test_an_organizer_cannot_take_a_handover_by_mistake(imported, organizer):
    save_form(organizer, f"enrollments/{imported.pk}/owner", email="lead@example.org", reason="They asked")
    assert (
        "Pass the link on"
        in browser(organizer).post(link_to("lead@example.org"), {"accept_terms": "on"}).text
    )
    assert Enrollment.objects.get().team.is_archived


def test_an_invitation_takes_a_rejected_team_back(enrollment, owner, organizer):
    change_enrollment(organizer, enrollment, status="rejected")
    invite(organizer, owner.email)
    browser(owner).post(link_to(owner.email), {"accept_terms": "on"})
    assert Enrollment.objects.get().status == "approved"


def test_a_challenge_is_not_shown_as_a_draft_before_that_is_confirmed(challenge, join, owner, organizer):
    join(challenge, owner)
    asked = save_form(organizer, "publishing", is_open=False).text
    assert ("neither see a draft" in asked, ">Draft</span>" in asked) == (True, False)
    assert ">Draft</span>" in save_form(organizer, "publishing", is_open=False, confirmed="1").text
