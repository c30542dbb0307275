"""Moved deadlines and extensions."""

import datetime as dt

import pytest
import time_machine
from icalendar import Calendar

from challenges.deadlines import Schedule, next_round, require_on_time, team_deadlines
from challenges.edits.loading import create_challenge
from challenges.models import Extension
from core.models import AuditEntry, OutgoingMail
from formats.definition_files import as_yaml
from participation.tasks import remind
from tests.formats.truth_tables import WEEKS, weekly
from tests.support import (
    FIRST,
    SECOND,
    THIRD,
    api,
    at,
    board,
    browser,
    change_enrollment,
    deadline,
    edit_yaml,
    extend,
    file,
    forecast,
    load_file,
    load_truth,
    mail_to,
    move,
    publish,
    save_form,
    tiny,
    truth,
    upload,
)
from web.refusals import Refusal

DEFINED, MOVED = "2030-05-01T04:59:59Z", "2030-05-20T12:00:00Z"
AS_SHOWN = "  closes_at: '2030-05-20T07:00:00-05:00'\n"


def with_first_closing(closes_at):
    return tiny(rounds=[{"due": FIRST, "closes_at": closes_at}, SECOND, THIRD, "2030-07-31"])


def test_a_move_stands_when_the_time_zone_changes(challenge, organizer):
    move(organizer, MOVED)
    page = save_form(organizer, "setup/basics", timezone="UTC")
    assert (deadline(), deadline(SECOND)) == (MOVED, "2030-05-31T23:59:59Z")
    assert f"that were moved ({FIRST}) stay" in page.text


def test_a_move_to_the_defined_time_stands_too(challenge, organizer):
    move(organizer, DEFINED)
    save_form(organizer, "setup/basics", timezone="UTC")
    assert deadline() == DEFINED


@pytest.mark.parametrize(
    "section", ["basics", "cells", "rounds", "scoring", "participation", "terms", "yaml"]
)
def test_a_move_stands_when_a_section_is_saved_and_the_original_file_is_loaded(challenge, organizer, section):
    move(organizer, MOVED)
    save_form(organizer, f"setup/{section}")
    assert deadline() == MOVED
    said = load_file(tiny(title="Another title"))
    assert deadline() == MOVED
    assert f"Round {FIRST} stays moved to 20 May 2030, 07:00:00" in said


def test_a_move_stands_when_the_downloaded_definition_and_then_the_original_are_loaded(challenge, organizer):
    original = with_first_closing("2030-04-30T12:00")
    load_file(original)
    move(organizer, MOVED)
    load_file(browser(organizer).get("/challenges/tiny/definition.yaml").text)
    load_file(original)
    assert deadline() == MOVED


def test_a_move_stands_when_the_original_file_is_uploaded_in_the_editor(challenge, organizer):
    move(organizer, MOVED)
    save_form(organizer, "setup/yaml", file=file(as_yaml(tiny(title="Another title")).encode()))
    assert (api().get(at()).json()["title"], deadline()) == ("Another title", MOVED)


def test_deleting_a_moved_closes_at_in_the_editor_takes_effect(challenge, organizer):
    move(organizer, MOVED)
    page = edit_yaml(organizer, AS_SHOWN, "")
    assert deadline() == DEFINED
    assert "It now closes on 30 Apr 2030, 23:59:59" in page.text
    assert AuditEntry.objects.filter(action="deadline moved", actor=organizer).count() == 2


def test_deleting_a_defined_closes_at_takes_effect(challenge, organizer):
    load_file(with_first_closing("2030-05-20T07:00:00-05:00"))
    assert deadline() == MOVED
    edit_yaml(organizer, AS_SHOWN, "")
    assert deadline() == DEFINED


def test_a_new_closes_at_in_a_file_replaces_a_move(challenge, organizer):
    move(organizer, MOVED)
    load_file(with_first_closing("2030-05-02T12:00"))
    assert deadline() == "2030-05-02T17:00:00Z"


def test_the_admin_can_undo_a_move(challenge, organizer):
    move(organizer, MOVED)
    save_form(organizer, f"rounds/{FIRST}", closes_at="")
    assert deadline() == DEFINED


