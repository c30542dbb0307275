"""Editing the definition in mid-season."""

from contextlib import nullcontext

import pytest
from django.core.files.storage import default_storage
from django.core.management import CommandError

from challenges import access
from challenges.models import Challenge, Extension
from core.models import AuditEntry
from submissions import judging
from submissions.models import Submission
from tests.support import (
    FIRST,
    PLACES,
    SECOND,
    THIRD,
    OpenForm,
    api,
    at,
    deadline,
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

LATER_ROUNDS = [SECOND, THIRD, "2030-07-31"]
ONE_FEWER = {"locations": {"shipped": "us-counties", "only": PLACES[1:]}}
REORDERED = {"locations": {"shipped": "us-counties", "only": PLACES[::-1]}}


def rounds():
    return [round["id"] for round in api().get(at()).json()["rounds"]]


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        (ONE_FEWER, "locations"),
        ({"levels": [0.1, 0.5, 0.9], "template_values": []}, "levels"),
        ({"unit": "deaths"}, "unit"),
        ({"periods": {"first": "2030-04-30"}}, "periods.first"),
        ({"counts": False, "checks": {"negative_values": True}}, "checks.negative_values"),
    ],
)
@pytest.mark.parametrize("stored", ["forecasts", "truth"])
def test_forecasts_and_truth_each_bind_what_their_positions_mean(
    make_challenge, join, owner, organizer, changes, field, stored
):
    challenge = make_challenge("quantiles")
    join(challenge, owner)
    done = (
        upload(owner, forecast(challenge))
        if stored == "forecasts"
        else load_truth(organizer, truth(challenge))
    )
    assert done.status_code == 201
    with pytest.raises(CommandError, match=f"^{field}: .* stored {stored}"):
        load_file(tiny("quantiles", **changes))


def test_a_withdrawn_forecast_still_binds(challenge, enrollment, owner):
    upload(owner, forecast(challenge))
    withdraw(owner)
    with pytest.raises(CommandError, match=r"^locations: "):
        load_file(tiny(**ONE_FEWER))


def test_a_file_that_is_still_being_checked_binds(challenge, enrollment, owner, workers):
    workers.hold()
    upload(owner, forecast(challenge), wait=0)
    with pytest.raises(CommandError, match=r"^rounds: "):
        load_file(tiny(rounds=LATER_ROUNDS))


def test_a_verdict_is_not_saved_under_a_definition_that_changed_during_the_check(
    challenge, enrollment, owner, monkeypatch
):
    run_checks = judging.run_checks

    def overtaken(upload):
        checked = run_checks(upload)
        Challenge.objects.update(definition_json=tiny(**REORDERED).model_dump_json())
        return checked

    monkeypatch.setattr(judging, "run_checks", overtaken)
    assert upload(owner, forecast(challenge), wait=0).json()["status"] == "pending"
    assert Submission.objects.get().status == "pending"


def test_a_rejected_file_binds_nothing_and_follows_its_round(challenge, enrollment, owner):
    junk = upload(owner, b"junk").json()["id"]
    load_file(tiny(targets=[{"name": "Cases"}], rounds=["2030-04-29", *LATER_ROUNDS]))
    assert api(owner).get(f"/api/v1/submissions/{junk}/").json()["round"] == rounds()[0] == "2030-04-29"


def test_a_round_with_only_rejected_files_can_be_removed(challenge, enrollment, owner):
    upload(owner, b"junk")
    assert "sent for it: 1 rejected file" in load_file(tiny(rounds=LATER_ROUNDS))
    assert rounds() == LATER_ROUNDS


def test_extensions_follow_a_round_whose_date_is_edited(challenge, enrollment, owner, organizer, clock):
    extend(organizer, enrollment, "2030-05-20T00:00:00Z")
    page = save_form(organizer, "setup/rounds", due_dates=" ".join(["2030-05-02", *LATER_ROUNDS]))
    assert "now belongs to round 2030-05-02." in page.text
    assert "no effect" not in page.text
    assert f"Round 2030-05-02, formerly {FIRST}," in mail_to(owner, "has moved")[0].body
    clock("2030-05-10T00:00Z")
    assert upload(owner, forecast(challenge), "2030-05-02").json()["origin"] == "extension"


def test_the_organizer_is_told_of_an_extension_that_a_new_date_overtakes(enrollment, organizer):
    extend(organizer, enrollment, "2030-05-16T04:59:59Z")
    printed = load_file(tiny(rounds=["2030-05-15", *LATER_ROUNDS]))
    assert "now belongs to round 2030-05-15. It has no effect" in printed


def test_a_new_date_replaces_the_rounds_move(challenge, organizer):
    move(organizer, "2030-05-20T00:00:00Z")
    assert "had been moved" in load_file(tiny(rounds=["2030-05-02", *LATER_ROUNDS]))
    assert deadline("2030-05-02") == "2030-05-03T04:59:59Z"


def test_both_sides_are_told_of_an_extension_that_goes_with_its_round(enrollment, owner, organizer):
    extend(organizer, enrollment, "2030-05-20T00:00:00Z")
    assert "With it go the extensions of Owner" in load_file(tiny(rounds=[*LATER_ROUNDS, "2030-08-31"]))
    assert (Extension.objects.count(), len(mail_to(owner, "is removed"))) == (0, 1)


