"""An idle challenge costs the scheduled tasks nothing, and one challenge cannot stop another."""

import datetime as dt

import pytest

from challenges.edits.loading import create_challenge
from challenges.models import Challenge
from core.locks import try_lock
from core.models import Periodic
from formats.definition_files import definition_from_json
from participation.tasks import remind
from scoring import tasks
from scoring.ensembles.issuing import import_lock
from scoring.models import BuiltForecast
from scoring.runs.resting import challenges_awake
from tests.support import FIRST, extend, forecast, mail_to, publish, tiny, upload


def settle():
    for _ in range(3):
        tasks.refresh()


def is_resting(challenge):
    return challenge not in challenges_awake()


def ensembles():
    return BuiltForecast.objects.filter(key="ensemble", retired_at=None)


@pytest.mark.parametrize("moment", ["2030-04-01T00:00Z", "2035-01-01T00:00Z"])
def test_idle_and_finished_challenges_are_not_read(workers, clock, moment, django_assert_max_num_queries):
    for number in range(3):
        create_challenge(tiny(slug=f"idle-{number}"), None, is_open=True)
    clock(moment)
    settle()
    definition_from_json.cache_clear()
    with django_assert_max_num_queries(6):
        tasks.refresh()
        tasks.watch_truth()
        remind()
    assert definition_from_json.cache_info().misses == 0


def test_a_change_ends_the_rest(challenge):
    settle()
    assert is_resting(challenge)
    challenge.inputs_changed(urgent=False)
    assert not is_resting(challenge)


def test_a_deadline_ends_the_rest_and_so_does_an_extended_one(challenge, rivals, organizer, clock):
    closes_at = challenge.rounds.get(key=FIRST).closes_at
    extend(organizer, rivals[0], (closes_at + dt.timedelta(hours=1)).isoformat())
    for minutes, built in ((-1, 0), (1, 0), (61, 1)):
        clock((closes_at + dt.timedelta(minutes=minutes)).isoformat())
        settle()
        assert (ensembles().count(), is_resting(challenge)) == (built, True)


@pytest.mark.parametrize(
    ("moment", "rests"),
    [("2030-04-01T23:00Z", True), ("2030-04-02T01:00Z", False), ("2030-03-31T23:00Z", False)],
)
def test_a_rest_ends_after_a_day_or_when_the_clock_goes_back(challenge, clock, moment, rests):
    settle()
    clock(moment)
    assert is_resting(challenge) == rests


def test_a_new_method_of_scoring_ends_the_rest(challenge, monkeypatch):
    settle()
    monkeypatch.setattr("scoring.runs.resting.FORMULAS_VERSION", 999)
    assert not is_resting(challenge)


def test_a_reminder_reaches_a_challenge_that_rests(challenge, enrollment, clock):
    clock((challenge.rounds.get(key=FIRST).closes_at - dt.timedelta(hours=5)).isoformat())
    settle()
    assert is_resting(challenge)
    remind()
    assert len(mail_to(enrollment.team, "Reminder")) == 1


def test_an_ensemble_that_waited_for_an_import_is_issued(challenge, rivals, organizer, clock):
    publish(organizer, "forecasts")
    clock("2030-05-02T00:00Z")
    with try_lock(import_lock(challenge)):
        settle()
        assert ensembles().get().issue is None
    settle()
    assert ensembles().get().issue == 1


def test_an_ensemble_that_waited_for_a_file_that_is_rejected_is_issued(
    challenge, rivals, organizer, clock, workers
):
    publish(organizer, "forecasts")
    workers.hold()
    upload(rivals[0].team, forecast(challenge)[:200], wait=0)
    check, workers.held = workers.held, None
    clock("2030-05-02T00:00Z")
    settle()
    assert ensembles().get().issue is None
    workers.held = check
    workers.release()
    settle()
    assert ensembles().get().issue == 1


def test_a_challenge_that_fails_stops_no_other_and_is_named(challenge, rivals, clock):
    Challenge.objects.create(slug="broken", definition_json="{}")
    for name in ("scoring.refresh", "scoring.remind"):
        Periodic.objects.create(name=name)
    clock("2030-04-30T12:00Z")
    remind()
    clock("2030-05-02T00:00Z")
    tasks.refresh()
    assert ensembles().count() == 1
    assert ["broken: " in task.last_error for task in Periodic.objects.all()] == [True, True]


def test_an_earlier_rest_does_not_resume_when_the_clock_is_put_right(challenge, rivals, organizer, clock):
    publish(organizer, "forecasts")
    clock("2030-04-30T12:00Z")
    settle()
    clock("2030-05-01T12:00Z")
    with try_lock(import_lock(challenge)):  # As with a run that takes a while, no new rest begins.
        tasks.refresh()
    clock("2030-04-30T12:01Z")
    settle()
    assert len(mail_to(organizer, "the clock went back")) == 1
