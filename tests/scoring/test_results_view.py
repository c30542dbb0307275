"""What `Results` gives for each question and target, and of earlier truth."""

import pytest

from challenges.edits.loading import create_challenge
from challenges.models import Challenge
from results.audience import Results
from scoring.entrants import HISTORY_BASELINE, Entrant
from scoring.models import BuiltForecast
from scoring.runs.cells import signature
from scoring.truth import roll_back
from teams.accounts import set_alias_use
from tests.formats.truth_tables import weekly
from tests.hubs.hub import FIRST, SECOND, Hub, rows
from tests.scoring.weekly import ONE, PLACES, ROUNDS, TWO, series
from tests.support import load_truth, publish
from web.refusals import Refusal


@pytest.mark.parametrize(("per_target", "default"), [(False, ""), (True, "Cases")])
def test_a_board_is_for_all_targets_unless_each_is_ranked_apart(workers, per_target, default):
    targets = [{"name": "Cases"}, {"name": "Deaths"}]
    results = Results(
        create_challenge(weekly(targets=targets, scoring={"per_target": per_target}), None, is_open=True)
    )
    assert (results.board_target(), results.board_target("deaths")) == (default, "Deaths")


def test_each_question_has_its_own_board_and_its_own_rounds_with_forecasts(workers, clock, tmp_path):
    clock("2030-06-01T00:00Z")
    Hub(tmp_path / "owls").add(rows()).run()
    results = Results.for_organizer(Challenge.objects.get())
    assert results.asked_by({"target": "trend"}).board_target() == "trend"
    assert [results.has_forecasts(key) for key in (FIRST, SECOND)] == [True, False]


def test_before_any_scoring_there_are_no_scorecards(workers):
    assert Results(create_challenge(weekly(), None, is_open=True)).cards == {}


def test_what_was_known_and_the_history_are_as_private_as_the_truth(make_weekly, organizer):
    season = make_weekly()
    load_truth(organizer, series(dict.fromkeys(PLACES, [5] * 5), "2026-10-10"))
    assert Results.for_organizer(season.challenge).history is not None
    assert Results(season.challenge).history is None
    with pytest.raises(Refusal, match="not published"):
        Results(season.challenge).known_at(ONE)


def test_what_the_public_is_shown_as_known_has_no_load_that_was_rolled_back(make_weekly, organizer, clock):
    clock("2026-11-01T00:00Z")
    season = make_weekly()
    for value in (5, 9):
        load_truth(organizer, series(dict.fromkeys(PLACES, [value] * 5), "2026-10-10"))
    clock("2026-12-01T00:00Z")
    roll_back(season.challenge.truth_versions.get(number=1), organizer, "A wrong file")
    publish(organizer, "truth")
    challenge = Challenge.objects.get()
    known = [own.known_at(ONE) for own in (Results(challenge), Results.for_organizer(challenge))]
    assert [set(own.numbers("value").tolist()) for own in known] == [{5}, {9}]


def test_an_organizer_has_open_rounds_and_real_names(make_weekly, clock):
    challenge = make_weekly().challenge
    clock("2026-11-06T00:00Z")
    own = Results.for_organizer(challenge)
    assert (own.rounds, own.real_names, Results(challenge).rounds) == (ROUNDS, True, [ONE])


@pytest.mark.parametrize(
    ("published", "shown"),
    [
        ("forecasts", {"Closed"}),
        ("forecasts truth", {"Closed", "Baseline: history"}),
        ("scores", {"Closed", "Open"}),
    ],
)
def test_which_models_the_public_is_shown(make_weekly, clock, workers, published, shown):
    workers.hold()
    season = make_weekly(["Texas"])
    season.send("Closed", ONE, 1)
    season.send("Open", TWO, 1)
    BuiltForecast.objects.create(round=season.challenge.rounds.get(key=ONE), key=HISTORY_BASELINE)
    Challenge.objects.update(**{f"{name}_published": True for name in published.split()})
    clock("2026-11-06T00:00Z")
    assert set(Results(Challenge.objects.get()).labels.values()) == shown


def test_a_model_is_found_by_its_name_or_its_key(make_weekly, workers):
    workers.hold()
    season = make_weekly(["Texas"])
    season.send("A", ONE, 1)
    wanted = season.send("B", ONE, 1)
    results = Results.for_organizer(season.challenge)
    assert [results.entrant_called(name).enrollment for name in (" b", str(wanted.pk))] == [wanted, wanted]


def test_scores_are_up_to_date_only_after_a_run_on_todays_inputs_and_layout(make_weekly):
    challenge = make_weekly().challenge

    def is_up_to_date(*runs):
        challenge.evaluations.all().delete()
        current = {
            "state": "done",
            "revision": challenge.revision,
            "signature": signature(challenge.definition),
        }
        for changes in runs:
            challenge.evaluations.create(**current | changes)
        return Results(challenge).is_up_to_date

    challenge.revision = 5
    assert is_up_to_date({})
    for runs in ([], [{"revision": 4}], [{"signature": "older"}], [{}, {"state": "waiting"}]):
        assert not is_up_to_date(*runs), runs


def test_history_that_was_loaded_alone_is_shown_and_only_with_the_truth(make_weekly, organizer, workers):
    workers.hold()
    season = make_weekly(["Texas"])
    load_truth(organizer, series({"Texas": [5, 6]}, "2026-10-31"))
    load_truth(organizer, series({"Texas": [9]}, "2026-10-31"), history=True)
    public = Results(season.challenge)
    assert Results.for_organizer(season.challenge).history.values.tolist() == [9]
    assert (public.history, public.observations) == (None, None)


def test_only_organizers_can_choose_a_truth_version_that_was_rolled_back(make_weekly, organizer):
    season = make_weekly()
    season.observe(5)
    season.observe(9)
    roll_back(season.challenge.truth_versions.get(number=1), organizer, "A wrong file")
    assert Results(season.challenge).truth_numbers == [3, 1]
    assert Results.for_organizer(season.challenge).truth_numbers == [3, 2, 1]


def test_an_aliased_team_has_its_real_names_only_in_the_organizers_view(challenge, enrollment, owner):
    set_alias_use(owner, True)
    entrant = Entrant("1", {}, challenge.enrollments.get())
    views = (Results(challenge), Results.for_organizer(challenge))
    names = [(view.team(entrant), view.model(entrant)) for view in views]
    assert names == [("Team A", "Team A"), ("Owner", "Owner-model")]
