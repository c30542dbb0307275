"""Random seasons in which the definition is edited, a hub is imported again, and rounds are cancelled.

After every step, what is stored must equal a build from nothing. SEASONS and STEPS set how many are played
and how long. By default, each kind of season is played once with each of its steps.
"""

import os
import random

import pytest
import time_machine

from challenges import urls
from challenges.editor.sections import SECTIONS
from challenges.models import Challenge
from scoring.ensembles.settings import Changes, add_ensemble
from tests.seasons.edited_steps import FORMAT_1, QUESTIONS, START, EditedSeason, HubSeason
from tests.seasons.editing import EDITS
from tests.seasons.from_nothing import assert_same, check_against_a_build_from_nothing, derived_results
from tests.support import save_form

KINDS = ["format 1", "questions", "hub"]
SEASONS = int(os.environ.get("SEASONS", len(KINDS)))
LENGTH = int(os.environ.get("STEPS", 0))


def start(kind, dice, traveller, folder):
    if kind == "hub":
        return HubSeason(dice, traveller, folder / "owls")
    return EditedSeason(dice, traveller, FORMAT_1 if kind == "format 1" else QUESTIONS)


@pytest.mark.parametrize("seed", range(SEASONS))
@pytest.mark.slow
def test_stored_results_always_equal_a_build_from_nothing(workers, tmp_path, seed):
    dice = random.Random(seed)
    with time_machine.travel(START, tick=False) as traveller:
        season = start(KINDS[seed % len(KINDS)], dice, traveller, tmp_path)
        add_ensemble(Challenge.objects.get(), Changes("Trained", "trained", least_members=1), None)
        compared = " ".join(check_against_a_build_from_nothing())
        assert "ensemble-" in compared
        assert all(name in compared for name in ("baseline-no-change in", "ensemble in", "scorecard of"))
        steps = season.steps()
        for step in dice.choices(steps, k=LENGTH) if LENGTH else dice.sample(steps, len(steps)):
            try:
                season.play(*step)
            finally:
                print(season.now, *step, *season.notes)
            check_against_a_build_from_nothing()


@pytest.mark.parametrize("changes", [{"maximum": 5000}, {"maximum": 30}, {"own_counts": False}], ids=str)
@pytest.mark.slow
def test_baselines_and_ensembles_follow_an_edit_of_their_question(workers, changes):
    with time_machine.travel(START, tick=False) as traveller:
        season = EditedSeason(random.Random(1), traveller, QUESTIONS)
        before = derived_results()
        assert save_form(season.organizer, "setup/questions/1", **changes, confirmed="on").redirect_chain
        check_against_a_build_from_nothing()
        with pytest.raises(AssertionError, match="> values > quantiles"):
            assert_same(before, derived_results(), "before")


def test_every_form_of_the_editor_has_its_steps():
    routes = [str(page.pattern).split("/") for page in urls.organizer_pages]
    pages = {route[1] for route in routes if route[0] == "setup"} - {"", "<slug:section>"}
    assert set(EDITS) == pages | set(SECTIONS)
    assert all(EDITS.values())
