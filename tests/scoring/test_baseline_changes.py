"""A baseline that has been public for a closed round does not change unseen."""

import datetime as dt

import pytest
from django.core.files.storage import default_storage
from django.utils import timezone

from challenges.deadlines.moves import grant_extension
from challenges.edits.cancelling import cancel_round, reinstate_round
from challenges.edits.loading import update_challenge
from challenges.models import cancelled_rounds
from core.models import AuditEntry
from formats.definition_files import build_definition
from scoring import tasks
from scoring.entrants import HISTORY_BASELINE, NO_CHANGE
from scoring.models import BuiltForecast
from scoring.truth.baseline_warnings import baselines_moved_by, baselines_moved_by_rollback
from tests.scoring.weekly import ONE, TWO, Weekly, series
from tests.support import api, at, browser, load_truth, mail_to, move, publish, unpublish

LAST_YEAR = "2025-11-01"


class Play(Weekly):
    def load(self, *counts, first="2026-10-24", as_of=None, history=False):
        """Load Texas's counts, and return what the answer says of baselines."""
        fields = {"as_of": as_of} if as_of else {}
        answer = load_truth(self.organizer, series({"Texas": counts}, first), history=history, **fields)
        assert answer.status_code == 201
        return first_sentences(text for text in answer.json()["warnings"] if "[baseline_changes]" in text)

    def roll_back(self, number):
        """Return what the answer says, which the page has said beforehand."""
        page = browser(self.organizer).get(f"/admin/run/tiny/truth/{number}/roll-back/")
        said = (
            api(self.organizer).post(at(f"truth/{number}/rollback/"), {"reason": "Wrong"}).json()["warnings"]
        )
        assert all(text in page.context["intro"] for text in said if "baseline" in text)
        return first_sentences(text for text in said if "baseline" in text)

    def edit(self, **scoring):
        self.challenge.refresh_from_db()
        fields = self.challenge.definition.model_dump()
        fields["scoring"] |= scoring
        update_challenge(self.challenge, build_definition(fields), self.organizer)
        tasks.refresh()


def first_sentences(texts):
    return [text.partition(". ")[0] for text in texts]


def logged():
    entries = AuditEntry.objects.filter(action__startswith="baseline ").order_by("pk")
    return [f"{entry.action}: {entry.detail}" for entry in entries]


@pytest.fixture
def make_play(organizer, clock, later):
    """Two rounds have closed with forecasts, and had the weeks to 31 October by then, unless told not to."""

    def play(published=("forecasts", "scores", "truth"), has_truth=True, **scoring):
        clock("2026-11-02T12:00Z")
        season = Play(organizer, ["Texas"], **{"no_change": True, **scoring})
        if published:
            publish(organizer, *published)
        if has_truth:
            season.load(10, 20, history=True)
        season.send("A", ONE, 5)
        season.send("A", TWO, 5)
        later("2026-11-16T12:00Z")
        return season

    return play


def test_closing_rounds_and_weekly_loads_change_nothing(make_play):
    season = make_play(baselines=["history"])
    assert season.load(10, 20, 30, 40) == []
    assert season.load(10, 20, 31, 40, as_of="2026-11-16") == []
    assert BuiltForecast.objects.filter(key=NO_CHANGE).count() == 2
    assert logged() == []


def test_a_version_from_before_a_deadline_is_foretold_logged_listed_mailed_and_noted(make_play, organizer):
    season = make_play()
    assert season.load(10, 20, 30, as_of="2026-11-10") == [
        f"This changes the no-change baseline of round {TWO}"
    ]
    season.load(10, 20, 30, 40)
    assert logged() == [f"baseline changed: {NO_CHANGE} in {TWO}"]
    sentence = f"The no-change baseline of round {TWO} got other values after results were public"
    (change,) = (row for row in api().get(at("changes/")).json()["results"] if row["baseline"])
    assert [change[name] for name in ("what", "baseline", "round", "rounds")] == [
        sentence,
        NO_CHANGE,
        TWO,
        [TWO],
    ]
    assert f"{sentence}." in browser().get("/challenges/tiny/results/changes/").text
    (mail,) = mail_to(organizer, "baseline has changed")
    assert sentence in mail.body
    note = f"baseline of round {TWO} is not as it was first published. It last changed on 2026-11-16."
    assert note in browser().get("/challenges/tiny/results/").text
    assert note not in browser().get(f"/challenges/tiny/results/reports/{ONE}/").text


def test_the_same_versions_again_and_other_versions_with_the_same_values_change_nothing(make_play):
    season = make_play()
    season.load(10, 20, 30, as_of="2026-11-10")
    assert season.load(10, 20, 30, as_of="2026-11-10") == []
    assert season.load(10, 20, 30, as_of="2026-11-09") == []
    assert len(logged()) == 1


