"""Sentences that name what a definition no longer has, and what an organizer can do about them."""

import pytest

from challenges.edits.loading import update_challenge
from challenges.edits.publishing import set_switches
from challenges.models import Challenge
from exchange.setup.copies.copying import copy_challenge
from exchange.setup.texts.review import stale_texts
from exchange.setup.texts.sentences import Finder
from exchange.setup.texts.terms import lost_terms, terms_of
from formats.definition_files import build_definition, move_to_season
from tests.support import api, browser

CHECKLIST = "/admin/run/next/checklist/"
WEST_NILE = {
    "slug": "wnv",
    "title": "West Nile virus, {year}",
    "summary": "How many West Nile cases will each US state report?",
    "kind": "quantiles",
    "unit": "cases",
    "levels": [0.1, 0.5, 0.9],
    "locations": {"shipped": "us-states"},
    "targets": [{"name": "WNV neuroinvasive disease cases"}],
    "periods": {"length": "month", "first": "2030-05-31", "last": "2030-12-31"},
    "rounds": ["2030-04-30", "2030-05-31"],
    "scoring": {"carry_forward": True},
    "eligibility": {"description": "no"},
    "pages": {"target": "Welcome. Forecast West Nile in\neach of 48 states.", "data": "Use any data."},
}
BRAZIL = {"own": [{"name": name} for name in ("Acre", "Bahia", "Ceará", "Goiás", "Pará", "São Paulo")]}
DENGUE = {"targets": [{"name": "Dengue cases"}], "locations": BRAZIL}
WEEKS = {
    "periods": {"length": "week", "first": "2030-11-09", "last": "2031-02-01", "horizons": 2},
    "rounds": ["2030-11-06", "2031-01-15"],
}


def flagged(sentence, old, new):
    finder = Finder(terms_of(new), lost_terms(old, new))
    return [word for stale in finder.stale_sentences(sentence) for word in stale.words]


def states(*names):
    return {"locations": {"shipped": "us-states", "only": names}}


@pytest.mark.parametrize(
    ("change", "sentence", "words"),
    [
        (DENGUE, "Forecast West Nile and neuroinvasive cases.", ["West Nile", "neuroinvasive"]),
        (
            DENGUE,
            "In 48 US states and the District of Columbia.",
            ["US", "District of Columbia", "48 US states"],
        ),
        (DENGUE, "It returns to the U.S. every summer.", ["U.S"]),
        (DENGUE, "Tell us the monthly dengue cases in each of six Brazilian states, such as Bahia.", []),
        (DENGUE, "Forecast at least 3 states.", []),
        (DENGUE, "Forecast all 27 states.", ["27 states"]),
        ({}, "Each of 48 states, or all 49 locations, from May to December {year}.", []),
        ({"targets": [{"name": "WNV cases"}]}, "West Nile neuroinvasive cases.", ["neuroinvasive"]),
        (states("West Virginia", "Texas"), "West Virginia and Texas in the United States.", []),
        (states("West Virginia", "Texas"), "Virginia is in.", ["Virginia"]),
        ({"unit": "admissions", "targets": [{"name": "WNV"}]}, "Count each case.", ["case"]),
        ({"levels": [0.1, 0.25, 0.5, 0.75, 0.9]}, "Give 3 quantiles.", ["3 quantiles"]),
        ({"scoring": {"carry_forward": False}}, "A forecast stands until replaced.", ["stands until"]),
        (WEEKS, "Monthly counts, from June on.", ["Monthly", "June"]),
        ({"rounds": ["2030-04-30"]}, "May we remind you of 30 April?", []),
        ({"rounds": ["2030-04-29"]}, "Send it by April 30th, or 2030-04-30.", ["2030-04-30", "April 30th"]),
    ],
)
def test_only_what_an_edit_took_away_is_flagged(change, sentence, words):
    assert flagged(sentence, build_definition(WEST_NILE), build_definition(WEST_NILE | change)) == words


@pytest.mark.parametrize(
    ("sentence", "words"),
    [
        ("The 2030-31 season.", ["2030-31"]),
        ("The 2031-32 season.", []),
        ("It closes on 15 January 2031.", ["15 January 2031"]),
        ("Data come in February 2031.", ["February 2031"]),
        ("It began in 2013, and closes on Wednesdays in January 2032.", []),
    ],
)
def test_a_new_season_flags_the_old_ones_dates(sentence, words):
    old = build_definition(WEST_NILE | WEEKS)
    assert flagged(sentence, old, move_to_season(old, 2031)) == words


def edit(**changes):
    challenge = Challenge.objects.get(slug="next")
    update_challenge(challenge, build_definition(challenge.definition.model_dump() | changes), None)
    return challenge


def stale():
    found = stale_texts(Challenge.objects.get(slug="next"))
    return {each.text.path: [sentence.text for sentence in each.sentences] for each in found}


def digest(path):
    found = stale_texts(Challenge.objects.get(slug="next"))
    return next(each.text.digest for each in found if each.text.path == path)


@pytest.fixture
def dengue(organizer, clock):
    copy_challenge(build_definition(WEST_NILE), 2031, "next", WEST_NILE["title"], organizer)
    assert stale() == {}
    return edit(**DENGUE)


