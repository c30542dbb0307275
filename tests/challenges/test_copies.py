"""Copying a challenge to a new season, and the checklist that says what came along."""

import datetime as dt

import pytest

from challenges.edits.cancelling import cancel_round
from challenges.edits.loading import create_challenge
from challenges.models import Challenge
from exchange.models import Origin
from exchange.setup.checklist import checklist
from exchange.setup.copies import names
from exchange.setup.drafts import delete_draft
from scoring.ensembles.settings import Changes, add_ensemble, change_ensemble
from scoring.entrants import ensembles_of
from scoring.sources.editing import add_source
from scoring.sources.keys import request_of
from tests.challenges.test_stale_texts import BRAZIL, CHECKLIST, WEEKS, WEST_NILE, build_definition, edit
from tests.support import FIRST, SECOND, browser, tiny

COPY = "/admin/new/copy/"


def copy(organizer, **fields):
    browser(organizer).post(COPY, {"source": "own:tiny", "year": 2031, "slug": "next"} | fields)
    return Challenge.objects.first()


def notes(challenge):
    return {point.label for point in checklist(challenge) if point.state != "done"} - {"Mail"}


@pytest.mark.parametrize(
    ("title", "proposed"),
    [
        ("Flu {year}", "Flu {year}"),
        ("COVID-19 in 2030", "COVID-19 in 2031"),
        ("Flu 2030–31", "Flu 2031–32"),
        ("Flu 2030/2031", "Flu 2031/2032"),
        ("Flu 30/31", "Flu 31/32"),
        ("H1N1 of 2009", "H1N1 of 2009, 2031–32"),
    ],
)
def test_the_proposed_title_names_the_new_season(title, proposed):
    assert names.title_for(build_definition(WEST_NILE | WEEKS | {"title": title}), 2031) == proposed


def test_the_proposed_season_is_the_first_that_is_still_to_come():
    original = build_definition(WEST_NILE)
    days = [dt.date(2029, 1, 1), dt.date(2034, 4, 29), dt.date(2034, 4, 30)]
    assert [names.next_year(original, day) for day in days] == [2031, 2034, 2035]


def test_proposed_names_follow_the_season_and_typed_ones_stay(make_challenge, organizer):
    make_challenge(title="Owls 2030")
    shown = browser(organizer).get(COPY).context["form"].initial
    assert (shown["year"], shown["title"], shown["slug"]) == (2031, "Owls 2031", "tiny-2031")
    untouched = copy(organizer, **shown | {"year": 2033})
    assert (untouched.title, untouched.slug) == ("Owls 2033", "tiny-2033")
    typed = copy(organizer, **shown | {"title": "Larks", "slug": "larks"})
    assert (typed.title, typed.slug) == ("Larks", "larks")


def test_a_copy_has_the_rounds_that_were_cancelled(challenge, organizer):
    all_rounds = [key.replace("2030", "2031") for key in challenge.definition.round_ids]
    for key in (FIRST, SECOND):
        cancel_round(challenge.rounds.get(key=key), organizer, "No data")
    assert [round.key for round in copy(organizer).rounds.all()] == all_rounds


@pytest.mark.parametrize(("own_deadlines", "hour"), [(1, 23), (2, 12)])
def test_a_deadline_comes_along_only_if_every_round_has_one(make_challenge, organizer, own_deadlines, hour):
    rounds = [{"due": key, "closes_at": f"{key}T12:00"} for key in (FIRST, SECOND)]
    make_challenge(rounds=[*rounds[:own_deadlines], *[FIRST, SECOND][own_deadlines:]])
    assert copy(organizer).definition.deadline_of("2031-04-30").hour == hour
    assert ("special deadline" in str(Origin.objects.get().left_behind)) == (own_deadlines == 1)