def test_the_organizer_is_told_of_an_exclusion_that_an_edit_leaves_without_cells(challenge, organizer):
    for fields in ({"target": challenge.definition.target_names[0]}, {"location": PLACES[0]}):
        api(organizer).post(at("exclusions/"), {**fields, "reason": "A fault"})
    assert load_file(tiny(targets=[{"name": "Cases"}])).count("no longer names any cell") == 1


@pytest.mark.parametrize(
    ("due", "says"), [("2030-03-01", "deadline is past"), ("2030-04-15", "becomes the first")]
)
def test_the_admin_asks_before_a_new_round_becomes_the_one_that_a_rank_needs(
    enrollment, organizer, due, says
):
    page = save_form(organizer, "setup/rounds", due_dates=" ".join([due, FIRST, *LATER_ROUNDS]))
    assert (says in page.text, rounds()[0]) == (True, FIRST)


def test_teams_are_told_of_open_rounds_that_are_added_or_removed(enrollment, owner):
    said = load_file(tiny(rounds=[FIRST, THIRD, "2030-07-31", "2030-08-31"]))
    assert ("stored under: rounds." in said, f"Round {SECOND} is removed" in said) == (True, True)
    (mail,) = mail_to(owner, "deadlines have changed")
    assert ("A new round, 2030-08-31," in mail.body, f"Round {SECOND} is removed" in mail.body) == (
        True,
        True,
    )


def test_two_sections_that_are_saved_at_once_both_take_effect(challenge, organizer):
    monkeypatch = pytest.MonkeyPatch()
    form, find = OpenForm(organizer, "setup/basics"), access.get_organized

    def overtaken(*arguments):
        found = find(*arguments)
        monkeypatch.undo()
        save_form(organizer, "setup/scoring", scoring__floor=-7)
        return found

    monkeypatch.setattr(access, "get_organized", overtaken)
    form.send(title="Another title")
    definition = Challenge.objects.get().definition
    assert (definition.title, definition.scoring.floor) == ("Another title", -7)


@pytest.mark.parametrize("page", ["setup/yaml", f"rounds/{FIRST}"])
def test_a_page_that_was_opened_before_a_move_does_not_undo_it(challenge, organizer, page):
    form = OpenForm(organizer, page)
    move(organizer, "2030-05-20T00:00:00Z")
    assert "nothing is saved" in form.send().text
    assert deadline() == "2030-05-20T00:00:00Z"


def test_a_page_that_was_opened_before_an_edit_of_its_section_keeps_what_was_typed(challenge, organizer):
    form = OpenForm(organizer, "setup/basics")
    save_form(organizer, "setup/basics", summary="Theirs")
    assert 'value="Mine"' in form.send(title="Mine").text
    assert api().get(at()).json()["summary"] == "Theirs"


def test_a_page_that_was_opened_while_truth_was_public_does_not_publish_it_again(challenge, organizer):
    publish(organizer, "truth")
    form = OpenForm(organizer, "publishing")
    unpublish(organizer, "truth")
    form.send(scores_published="on")
    assert not api().get(at()).json()["truth_published"]


def test_the_organizer_is_warned_that_a_new_round_with_truth_takes_every_rank(
    make_challenge, join, owner, organizer
):
    every = {"eligibility": {"rounds": "every"}}
    challenge = make_challenge(**every)
    join(challenge, owner)
    more = [FIRST, *LATER_ROUNDS, "2030-08-31"]
    assert "rank" not in load_file(tiny(rounds=more, **every))
    load_truth(organizer, truth(challenge))
    assert "every model loses its rank" in load_file(tiny(rounds=[*more, "2030-09-30"], **every))


def test_the_admin_asks_before_a_running_challenge_becomes_a_draft(enrollment, organizer):
    assert "its deadlines run on" in save_form(organizer, "publishing", is_open="").text
    assert api().get(at()).status_code == 200


def test_several_rounds_can_be_removed_at_once_with_their_moves_files_and_extensions(
    enrollment, owner, organizer
):
    for round in (FIRST, THIRD):
        move(organizer, "2030-07-20T00:00:00Z", round)
    extend(organizer, enrollment, "2030-07-25T00:00:00Z", SECOND)
    upload(owner, b"junk")
    stored = Submission.objects.get().original
    said = load_file(tiny(rounds=[{"due": THIRD, "closes_at": "2030-07-01T00:00:00Z"}]))
    assert (said.count("is removed"), rounds(), deadline(THIRD)) == (3, [THIRD], "2030-07-01T00:00:00Z")
    assert not default_storage.exists(stored)
    assert AuditEntry.objects.get(action="extension removed").team == owner


def test_a_deadline_that_was_never_moved_is_not_said_to_have_been(challenge):
    assert "moved" not in load_file(
        tiny(rounds=[{"due": FIRST, "closes_at": "2030-04-30T12:00"}, *LATER_ROUNDS])
    )


@pytest.mark.parametrize(("kind", "is_bound"), [("bins", True), ("quantiles", False)])
def test_the_point_row_is_bound_where_there_are_bins(make_challenge, organizer, kind, is_bound):
    load_truth(organizer, truth(make_challenge(kind)))
    with pytest.raises(CommandError, match=r"^checks\.point") if is_bound else nullcontext():
        load_file(tiny(kind, checks={"point": False}))
    assert Challenge.objects.get().definition.checks.point == is_bound
