"""Inviting last season's teams, handing over many imported teams, and what becomes of the mail."""

import datetime as dt
import smtplib

import pytest
from django.core.mail import EmailMessage
from django.utils import timezone

from challenges.deadlines.moves import grant_extension
from challenges.edits.publishing import set_switches
from challenges.models import Challenge, Extension, Invitation
from challenges.participants import invitations, returning
from challenges.participants.enrollment import add_model, set_in_ensemble, set_role
from core.models import OutgoingMail
from descriptions.mail.intake import receive_mail
from exchange.importing.archives import import_forecast
from exchange.setup.copies.copying import copy_challenge
from portal.closing import close_account
from teams.accounts import create_account, create_archived_team, set_alias_use
from tests.challenges.test_stale_texts import CHECKLIST, edit
from tests.support import PASSWORD, api, at, browser, forecast, mail_to, publish
from web.uploads import Upload

AGAIN = "/admin/run/next/invitations/earlier/"
OWNERS = "/admin/run/tiny/invitations/owners/"
INVITE = "/admin/run/tiny/invitations/"


def link(**lookup):
    return f"/invitations/{invitations.key_of(Invitation.objects.get(**lookup))}/"


@pytest.fixture
def last(make_challenge, owner):
    challenge = make_challenge(participation={"several_models": True}, summary="", pages={"target": ""})
    for model, status in (("a", "approved"), ("b", "approved"), ("c", "rejected")):
        add_model(challenge, owner, f"own-{model}", status)
    built_by_a_portal = add_model(challenge, owner, "own-copy", "approved")
    built_by_a_portal.competes = False
    built_by_a_portal.save()
    return challenge


@pytest.fixture
def draft(last, organizer):
    return copy_challenge(last, 2031, "next", "Next", organizer)


@pytest.fixture
def invited(draft, organizer):
    browser(organizer).post(CHECKLIST, {"open_and_invite": ""})
    return Challenge.objects.get(slug="next")


def enrolled(challenge):
    return dict(challenge.enrollments.values_list("model", "status"))


def test_one_click_opens_and_invites_and_accepting_enrolls_the_approved_models(invited, owner):
    assert "your models again: own-a, own-b." in mail_to(owner, "invited")[0].body
    assert enrolled(invited) == {}
    browser(owner).post(link(), {"accept_terms": "on"})
    assert enrolled(invited) == {"own-a": "approved", "own-b": "approved"}


def test_a_second_click_invites_nobody_twice(invited, last, owner, organizer):
    assert "was left to invite" in browser(organizer).post(AGAIN, {"reason": "Again"}, follow=True).text
    browser(owner).post(link(), {"accept_terms": "on"})
    assert returning.invite_again(invited, last, organizer, "Again") == 0
    assert len(mail_to(owner, "invited")) == 1


def test_nobody_is_invited_while_opening_still_asks(draft, organizer):
    edit(summary="The counts of 2030.")
    for path, fields in ((CHECKLIST, {"open_and_invite": ""}), (AGAIN, {"reason": "Come"})):
        assert "may no longer fit" in browser(organizer).post(path, fields).text
    assert (Invitation.objects.count(), Challenge.objects.get(slug="next").is_open) == (0, False)


def test_teams_that_cannot_or_need_not_be_invited_are_named_with_the_reason(
    last, draft, organizer, other, outsider
):
    add_model(last, other, "waits", "pending")
    add_model(last, outsider, "closes", "approved")
    close_account(outsider, organizer)
    add_model(last, create_archived_team("Imported"), "imported", "approved")
    early = create_account("early@example.org", "Early")
    for challenge in (last, draft):
        add_model(challenge, early, "early", "approved")
    obstacles = {row.team.name: row.obstacle for row in returning.earlier_teams(draft, last)}
    assert obstacles == {
        "Owner": "",
        "Other": "It had no approved model that competed.",
        outsider.name: "Its account is closed.",
        "Imported": "It was imported, and has no address.",
        "Early": "It has enrolled already.",
    }


def test_only_an_organizer_of_the_earlier_challenge_reaches_its_teams(draft, owner, other):
    other.is_staff = True
    other.save()
    draft.organizers.add(other)
    assert owner.email not in browser(other).get(f"{AGAIN}?from=tiny").text
    browser(other).post(f"{AGAIN}?from=tiny", {"reason": "Come"})
    assert not Invitation.objects.exists()


