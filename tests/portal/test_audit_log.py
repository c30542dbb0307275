"""The audit log as an organizer reads it."""

from challenges.edits.loading import create_challenge
from challenges.participants.invitations import invite, revoke
from core import audit
from core.models import AuditEntry
from portal.closing import close_account
from tests.support import FIRST, api, at, browser, edit_yaml, publish, tiny

REVIEW = f"/admin/run/tiny/rounds/{FIRST}/ensemble/"


def log(reader, **query):
    page = browser(reader).get("/admin/core/auditentry/", query)
    return [entry.wording for entry in page.context["cl"].result_list]


def test_entries_name_the_model_and_the_file(rivals, owner, organizer):
    by_action = {row.what: row for row in log(organizer, q=rivals[0].model)}
    assert set(by_action) >= {"Model enrolled", "Forecast uploaded", "Description received"}
    assert {row.about for row in by_action.values()} == {f"{rivals[0].model} ({owner.name})"}
    assert "the file 'forecast.csv'" in by_action["Forecast uploaded"].details
    upload = AuditEntry.objects.filter(action="forecast uploaded").first()
    assert upload.detail in browser(organizer).get(f"/admin/core/auditentry/{upload.pk}/change/").text
    approval = by_action["Enrollment approved"]
    assert (approval.who, approval.why) == ("Organizer", "No reason was given.")


def test_a_choice_of_members_says_which_model_and_why(rivals, organizer):
    browser(organizer).post(REVIEW, {"leave_out": rivals[1].pk, "reason": "Wrong unit"})
    [row] = log(organizer, q="Other-model", action="ensemble members chosen")
    assert (row.about, row.why) == ("Other-model", "Wrong unit")
    assert row.details.endswith("Other-model left out")


def test_a_reissue_that_changes_nothing_is_logged_but_is_no_public_change(rivals, organizer, later):
    publish(organizer, "forecasts")
    later("2030-05-10T00:00Z")

    def reissue(members):
        fields = {"reissue": "", "reason": "A check", "members": [row.pk for row in members]}
        page = browser(organizer).post(REVIEW, fields, follow=True)
        return page.text, str(api().get(at("changes/")).json())

    page, changes = reissue(rivals)
    assert "there is no new issue" in page
    assert "ensemble" not in changes
    assert log(organizer)[0].what == "Ensemble members confirmed"
    assert "An ensemble was reissued" in reissue(rivals[:1])[1]


def test_an_invitation_is_named_by_its_address(challenge, organizer):
    invite(challenge, ["owls@example.org"], organizer, "Welcome")
    assert [row.details for row in log(organizer, q="owls@")] == ["the invitation to owls@example.org"]
    revoke(challenge.invitations.get(), organizer)
    assert log(organizer)[0].details == "the invitation to owls@example.org"


def test_an_edit_says_what_it_changed(challenge, organizer):
    edit_yaml(organizer, "Texas-Harris", "Texas-Travis")
    assert "locations added: Texas-Travis; locations removed: Texas-Harris" in log(organizer)[0].details


def test_a_closed_account_leaves_no_name(rivals, owner, organizer):
    name = owner.name
    assert name in str(log(organizer))
    close_account(owner, organizer)
    assert name not in str(log(organizer))


def test_a_reference_is_followed_only_within_its_challenge_and_not_in_typed_text(enrollment, organizer):
    reference = f"enrollment {enrollment.pk}"
    create_challenge(tiny(slug="second"), None, is_open=True)
    audit.record("enrolled", organizer, "second", detail=reference)
    audit.record("wrote to all teams", organizer, "tiny", detail=reference)
    typed, foreign = log(organizer)[:2]
    assert (typed.details, foreign.details) == (reference, f"{reference} (no longer on record)")
