"""What each switch shows, and to whom."""

import itertools

import pytest

from challenges.models import Challenge
from results.audience import Results
from results.boards.scored import Scored
from results.focus import Focus
from results.selection import Selection
from teams.accounts import set_alias_use
from tests.support import (
    FIRST,
    SECOND,
    THIRD,
    api,
    as_csv,
    at,
    board,
    browser,
    extend,
    forecast,
    load_file,
    load_truth,
    publish,
    table,
    tiny,
    truth,
    upload,
)
from web.refusals import Refusal

SWITCHES = ("forecasts", "scores", "truth")
NEEDS = {
    "leaderboard/": {"scores"},
    "exports/leaderboards.csv": {"scores"},
    "exports/forecasts.csv": {"forecasts"},
    "exports/truth.csv": {"truth"},
    "exports/time-series.csv": {"truth"},
    "exports/scores.csv": {"scores", "truth"},
    "map/?layer=skill": {"scores", "truth"},
}


@pytest.fixture
def scored(challenge, rivals, owner, organizer, later):
    """The first round has closed, the second is open, and both have a forecast and truth."""
    upload(owner, forecast(challenge, seed=2), SECOND)
    later("2030-05-10T00:00Z")
    load_truth(organizer, truth(challenge))
    return rivals[0]


def page(path, viewer=None):
    return browser(viewer).get(f"/challenges/tiny/results/{path}")


@pytest.mark.slow
def test_each_switch_shows_just_its_own_part(scored, owner, organizer):
    for chosen in itertools.product([False, True], repeat=3):
        on = set(itertools.compress(SWITCHES, chosen))
        api(organizer).patch(at(), {f"{name}_published": name in on for name in SWITCHES}, format="json")
        shown = {path for path in NEEDS if api(owner).get(at(path)).status_code == 200}
        assert shown == {path for path, needs in NEEDS.items() if needs <= on}
        assert ("Observed" in page("locations/4/").text) == ("truth" in on)
        assert ("did best" in page(f"models/{scored.pk}/").text) == ({"scores", "truth"} <= on)
        assert ("Owner-model" in page("map/").text) == ("forecasts" in on or {"scores", "truth"} <= on)


def test_an_organizer_sees_everything_before_it_is_published_but_not_on_the_public_pages(scored, organizer):
    assert [api(organizer).get(at(path)).status_code for path in NEEDS] == [200] * len(NEEDS)
    assert {row["round"] for row in table(api(organizer).get(at("exports/forecasts.csv")))} == {FIRST, SECOND}
    assert "Owner-model" not in page("", organizer).text


def test_an_open_round_shows_no_forecast_and_no_score_by_cell(scored, organizer):
    publish(organizer, *SWITCHES)
    for what in ("forecasts", "scores"):
        assert {row["round"] for row in table(api().get(at(f"exports/{what}.csv")))} == {FIRST}
    visible = Scored(Results(Challenge.objects.get()), Selection(), closed_only=True)
    assert visible.of(str(scored.pk)).cells.tolist() == list(range(6))
    codes = [api().get(at(f"rounds/{round}/ensemble.csv")).json()["code"] for round in (SECOND, "2030-01-01")]
    assert codes == ["round_open", "not_found"]


@pytest.mark.parametrize("only", ["scores", "truth"])
def test_scores_by_cell_need_both_switches_whoever_asks_for_them(scored, organizer, only):
    publish(organizer, only)
    with pytest.raises(Refusal, match="not published"):
        Focus.from_query(Results(Challenge.objects.get()), {}).scores(str(scored.pk))


def test_an_alias_stands_for_the_team_except_in_the_organizers_own_view(scored, owner, organizer):
    set_alias_use(owner, True)
    publish(organizer, "scores")
    names = [{(row["model"], row["team"]) for row in board(viewer).values()} for viewer in (None, organizer)]
    assert names[0] - names[1] == {("Team A", "Team A")}
    assert names[1] - names[0] == {("Owner-model", "Owner")}


