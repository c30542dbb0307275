"""Closing an account removes what it owns, and nothing else."""

import re
from pathlib import Path

import pytest
from allauth.account.models import EmailAddress
from allauth.mfa.totp.internal import auth as totp
from django.apps import apps
from django.core.files.storage import default_storage
from django.utils import timezone

from core.models import AuditEntry, OutgoingMail
from descriptions.mail.intake import receive_mail
from descriptions.models import IncomingMail, Reading
from portal.closing import close_account
from teams.accounts import create_account
from teams.models import Team, name_digest
from tests.descriptions.documents import TEXT, message
from tests.support import FIRST, PASSWORD, SECOND, api, at, board, browser, file, forecast, mail_to, upload
from tests.teams.steps import ask_for_address, last_link, sign_up
from web.refusals import Refusal


def mail_from(sender):
    return receive_mail(message("organizers@localhost", "A question.", sender).as_bytes(), timezone.now())[0]


def is_kept(mail):
    kept = IncomingMail.objects.get(pk=mail.pk)
    assert bool(kept.raw) == bool(kept.sender) == default_storage.exists(mail.raw)
    return bool(kept.raw)


def close(team):
    team.refresh_from_db()
    client = browser(team)
    client.post("/accounts/reauthenticate/", {"password": PASSWORD})
    client.post("/team/close/", {"name": team.name})
    assert Team.objects.get(pk=team.pk).closed_at


def test_asking_for_another_teams_address_gives_no_claim_to_its_mail(mail_server, rivals, owner, other):
    waiting, letters = mail_from(other.email), mail_to(other)
    ask_for_address(browser(owner), other.email)
    close(owner)
    assert (is_kept(waiting), mail_to(other)) == (True, letters)


def test_listing_another_accounts_address_as_a_members_gives_no_claim_to_its_mail(
    enrollment, owner, outsider
):
    owner.members.create(name="A member", email=outsider.email)
    mail = mail_from(outsider.email)
    assert browser(owner).get(f"/mail/{mail.pk}/").status_code == 404
    close(owner)
    assert is_kept(mail)


def test_mail_to_and_from_a_former_address_goes(mail_server, enrollment, owner, client):
    mail = mail_from(owner.email)
    ask_for_address(browser(owner), "new@example.org")
    client.post(last_link())
    ask_for_address(browser(owner), "newer@example.org")
    close(owner)
    assert (is_kept(mail), OutgoingMail.objects.count()) == (False, 0)
    assert "example.org" not in str(Team.objects.filter(pk=owner.pk).values().get())


def test_an_address_that_changed_hands_leaves_each_account_its_own_mail(rivals, owner, other):
    former, mail = other.email, mail_from(other.email)
    letters = mail_to(other)
    ask_for_address(browser(other), "new@example.org")
    ask_for_address(browser(owner), former)
    close(owner)
    assert is_kept(mail)
    assert set(letters) <= set(OutgoingMail.objects.all())


@pytest.mark.parametrize("verified", [True, False])
def test_mail_from_before_the_sign_up_goes_only_if_the_address_was_verified(workers, client, verified):
    mail = mail_from("heron@example.org")
    sign_up(client)
    if verified:
        client.post(last_link())
    close(Team.objects.get())
    assert is_kept(mail) != verified


def test_a_members_waiting_mail_is_not_shown_to_the_team_and_goes_on_to_the_organizers(enrollment, owner):
    owner.members.create(name="A member", email="member@example.org")
    mail, client = mail_from("member@example.org"), browser(owner)
    pages = client.get("/").text + client.get(f"/mail/{mail.pk}/").text
    assert ("File it" in pages, "A question." in pages, mail.subject in pages) == (True, False, False)
    assert client.get(f"/mail/{mail.pk}/raw").status_code == 404
    close(owner)
    assert (is_kept(mail), IncomingMail.objects.get().status) == (True, "unmatched")


def test_a_members_mail_that_describes_another_team_goes_to_the_organizers(rivals, other):
    other.members.create(name="A member", email="member@example.org")
    for text in (TEXT, TEXT.replace("Owner", "Other")):
        receive_mail(message("organizers@localhost", text, "member@example.org").as_bytes(), timezone.now())
    assert [mail.status for mail in IncomingMail.objects.order_by("pk")] == ["unmatched", "unconfirmed"]


@pytest.mark.parametrize(("text", "status"), [(TEXT, "filed"), ("A private question.", "unmatched")])
def test_a_team_can_file_and_read_a_members_mail_only_if_that_names_it(enrollment, owner, text, status):
    owner.members.create(name="A member", email="member@example.org")
    mail, _ = receive_mail(
        message(text=text.replace("Owner", owner.name), sender="member@example.org").as_bytes(),
        timezone.now(),
    )
    browser(owner).post(f"/mail/{mail.pk}/", {"enrollment": enrollment.pk, "purpose": "description"})
    assert IncomingMail.objects.get().status == status
    assert browser(owner).get(f"/mail/{mail.pk}/raw").status_code == (200 if status == "filed" else 404)


@pytest.fixture
def records(season):
    """Reads every row of the site but the audit log's."""

    def read():
        models = [model for model in apps.get_models(include_auto_created=True) if model is not AuditEntry]
        return {
            (model.__name__, row.pop(model._meta.pk.attname)): row
            for model in models
            for row in model.objects.values()
        }

    return read


