"""A challenge's public pages are written from its definition."""

import html
import re

import pytest

from challenges.edits.cancelling import cancel_round
from challenges.edits.loading import create_challenge
from formats.definition_files import build_definition, load_definition
from formats.definitions.sections import PAGES
from scoring.ensembles.settings import Changes, add_ensemble
from tests.seams.toys import dropped_into
from tests.support import FIRST, api, at, body, browser, move, rows_of

STATES = ["São Paulo", "Bahia", "Ceará"]
QUANTILES = {
    "kind": "quantiles",
    "unit": "cases",
    "targets": [{"name": "dengue", "title": "Dengue cases"}],
    "levels": [0.1, 0.5, 0.9],
}
SHIPPED = ["aedes-2019", "wnv-2020", "wnv-2022", "wnv-2022-quantiles", "wnv-2023"]


@pytest.fixture
def dengue(workers, clock):
    """A synthetic monthly challenge without any text."""

    def create(*questions, **changes):
        fields = {
            "slug": "tiny",
            "title": "Dengue",
            "timezone": "America/Sao_Paulo",
            "locations": {"own": [{"name": name, "code": name[:2].upper()} for name in STATES]},
            "periods": {"length": "month", "first": "2030-05-31", "last": "2030-08-31", "horizons": 2},
            "questions": [QUANTILES | question for question in questions or [{}]],
            "rounds": [FIRST, "2030-05-31", "2030-06-30"],
            "eligibility": {"description": "no"},
        }
        return create_challenge(build_definition(fields | changes), None, is_open=True)

    return create


def read(page, query="", slug="tiny"):
    """What a visitor reads, with single spaces."""
    response = browser().get(f"/challenges/{slug}/{'' if page == 'overview' else page + '/'}{query}")
    assert response.status_code == 200
    text = re.sub(r"<[^>]*>", "", response.text.split("<main")[1])
    return html.unescape(" ".join(text.split()))


def says(page, *sentences, query=""):
    text = read(page, query)
    assert [sentence for sentence in sentences if sentence not in text] == [], text


def test_a_challenge_without_texts_says_what_where_and_how_far_ahead(dengue):
    dengue()
    says("overview", "They are São Paulo, Bahia and Ceará.", "There are 3 rounds, one each month.")
    says(
        "target",
        "The target is “Dengue cases” (named “dengue”). The unit is “cases”.",
        "Forecasts are for 3 places: São Paulo, Bahia and Ceará.",
        "Each round forecasts 2 months. Round 2030-04-30 forecasts 2 months, from May 2030 to June 2030.",
        "1 June 2030 to 30 June 2030 2 2030-06-30",
        "Give 3 quantiles, at the levels 0.1, 0.5 and 0.9.",
        "Values must be 0 or more. Every file must have all of this.",
        "location The code of the place.",
        "horizon How far ahead the month is",
        "Bahia BA",
        "The file needs no particular name.",
    )


def test_the_example_rows_are_the_templates_and_follow_the_next_round(dengue, clock):
    dengue()
    clock("2030-05-10T00:00Z")
    for query, round in (("", "2030-05-31"), (f"?round={FIRST}", FIRST), ("?round=nonsense", "2030-05-31")):
        template = rows_of(body(api().get(at(f"rounds/{round}/template.csv"))))
        says("target", " ".join(" ".join(row) for row in template[:6]), query=query)


@pytest.mark.parametrize(
    ("question", "sentence"),
    [
        ({"kind": "bins", "bins": [0, 5, 10]}, "each of 2 bins, whose edges are 0, 5 and 10."),
        ({"kind": "categories", "categories": ["low", "high"]}, "each of the categories low and high."),
        ({"kind": "cdf", "points": ["5", "10"]}, "is at most each of these 2 points: 5 and 10."),
        ({"kind": "binary"}, "The rows are called absent and present."),
        ({"kind": "samples"}, "are one draw, which runs through all periods."),
        (
            {"kind": "mean", "maximum": 9, "whole": True},
            "Give a mean. Values must lie from 0 to 9. Only whole",
        ),
        ({"kind": "median", "periods": "none"}, "one forecast for each place, which has no horizon or date."),
        ({"kind": "median", "optional": True}, "This may be left out. You may give any part of it."),
        (
            {"kind": "median", "optional_locations": ["Bahia"], "optional_horizons": [2]},
            "must have 2 of these 6 forecasts. Whatever you give of it, give for the places São Paulo and "
            "Ceará, and for horizon 1.",
        ),
        ({"kind": "mean", "dimension": {"name": "age", "values": ["young", "old"]}}, "groups young and old."),
    ],
)
def test_each_kind_of_question_is_explained(dengue, question, sentence):
    dengue({"levels": [], **question})
    says("target", sentence)
    says("evaluation", "Models are ranked by the score", "is better.")


def test_a_question_of_other_rounds_leads_to_its_round(dengue):
    asks = [{"kinds": ["quantiles"]}, {"kinds": ["mean"], "rounds": ["2030-06-30"]}]
    dengue({}, {"kind": "mean", "levels": []}, asks=asks)
    says("target", "do not all ask for the same", "Dengue cases (a mean) is asked in round 2030-06-30.")
    assert "Give a mean." not in read("target")
    says("target", "Give a mean.", query="?round=2030-06-30")


