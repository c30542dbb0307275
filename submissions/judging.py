"""Giving an upload its verdict."""

import datetime as dt
from typing import Any

from django.conf import settings
from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from core import files
from formats.forecasts import Checked, Forecast, check_forecast
from formats.tables.table import Floats
from submissions.counting import candidates, from_earlier_round
from submissions.misnamed import report_other_model
from submissions.models import Check, Submission
from submissions.peaks import PeakFinder

_WITHDRAWAL = ("withdrawn_at", "withdrawal_era", "withdrawn_with_truth")


def run_checks(upload: Submission | Check) -> Checked:
    round = upload.round
    checked = check_forecast(
        files.load_original(upload.original, upload.size),
        round.grid,
        limits=settings.PORTAL_LIMITS,
        file_name=upload.file_name,
        model=upload.model or None,
        previous_round=_previous_round(upload),
        previous_version=_previous_version(upload),
        peaks=PeakFinder(round.challenge),
    )
    if upload.named_for:
        report_other_model(checked.report, upload.model, upload.named_for)
    return checked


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
    """The model's previous forecast, to compare sizes with. None where all forecasts are whole."""
    round = upload.round
    if not round.challenge.definition.layout_abilities.takes_partial_forecasts:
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
    with transaction.atomic():
        # The challenge is locked before the submission, as in every action that changes both.
        if checked.accepted:
            challenge.inputs_changed_under(read_by)
        else:
            challenge.lock_unchanged(read_by)
        submission.finish(judged_at=timezone.now(), **checked.report.as_json(), **stored)
        _note_withdrawal(submission)
        # The mail goes to the team's present address.
        submission.send_verdict()


def _note_withdrawal(submission: Submission) -> None:
    """Reload whether it is withdrawn or held, and apply a withdrawal that overtook it.

    A withdrawal that arrives while a file waits to be stored marks only the team's earlier versions.
    """
    rows = _with_withdrawn_since(
        submission.pk,
        submission.enrollment_id,
        submission.round_id,
        submission.clock_era,
        submission.received_at,
    )
    (stored,) = (row for row in rows if row == submission)
    submission.withdrawn_at = stored.withdrawn_at
    submission.is_held = stored.is_held
    # A withdrawal that took only held files leaves the others standing.
    taken = [row for row in rows if row.withdrawn_at and (stored.is_held or not row.is_held)]
    if taken and not stored.withdrawn_at and submission.status == Submission.Status.ACCEPTED:
        for name in _WITHDRAWAL:
            setattr(submission, name, getattr(taken[0], name))
        submission.save(update_fields=_WITHDRAWAL)


def _with_withdrawn_since(
    id: int, enrollment_id: int, round_id: int, era: int, since: dt.datetime
) -> QuerySet[Submission]:
    """The submission, and those of its model and round that were withdrawn after that time of that era."""
    versions = Submission.objects.filter(enrollment=enrollment_id, round=round_id)
    wanted = Q(pk=id) | Q(withdrawal_era__gt=era) | Q(withdrawal_era=era, withdrawn_at__gt=since)
    return versions.filter(wanted).only(*_WITHDRAWAL, "is_held")


def judge_check(check: Check) -> None:
    checked = run_checks(check)
    sent = checked.forecast.overview() if checked.accepted else []
    check.finish(judged_at=timezone.now(), sent=sent, **checked.report.as_json())
