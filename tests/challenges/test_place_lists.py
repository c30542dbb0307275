"""An edit of the locations reaches the lists of places that the form does not show."""

import pytest

from challenges.editor.places import edited_places
from challenges.edits.loading import create_challenge
from challenges.models import Challenge
from formats.definition_files import build_definition
from formats.definitions.questions import Places
from formats.grid import grids_of
from formats.locations import Location
from tests.support import save_form

ROUND = "2030-11-06"
NORTH, SOUTH, EAST = "North\t01", "South\t02", "East\t03"


def question(name, **fields):
    return {"kind": "quantiles", "unit": "cases", "targets": [{"name": name}], **fields}


@pytest.fixture
def edit(organizer, clock):
    """As in a hub, each ask lists its places. Cases are asked everywhere, and deaths only in the South."""
    fields = {
        "slug": "tiny",
        "title": "Tiny",
        "locations": {"own": [{"name": "North", "code": "01"}, {"name": "South", "code": "02"}]},
        "levels": [0.1, 0.5, 0.9],
        "periods": {"length": "week", "first": "2030-11-09", "last": "2030-11-09", "horizons": 1},
        "rounds": [ROUND],
        "eligibility": {"description": "no"},
        "questions": [question("cases"), question("deaths", locations=["South"])],
        "asks": [
            {"targets": ["cases"], "locations": {"optional": ["01", "02"]}},
            {"targets": ["deaths"], "locations": ["02"]},
        ],
    }
    create_challenge(build_definition(fields), organizer, is_open=False)
    return lambda *places: save_form(organizer, "setup/cells", places="\n".join(places)).text


def asked():
    """The names of the places that the round takes, for each question."""
    return [
        sorted({grid.question.places[place].name for place in grid.coordinates.location[grid.asked]})
        for grid in grids_of(Challenge.objects.get().definition, ROUND)
    ]


def test_a_new_place_is_asked_wherever_all_were_and_the_page_says_where_it_is_not(edit):
    assert "No round takes East for deaths" in edit(NORTH, SOUTH, EAST)
    assert asked() == [["East", "North", "South"], ["South"]]
    assert "03" in Challenge.objects.get().definition.asks[0].locations.optional


@pytest.mark.parametrize(
    ("places", "expected"),
    [
        ([SOUTH], [["South"], ["South"]]),
        ([NORTH, "Sud\t02"], [["North", "Sud"], ["Sud"]]),
        ([NORTH, "South\t09"], [["North", "South"], ["South"]]),
        (["Bahia", "Ceará"], [["Bahia", "Ceará"], ["Bahia", "Ceará"]]),
    ],
)
def test_places_can_be_removed_renamed_and_replaced(edit, places, expected):
    edit(*places)
    assert asked() == expected


def test_a_name_that_looks_like_a_code_does_not_change_places_with_its_code():
    before = Places(own=(Location(name="NYC", code="nyc"),))
    assert edited_places(before, "NYC\tnyc\nGuam")["own"][0] == before.own[0]


def test_a_questions_only_place_cannot_go(edit):
    assert "is asked only for South" in edit(NORTH, EAST)
    assert asked() == [["North", "South"], ["South"]]


def test_a_problem_that_several_values_have_is_shown_once(challenge, organizer):
    page = save_form(organizer, "setup/questions/1", own_bins="0, few, some, many")
    assert page.text.count("valid number") == 1
