"""A board's form shows the selection that is in force, and what is typed adds to it."""

from dataclasses import replace
from html.parser import HTMLParser

import pytest
from django.http import QueryDict

from challenges.models import Challenge
from results.audience import Results
from results.selection import Selection, query_for, selection_from
from tests.scoring.weekly import ONE, THREE, TWO
from tests.support import api, at, browser, publish

SAVED = {
    "from": "2026-11-01",
    "to": TWO,
    "rounds": f"{ONE},{TWO}",
    "horizons": "2",
    "locations": "Ohio,Texas",
    "without": "Ohio",
    "baseline": "North",
    "truth": "1",
}


class Board(HTMLParser):
    """The leaderboard's page, and its form as a browser would send it."""

    def __init__(self, query=None):
        super().__init__()
        page = browser().get("/challenges/tiny/results/", query)
        assert page.status_code == 200
        self.selection = page.context["board"].scored.selection
        self.link = page.context["query"]
        self.fields = {}
        self.locked = {}
        self.feed(page.text[page.text.index('id="filters"') :].partition("</form>")[0])

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        if tag == "input":
            fields = self.locked if "disabled" in attributes else self.fields
            fields[attributes["name"]] = attributes.get("value", "")
        elif tag == "select":
            self._list = attributes["name"]
        elif tag == "option" and ("selected" in attributes or self._list not in self.fields):
            self.fields[self._list] = attributes["value"]

    def send(self, **changes):
        assert changes.keys() <= self.fields.keys()
        return Board(self.fields | changes)


@pytest.fixture
def season(make_weekly, organizer):
    """Its boards open without the nation."""
    season = make_weekly(["US", "Ohio", "Texas"], opens_on="latest_season")
    season.send("North", ONE, [500, 13, 11])
    season.observe(10, 10)
    publish(organizer, "scores", "truth")
    return season


@pytest.fixture
def nation(season):
    return season.challenge.definition.places[0].name


def save(organizer, name, **fields):
    assert api(organizer).post(at("selections/"), {"name": name, **fields}, format="json").status_code == 201


def test_a_location_that_is_typed_adds_to_those_that_the_board_opens_without(season, nation):
    board = Board()
    assert board.fields["without"] == nation
    board = board.send(without=f"{nation}, Ohio")
    assert (board.selection.without, board.fields["set"]) == (("Ohio", nation), "official")
    assert season.rows(board.link)["North"]["scores"]["wis"] == 1
    assert board.send(horizons="1").selection == replace(board.selection, horizons=(1,))


def test_a_field_that_is_emptied_is_lifted_and_stays_so(season):
    board = Board().send(without="")
    assert (board.selection.without, board.send().selection.without) == ((), ())
    assert season.rows(board.link)["North"]["n"] == 6


@pytest.mark.parametrize("official", [True, False])
def test_every_field_shows_a_saved_selection_and_can_be_lifted(season, organizer, official):
    save(organizer, "Few", official=official, **SAVED)
    board = Board({} if official else {"set": "FEW"})
    assert {name: board.fields[name] for name in SAVED} == SAVED
    assert board.send().selection == board.selection
    assert board.send(**dict.fromkeys(SAVED, "")).selection == Selection(name="Few")


def test_the_form_shows_a_saved_day_of_truth(season, organizer):
    save(organizer, "Then", official=True, as_of="2026-12-02")
    assert Board().fields["as_of"] == "2026-12-02"


def test_another_selection_takes_nothing_over_from_the_one_that_was_shown(season, organizer):
    save(organizer, "Few", **SAVED)
    assert Board({"set": "Few"}).send(set="all").selection == Selection()


def test_a_round_can_be_picked_outside_the_selections_span_and_given_up_again(season, organizer):
    save(organizer, "Early", official=True, to=TWO)
    board = Board().send(round=THREE)
    assert (board.selection.rounds, board.selection.last) == ((THREE,), "")
    assert board.send(round="").selection == Selection(name="Early", last=TWO)


def test_places_are_shown_but_locked_while_the_truth_is_private(season, organizer, nation):
    publish(organizer, "truth", on=False)
    board = Board()
    assert (board.locked, "locations" in board.fields) == ({"without": nation}, False)
    assert board.send(horizons="1").selection == replace(board.selection, horizons=(1,))


@pytest.mark.parametrize("query", ["without=Ohio", "set=official&without=Ohio", "as_of=2026-12-02"])
def test_leaving_places_out_or_choosing_a_day_needs_the_truth_to_be_public(season, organizer, query):
    assert season.get(f"leaderboard/?{query}", None).status_code == 200
    publish(organizer, "truth", on=False)
    assert season.get(f"leaderboard/?{query}", None).status_code == 403


def test_only_a_parameter_can_be_cleared(season):
    assert season.get("leaderboard/?clear=set").status_code == 400


def test_the_public_can_ask_again_for_any_selection_that_it_was_shown(season, organizer):
    save(organizer, "Few", **SAVED)
    publish(organizer, "truth", on=False)
    results = Results(Challenge.objects.get())
    for text in ("", "set=all", f"set=official&round={ONE}", "set=Few&clear=horizons,baseline", f"to={TWO}"):
        selection = selection_from(results, QueryDict(text))
        assert selection_from(results, query_for(results, selection)) == selection