def test_a_time_without_an_offset_is_in_the_challenges_zone(enrollment, organizer):
    local, meant = "2030-05-20T07:00:00", MOVED
    answers = [
        extend(organizer, enrollment, local).json()["closes_at"],
        move(organizer, local).json()["closes_at"],
        api(organizer).patch(at(), {"registration_closes_at": local}).json()["registration_closes_at"],
    ]
    assert answers == [meant] * 3


def test_enrolled_teams_are_told_of_a_move_once(
    challenge, enrollment, owner, other, outsider, organizer, join
):
    change_enrollment(organizer, join(challenge, other), status="rejected")
    for _ in range(2):
        move(organizer, MOVED)
    (mail,) = mail_to(owner, "has moved")
    assert "now closes on 20 May 2030, 07:00:00 UTC-05:00, instead of 30 Apr 2030, 23:59:59" in mail.body
    assert mail_to(other, "moved") == mail_to(outsider, "moved") == []
    assert AuditEntry.objects.filter(action="deadline moved").count() == 1


def test_a_team_is_told_that_its_longer_extension_stands(enrollment, owner, organizer):
    extend(organizer, enrollment, "2030-05-25T12:00:00Z")
    assert mail_to(owner, "moved") == []
    move(organizer, MOVED)
    assert "Your extension until 25 May 2030" in mail_to(owner, "has moved")[0].body


def test_a_new_time_zone_is_told_in_one_mail_about_the_open_rounds(enrollment, owner, organizer, clock):
    clock("2030-05-10T00:00Z")
    save_form(organizer, "setup/basics", timezone="UTC")
    (mail,) = mail_to(owner, "deadlines have changed")
    assert (mail.body.count("now closes"), FIRST in mail.body) == (3, False)


def test_a_move_into_the_past_warns_the_organizer_and_tells_the_teams(enrollment, owner, organizer):
    assert move(organizer, MOVED).json()["warnings"] == []
    assert "closes at once" in move(organizer, "2029-05-20T12:00:00Z").json()["warnings"][0]
    assert move(organizer, "2029-05-21T12:00:00Z").json()["warnings"] == []
    assert len(mail_to(owner, "has moved")) == 2


def test_a_moved_deadline_gets_a_reminder_of_its_own(enrollment, owner, organizer, clock):
    clock("2030-04-30T00:00Z")
    remind()
    move(organizer, MOVED)
    for moment in ("2030-05-01T00:00Z", "2030-05-19T00:00Z", "2030-05-20T00:00Z"):
        clock(moment)
        remind()
    assert ["20 May 2030" in mail.body for mail in mail_to(owner, "reminder")] == [False, True]


def test_a_reminder_from_before_an_upgrade_is_not_repeated(challenge, enrollment, owner, organizer, clock):
    clock("2030-04-30T00:00Z")
    remind()
    earliest = challenge.rounds.get(key=FIRST).closes_at - dt.timedelta(hours=48)
    OutgoingMail.objects.filter(key__startswith="reminder").update(
        key=f"reminder:{challenge.pk}:{FIRST}:{owner.pk}", queued_at=earliest
    )
    remind()
    assert len(mail_to(owner, "reminder")) == 1
    move(organizer, MOVED)
    clock("2030-05-19T00:00Z")
    remind()
    assert len(mail_to(owner, "reminder")) == 2


def test_an_extension_gets_a_reminder_of_its_own(enrollment, owner, organizer, clock):
    clock("2030-04-30T00:00Z")
    remind()
    extend(organizer, enrollment, MOVED)
    clock("2030-05-19T00:00Z")
    remind()
    assert len(mail_to(owner, "reminder")) == 2


def test_an_extension_expires(challenge, enrollment, owner, organizer, clock):
    extend(organizer, enrollment, MOVED)
    publish(organizer, "forecasts")

    def at_time(moment):
        clock(moment)
        sent = upload(owner, forecast(challenge)).status_code
        return sent, api().get(at(f"rounds/{FIRST}/ensemble.csv")).status_code

    assert [at_time("2030-05-20T11:59Z"), at_time("2030-05-20T12:00:01Z")] == [(201, 403), (403, 200)]


