"""An ensemble method is one module: a toy one is followed from the definition to the exports."""

import numpy as np
import pytest

from formats.definition_files import DefinitionError, as_yaml
from formats.ensemble_methods import EnsembleInputs, all_methods, method_name_for
from scoring.ensembles import issue
from tests.scoring.ensembles import value
from tests.scoring.seasons import definition_of
from tests.scoring.weekly import ONE, Weekly
from tests.seams.toys import dropped_into
from tests.support import OpenForm, browser, publish, save_form, table, tiny, upload

PAGE = "/challenges/tiny/results/ensemble/"
TOY_WORDS = "Each value lies halfway between the lowest and the highest that a member gave."
STANDARD_WORDS = "Every member counts equally."


@pytest.fixture
def toy_method(tmp_path):
    with dropped_into("formats.ensemble_methods", "toy_method.py", "halfway", tmp_path):
        yield


@pytest.fixture
def season(toy_method, organizer, owner, other, outsider, join, clock, later):
    """Three teams upload 10, 12 and 30, whose median is 12 and whose midrange is 20. The truth is 10."""
    clock("2026-11-01T00:00Z")
    season = Weekly(organizer)
    for team, model, number in ((owner, "A", 10), (other, "B", 12), (outsider, "C", 30)):
        join(season.challenge, team, model)
        assert upload(team, season.file(ONE, number), ONE).json()["status"] == "accepted"
    later("2026-12-01T00:00Z")
    season.observe(10, 10)
    return season


def influence(season):
    rows = season.get("influence/").json()["results"]
    return {row["model"]: (round(row["with_it"], 9), round(row["without_it"], 9)) for row in rows}


def test_a_method_without_a_module_is_refused():
    with pytest.raises(DefinitionError, match=r"scoring.ensemble: Input should be .*'standard'"):
        tiny("quantiles", scoring={"ensemble": "halfway"})


def test_the_standard_method_stays_out_of_all_that_is_stored_or_hashed():
    definition = tiny("quantiles", scoring={"ensemble": "standard"})
    assert '"ensemble"' not in definition.model_dump_json() + definition.questions[0].model_dump_json()


def test_a_new_method_is_limited_to_its_kinds(toy_method, make_challenge, organizer):
    assert "ensemble: halfway" in as_yaml(tiny("quantiles", scoring={"ensemble": "halfway"}))
    with pytest.raises(DefinitionError, match="halfway can combine none of the challenge's questions"):
        tiny("bins", scoring={"ensemble": "halfway"})
    questions = [{"kind": kind, "targets": ["Admissions"], "unit": "people"} for kind in ("mean", "median")]
    mixed = definition_of({}, questions=questions, scoring={"ensemble": "halfway"})
    assert list(map(method_name_for, mixed.kinds)) == ["halfway", "standard"]

    make_challenge("bins")
    assert "halfway" not in browser(organizer).get("/admin/run/tiny/setup/scoring/").text


def test_a_new_method_gets_common_levels_and_is_rounded_as_the_definition_asks(toy_method):
    question = {"kind": "quantiles", "levels": [0.1, 0.5, 0.9]}
    kind = definition_of(question, scoring={"round_outward": True}).main_kind
    forecasts = np.array([[[1, 2, 3]], [[2, 3, 4]], [[np.nan, 90, np.nan]]])
    assert all_methods()["halfway"].build(EnsembleInputs(kind, forecasts)).tolist() == [[1, 3, 4]]


def test_a_new_method_goes_from_the_editor_to_the_issue_the_board_and_the_exports(season, organizer):
    assert value(season) == 12
    form = OpenForm(organizer, "setup/scoring")
    assert '<option value="halfway">Midrange of the members</option>' in form.client.get(form.path).text
    form.send(ensemble="halfway")
    publish(organizer, "forecasts", "scores")

    assert season.get(f"rounds/{ONE}/ensemble/", None).json()["issue"] == 1
    assert value(season, viewer=None) == 20
    assert season.rows()["Ensemble"]["scores"]["wis"] == 10
    assert influence(season) == {"A": (10, 11), "B": (10, 10), "C": (10, 1)}
    assert TOY_WORDS in browser().get(PAGE).text
    rows = table(season.get("exports/forecasts.csv"))
    assert {float(row["value"]) for row in rows if row["model"] == "Ensemble"} == {20}


def test_an_issue_keeps_the_method_that_made_it_until_it_is_reissued(season, organizer):
    publish(organizer, "forecasts", "scores")
    save_form(organizer, "setup/scoring", ensemble="halfway")
    assert (value(season), influence(season)["B"]) == (12, (2, 10))
    assert STANDARD_WORDS in browser().get(PAGE).text

    issue(season.challenge.rounds.get(key=ONE), organizer, "Another method")
    save_form(organizer, "setup/scoring", ensemble="standard")
    assert (value(season), influence(season)["B"]) == (20, (10, 10))
    assert TOY_WORDS in browser().get(PAGE).text