def test_a_baseline_stays_a_baseline_and_out_of_the_ensembles(last, invited, owner, organizer):
    set_role(last.enrollments.get(model="own-a"), "baseline", organizer)
    set_in_ensemble(last.enrollments.get(model="own-b"), False, organizer)
    browser(owner).post(link(), {"accept_terms": "on"})
    assert list(invited.enrollments.values_list("role", "in_ensemble")) == [
        ("baseline", True),
        ("team", False),
    ]


def test_a_team_renames_or_leaves_out_models_and_a_refusal_keeps_the_link(last, invited, owner):
    first, second = (f"model_{row.pk}" for row in last.enrollments.all()[:2])
    edit(participation={"several_models": False, "model_names": "team-model"})
    for names, problem in ((("", ""), "at least one"), (("a-a", "b-b"), "one model"), (("x", ""), "x: Name")):
        fields = {"accept_terms": "on", first: names[0], second: names[1]}
        assert problem in browser(owner).post(link(), fields).text
    browser(owner).post(link(), {"accept_terms": "on", first: "", second: "own-new"})
    assert enrolled(invited) == {"own-new": "approved"}


def test_a_model_that_the_team_enrolled_meanwhile_is_approved_and_not_doubled(invited, owner):
    add_model(invited, owner, "own-a", "pending")
    browser(owner).post(link(), {"accept_terms": "on"})
    assert enrolled(invited) == {"own-a": "approved", "own-b": "approved"}


def test_closing_an_account_ends_its_invitation_under_any_address(invited, owner, organizer):
    invitations.send_again(Invitation.objects.get(), "elsewhere@example.org", organizer)
    assert Invitation.objects.get().returning_team == owner
    close_account(owner, organizer)
    assert not Invitation.objects.exists()


@pytest.fixture
def imported(challenge):
    teams = [create_archived_team(name) for name in ("Alpha", "Beta, Inc", "Gamma")]
    for number, team in enumerate(teams):
        add_model(challenge, team, f"model-{number}", "approved")
    return teams


def offers():
    return dict(Invitation.objects.values_list("imported_team__name", "email"))


def test_typed_and_pasted_owners_are_invited_once_from_one_page(challenge, imported, organizer):
    pasted = 'Team\tEmail\n"Beta, Inc",B@example.org\n\nAlpha\t\nmodel-2; The lead <c@example.org>'
    fields = {f"owner_{imported[0].pk}": "a@example.org", "pasted": pasted, "reason": "We moved"}
    browser(organizer).post(OWNERS, fields)
    assert offers() == {"Alpha": "a@example.org", "Beta, Inc": "b@example.org", "Gamma": "c@example.org"}
    assert (
        "Invited already: 3" in browser(organizer).post(OWNERS, fields | {"reason": "Hi"}, follow=True).text
    )
    browser().post(link(email="a@example.org"), {"name": "Alpha", "password": PASSWORD, "accept_terms": "on"})
    assert challenge.enrollments.get(model="model-0").team.email == "a@example.org"
    assert len(browser(organizer).get(OWNERS).context["rows"]) == 2


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ("Gama c@example.org", "did you mean"),
        ("Gamma c@example", "is no email address"),
        ("Gamma nobody", "has no email address"),
        ("c@example.org", "put the team"),
        ("Gamma c@example.org d@example.org", "one address"),
        ("Alpha z@example.org", "has the address a@example.org too"),
    ],
)
def test_one_bad_line_sends_nothing_and_loses_nothing(imported, organizer, line, problem):
    fields = {f"owner_{imported[0].pk}": "a@example.org", "pasted": f"model-1 b@example.org\n{line}"}
    page = browser(organizer).post(OWNERS, fields | {"reason": "We moved"}).text
    assert (problem in page, line in page, 'value="a@example.org"' in page) == (True, True, True)
    assert offers() == {}


def test_no_owner_is_invited_to_a_draft(challenge, imported, organizer):
    set_switches(challenge, organizer, is_open=False)
    page = browser(organizer).post(OWNERS, {"pasted": "Alpha a@example.org", "reason": "We moved"}).text
    assert ("Open the challenge first" in page, offers()) == (True, {})


def shown(organizer):
    return [
        (row.invitation.email, row.delivery.label)
        for row in browser(organizer).get(INVITE).context["waiting"]
    ]