def test_a_later_version_keeps_the_earlier_ones(make_play):
    season = make_play()
    season.load(10, 20, 30, as_of="2026-11-10")
    assert season.load(10, 20, 30, 40, as_of="2026-11-16") == []


def test_baselines_that_are_added_and_removed_get_one_mail_for_each_run(make_play, organizer):
    season = make_play(has_truth=False, baselines=["history"])
    season.load(30, first="2026-11-07")
    rounds = f"baseline of rounds {ONE}, {TWO}"
    said = season.load(*range(54), first=LAST_YEAR, as_of="2026-11-10")
    assert said == [f"This adds the history {rounds}", f"This adds the no-change baseline of round {TWO}"]
    assert len(mail_to(organizer, "baseline has changed")) == 1
    said = season.roll_back(1)
    assert said == [
        f"This removes the history {rounds}",
        f"This removes the no-change baseline of round {TWO}",
    ]
    assert len(mail_to(organizer, "baseline has changed")) == 2
    assert logged() == [
        f"baseline {what}: {where}"
        for what in ("added", "removed")
        for where in (f"{HISTORY_BASELINE} in {ONE}, {TWO}", f"{NO_CHANGE} in {TWO}")
    ]


def test_history_alone_moves_the_history_baseline_and_then_the_truths_own_does_not(make_play):
    season = make_play(baselines=["history"], no_change=False)
    moved = [f"This changes the history baseline of rounds {ONE}, {TWO}"]
    assert season.load(70, 80, 90, first=LAST_YEAR, history=True) == moved
    assert season.load(1, 2, 30) == []
    assert season.load(7, 8, 9, first=LAST_YEAR, history=True) == moved
    assert season.roll_back(1) == moved
    assert len(logged()) == 3


def test_the_truths_own_history_moves_the_history_baseline_only_if_it_is_revised(make_play):
    season = make_play(has_truth=False, baselines=["history"])
    season.load(*range(54), first=LAST_YEAR)
    assert season.load(*range(55), first=LAST_YEAR) == []
    assert season.load(30, 40, first="2026-11-07") == []
    assert len(logged()) == 1
    assert season.load(500, *range(54), first=LAST_YEAR) != []
    assert logged()[1:] == [f"baseline changed: {HISTORY_BASELINE} in {ONE}, {TWO}"]


def test_a_rollback_that_moves_no_baseline_says_nothing(make_play):
    season = make_play(baselines=["history"])
    season.load(10, 20, 30)
    season.load(10, 20, 999, as_of="2026-11-16")
    assert season.roll_back(1) == []
    assert logged() == []


def test_a_lost_file_of_truth_does_not_stop_the_rollback_that_mends_it(make_play):
    season = make_play(has_truth=False, baselines=["history"])
    season.load(10, 20, 30)
    season.load(10, 20, 31)
    default_storage.delete(season.challenge.truth_versions.current().observations)
    (sentence,) = baselines_moved_by_rollback(season.challenge.truth_versions.get(number=1))
    assert "may change the baseline" in sentence


def test_an_edit_that_removes_a_baseline_is_logged(make_play):
    make_play().edit(no_change=False)
    assert logged() == [f"baseline removed: {NO_CHANGE} in {ONE}, {TWO}"]


@pytest.mark.parametrize(
    ("published", "is_hidden_again", "is_told"),
    [
        ((), False, False),
        (("truth",), False, False),
        (("forecasts",), False, True),
        (("scores",), False, True),
        (("forecasts",), True, True),
        (("scores",), True, True),
    ],
)
def test_it_counts_if_forecasts_or_scores_have_ever_been_public(
    make_play, organizer, published, is_hidden_again, is_told
):
    season = make_play(published)
    season.load(10, 20, 30, 40)
    if is_hidden_again:
        unpublish(organizer, *published)
    assert bool(season.load(10, 20, 30, 40, as_of="2026-11-10")) == is_told
    assert bool(logged()) == is_told


def test_nothing_is_read_while_nothing_is_public(make_play, django_assert_num_queries):
    season = make_play(())
    with django_assert_num_queries(0):
        assert baselines_moved_by(season.challenge, None, None, False) == []


def test_a_round_without_scores_was_not_public_through_them(make_play):
    season = make_play(["scores"])
    assert season.load(10, 25, 30, as_of="2026-11-09") == []
    assert logged() == []


def test_the_first_forecast_of_a_closed_round_brings_its_first_baseline(make_play, later):
    season = make_play()
    later("2026-11-20T12:00Z")
    season.send("A", "2026-11-18", 5)
    assert BuiltForecast.objects.filter(key=NO_CHANGE).count() == 3
    assert logged() == []


