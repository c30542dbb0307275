"""Dates that look like a slip are asked about."""

import datetime as dt

import pytest

from challenges.deadlines.unlikely import unlikely_arrival, unlikely_dates, unlikely_shifts
from challenges.models import Challenge
from formats.definition_files import build_definition
from tests.support import FIRST, api, at, deadline, extend, load_file, mail_to, move, save_form, tiny

ASKED = "Check the year"


def is_asked(response):
    return ASKED in str(response.json()["warnings"])


def test_a_page_asks_before_it_mails_a_deadline_a_year_away(enrollment, owner, organizer):
    page = save_form(organizer, f"rounds/{FIRST}", closes_at="2031-05-02T12:00")
    assert "is 12 months after the old one" in page.text
    assert not mail_to(owner, "deadline")
    confirmation = {"confirmed": "on", "asked": page.context["refusal"].extra["asked"]}
    assert f'name="asked" value="{confirmation["asked"]}"' in page.text

    another_slip = save_form(organizer, f"rounds/{FIRST}", closes_at="2032-05-02T12:00", **confirmation)
    assert "is 24 months after the old one" in another_slip.text
    assert not mail_to(owner, "deadline")
    save_form(organizer, f"rounds/{FIRST}", closes_at="2031-05-02T12:00", **confirmation)
    assert deadline() == "2031-05-02T17:00:00Z"


def test_the_api_warns_of_a_far_move_but_not_of_a_usual_one(challenge, organizer, clock):
    assert is_asked(move(organizer, "2030-06-02T12:00:00Z"))
    assert not is_asked(move(organizer, "2030-05-02T12:00:00Z"))  # That corrects the slip.
    clock("2030-09-01T00:00Z")
    assert not is_asked(move(organizer, "2030-09-08T12:00:00Z"))  # That reopens an old round for a week.


def test_an_extension_is_asked_about_if_it_is_far_or_over(enrollment, organizer, clock):
    assert not is_asked(extend(organizer, enrollment, "2030-05-03T12:00:00Z"))
    assert is_asked(extend(organizer, enrollment, "2031-05-03T12:00:00Z"))
    clock("2030-05-10T00:00Z")
    assert is_asked(extend(organizer, enrollment, "2030-05-03T12:00:00Z"))


def test_registration_is_asked_about_in_another_year(challenge, organizer):
    assert ASKED in save_form(organizer, "registration", closes_at="2031-05-10T12:00").text
    assert Challenge.objects.get().registration_moved_to is None
    for year, expected in ((2029, True), (2030, False)):
        fields = {"registration_closes_at": f"{year}-05-10T12:00:00Z"}
        assert is_asked(api(organizer).patch(at(), fields, format="json")) is expected


def test_a_command_warns_once_of_a_definitions_odd_date(workers, clock):
    odd = {"participation": {"registration_closes": dt.date(2031, 4, 30)}}
    assert ASKED in load_file(tiny(**odd))
    assert ASKED not in load_file(tiny(title="Another title", **odd))
    assert ASKED in load_file(tiny(participation={"registration_closes": dt.date(2029, 4, 30)}))


@pytest.mark.parametrize(
    ("rounds", "expected"),
    [
        ([{"due": FIRST, "closes_at": "2031-04-30T12:00"}], "closes on 2031-04-30, 12 months after its date"),
        ([{"due": day} for day in ("2029-04-30", FIRST, "2030-05-31")], "2029-04-30 is most of a year"),
        ([{"due": day} for day in ("2028-04-30", "2029-04-30", FIRST)], ""),
    ],
)
def test_a_round_that_does_not_fit_the_others_is_asked_about(rounds, expected):
    texts = [notice.text for notice in unlikely_dates(tiny(rounds=rounds))]
    assert [expected in text for text in texts] == ([True] if expected else [])


def test_a_rule_that_moves_every_deadline_far_is_asked_about():
    def closing_after(days):
        return build_definition(tiny().model_dump() | {"deadline": {"days": days}})

    [notice] = unlikely_shifts(tiny(), closing_after(365))
    assert "Other rounds move far too" in notice.text
    assert not unlikely_shifts(tiny(), closing_after(3))


def test_a_time_of_arrival_in_last_year_is_asked_about(clock):
    assert unlikely_arrival(dt.datetime(2029, 3, 30, tzinfo=dt.UTC))
    assert not unlikely_arrival(dt.datetime(2030, 3, 30, tzinfo=dt.UTC))
