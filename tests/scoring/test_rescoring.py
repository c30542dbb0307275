"""After an edit of the definition, the stored scores are those of a build from nothing."""

import numpy as np
import pytest

from challenges.edits.loading import update_challenge
from challenges.models import Challenge
from formats.definition_files import build_definition
from formats.scores import Rule
from scoring import tasks
from scoring.entrants import ENSEMBLE
from scoring.models import Evaluation, Scorecard
from scoring.runs import scorecards
from scoring.runs.cells import cells_of
from tests.scoring.weekly import ONE, PLACES, ROUNDS, TWO
from tests.seams.toys import with_rules


@pytest.fixture
def season(make_weekly, monkeypatch):
    """One score stands for any that reads a field which no score reads today."""

    def headroom(kind, values, observed):
        return (kind.question.maximum or 0) - observed

    rule = Rule(name="headroom", label="Headroom", meaning="", kinds=("quantiles",), formula=headroom)
    with_rules(monkeypatch, "quantiles", rule)
    # Definitions are cached with their rules, so these tests have some that no others use.
    season = make_weekly(places=PLACES[1:3], floor=-37.5)
    season.send("Near", ONE, 11)
    season.send("Far", TWO, 0)
    season.observe(10, 10, 10, 10)
    return season


def edit(season, **changes):
    challenge = Challenge.objects.get()
    fields = challenge.definition.model_dump()
    for name, change in changes.items():
        fields[name] = fields[name] | change if isinstance(change, dict) else change
    update_challenge(challenge, build_definition(fields), season.organizer)
    tasks.refresh()


def as_questions(**fields):
    question = {"kind": "quantiles", "unit": "admissions", "targets": ["Admissions"], **fields}
    return {"kind": None, "unit": None, "targets": [], "layout": "cdc", "questions": [question]}


def stored_scores():
    cards = Evaluation.objects.filter(state="done").first().scorecards.all()
    return {card.key: card.read() for card in cards}


def fresh_scores():
    Scorecard.objects.update(fingerprint="")
    Challenge.objects.get().inputs_changed()
    tasks.refresh()
    return stored_scores()


EDITS = {
    "floor": {"scoring": {"floor": -3}},
    "zero score": {"scoring": {"zero_score": -2}},
    "carry forward": {"scoring": {"carry_forward": True}},
    "ranking score": {"scoring": {"rank_by": "ae_median"}},
    "counts": {"counts": False},
    "a location": {"locations": {"only": PLACES[:3]}},
    "a round": {"rounds": [*ROUNDS, "2026-11-25"]},
    "a field that only a new score reads": as_questions(maximum=500),
}


@pytest.mark.parametrize("name", EDITS)
def test_after_an_edit_the_scores_are_those_of_a_fresh_build(season, name):
    before = stored_scores()
    edit(season, **EDITS[name])
    after = stored_scores()
    np.testing.assert_equal(after, fresh_scores())
    with pytest.raises(AssertionError):
        np.testing.assert_equal(after, before)


@pytest.mark.parametrize(
    "changes",
    [
        {"title": "Another", "summary": "Words", "pages": {"overview": "More words"}},
        {"targets": [{"name": "Admissions", "title": "People taken in"}]},
        {"scoring": {"least_share": 0.5, "compare": "shared", "baseline": "Near"}},
    ],
)
def test_an_edit_of_texts_or_of_how_boards_rank_scores_no_team_again(season, changes):
    # The ensemble is built again from the whole question, and a model that becomes the baseline leaves it.
    of_teams = Scorecard.objects.exclude(key=ENSEMBLE)
    before = set(of_teams.values_list("pk", flat=True))
    edit(season, **changes)
    assert season.get("leaderboard/").json()["up_to_date"]
    assert set(of_teams.values_list("pk", flat=True)) == before


def test_a_questions_texts_are_no_part_of_how_it_is_scored(season):
    fields = season.challenge.definition.model_dump()
    edits = (as_questions(), as_questions(unit="people", order_doubt="Words."))
    plain, reworded = (cells_of(build_definition(fields | change))[0] for change in edits)
    assert plain.scoring_fingerprint == reworded.scoring_fingerprint


def test_a_new_round_leaves_the_cells_of_the_others_as_they_were_scored(season, monkeypatch):
    monkeypatch.setattr(scorecards, "score_cells", lambda *arguments: pytest.fail("A cell was scored again."))
    edit(season, rounds=[*ROUNDS, "2026-11-25"])
    assert season.rows()["Near"]["scores"]["wis"] == 1
    assert season.get("leaderboard/").json()["up_to_date"]


def test_scores_in_the_form_of_an_earlier_release_are_said_to_lag_and_are_made_again(season, organizer):
    Challenge.objects.update(scores_published=True)
    Evaluation.objects.update(signature="of an earlier release")
    Scorecard.objects.update(fingerprint="of an earlier release")
    assert not season.get("leaderboard/", None).json()["up_to_date"]
    assert season.rows()["Near"]["scores"]["wis"] == 1
