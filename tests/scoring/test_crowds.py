"""Scoring among very many teams."""

import datetime as dt
from unittest.mock import Mock

import numpy as np
import pytest
from django.utils import timezone

from core.locks import try_lock
from core.models import OutgoingMail
from participation import reminders
from scoring import tasks
from scoring.ensembles import stacks
from scoring.ensembles.issuing import import_lock
from scoring.runs import evaluation
from submissions import rush
from tests.scoring.named import add
from tests.scoring.seasons import Season
from tests.scoring.weekly import ONE, TWO
from tests.support import forecast, table, upload


@pytest.mark.parametrize("method", ["median", "mean", "linear_pool", "trained"])
def test_an_ensemble_is_the_same_when_it_is_combined_a_few_cells_at_a_time(
    method, make_weekly, clock, monkeypatch
):
    clock("2026-11-10T00:00Z")
    season = make_weekly()
    numbers = np.random.default_rng(0).integers(80, 120, (5, 4)).astype(float)
    numbers[1, 2] = np.nan
    for round in (ONE, TWO):
        for model, values in zip("ABCDE", numbers, strict=True):
            season.send(model, round, values)
    season.observe(100)
    add(season, "Added", method)
    clock("2026-12-01T00:00Z")

    def values():
        return [float(row["value"]) for row in table(season.get(f"rounds/{TWO}/ensemble.csv?ensemble=Added"))]

    at_once = values()
    monkeypatch.setattr(stacks, "_BYTES_IN_MEMORY", 3 * 5 * 3 * 8)
    assert values() == pytest.approx(at_once)
    assert len(at_once) == 24


def test_a_sample_is_never_split_between_two_blocks_of_cells(organizer, clock, monkeypatch):
    clock("2026-12-01T00:00Z")
    question = {"kind": "samples", "samples": {"at_least": 3, "at_most": 3}}
    season = Season(organizer, question, layout="hubverse")
    # C is wild in Alabama's second week, so its samples are left out of the first week too.
    season.send_all(ONE, A=[1] * 3, B=[2] * 3, C=[[3] * 3, [9000] * 3, [3] * 3, [3] * 3])
    add(season, "Trained", "trained")
    monkeypatch.setattr(stacks, "_BYTES_IN_MEMORY", 1)
    rows = table(season.get(f"rounds/{ONE}/ensemble.csv?ensemble=Trained"))
    assert "".join(row["value"] for row in rows) == "212212213213"
    assert "".join(row["output_type_id"] for row in rows) == "123123456456"


def is_scored(challenge):
    tasks.refresh()
    challenge.refresh_from_db()
    return challenge.evaluations.first().revision == challenge.revision


def test_scoring_waits_while_uploads_pour_in_and_follows_after(challenge, enrollment, clock, monkeypatch):
    monkeypatch.setattr(rush, "_UPLOADS_IN_A_RUSH", 2)
    monkeypatch.setattr(rush, "_JUST_NOW", dt.timedelta(seconds=20))
    upload(enrollment.team, forecast(challenge))
    after_one = is_scored(challenge)
    upload(enrollment.team, forecast(challenge, seed=1))
    after_two = is_scored(challenge)
    clock((timezone.now() + dt.timedelta(seconds=21)).isoformat())
    assert (after_one, after_two, is_scored(challenge)) == (True, False, True)


def test_during_an_import_scoring_runs_once_a_minute(challenge, enrollment, clock, settings):
    settings.PORTAL_LEASE_SECONDS = 600
    with try_lock(import_lock(challenge)):
        tasks.refresh()
        upload(enrollment.team, forecast(challenge))
        at_once = is_scored(challenge)
        clock((timezone.now() + dt.timedelta(seconds=61)).isoformat())
        assert (at_once, is_scored(challenge)) == (False, True)


def test_in_a_rush_the_end_of_a_run_does_not_start_the_next(challenge, enrollment, workers, monkeypatch):
    monkeypatch.setattr(rush, "_UPLOADS_IN_A_RUSH", 1)
    monkeypatch.setattr(rush, "_JUST_NOW", dt.timedelta(seconds=20))
    upload(enrollment.team, forecast(challenge))
    workers.hold()
    challenge.inputs_changed()
    monkeypatch.setattr(evaluation, "rebuild", lambda *_: challenge.inputs_changed(urgent=False))
    run = evaluation.refresh(challenge)
    tasks.evaluate(id=run.pk)
    assert challenge.evaluations.first() == run


@pytest.fixture
def reminded(challenge, enrollment, other, outsider, join, clock, monkeypatch):
    """Sends reminders on the day of the deadline, and counts them. One upload is a rush."""
    monkeypatch.setattr(rush, "_UPLOADS_IN_A_RUSH", 1)
    join(challenge, other), join(challenge, outsider)
    clock("2030-04-30T00:00Z")

    def send():
        reminders.send_reminders(challenge)
        return OutgoingMail.objects.filter(key__startswith="reminder:").count()

    return send


def test_reminders_wait_for_the_end_of_a_rush(challenge, owner, reminded, clock, monkeypatch):
    monkeypatch.setattr(rush, "_JUST_NOW", dt.timedelta(seconds=20))
    upload(owner, forecast(challenge))
    during = reminded()
    clock("2030-04-30T00:00:50Z")
    assert (during, reminded()) == (0, 3)


def test_a_rush_that_begins_among_the_reminders_leaves_the_rest_for_later(reminded, monkeypatch):
    monkeypatch.setattr(reminders, "_REMINDERS_BETWEEN_RUSH_CHECKS", 2)
    monkeypatch.setattr(reminders, "is_rush", Mock(side_effect=[False, True, False]))
    assert (reminded(), reminded()) == (2, 3)


def test_uploads_that_nobody_checks_hold_reminders_up_for_only_a_minute(
    challenge, owner, reminded, clock, workers
):
    workers.hold()
    upload(owner, forecast(challenge), wait=0)
    clock("2030-04-30T00:00:50Z")
    soon = reminded()
    clock("2030-04-30T00:02Z")
    assert (soon, reminded()) == (0, 3)