def test_closing_leaves_no_name_or_file_of_the_team_and_touches_nobody_elses(
    season, records, owner, other, organizer
):
    owner.organized.add(season.challenge)
    Team.objects.filter(pk=owner.pk).update(is_staff=True, is_superuser=True)
    for team in (owner, other):
        totp.TOTP.activate(team, totp.generate_totp_secret())
    other.members.create(name="A member")
    for team, name in ((owner, "quokka"), (other, "other")):
        upload(team, f"location,{name}\n1,2".encode(), SECOND)
        upload(
            team, forecast(season.challenge, SECOND).replace(b"value", f"value,{name}".encode(), 1), SECOND
        )
        api(team).post(at("data-requests/"), {"file": file(b"signed", f"{name}.pdf")})
        api(team).post(at(f"rounds/{FIRST}/checks/"), {"file": file(b"junk")})
        row = team.enrollments.get()
        receive_mail(
            message(row.mail_address, TEXT.replace("Owner", name), team.email).as_bytes(), timezone.now()
        )
        row.descriptions.update(note=name, problems=[name])
        row.submissions.update(warnings=[name])
        row.submissions.filter(status="rejected").update(errors=[name])
        team.data_requests.update(note=name)
        IncomingMail.objects.filter(enrollment=row).update(note=name, subject=name, state="waiting")
    mail_from(other.email)
    before, ranks = records(), board(organizer)
    close_account(Team.objects.get(pk=owner.pk), organizer)
    after = records()
    own = {key for key in before if belongs_to(owner, key, before)}
    assert [key for key in before.keys() - own if after.get(key) != before[key]] == []
    assert [key for key in own if re.search("(?i)quokka|wombat", str(after.get(key)))] == []
    gone = {"EmailAddress", "Authenticator", "Member", "ApiToken", "OutgoingMail", "Attachment", "Check"}
    assert {kind for kind, pk in own if (kind, pk) not in after} == gone | {"Challenge_organizers"}
    stored = {
        path.relative_to(default_storage.location).as_posix()
        for path in Path(default_storage.location).rglob("*.zst")
    }
    assert stored == set(re.findall(r"[\w-]+/\w+\.zst", str(after)))
    assert name_digest("Wombat") in owner.enrollments.get().former_names
    closed = Team.objects.get(pk=owner.pk)
    assert not any(
        [
            closed.is_active,
            closed.is_staff,
            closed.is_superuser,
            closed.wants_reminders,
            closed.has_usable_password(),
        ]
    )
    assert {(mail.status, mail.state) for mail in IncomingMail.objects.filter(enrollment__team=owner)} == {
        ("dismissed", "done")
    }
    assert board(organizer)["Team A"] == ranks["Wombat"] | {"model": "Team A", "team": "Team A"}
    assert AuditEntry.objects.first().action == "account closed"


def belongs_to(team, key, rows):
    row, links = rows[key], {"enrollment_id": "Enrollment", "description_id": "Description"}
    if key == ("Team", team.pk) or team.pk in (row.get(name) for name in ("team_id", "user_id", "owner_id")):
        return True
    return any(row.get(name) and belongs_to(team, (kind, row[name]), rows) for name, kind in links.items())


def test_the_sites_last_organizer_cannot_leave(organizer, owner):
    with pytest.raises(Refusal, match="only organizer"):
        close_account(organizer, organizer)
    create_account("second@example.org", "Second", organizer=True)
    close_account(organizer, organizer)
    assert Team.objects.get(pk=organizer.pk).closed_at


def test_closing_twice_changes_nothing(enrollment, owner, other):
    close_account(other, other)
    for _ in range(2):
        close_account(owner, owner)
    assert AuditEntry.objects.filter(action="account closed").count() == 2


def test_a_members_mail_that_an_organizer_has_dealt_with_stays_as_it_is(enrollment, owner, organizer):
    owner.members.create(name="A member", email="member@example.org")
    browser(organizer).post(f"/mail/{mail_from('member@example.org').pk}/dismiss/")
    close(owner)
    assert IncomingMail.objects.get().status == "dismissed"


def test_closing_removes_the_invitations_that_name_the_team_in_any_way(challenge, owner):
    own = [{"accepted_by": owner}, {"email": owner.email}, {"imported_team": owner}]
    for fields in [*own, {}]:
        kept = challenge.invitations.create(**{"email": "someone@example.org", **fields})
    close(owner)
    assert list(challenge.invitations.all()) == [kept]


def test_closing_ends_the_teams_own_background_work_and_nobody_elses(rivals, owner, organizer, workers):
    own, others = rivals
    for enrollment in rivals:
        Reading.objects.create(description=enrollment.descriptions.get(), file_count=0)
    being_checked = IncomingMail.objects.create(received_at=timezone.now(), claimed_enrollment=own)
    own.submissions.update(named_for="Its other model")
    workers.hold()
    close_account(owner, organizer)
    being_checked.refresh_from_db()
    assert Reading.objects.get().description.enrollment == others
    assert (being_checked.status, being_checked.state) == ("unmatched", "done")
    assert (being_checked.claimed_enrollment, own.submissions.get().named_for) == (None, "")


def test_a_verified_team_owns_its_mail_from_a_former_address_and_from_before_its_sign_up(owner, organizer):
    EmailAddress.objects.update_or_create(user=owner, email=owner.email, defaults={"verified": True})
    for digest, sender, team in (("a", "former@example.org", owner), ("b", owner.email, None)):
        IncomingMail.objects.create(
            received_at=timezone.now(), digest=digest, sender=sender, sender_team=team
        )
    close_account(owner, organizer)
    assert set(IncomingMail.objects.values_list("sender", flat=True)) == {""}
