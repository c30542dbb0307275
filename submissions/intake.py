"""Taking forecasts in and taking them back.

An upload is stored, first its bytes and then its row, before it is acknowledged.
"""

import datetime as dt
import hashlib
from typing import Any

from django.db import IntegrityError, transaction
from django.db.models import QuerySet
from django.utils import timezone

from challenges.deadlines import Schedule, hindsight, on_time, require_on_time
from challenges.deadlines.clock_steps import notice_clock_step_in
from challenges.models import Enrollment, Round
from challenges.participants.enrollment import choose_enrollment, require_approved
from core import audit, files
from core.mail import queue_mail
from submissions.counting import arrived_by, era_at
from submissions.misnamed import file_sent_after, other_model_named
from submissions.models import Check, Submission
from submissions.withdrawals import consequences_of_withdrawing
from teams.models import Team
from web.refusals import Refusal, require_reason
from web.uploads import Upload, require_moderate_use


def store_upload_fields(
    upload: Upload, received_at: dt.datetime, folder: str = "originals"
) -> dict[str, Any]:
    """Store the upload's bytes, and return the fields of its row that describe them."""
    return {
        "original": files.store_original(folder, upload.data),
        "file_name": upload.name,
        "size": len(upload.data),
        "sha256": hashlib.sha256(upload.data).hexdigest(),
        "received_at": received_at,
    }


def submit_forecast(
    enrollment: Enrollment,
    round: Round,
    upload: Upload,
    received_at: dt.datetime,
    *,
    retry_key: str = "",
    allow_pending: bool = False,
    ignore_file_name: bool = False,
) -> Submission:
    """Store a team's upload, and queue its check.

    The same bytes with the same `retry_key` give the first submission again, even after the deadline.
    A file that is named for another of the team's models is rejected, unless `ignore_file_name` is set.

    It refuses a file that arrived before the round opened or after the team's deadline, and a team that has
    sent too much lately. It refuses a model that is not approved, except for a pending one with
    `allow_pending`. A file that arrives in a second chance is held. The submission is returned without
    waiting for its verdict.
    """
    key = None
    if retry_key:
        key = _stored_key(retry_key)
        first_attempt = _sent_before(enrollment, round, key, upload)
        if first_attempt:
            return first_attempt
    require_on_time(round, enrollment.team, received_at)
    require_approved(enrollment, or_pending=allow_pending)
    require_moderate_use(Submission.objects.filter(enrollment__team=enrollment.team))
    notice_clock_step_in(round)
    origin = Submission.Origin.TEAM if on_time(received_at, round.closes_at) else Submission.Origin.EXTENSION
    submission = Submission(
        enrollment=enrollment,
        round=round,
        origin=origin,
        idempotency_key=key,
        named_for="" if ignore_file_name else _named_for(upload, enrollment, round),
        sent_after=hindsight.known_at(round, received_at),
        is_held=hindsight.is_second_chance(round, received_at),
        **store_upload_fields(upload, received_at),
    )
    try:
        return _record(submission, "forecast uploaded", enrollment.team)
    except IntegrityError:
        # Another request with the same key and bytes was stored in the meantime.
        files.discard(submission.original)
        return enrollment.submissions.get(round=round, idempotency_key=key, sha256=submission.sha256)


def renewed_retry_key(
    enrollment: Enrollment, round: Round, upload: Upload, retry_key: str, received_at: dt.datetime
) -> str:
    """Return the key with which a person's upload is submitted. It is the page's own, as a rule.

    A page keeps its key until it gets an answer. If the first attempt has been withdrawn or replaced in the
    meantime, the same file is meant as a new version, and gets another key while the round is open.
    """
    while retry_key and (first := _sent_before(enrollment, round, _stored_key(retry_key), upload)):
        is_outdated = first.withdrawn_at or file_sent_after(first, enrollment)
        deadline = Schedule(round.challenge).deadline(round, enrollment.team_id)
        if not is_outdated or not on_time(received_at, deadline):
            break
        retry_key += " again"
    return retry_key


def _stored_key(retry_key: str) -> str:
    """Return a retry key as a submission has it."""
    return hashlib.sha256(retry_key.encode(errors="replace")).hexdigest()