def test_a_round_without_an_ensemble_had_results_if_it_had_scores(make_play):
    season = make_play(["scores"], has_truth=False)
    season.load(30, 40, first="2026-11-07")
    BuiltForecast.objects.all().delete()
    assert season.load(10, 20, 30, as_of="2026-11-10") == [f"This adds the no-change baseline of round {TWO}"]


@pytest.mark.parametrize("is_changed", [False, True])
def test_a_reopened_rounds_baseline_is_compared_when_it_closes_again(make_play, organizer, later, is_changed):
    season = make_play()
    assert move(organizer, "2026-11-25T12:00Z", TWO).status_code == 200
    later("2026-11-17T12:00Z")
    if is_changed:
        season.load(10, 20, 30, as_of="2026-11-10")
    later("2026-11-24T12:00Z")
    tasks.tidy()
    assert logged() == []
    later("2026-11-26T12:00Z")
    season.load(10, 20, 30, 40)
    assert logged() == ([f"baseline changed: {NO_CHANGE} in {TWO}"] if is_changed else [])
    later("2026-11-28T12:00Z")
    tasks.tidy()
    assert BuiltForecast.objects.filter(key=NO_CHANGE, round__key=TWO).count() == 1


def in_effect(key=TWO):
    return list(BuiltForecast.objects.filter(key=NO_CHANGE, round__key=key, retired_at=None))


@pytest.mark.parametrize("carry_forward", [False, True])
def test_an_extension_leaves_the_baselines_and_the_relative_skill_as_they_are(
    make_play, organizer, carry_forward
):
    season = make_play(closed_rounds_only=False, carry_forward=carry_forward)
    season.load(10, 20, 30, 40)
    before = api().get(at("leaderboard/")).json()["rows"], in_effect(ONE), in_effect(TWO)
    team = season.challenge.enrollments.get().team
    notices = []
    until = timezone.now() + dt.timedelta(days=2)
    grant_extension(season.challenge.rounds.get(key=ONE), team, until, organizer, "Ill", notices=notices)
    tasks.refresh()
    assert (api().get(at("leaderboard/")).json()["rows"], in_effect(ONE), in_effect(TWO)) == before
    assert any("every later round" in notice.text for notice in notices) == carry_forward


def test_a_reopened_round_loses_a_baseline_that_is_switched_off(make_play, organizer):
    season = make_play()
    move(organizer, "2026-11-25T12:00Z", TWO)
    season.edit(no_change=False)
    assert in_effect() == []


def test_a_baseline_that_is_added_while_its_round_is_reopened_is_logged(make_play, organizer, later):
    season = make_play(has_truth=False)
    move(organizer, "2026-11-25T12:00Z", TWO)
    season.load(10, 20, 30, as_of="2026-11-10")
    later("2026-11-26T12:00Z")
    assert logged() == [f"baseline added: {NO_CHANGE} in {TWO}"]


def test_a_reinstated_rounds_baseline_is_compared_with_the_one_that_it_had(make_play, organizer):
    season = make_play(["scores"])
    season.load(10, 20, 30, 40)
    cancel_round(season.challenge.rounds.get(key=TWO), organizer, "No data")
    season.load(10, 20, 30, 40, as_of="2026-11-10")
    assert logged() == []
    reinstate_round(cancelled_rounds(season.challenge).get(), organizer, "There were data")
    assert logged() == [f"baseline changed: {NO_CHANGE} in {TWO}"]


def test_making_a_lost_baseline_again_is_no_change(make_play):
    season = make_play()
    built = BuiltForecast.objects.get(key=NO_CHANGE, round__key=TWO)
    default_storage.delete(built.matrix)
    season.load(10, 20, 30, 40)
    tasks.refresh()
    assert BuiltForecast.objects.get(key=NO_CHANGE, round__key=TWO, retired_at=None).pk != built.pk
    assert logged() == []


def test_a_lost_baseline_whose_inputs_change_counts_as_changed(make_play):
    season = make_play()
    default_storage.delete(BuiltForecast.objects.get(key=NO_CHANGE, round__key=TWO).matrix)
    season.load(10, 20, 30, as_of="2026-11-10")
    assert logged() == [f"baseline changed: {NO_CHANGE} in {TWO}"]


def test_rounds_that_a_preview_has_no_time_for_are_named_as_in_doubt(make_play, monkeypatch):
    monkeypatch.setattr("scoring.runs.baseline_prospects._SECONDS_FOR_BUILDING", -1)
    said = make_play().load(10, 20, 30, as_of="2026-11-10")
    assert said == [f"This may change the no-change baseline of round {TWO}"]
