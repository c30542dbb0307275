"""Which version counts, what the typed form opens with, and mail that is no description or is misfiled."""

import pytest

from descriptions.models import Description
from tests.descriptions.documents import TEXT, message
from tests.descriptions.test_mail import deliver
from tests.support import (
    DESCRIPTION,
    browser,
    describe,
    forecast,
    load_truth,
    mail_to,
    publish,
    truth,
    upload,
)

OTHER_FORM = {"parts": [{"key": name, "title": name.title()} for name in ("approach", "inputs", "software")]}
OTHER_TEXT = "Approach\nA random walk.\nInputs\nCounts.\nSoftware\nR."


def typed_form(enrollment):
    page = browser(enrollment.team).get(f"/enrollments/{enrollment.pk}/description/type/")
    return page.context["form"].initial


def preselected(mail, team):
    return browser(team).get(f"/mail/{mail.pk}/").context["form"].initial["enrollment"]


def move(description, destination, actor):
    return browser(actor).post(f"/descriptions/{description.pk}/move/", {"enrollment": destination.pk})


@pytest.fixture
def elsewhere(make_challenge, join, owner, enrollment):
    """The team's newest model, in a challenge with another form."""
    return join(make_challenge(slug="flu", title="Flu", description=OTHER_FORM), owner, "Owner-flu")


@pytest.fixture
def twins(make_challenge, join, owner):
    challenge = make_challenge(participation={"several_models": True})
    return join(challenge, owner, "lab-one"), join(challenge, owner, "lab-two")


@pytest.mark.parametrize("text", ["May we have two more days?", "Is the site down?\n\nTeam name: Owner"])
def test_a_question_goes_to_the_organizers_and_is_no_version(enrollment, owner, organizer, text):
    describe(enrollment)
    mail = deliver(message(enrollment.mail_address, text))
    assert (mail.status, Description.objects.count()) == ("unmatched", 1)
    assert f"/mail/{mail.pk}/" in mail_to(organizer, "message waits")[0].body
    assert f"/mail/{mail.pk}/" in browser(organizer).get("/admin/").text
    assert browser(organizer).get(f"/mail/{mail.pk}/").context["form"].initial["purpose"] == "question"
    assert "stays as it was" in mail_to(owner, "gone to the organizers")[0].body


def test_only_the_first_ten_questions_of_a_day_are_told_of(enrollment, organizer):
    for _ in range(11):
        deliver(message(enrollment.mail_address, "Hello?"))
    assert len(mail_to(organizer, "message waits")) == 10


@pytest.mark.parametrize(("purpose", "versions"), [("question", 0), ("description", 1)])
def test_whoever_confirms_a_message_says_whether_it_is_a_question(enrollment, owner, purpose, versions):
    mail = deliver(message(text="Hello?"))
    browser(owner).post(f"/mail/{mail.pk}/", {"enrollment": enrollment.pk, "purpose": purpose})
    assert Description.objects.count() == versions


def test_the_latest_accepted_version_is_marked_as_the_one_that_counts(enrollment, owner):
    ids = [describe(enrollment, variables=answer).json()["id"] for answer in ("Rain", "Heat", "")]
    page = browser(owner)
    rows = page.get(f"/enrollments/{enrollment.pk}/description/").text.split("<li>")[-3:]
    assert ["Counts" in row for row in rows] == [False, True, False]
    says_that_it_counts = ["version that counts" in page.get(f"/descriptions/{id}/").text for id in ids]
    assert says_that_it_counts == [False, True, False]


def test_a_later_version_that_lacks_parts_empties_no_field_of_the_typed_form(enrollment):
    describe(enrollment, team_members="Someone who has left")
    describe(enrollment)
    describe(enrollment, variables="", publications="A new paper")
    answers = typed_form(enrollment)
    assert (answers["variables"], answers["publications"]) == (DESCRIPTION["variables"], "A new paper")
    assert "team_members" not in answers


def test_the_typed_form_names_each_member_once(enrollment, owner):
    for name in ("First", "Second", "Third"):
        owner.members.create(name=name)
    answers = typed_form(enrollment)
    assert (answers["team_leader"], answers["team_members"]) == (f"First, {owner.email}", "Second\nThird")
    describe(enrollment, team_leader="Second, second@example.org")
    assert "team_members" not in typed_form(enrollment)


def test_a_form_with_one_part_for_people_gets_all_members(make_challenge, join, owner):
    for name in ("First", "Second"):
        owner.members.create(name=name)
    assert (
        typed_form(join(make_challenge("binary"), owner))["team_members"] == f"First, {owner.email}\nSecond"
    )


def test_the_model_whose_form_a_message_fits_is_preselected(enrollment, elsewhere, owner):
    mails = [deliver(message(text=text)) for text in (TEXT, OTHER_TEXT, "Hello?")]
    assert [preselected(mail, owner) for mail in mails] == [enrollment, elsewhere, None]


def test_of_two_models_that_fit_none_is_preselected_unless_the_subject_names_it(twins, owner):
    mails = [deliver(message(subject=subject)) for subject in ("Our model", "The form of Lab-One")]
    assert [preselected(mail, owner) for mail in mails] == [None, twins[0]]


def test_a_misfiled_form_is_moved_read_again_and_keeps_its_arrival(enrollment, elsewhere, owner, clock):
    mail = deliver(message())
    browser(owner).post(f"/mail/{mail.pk}/", {"enrollment": elsewhere.pk, "purpose": "description"})
    misfiled = elsewhere.descriptions.get(status="incomplete")
    assert "Move it to another model" in browser(owner).get(misfiled.get_absolute_url()).text
    clock("2030-06-01T00:00Z")
    move(misfiled, enrollment, owner)
    moved = Description.objects.get()
    assert (moved.enrollment, moved.mail.enrollment, moved.status) == (enrollment, enrollment, "accepted")
    assert (moved.received_at, moved.met_first_deadline) == (mail.received_at, True)


def test_a_typed_description_moves_only_to_a_form_that_keeps_its_answers(twins, make_challenge, join, owner):
    other_form = join(make_challenge(slug="flu", description=OTHER_FORM), owner)
    browser(owner).post(f"/enrollments/{twins[0].pk}/description/type/", DESCRIPTION)
    typed = Description.objects.get()
    assert "has no place for" in move(typed, other_form, owner).text
    move(typed, twins[1], owner)
    assert twins[1].descriptions.get(status="accepted").parts == typed.parts


def test_a_description_cannot_be_moved_to_another_team(twins, join, owner, other, organizer):
    deliver(message(twins[0].mail_address))
    strangers = join(twins[0].challenge, other)
    for actor in (owner, organizer, other):
        move(Description.objects.get(), strangers, actor)
    assert Description.objects.get().enrollment == twins[0]


@pytest.mark.parametrize("why", ["returned", "ranked"])
def test_only_an_organizer_moves_what_was_returned_or_bears_a_public_rank(
    twins, owner, organizer, later, why
):
    first, second = twins
    deliver(message(first.mail_address))
    if why == "returned":
        Description.objects.update(status="returned")
    else:
        upload(owner, forecast(first.challenge), model=first.model)
        later("2031-02-01T00:00Z")
        load_truth(organizer, truth(first.challenge))
        publish(organizer, "scores")
    assert move(Description.objects.get(), second, owner).context["refusal"].code == "ask_organizers"
    move(Description.objects.get(), second, organizer)
    assert Description.objects.get().enrollment == second