def test_an_extension_is_for_one_team_and_one_round(challenge, rivals, owner, other, organizer, clock):
    extend(organizer, rivals[0], "2030-06-20T00:00:00Z")
    clock("2030-06-10T00:00Z")
    tries = [(owner, FIRST), (other, FIRST), (owner, SECOND)]
    assert [upload(team, forecast(challenge), round).status_code for team, round in tries] == [201, 403, 403]


def test_an_extension_never_shortens_a_deadline(challenge, enrollment, owner, organizer, clock):
    assert extend(organizer, enrollment, DEFINED).status_code == 400
    extend(organizer, enrollment, "2030-05-05T00:00:00Z")
    move(organizer, MOVED)
    clock("2030-05-10T00:00Z")
    assert upload(owner, forecast(challenge)).json()["origin"] == "team"
    assert api(owner).get(at("eligibility/")).json()["results"][0]["items"][2]["due_at"] == MOVED


def test_only_shortening_a_teams_extension_warns(rivals, owner, organizer):
    extend(organizer, rivals[1], "2030-05-28T12:00:00Z")
    extend(organizer, rivals[0], "2030-06-28T12:00:00Z", SECOND)
    for until in (MOVED, MOVED, "2030-05-25T12:00:00Z"):
        assert extend(organizer, rivals[0], until).json()["warnings"] == []
    (warning,) = extend(organizer, rivals[0], MOVED).json()["warnings"]
    assert f"shortens the extension that {owner} was given until 25 May 2030, 07:00:00" in warning
    (mail,) = [mail for mail in mail_to(owner, "extension") if "instead of" in mail.body]
    assert "until 20 May 2030, 07:00:00 UTC-05:00, instead of 25 May 2030" in mail.body


def test_the_page_asks_before_it_shortens_an_extension(challenge, enrollment, organizer):
    extend(organizer, enrollment, MOVED)
    fields = {"enrollment": enrollment.pk, "round": FIRST, "closes_at": "2030-05-10T07:00", "reason": "Well"}
    assert "shortens the extension" in save_form(organizer, "extension", **fields).text
    assert Extension.objects.get().closes_at.day == 20
    save_form(organizer, "extension", **fields, confirmed="on")
    assert Extension.objects.get().closes_at.day == 10


@pytest.mark.parametrize(("carries", "status"), [(True, 403), (False, 200)])
def test_an_open_round_keeps_later_ones_private_where_forecasts_carry_forward(
    make_challenge, join, owner, organizer, clock, carries, status
):
    challenge = make_challenge(scoring={"carry_forward": carries})
    join(challenge, owner)
    upload(owner, forecast(challenge), SECOND)
    move(organizer, "2030-06-20T00:00:00Z")
    publish(organizer, "forecasts")
    clock("2030-06-10T00:00Z")
    assert api().get(at(f"rounds/{SECOND}/ensemble.csv")).status_code == status


def test_a_deadline_in_the_calendar_has_no_end(challenge, client):
    events = Calendar.from_ical(client.get("/challenges/tiny/calendar.ics").content).events
    assert ["DTEND" in event for event in events] == [False] * 5


def test_a_move_into_the_past_needs_no_confirmation_while_forecasts_are_private(challenge, organizer):
    save_form(organizer, f"rounds/{FIRST}", closes_at="2030-03-31T07:00")
    assert deadline() == "2030-03-31T12:00:00Z"


def test_an_edit_that_moves_no_open_deadline_sends_no_mail(enrollment, owner, organizer):
    before = mail_to(owner)
    save_form(organizer, "setup/basics", title="Another title")
    assert mail_to(owner) == before


def test_moves_and_extensions_are_logged_and_an_extension_is_mailed(enrollment, owner, organizer):
    extend(organizer, enrollment, MOVED)
    api(organizer).patch(at(), {"registration_closes_at": MOVED})
    assert list(AuditEntry.objects.values_list("action", flat=True)[:2]) == [
        "registration moved",
        "extension granted",
    ]
    assert "until 20 May 2030, 07:00:00" in mail_to(owner, "extension")[0].body
    assert api().get(at()).json()["registration_closes_at"] == MOVED


