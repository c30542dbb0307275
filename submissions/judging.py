"""Giving an upload its verdict."""

from typing import Any

from django.conf import settings
from django.db.models import QuerySet
from django.utils import timezone

from core import files
from core.prepared import prepared
from formats.forecasts import Checked, Forecast, check_forecast
from formats.tables.table import Floats
from submissions.counting import candidates, from_earlier_round
from submissions.models import Check, Submission
from submissions.peaks import PeakFinder
from teams.models import Team


def run_checks(upload: Submission | Check) -> Checked:
    round = upload.round
    return check_forecast(
        files.load_original(upload.original, upload.size),
        round.grid,
        limits=settings.PORTAL_LIMITS,
        file_name=upload.file_name,
        model=upload.model or None,
        previous_round=_previous_round(upload),
        previous_version=_previous_version(upload),
        peaks=PeakFinder(round.challenge),
    )


def _earlier_uploads(upload: Submission | Check) -> QuerySet[Submission]:
    team = upload.team_id if isinstance(upload, Check) else upload.enrollment.team_id
    own = candidates().filter(
        enrollment__team=team, enrollment__model=upload.model, round__challenge=upload.round.challenge
    )
    return own.exclude(pk=upload.pk) if isinstance(upload, Submission) else own


def _previous_round(upload: Submission | Check) -> Floats | None:
    """The team's last forecast of other periods: the likeliest file to be sent by mistake."""
    round = upload.round
    if len(round.grid.question.period_ends) == 1:
        return None
    earlier = from_earlier_round(_earlier_uploads(upload), round.key)
    return (
        earlier.values() if earlier and earlier.round.grid.axes.periods != round.grid.axes.periods else None
    )


def _previous_version(upload: Submission | Check) -> Forecast | None:
    """The model's previous forecast, to compare sizes with. None in CDC's layouts, where all are whole."""
    round = upload.round
    if round.challenge.definition.file_layout == "cdc":
        return None
    own = _earlier_uploads(upload)
    earlier = own.filter(round=round).first() or from_earlier_round(own, round.key)
    return earlier.forecast() if earlier else None


def matrix_fields(forecast: Forecast) -> dict[str, Any]:
    return {
        "matrix": files.store("forecasts", forecast.pack()),
        "matrix_digest": forecast.digest,
        "cells": sum(answer.asked_cells for answer in forecast),
        "sent": forecast.overview(),
    }


def judge_submission(submission: Submission) -> None:
    challenge = submission.round.challenge
    read_by, checked = challenge.definition_json, run_checks(submission)
    stored = matrix_fields(checked.forecast) if checked.accepted else {}
    with submission.finishing(judged_at=timezone.now(), **checked.report.as_json(), **stored):
        if checked.accepted:
            challenge.inputs_changed_under(read_by)
        else:
            challenge.lock_unchanged(read_by)
        # The mail must tell what holds now, and go to the team's present address.
        (now,) = _standing_of(submission.pk)
        submission.withdrawn_at, submission.is_held = now.withdrawn_at, now.is_held
        (submission.enrollment.team,) = _team(submission.enrollment.team_id)
        submission.send_verdict()


@prepared
def _standing_of(submission_id: int) -> QuerySet[Submission]:
    return Submission.objects.filter(pk=submission_id).only("withdrawn_at", "is_held")


@prepared
def _team(id: int) -> QuerySet[Team]:
    return Team.objects.filter(pk=id)


def judge_check(check: Check) -> None:
    checked = run_checks(check)
    sent = checked.forecast.overview() if checked.accepted else []
    check.finish(judged_at=timezone.now(), sent=sent, **checked.report.as_json())
