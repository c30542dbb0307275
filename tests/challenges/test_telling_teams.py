"""What teams are told of a moved deadline, and of an edit that changes their files."""

import pytest

from challenges.edits.file_changes import file_changes
from formats.definition_files import build_definition
from tests.support import FIRST, PLACES, edit_yaml, load_file, mail_to, save_form, tiny

SUBJECT = "what your files must hold"
ROUNDS = ["2030-11-09", "2030-11-16"]
CASES = {"kind": "quantiles", "unit": "cases", "targets": ["cases"], "levels": [0.25, 0.5, 0.75]}
ASK = {"horizons": ["0", "1"]}


def weekly(**changes):
    fields = {
        "slug": "weekly",
        "title": "Weekly",
        "locations": {"own": [{"name": "North", "code": "N"}, {"name": "South", "code": "S"}]},
        "periods": {"length": "week", "first": "2030-11-09", "last": "2030-12-28"},
        "questions": [CASES],
        "rounds": [{"due": due} for due in ROUNDS],
        "asks": [ASK],
        "eligibility": {"description": "no"},
    }
    return build_definition(fields | changes)


def test_the_mail_of_a_moved_deadline_has_the_reason(enrollment, owner, organizer):
    save_form(organizer, f"rounds/{FIRST}", closes_at="2030-05-02T12:00", reason="Data & counts are late")
    save_form(organizer, f"rounds/{FIRST}", closes_at="2030-05-03T12:00")
    with_reason, without = mail_to(owner, "has moved")
    assert "The organizers write: Data & counts are late" in with_reason.body
    assert "The organizers write" not in without.body


def test_teams_are_told_of_replaced_locations_by_a_page_or_a_command(enrollment, owner, organizer):
    assert "a mail goes to 1 team" in edit_yaml(organizer, "Texas-Harris", "Texas-Travis").text
    load_file(tiny())
    by_page, by_command = mail_to(owner, SUBJECT)
    assert "- Locations no longer taken: Texas-Harris.\n- Locations added: Texas-Travis." in by_page.body
    assert "Locations added: Texas-Harris." in by_command.body


def test_nobody_is_told_if_no_file_to_come_changes(enrollment, owner, clock):
    load_file(tiny(title="Another title", locations={"shipped": "us-counties", "only": PLACES[::-1]}))
    clock("2031-01-01T00:00Z")
    load_file(tiny(locations={"shipped": "us-counties", "only": PLACES[1:]}))
    assert not mail_to(owner, SUBJECT)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"questions": [CASES | {"levels": [0.1, 0.25, 0.5, 0.75]}]}, "Levels added: 0.1."),
        ({"questions": [CASES | {"targets": ["cases", "deaths"]}]}, "Targets added: deaths."),
        ({"questions": [CASES | {"maximum": 100}]}, "The highest value: now 100, instead of none."),
        ({"questions": [CASES, CASES | {"targets": ["deaths"]}]}, "Newly asked for: deaths, as quantiles."),
        (
            {"asks": [{"horizons": ["0"]}]},
            "Periods no longer taken: 2030-11-16 (horizon 1) (round 2030-11-09).",
        ),
        ({"asks": [ASK | {"locations": "optional"}]}, "Locations now optional: North (N), South (S)."),
        ({"asks": [ASK | {"may_be_left_out": True}]}, "The rules for which rows go together"),
        ({"columns": {"location": "place"}}, "The names or the order of the columns have changed."),
    ],
)
def test_each_kind_of_change_is_named(changes, expected):
    assert file_changes(weekly(), weekly(**changes), ROUNDS)[0].startswith(expected)


def test_a_new_round_is_compared_with_the_one_before_it():
    rounds = [{"due": due} for due in (*ROUNDS, "2030-11-23")]
    assert file_changes(weekly(), weekly(rounds=rounds), ["2030-11-23"]) == []
    narrowed = weekly(rounds=rounds, asks=[ASK | {"locations": ["North"]}])
    assert file_changes(weekly(), narrowed, ["2030-11-23"]) == ["Locations no longer taken: South (S)."]


def test_a_change_of_every_question_is_said_once():
    questions = [CASES, CASES | {"targets": ["deaths"]}]
    narrowed = weekly(questions=questions, locations={"own": [{"name": "North", "code": "N"}]})
    assert file_changes(weekly(questions=questions), narrowed, ROUNDS) == [
        "Locations no longer taken: South (S)."
    ]
