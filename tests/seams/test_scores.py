"""A score is one record: a toy module of them is followed from the definition to the exports."""

import subprocess
import sys
from dataclasses import replace

import pytest

from formats.definition_files import DefinitionError
from formats.scores import all_rules, rules_for
from scoring import tasks
from tests.scoring.weekly import ONE, Weekly
from tests.seams.toys import dropped_into, with_rules
from tests.support import OpenForm, browser, save_form, table, tiny, upload


@pytest.fixture
def toy_scores(tmp_path):
    """Its name sorts first, so the toys' columns come before those of the shipped scores."""
    with dropped_into("formats.scores", "toy_scores.py", "a_toy", tmp_path):
        yield


@pytest.fixture
def play(organizer, owner, other, join, clock, later):
    """Two teams upload. One misses the truth by 1, and the other by 5."""

    def season_with(**scoring):
        clock("2026-11-01T00:00Z")
        season = Weekly(organizer, **scoring)
        for team, model, value in ((owner, "Near", 11), (other, "Far", 15)):
            join(season.challenge, team, model)
            assert upload(team, season.file(ONE, value), ONE).json()["status"] == "accepted"
        later("2026-12-01T00:00Z")
        season.observe(10, 10)
        return season

    return season_with


def test_a_score_without_a_record_is_refused():
    with pytest.raises(DefinitionError, match=r"scoring.rank_by: Input should be 'log_score', .* or '"):
        tiny("quantiles", scoring={"rank_by": "worst_miss"})


def test_a_new_score_ranks_only_its_kinds_and_only_if_it_says_so(toy_scores):
    assert tiny("quantiles", scoring={"rank_by": "worst_miss"}).main_kind.ranked_by == "worst_miss"
    assert tiny("quantiles", scoring={"rank_by": None}).main_kind.ranked_by == "wis"
    with pytest.raises(DefinitionError, match="choose one of log_score, rps"):
        tiny("bins", scoring={"rank_by": "worst_miss"})
    with pytest.raises(DefinitionError, match="Input should be"):
        tiny("quantiles", scoring={"rank_by": "spread"})


def test_a_new_score_goes_from_the_editor_to_the_board_the_api_and_the_exports(toy_scores, play, organizer):
    season = play()
    form = OpenForm(organizer, "setup/scoring")
    assert '<option value="worst_miss">Worst miss</option>' in form.client.get(form.path).text
    save_form(organizer, "setup/scoring", scoring__rank_by="worst_miss")

    assert season.get("leaderboard/").json()["ranked_by"] == "worst_miss"
    assert season.ranks() == {"Near": 1, "Far": 2}
    assert season.rows()["Far"]["scores"]["worst_miss"] == 5
    page = browser(organizer).get("/admin/run/tiny/results/").text
    assert "How far the furthest quantile was from what happened. Lower is better." in page
    for export in ("scores", "leaderboards"):
        rows = table(season.get(f"exports/{export}.csv"))
        assert {float(row["worst_miss"]) for row in rows if row["model"] == "Far"} == {5}


@pytest.mark.parametrize("compare", ["mean", "shared"])
@pytest.mark.parametrize(
    ("name", "winner", "direction"), [("boldness", "Far", "Higher"), ("miss_less_100", "Near", "Lower")]
)
def test_a_new_score_ranks_in_its_own_direction(
    toy_scores, play, organizer, name, winner, direction, compare
):
    season = play(rank_by=name, compare=compare)
    assert [model for model, rank in season.ranks().items() if rank == 1] == [winner]
    page = browser(organizer).get("/admin/run/tiny/results/").text
    assert {word for word in ("Higher", "Lower") if f"{word} is better" in page} == {direction}


def test_stored_scores_are_made_again_and_never_misread_after_a_score_is_added(play, workers, tmp_path):
    season = play()
    tasks.refresh()  # The challenge now rests.
    before = season.rows()["Far"]["scores"]
    with dropped_into("formats.scores", "toy_scores.py", "a_toy", tmp_path):
        workers.hold()
        assert season.get("leaderboard/?wait=0").json()["rows"] == []
        workers.release()
        after = season.rows()["Far"]["scores"]
    assert after == before | {"worst_miss": 5, "boldness": 5, "miss_less_100": -95, "spread": 0}


def test_a_resting_challenge_is_scored_again_after_a_score_is_added(play, tmp_path):
    season = play()
    tasks.refresh()
    last_run = season.challenge.evaluations.first()
    with dropped_into("formats.scores", "toy_scores.py", "a_toy", tmp_path):
        tasks.refresh()
    assert season.challenge.evaluations.first().signature != last_run.signature


def test_the_shipped_scores_keep_the_order_that_stored_scorecards_have():
    def names(kind):
        return [rule.name for rule in rules_for(tiny(kind).main_kind)]

    shipped = {
        "binary": "log_score brier",
        "bins": "log_score log_score_floored rps",
        "quantiles": "wis log_score dispersion overprediction underprediction wis_log1p ae_median bias",
    }
    for kind, order in shipped.items():
        assert [name for name in names(kind) if name in order.split()] == order.split()


def test_records_that_would_give_wrong_boards_are_refused(monkeypatch):
    by_name = {rule.name: rule for rule in all_rules()}
    with pytest.raises(ValueError, match="have a direction"):
        replace(by_name["bias"], can_rank=True)
    with pytest.raises(ValueError, match="must be a loss"):
        replace(by_name["log_score"], is_always_compared=True)
    with_rules(monkeypatch, "samples", by_name["wis"])
    with pytest.raises(ValueError, match="are called wis"):
        rules_for(tiny("quantiles").main_kind)


def test_a_definition_is_checked_against_the_scores_without_django():
    code = "from formats.definition_files import load_definition as load; import sys; load('wnv-2023'); "
    subprocess.run([sys.executable, "-c", code + "assert 'django' not in sys.modules"], check=True)