def test_models_of_one_name_are_told_apart_by_team_and_follow_the_portals_own(scored, rivals, organizer):
    type(scored).objects.filter(pk=scored.pk).update(model="Other-model")
    labels = list(Results(scored.challenge, sees_all=True).labels.values())
    assert (labels[0], labels[-2:]) == ("Ensemble", ["Other-model (Owner)", "Other-model (Other)"])


def test_what_does_not_exist_is_not_found(scored, organizer):
    paths = ("leaderboard/?target=Deaths", "leaderboard/?round=2030-01-01", "map/?model=0")
    assert [api(organizer).get(at(path)).status_code for path in paths] == [404] * 3
    assert board(organizer, "target=total wnv neroinvasive disease cases") == board(organizer)


@pytest.fixture
def impatient(monkeypatch):
    """Held workers build no download, so a request makes its own without waiting for them."""
    monkeypatch.setattr("exchange.stored.serving._PATIENCE_SECONDS", 0)


@pytest.mark.usefixtures("impatient")
def test_results_stay_those_of_the_last_finished_run_until_the_next_one_ends(
    scored, challenge, organizer, workers
):
    def state():
        answer = api(organizer).get(at("leaderboard/?wait=0")).json()
        observed = {row["observed"] for row in table(api(organizer).get(at("exports/truth.csv")))}
        return answer["up_to_date"], answer["scoring"] is None, answer["truth_version"], "60" in observed

    assert state() == (True, True, 1, True)
    workers.hold()
    load_truth(organizer, truth(challenge, [0] * 6))
    assert state() == (False, False, 1, True)
    workers.release()
    assert state() == (True, True, 2, False)


def test_a_visitor_is_told_that_scores_lag_before_a_run_has_begun(scored, challenge, owner, organizer):
    publish(organizer, "scores")
    upload(owner, forecast(challenge), THIRD)
    assert not api().get(at("leaderboard/")).json()["up_to_date"]


@pytest.mark.usefixtures("impatient")
def test_scores_by_cell_stay_as_they_were_while_edited_rounds_are_being_scored(scored, organizer, workers):
    before = table(api(organizer).get(at("exports/scores.csv")))
    workers.hold()
    load_file(tiny(rounds=[FIRST, SECOND]))
    kept = [row for row in before if row["round"] in (FIRST, SECOND)]
    assert table(api(organizer).get(at("exports/scores.csv"))) == kept


def test_the_organizer_is_warned_of_just_the_rounds_that_have_truth_and_take_uploads(
    make_challenge, join, owner, organizer, later
):
    challenge = make_challenge("quantiles", periods={"horizons": 1})
    enrollment = join(challenge, owner)
    assert Results(challenge, sees_all=True).open_rounds_with_truth == []
    later("2030-06-10T00:00Z")
    extend(organizer, enrollment, "2030-06-20T00:00:00Z")
    ends = ("2030-05-31", "2030-06-30", "2030-07-31")
    load_truth(organizer, as_csv([["location", "date", "count"], *([1001, end, 1] for end in ends)]))
    assert Results(challenge, sees_all=True).open_rounds_with_truth == [FIRST, THIRD]


def test_a_target_goes_by_its_aliases_and_no_name_stands_for_all(scored, challenge, organizer):
    results = Results(challenge, sees_all=True)
    assert (results.target_name(""), results.target_name(challenge.definition.targets[0].aliases[0])) == (
        "",
        challenge.definition.target_names[0],
    )


def test_the_baseline_is_chosen_among_the_models_that_a_board_has(scored, organizer):
    answers = [api(organizer).get(at(f"leaderboard/?round={round}")).json() for round in (FIRST, SECOND)]
    assert [answer["baseline"] for answer in answers] == ["baseline-uniform", None]


def test_the_history_is_shown_with_the_truth(scored, organizer):
    load_truth(organizer, b"fips,year,count\n1001,2029,37\n", history=True)
    publish(organizer, "truth")
    assert Results(Challenge.objects.get()).history.values.tolist() == [37]


def test_before_anything_is_scored_there_is_nothing_to_show_or_warn_of(challenge):
    results = Results(challenge, sees_all=True)
    assert (results.open_rounds_with_truth, list(Scored(results, Selection()).shown())) == ([], [])