def test_the_checklist_quotes_each_stale_sentence_and_changes_nothing(dengue, organizer):
    assert list(stale()) == ["title", "summary", "pages.target"]
    assert "<p>Forecast West Nile in each of 48 states.</p>" in browser(organizer).get(CHECKLIST).text
    assert dengue.definition.pages.target == WEST_NILE["pages"]["target"]


def test_terms_prompts_and_later_edits_are_checked_too(dengue):
    parts = [{"key": "method", "title": "Method", "prompt": "How do you model dengue?"}]
    edit(terms={"data_use": "Credit Bahia."}, description={"parts": parts}, title="T", summary="", pages={})
    assert stale() == {}
    edit(targets=[{"name": "Zika cases"}], locations={"own": [{"name": "Acre"}]})
    assert list(stale()) == ["terms.data_use", "description.parts.method.prompt"]


def test_a_renamed_targets_old_title_and_template_name_are_flagged(dengue):
    target = {"name": "Dengue cases", "title": "West Nile cases", "monthly_name": "{month} WNV cases"}
    edit(targets=[target])
    assert {"summary", "targets.0.title", "targets.0.monthly_name"} <= set(stale())


def test_the_subject_of_the_copied_title_goes_with_the_targets(organizer, clock):
    texts = {"title": "Whooping cough", "summary": "Where is whooping cough?", "pages": {}}
    source = build_definition(WEST_NILE | texts | {"targets": [{"name": "Pertussis cases"}]})
    copy_challenge(source, 2031, "next", "Measles", organizer)
    edit(targets=[{"name": "Confirmed pertussis cases"}])
    assert stale() == {}
    edit(targets=[{"name": "Measles cases"}])
    assert list(stale()) == ["summary"]


def test_a_copy_of_a_stale_challenge_is_stale(dengue, organizer):
    assert len(stale_texts(copy_challenge(dengue, 2032, "third", "Dengue", organizer))) == 2


def test_opening_asks_first_on_both_pages_and_warns_in_the_api(dengue, organizer):
    client = browser(organizer)
    for path, fields in ((CHECKLIST, {"open": ""}), ("/admin/run/next/publishing/", {"is_open": "on"})):
        assert "no longer fit. “Forecast West Nile in each" in client.post(path, fields).text
        assert not Challenge.objects.get().is_open
    client.post(CHECKLIST, {"open": "", "confirmed": "on"})
    assert Challenge.objects.get().is_open
    assert set_switches(dengue, organizer, truth_published=True) == []
    set_switches(dengue, organizer, is_open=False)
    answer = api(organizer).patch("/api/v1/challenges/next/", {"is_open": True}, format="json")
    assert "may no longer fit" in answer.text


def test_an_edit_of_an_open_challenge_warns_of_just_the_texts_that_it_makes_stale(dengue, organizer):
    edit(pages={"data": "The counts of Bahia come late."})
    set_switches(dengue, organizer, is_open=True)
    fewer = build_definition(dengue.definition.model_dump() | {"locations": {"own": [{"name": "Acre"}]}})
    notices = [notice.text for notice in update_challenge(dengue, fewer, organizer)]
    assert [text.split(":")[0] for text in notices if "no longer fit" in text] == ["Data page"]


def test_everyday_words_are_not_taken_for_places():
    sentence = "In May, it ends. Will Harris County or IN take part? Tell us."
    counties = build_definition(WEST_NILE | {"locations": {"shipped": "us-counties"}})
    codes = build_definition(WEST_NILE | {"locations": {"own": [{"name": "IN"}, {"name": "OR"}]}})
    new = build_definition(WEST_NILE | DENGUE)
    assert (flagged(sentence, counties, new), flagged(sentence, codes, new)) == (["Harris County"], ["IN"])


def test_a_dropped_text_can_be_put_back_and_a_title_cannot_be_dropped(dengue, organizer):
    client = browser(organizer)
    target = digest("pages.target")
    client.post(CHECKLIST, {"drop": target})
    assert Challenge.objects.get().definition.pages.target == ""
    assert "cannot be empty" in client.post(CHECKLIST, {"drop": digest("title")}).text
    client.post(CHECKLIST, {"put_back": target})
    assert Challenge.objects.get().definition == dengue.definition


def test_a_text_that_was_rewritten_meanwhile_is_not_dropped(dengue, organizer):
    seen = digest("summary")
    edit(summary="Dengue, unlike West Nile.")
    assert "nothing was done" in browser(organizer).post(CHECKLIST, {"drop": seen}).text
    assert Challenge.objects.get().summary == "Dengue, unlike West Nile."


def test_a_kept_sentence_is_flagged_again_only_if_more_of_it_goes_stale(dengue, organizer):
    edit(summary="Dengue in Bahia, unlike West Nile.")
    browser(organizer).post(CHECKLIST, {"keep": digest("summary")})
    assert "summary" not in stale()
    edit(locations={"own": [{"name": "Acre"}]})
    assert "summary" in stale()


def test_a_shipped_example_fits_its_new_season_until_it_becomes_dengue(organizer, clock):
    fields = {"source": "shipped:wnv-2023", "year": 2031, "slug": "next"}
    browser(organizer).post("/admin/new/copy/", fields)
    assert stale() == {}
    edit(**DENGUE)
    assert {"title", "summary", "pages.overview"} <= set(stale())
