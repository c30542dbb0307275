"""Giving an upload its verdict."""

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
from teams.models import Team

_WITHDRAWAL_FIELDS = ("withdrawn_at", "withdrawal_era", "withdrawn_with_truth")


def run_checks(upload: Submission | Check) -> Checked:
    """Check the upload's stored bytes against its round, without saving the result."""
    round = upload.round
    checked = check_forecast(
        files.load_original(upload.original, upload.size),
        round.grid,
        limits=settings.PORTAL_LIMITS,
        file_name=upload.file_name,
        model=upload.model or None,
        previous_round=_matrix_of_previous_round(upload),
        previous_version=_previous_forecast(upload),
        peaks=PeakFinder(round.challenge),
    )
    if upload.named_for:
        report_other_model(checked.report, upload.model, upload.named_for)
    return checked


def _other_candidates(upload: Submission | Check) -> QuerySet[Submission]:
    """Return the other files of the upload's model that could count, in any round, the latest first."""
    team_id = upload.team_id if isinstance(upload, Check) else upload.enrollment.team_id
    versions = candidates().filter(
        enrollment__team=team_id, enrollment__model=upload.model, round__challenge=upload.round.challenge
    )
    if isinstance(upload, Submission):
        return versions.exclude(pk=upload.pk)
    return versions


def _matrix_of_previous_round(upload: Submission | Check) -> Floats | None:
    """Return the model's matrix from its last earlier round, if that round was about other periods.

    That is the likeliest file to be sent again by mistake. The matrix is that of the first question. It is
    None if there is no such file, or the file does not answer that question.
    """
    round = upload.round
    if len(round.grid.question.period_ends) == 1:
        return None
    earlier = from_earlier_round(_other_candidates(upload), round.key)
    if earlier is None or earlier.round.grid.axes.periods == round.grid.axes.periods:
        return None
    return earlier.values()


def _previous_forecast(upload: Submission | Check) -> Forecast | None:
    """Return the model's latest other forecast of this round, or else of an earlier one, to compare sizes.

    It is None if the model has no such file that could count, or if the layout takes only complete forecasts.
    """
    round = upload.round
    if not round.challenge.definition.layout_abilities.takes_partial_forecasts:
        return None
    versions = _other_candidates(upload)
    earlier = versions.filter(round=round).first() or from_earlier_round(versions, round.key)
    return earlier.forecast() if earlier else None


def store_matrices(forecast: Forecast) -> dict[str, Any]:
    """Store the forecast's matrices, and return the fields of a submission that describe them."""
    return {"matrix": files.store("forecasts", forecast.pack()), **fields_about(forecast)}


def fields_about(forecast: Forecast) -> dict[str, Any]:
    """Return the fields of a submission that describe the forecast's matrices, without storing those."""
    return {
        "matrix_digest": forecast.digest,
        "cells": sum(answer.asked_cells for answer in forecast),
        "sent": forecast.overview(),
    }


def judge_submission(submission: Submission) -> None:
    """Check a submission, save its verdict and its matrices, and mail the verdict to its team.

    An accepted file marks the scores as stale, and takes on any withdrawal that overtook it. If the
    definition was edited during the check, it refuses and saves no verdict.
    """
    challenge = submission.round.challenge
    definition_used = challenge.definition_json
    checked = run_checks(submission)
    stored = store_matrices(checked.forecast) if checked.accepted else {}
    with transaction.atomic():
        # The challenge is locked before the submission, as in every action that changes both.
        if checked.accepted:
            challenge.inputs_changed_under(definition_used)
        else:
            challenge.lock_unchanged(definition_used)
        submission.finish(judged_at=timezone.now(), **checked.report.as_json(), **stored)
        _apply_overtaking_withdrawal(submission)
        # The team may have changed its address during the check.
        submission.enrollment.team = Team.objects.get(pk=submission.enrollment.team_id)
        submission.send_verdict()


def _apply_overtaking_withdrawal(submission: Submission) -> None:
    """Reload whether the submission is withdrawn or held, and apply a withdrawal that overtook it.

    A withdrawal that arrives while a file waits to be stored marks only the model's earlier versions, so an
    accepted file is saved as withdrawn here. A withdrawal that took only held files spares the others: it
    applies to this file only if this one is held too.
    """
    versions = _itself_and_later_withdrawals(submission)
    (stored,) = (version for version in versions if version == submission)
    submission.withdrawn_at = stored.withdrawn_at
    submission.is_held = stored.is_held
    if stored.withdrawn_at or submission.status != Submission.Status.ACCEPTED:
        return
    withdrawn = [version for version in versions if version.withdrawn_at]
    if not stored.is_held:
        # A withdrawal that took only held files leaves the others standing.
        withdrawn = [version for version in withdrawn if not version.is_held]
    if withdrawn:
        for name in _WITHDRAWAL_FIELDS:
            setattr(submission, name, getattr(withdrawn[0], name))
        submission.save(update_fields=_WITHDRAWAL_FIELDS)


def _itself_and_later_withdrawals(submission: Submission) -> list[Submission]:
    """Load the submission afresh, with its model's files of that round that were withdrawn after it came."""
    era = submission.clock_era
    in_later_era = Q(withdrawal_era__gt=era)
    later_in_same_era = Q(withdrawal_era=era, withdrawn_at__gt=submission.received_at)
    versions = Submission.objects.filter(enrollment=submission.enrollment_id, round=submission.round_id)
    wanted = versions.filter(Q(pk=submission.pk) | in_later_era | later_in_same_era)
    return list(wanted.only(*_WITHDRAWAL_FIELDS, "is_held"))


def judge_check(check: Check) -> None:
    """Check a file that was sent with "Check only", and save its verdict."""
    checked = run_checks(check)
    sent = checked.forecast.overview() if checked.accepted else []
    check.finish(judged_at=timezone.now(), sent=sent, **checked.report.as_json())