def submit_misnamed(misnamed: Submission, enrollment: Enrollment, received_at: dt.datetime) -> Submission:
    """Submit a file again that was rejected for its name, for the model that its team has now chosen.

    It arrives anew, so the choice must be made by the deadline. Choosing twice gives one submission. The
    mailed link may be followed days later, so it refuses if the model has since sent a different file for the
    round that was not rejected.
    """
    later_file = file_sent_after(misnamed, enrollment)
    if later_file and later_file.sha256 != misnamed.sha256:
        detail = (
            f"A later file has been sent for {enrollment.model}, so this one was not submitted. "
            "To use it all the same, upload it again."
        )
        raise Refusal("later_file", detail, 409)
    upload = Upload(misnamed.file_name, files.load_original(misnamed.original))
    return submit_forecast(
        enrollment,
        misnamed.round,
        upload,
        received_at,
        retry_key=f"misnamed submission {misnamed.pk}",
        allow_pending=True,
        ignore_file_name=True,
    )


def _named_for(upload: Upload, enrollment: Enrollment, round: Round) -> str:
    """Return the team's other model that the upload is named for, or "" if there is none."""
    return other_model_named(upload.name, enrollment.model, enrollment.team_id, round)


def _sent_before(enrollment: Enrollment, round: Round, key: str, upload: Upload) -> Submission | None:
    """Return the model's submission for the round with the same retry key and the same bytes, if any."""
    same_key = list(enrollment.submissions.filter(round=round, idempotency_key=key))
    digest = hashlib.sha256(upload.data).hexdigest() if same_key else ""
    return next((submission for submission in same_key if submission.sha256 == digest), None)


def enter_for_team(
    enrollment: Enrollment,
    round: Round,
    upload: Upload,
    received_at: dt.datetime,
    actor: Team,
    reason: str,
    *,
    ignore_file_name: bool = False,
) -> Submission:
    """Store a file that an organizer enters for a team, and queue its check.

    No deadline binds it, and it is never held. It is checked like any other, and is marked if its round's
    results have been public. A blank reason is refused, and so is a model that is not approved.
    """
    reason = require_reason(reason)
    require_approved(enrollment)
    notice_clock_step_in(round)
    submission = Submission(
        enrollment=enrollment,
        round=round,
        origin=Submission.Origin.ORGANIZER,
        named_for="" if ignore_file_name else _named_for(upload, enrollment, round),
        sent_after=hindsight.known_at(round, received_at),
        **store_upload_fields(upload, received_at),
    )
    return _record(submission, "forecast entered for a team", actor, reason)


@transaction.atomic
def _record(submission: Submission, action: str, actor: Team, reason: str = "") -> Submission:
    """Save a new submission, note it in the audit log as `action`, and queue its check."""
    submission.woken_at = timezone.now()
    round = submission.round
    submission.clock_era = era_at(submission.enrollment, round, submission.received_at)
    submission.save()
    detail = f"round {round.key}: submission {submission.pk}, SHA-256 {submission.sha256}"
    audit.record(
        action, actor, round.challenge.slug, team=submission.enrollment.team, detail=detail, reason=reason
    )
    if submission.origin == Submission.Origin.TEAM and not submission.is_held:
        _log_hindsight("uploaded with results public", submission.enrollment, round, submission.received_at)
    submission.wake()
    return submission


def _log_hindsight(action: str, enrollment: Enrollment, round: Round, moment: dt.datetime) -> None:
    """Log the action if the round had public results at that moment, so that the Changes page shows it."""
    if hindsight.has_public_results(round, moment):
        team = enrollment.team
        detail = f"round {round.key}: enrollment {enrollment.pk}"
        audit.record(action, team, round.challenge.slug, team=team, detail=detail)


def check_only(
    team: Team,
    round: Round,
    upload: Upload,
    received_at: dt.datetime,
    model: str = "",
    *,
    ignore_file_name: bool = False,
) -> Check:
    """Queue a check that never counts. Any account may ask for one, enrolled or not, at any time.

    The file is stored, and the check is returned without waiting for its verdict. A team with several models
    that names none is checked for no model. It refuses a team that has sent too much lately, and an enrolled
    team that names a model which it does not have.
    """
    require_moderate_use(Check.objects.filter(team=team))
    checked_for = ""
    named_for = ""
    model_count = round.challenge.enrollments.filter(team=team).count()
    if model_count == 1 or (model_count > 1 and model):
        enrollment = choose_enrollment(round.challenge, team, model)
        checked_for = enrollment.model
        named_for = "" if ignore_file_name else _named_for(upload, enrollment, round)
    check = Check.objects.create(
        team=team,
        round=round,
        model=checked_for,
        named_for=named_for,
        **store_upload_fields(upload, received_at, "checks"),
    )
    check.wake()
    return check