@pytest.mark.parametrize(("code", "label"), [(550, "Not delivered"), (451, "Not sent yet")])
def test_a_refused_invitation_says_so_and_can_go_to_a_corrected_address(
    challenge, organizer, mail_server, monkeypatch, code, label
):
    def send(message):
        if message.to == ["typo@example.org"]:
            raise smtplib.SMTPRecipientsRefused({message.to[0]: (code, b"No such user")})

    monkeypatch.setattr(EmailMessage, "send", send)
    invitations.invite(challenge, ["typo@example.org"], organizer, "Please come")
    assert shown(organizer) == [("typo@example.org", label)]
    client, old_link, again = browser(organizer), link(), Invitation.objects.get().pk
    assert 'value="still wrong"' in client.post(INVITE, {"again": again, "email": "still wrong"}).text
    for _ in range(2):
        browser(organizer).post(INVITE, {"again": again, "email": "Right@example.org"})
    assert shown(organizer) == [("right@example.org", "Sent")]
    assert "Please come" in OutgoingMail.objects.get(to="right@example.org").body
    assert browser().get(old_link).status_code == 404
    assert OutgoingMail.objects.get(to="typo@example.org").state == "done"


@pytest.mark.parametrize(("action", "label"), [("failed", "Not delivered"), ("delayed", "Sent")])
def test_a_bounce_that_comes_back_later_is_shown(challenge, organizer, mail_server, action, label):
    invitations.invite(challenge, ["a@example.org", "b@example.org"], organizer, "Come")
    mail = OutgoingMail.objects.get(to="a@example.org")
    report = (
        f"Action: {action}\r\nDiagnostic-Code: smtp; 550 Unknown\r\n\r\nMessage-ID: {mail.message_id}\r\n"
    )
    bounce = f"From: mailer-daemon@example.org\r\nSubject: Returned mail\r\n\r\n{report}"
    receive_mail(bounce.encode(), timezone.now())
    assert dict(shown(organizer)) == {"a@example.org": label, "b@example.org": "Sent"}


def test_an_invitation_is_not_called_sent_without_a_mail_server_nor_once_it_has_run_out(
    challenge, organizer, clock
):
    invitations.invite(challenge, ["a@example.org"], organizer, "Come")
    assert shown(organizer) == [("a@example.org", "Not mailed")]
    clock("2030-05-02T00:00Z")
    assert shown(organizer) == [("a@example.org", "Ran out")]


@pytest.fixture
def past(challenge, organizer):
    """An imported team with a forecast, whose owner is invited."""
    import_forecast(challenge.rounds.first(), "Past", Upload("f.csv", forecast(challenge)))
    team = challenge.enrollments.get().team
    invitations.invite(challenge, ["lead@example.org"], organizer, "Yours", team)
    return team


def take_over(name="Past"):
    browser().post(link(), {"name": name, "password": PASSWORD, "accept_terms": "on"})
    return Invitation.objects.get().accepted_by


def extend(team, organizer, days):
    round = Challenge.objects.get().rounds.first()
    return grant_extension(round, team, round.closes_at + dt.timedelta(days=days), organizer, "Ill")


def test_an_extension_goes_with_a_handover_and_stays_among_the_public_changes(past, organizer):
    publish(organizer, "forecasts")
    extend(past, organizer, 2)
    assert take_over() == Extension.objects.get().team
    assert "granted an extension" in api().get(at("changes/")).text


@pytest.mark.parametrize("own_days", [1, 3])
def test_of_two_extensions_that_meet_in_a_handover_the_later_stays(
    past, challenge, owner, organizer, own_days
):
    ends = [extend(past, organizer, 2).closes_at, extend(owner, organizer, own_days).closes_at]
    browser(owner).post(link(), {"accept_terms": "on"})
    assert list(Extension.objects.values_list("team", "closes_at")) == [(owner.pk, max(ends))]


def test_a_handover_keeps_an_alias_and_warns_an_account_that_has_none(past, challenge, owner):
    set_alias_use(past, True)
    assert "will see their names" in browser(owner).get(link()).text
    take_over()
    assert challenge.enrollments.get().public_model == past.alias


def test_the_name_and_alias_of_a_team_that_is_in_other_challenges_stay_there(past, make_challenge):
    set_alias_use(past, True)
    add_model(make_challenge(slug="elsewhere"), past, "Past", "approved")
    page = browser().get(link())
    assert (page.context["form"]["name"].value(), "so choose another" in page.text) == (None, True)
    assert take_over("Present").public_name not in ("Present", past.alias)