@pytest.mark.parametrize(
    ("closes", "moment"),
    [
        ("first_round", DEFINED),
        ("last_round", "2030-08-01T04:59:59Z"),
        ("2030-04-10", "2030-04-11T04:59:59Z"),
    ],
)
def test_registration_closes_as_the_definition_says(make_challenge, closes, moment):
    make_challenge(participation={"registration_closes": closes})
    assert api().get(at()).json()["registration_closes_at"] == moment


def test_the_next_round_is_the_open_one_that_closes_first(challenge, enrollment, owner, organizer, clock):
    move(organizer, "2030-07-10T00:00:00Z", SECOND)
    clock("2030-05-10T00:00Z")
    assert next_round(challenge).key == THIRD
    assert [moment.isoformat() for moment in team_deadlines(challenge, None).values()][
        1
    ] == "2030-07-10T00:00:00+00:00"
    extend(organizer, enrollment, MOVED)
    assert next(iter(team_deadlines(challenge, owner).values())).isoformat() == "2030-05-20T12:00:00+00:00"
    assert "20 May 2030, 07:00:00" in browser(owner).get("/").text


@pytest.mark.parametrize(("moment", "status"), [("04:59:59.999999", 201), ("05:00:00", 403)])
def test_a_deadline_includes_its_last_second_and_no_more(challenge, enrollment, owner, moment, status):
    with time_machine.travel(f"2030-05-01T{moment}Z", tick=False):
        assert upload(owner, forecast(challenge)).status_code == status


def test_an_extension_takes_the_rounds_ensemble_off_the_board_at_once(challenge, rivals, organizer, later):
    later("2030-05-10T00:00Z")
    load_truth(organizer, truth(challenge))
    publish(organizer, "scores")
    assert "Ensemble" in board(None)
    extend(organizer, rivals[0], MOVED)
    assert "Ensemble" not in board(None)


def test_closing_a_round_at_once_asks_first_once_teams_have_enrolled(enrollment, organizer):
    before = deadline()
    assert "closes at once" in save_form(organizer, f"rounds/{FIRST}", closes_at="2030-03-01T12:00").text
    assert deadline() == before


def test_a_round_takes_uploads_from_the_instant_that_it_opens(owner, clock):
    challenge = create_challenge(weekly(window={"opens": -2}), None, is_open=True)
    round = challenge.rounds.first()
    before, schedule = round.opens_at - dt.timedelta(microseconds=1), Schedule(challenge)
    require_on_time(round, owner, round.opens_at)
    with pytest.raises(Refusal, match="opens on"):
        require_on_time(round, owner, before)
    for schedule.now, has_opened in ((before, False), (round.opens_at, True)):
        assert schedule.has_opened(round) == has_opened


@pytest.mark.parametrize(("count", "shown"), [(10, [5, 6, 7, 8, 9, 4, 3, 2, 1, 0]), (11, [5, 6, 7, 4, 3, 2])])
def test_of_more_than_ten_rounds_a_page_shows_the_next_three_and_the_last_three(workers, clock, count, shown):
    keys = [str(dt.date(2026, 11, 4) + dt.timedelta(weeks=week)) for week in range(count)]
    challenge = create_challenge(weekly(WEEKS | {"last": "2027-02-27"}, rounds=keys), None, is_open=True)
    clock(f"{keys[5]}T00:00Z")
    in_view, folded = Schedule(challenge).in_view()
    assert [keys.index(round.key) for round in in_view] == shown
    assert [round.key for round in folded] == [key for at, key in enumerate(keys) if at not in shown]


def test_a_round_that_was_moved_past_the_next_is_shown_after_it(challenge, organizer):
    move(organizer, f"{SECOND}T23:59:59-12:00")
    in_view, _ = Schedule(challenge).in_view()
    assert [round.key for round in in_view[:3]] == [SECOND, FIRST, THIRD]