def refusal_of_upload(check: Check) -> Refusal | None:
    """Return why the checked file would have been refused unread, had it been submitted, or None."""
    enrollments = check.round.challenge.enrollments.filter(team=check.team)
    try:
        if check.model or not enrollments.exists():
            enrollment = choose_enrollment(check.round.challenge, check.team, check.model)
            require_approved(enrollment, or_pending=True)
        require_on_time(check.round, check.team, check.received_at)
    except Refusal as refusal:
        return refusal
    return None


@transaction.atomic
def withdraw(enrollment: Enrollment, round: Round, received_at: dt.datetime) -> int:
    """Carry out a team's withdrawal of its forecast, and return how many versions it took back.

    It takes every version for the round that had arrived by `received_at`, so that no older one takes over.
    In a second chance it takes only the held ones: with hindsight, taking a forecast back is as good as
    sending a better one.

    It refuses outside the time in which the team may upload, and if it can take nothing back. The withdrawal
    is logged, the team gets a mail, and the scores are redone.
    """
    challenge = round.lock()
    notice_clock_step_in(round)
    hindsight.record_what_is_public(challenge)
    team = enrollment.team
    require_on_time(round, team, received_at)
    era = era_at(enrollment, round, received_at)
    versions = _versions(enrollment, round).filter(arrived_by(era, received_at))
    only_held = hindsight.is_second_chance(round, received_at)
    knew_truth = not only_held and "truth" in hindsight.has_public_results(round)
    taken_back = versions.filter(is_held=True) if only_held else versions
    # The challenge is locked, so an ensemble that has these files was issued before now.
    count = taken_back.update(
        withdrawn_at=received_at,
        withdrawal_era=era,
        withdrawal_handled_at=timezone.now(),
        withdrawn_with_truth=knew_truth,
    )
    if not count:
        if versions.exists():
            raise _already_public(round)
        raise _nothing_to_withdraw(enrollment, round)
    if not only_held:
        _log_hindsight("withdrawn with results public", enrollment, round, received_at)
    detail = f"round {round.key}: enrollment {enrollment.pk}"
    audit.record("forecast withdrawn", team, challenge.slug, team=team, detail=detail)
    context = {"enrollment": enrollment, "round": round, "challenge": challenge, "only_held": only_held}
    if not only_held:
        context["consequences"] = consequences_of_withdrawing(enrollment, round)
    queue_mail(team.email, "withdrawal", context)
    challenge.inputs_changed()
    return count


@transaction.atomic
def withdraw_for_team(enrollment: Enrollment, round: Round, actor: Team, reason: str) -> int:
    """Withdraw all of a model's versions for a round as an organizer, and return how many there were.

    No deadline binds it. An issued ensemble stays as it is. It refuses a blank reason, and a model that has
    nothing to withdraw. The withdrawal is logged, the team gets a mail, and the scores are redone.
    """
    reason = require_reason(reason)
    challenge = round.lock()
    now = timezone.now()
    era = era_at(enrollment, round, now)
    count = _versions(enrollment, round).update(withdrawn_at=now, withdrawal_era=era)
    if not count:
        raise _nothing_to_withdraw(enrollment, round)
    team = enrollment.team
    detail = f"round {round.key}: enrollment {enrollment.pk}"
    audit.record(
        "forecast withdrawn by an organizer", actor, challenge.slug, team=team, detail=detail, reason=reason
    )
    context = {
        "enrollment": enrollment,
        "round": round,
        "challenge": challenge,
        "reason": reason,
        "consequences": consequences_of_withdrawing(enrollment, round),
    }
    queue_mail(team.email, "withdrawal", context)
    challenge.inputs_changed()
    return count


def _versions(enrollment: Enrollment, round: Round) -> QuerySet[Submission]:
    """Return the model's files for the round that are neither withdrawn nor finally rejected.

    A file that the portal failed to check is among them, since a retry may yet accept it.
    """
    not_withdrawn = enrollment.submissions.filter(round=round, withdrawn_at=None)
    return not_withdrawn.exclude(status=Submission.Status.REJECTED, state=Submission.State.DONE)


def _already_public(round: Round) -> Refusal:
    """Return the refusal to withdraw a forecast after results of its round have been public."""
    public = hindsight.was_public(round)
    detail = (
        f"The public has been able to see {hindsight.in_words(public)} for round {round.key}, "
        "so the forecast that counts cannot be withdrawn any more."
    )
    return Refusal("already_public", detail, 409)


def _nothing_to_withdraw(enrollment: Enrollment, round: Round) -> Refusal:
    """Return the refusal to withdraw from a round in which the model has no forecast."""
    detail = (
        f"{enrollment.model} has no forecast in round {round.key}. If one is on its way, await its receipt."
    )
    return Refusal("nothing_to_withdraw", detail, 409)