def test_a_new_layout_is_explained_by_what_it_writes(make_challenge, tmp_path):
    with dropped_into("formats.layouts", "toy_layout.py", "brief", tmp_path):
        make_challenge("quantiles", layout="brief")
        template = rows_of(body(api().get(at(f"rounds/{FIRST}/template.csv"))))
        says("target", " ".join(template[0] + template[1]), "of the place.")


def test_a_long_table_is_explained_with_its_own_spellings(dengue):
    dengue(
        layout="long",
        columns={"round": "forecast_date", "horizon": None, "order": ["scenario"]},
        long_table={
            "value": "cases",
            "horizon_in_target": True,
            "horizon_names": {"dengue": "{horizon} months ahead"},
            "constants": {"scenario": "forecast"},
            "days_early": 2,
            "name_prefix": "health-dengue",
        },
        checks={"file_name": "dated"},
    )
    says(
        "target",
        "1 June 2030 to 30 June 2030 2 2030-06-30",
        "as in 2030-04-30-health-dengue-team-model.csv.",
        "scenario Always “forecast”.",
        "forecast_date The date of the round, 2030-04-30. It may also be up to 2 days earlier.",
        "target The target with its horizon, such as “1 months ahead”.",
        "cases Your forecast.",
    )


def test_the_timeline_follows_moves_and_cancellations(dengue, organizer, clock):
    challenge = dengue()
    move(organizer, "2030-06-02T12:00:00-03:00", round="2030-05-31")
    cancel_round(challenge.rounds.get(key="2030-06-30"), organizer, "No data")
    clock("2030-05-10T00:00Z")
    says(
        "timeline",
        "There are 2 rounds",
        "The next deadline is that of round 2030-05-31, on Sun 2 Jun 2030, 12:00:00 -03.",
        "2030-04-30 Tue 30 Apr 2030, 23:59:59 -03 Closed May 2030 to June 2030",
        "Next Moved from 31 May 2030, 23:59:59 -03",
        "2030-06-30 This round is cancelled.",
        "Registration closed on 30 Apr 2030",
    )


def test_the_default_rules_of_taking_part(dengue):
    dengue()
    says(
        "participation",
        "A team may have only one.",
        "An organizer approves each model.",
        "Forecasts do not carry forward.",
        "A model needs a forecast for the first round, 2030-04-30",
        "at least 75% of",
    )
    assert "escri" not in read("participation")


def test_other_rules_of_taking_part(dengue):
    dengue(
        participation={"approval": False, "several_models": True, "model_names": "team-model"},
        scoring={"carry_forward": True, "least_share": 0},
        eligibility={"rounds": "every", "description": "before_first_deadline", "data_request": True},
        description={"format": "metadata"},
    )
    says(
        "participation",
        "A team may have several. A model's name has the form team-model.",
        "No approval is needed.",
        "Forecasts carry forward.",
        "for every round",
        "description, sent by the first deadline, 30 Apr 2030",
        "signed data request",
    )
    assert "%" not in read("participation")


@pytest.mark.parametrize(
    ("scoring", "sentence"),
    [
        ({}, "Higher is better. There is no floor"),
        ({"zero_score": -10}, "Higher is better. A chance of exactly 0 for what happened scores -10."),
        ({"zero_score": -10, "floor": -5}, "below -5. A chance of exactly 0 for what happened scores -5."),
    ],
)
def test_the_limits_of_a_log_score(dengue, scoring, sentence):
    dengue({"kind": "binary", "levels": []}, scoring=scoring)
    says("evaluation", sentence)


def test_only_the_baselines_and_ensembles_that_are_built_are_promised(dengue):
    dengue({}, {"kind": "samples", "levels": []}, scoring={"baselines": ["uniform", "history"]})
    says("evaluation", "Lower is better.", "“History” is fitted", "It does not combine samples.")
    assert not re.search("Equal probabilities|No change|Always absent", read("evaluation"))


def test_the_official_ensemble_is_explained_and_no_model_is_named(dengue, organizer, owner, join):
    challenge = dengue(scoring={"baseline": "Hidden-model"}, hub={"baseline": "Hidden-model"})
    member = join(challenge, owner, "Hidden-model")
    add_ensemble(
        challenge, Changes("Hidden mix", "mean", [member], least_members=1, is_official=True), organizer
    )
    says("evaluation", "Each value is the mean", "The organizers choose its members.")
    assert [page for page in PAGES if "Hidden" in read(page)] == []
    assert b"Hidden" not in body(browser().get("/challenges/tiny/definition.yaml"))


def test_the_organizers_texts_stay_and_their_words_stay_text(dengue):
    dengue({"targets": ["<b>dengue</b>"]}, pages={page: f"Our own {page}." for page in PAGES})
    for page in PAGES:
        says(page, f"Our own {page}.")
    says("target", "The target is “<b>dengue</b>”.")


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_challenges_texts_have_no_fact_that_a_copy_could_change(name):
    definition = load_definition(name)
    texts = " ".join([definition.summary, *definition.pages.model_dump().values()])
    assert not re.findall(r"(?i)\d|\b(?:count(?:y|ies)|states?|month\w*|round|quantiles?|log score)\b", texts)