def test_ensembles_come_along_and_members_chosen_by_name_are_said_to_stay(challenge, enrollment, organizer):
    change_ensemble(challenge, "ensemble", Changes(name="Plain", members="all"), organizer)
    chosen = Changes("Chosen", "mean", [enrollment], least_members=1, is_official=True)
    add_ensemble(challenge, chosen, organizer)
    copied = [
        (row.name, row.member_rule, row.listed, row.is_official) for row in ensembles_of(copy(organizer))
    ]
    assert copied == [("Plain", "all", [], False), ("Chosen", "designated", [], True)]
    assert "chosen by name for Chosen" in browser(organizer).get(CHECKLIST).text


def test_sources_come_along_paused_with_their_keys(challenge, organizer):
    original = add_source(challenge, {"name": "Feed", "url": "https://example.org/a", "key": "k1"}, organizer)
    draft = copy(organizer)
    source = draft.sources.get()
    assert (source.is_paused, source.next_run_at, source.runs.count()) == (True, None, 0)
    assert request_of(source)[1].headers == request_of(original)[1].headers
    assert "Sources of truth" in notes(draft)


def test_the_checklist_lists_the_rules_and_texts_that_came_along(make_challenge, organizer):
    make_challenge("quantiles", scoring={"baseline": "cdc-histnb"}, pages={"data": "Use any data."})
    copy(organizer)
    edit(timezone="UTC")
    context = browser(organizer).get(CHECKLIST).context
    rules = {item.label: item for item in context["rules"]}
    assert "cdc-histnb" in rules["Baseline"].text
    assert "stands in later rounds" in rules["Carry-forward"].text
    assert "team-model" in rules["Model names"].text
    assert [label for label, item in rules.items() if item.is_changed] == ["Time zone"]
    assert "Data page" in [item.label for item in context["texts"]]
    client = browser(organizer)
    assert {client.get(url).status_code for url in {item.url for item in rules.values()}} == {200}


@pytest.mark.parametrize(
    ("change", "label"),
    [
        ({"scoring": {"baseline": "gone-model"}}, "Baseline"),
        ({"periods": WEST_NILE["periods"] | {"horizons": 1}}, "Carry-forward"),
        ({"scoring": {"needs_designation": True}}, "Ensemble members"),
        ({"eligibility": {"data_request": True, "description": "no"}}, "Data request"),
        ({"locations": BRAZIL}, "Time zone"),
        ({"participation": {"registration_closes": "2032-04-30"}}, "An unlikely date"),
    ],
)
def test_a_rule_that_no_longer_makes_sense_is_noted(organizer, clock, change, label):
    create_challenge(build_definition(WEST_NILE), organizer, is_open=True)
    assert notes(copy(organizer, source="own:wnv", year=2030)) == set()
    assert notes(edit(**change)) == {label}


def test_a_draft_without_texts_or_samples_reads_as_ready(organizer, clock, mail_server):
    bare = build_definition(WEST_NILE | {"slug": "next", "summary": "", "pages": {}})
    create_challenge(bare, organizer, is_open=False)
    page = browser(organizer).get(CHECKLIST).text
    assert (page.count("badge done"), page.count("badge owed"), page.count("badge missed")) == (2, 0, 0)
    assert "Came along" not in page


def test_a_copy_outlives_the_draft_that_it_was_made_from(organizer, clock):
    source = create_challenge(tiny(), organizer, is_open=False)
    draft = copy(organizer)
    delete_draft(source, organizer)
    assert "Came along" in browser(organizer).get(CHECKLIST).text
    delete_draft(draft, organizer)
    assert not Origin.objects.exists()


def test_the_checklist_names_a_later_round_that_closes_long_after_its_periods(organizer, clock):
    rounds = ["2030-11-06", {"due": "2031-01-15", "closes_at": "2031-06-15T12:00:00Z"}]
    challenge = create_challenge(
        build_definition(WEST_NILE | WEEKS | {"rounds": rounds}), organizer, is_open=False
    )
    assert "is over: 2031-01-15." in next(iter(checklist(challenge))).text
