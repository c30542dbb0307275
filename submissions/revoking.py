"""Revoking a team's extension, and what becomes of the files that were sent under it.

A revoked extension ends at once. From then on it is like one that has run out, so the round can close for
everyone, and whatever the extension kept private comes back.
"""

import datetime as dt

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from challenges.deadlines import Phase, Schedule
from challenges.deadlines.moves import changing_deadlines
from challenges.models import Extension, Round
from core import audit
from core.mail import queue_mail
from formats.text import counted, listing
from submissions.counting import era_at
from submissions.models import Submission
from teams.models import Team
from web.notices import Notice
from web.refusals import Refusal, not_found, require_reason
from web.templatetags.portal import in_zone


@transaction.atomic
def revoke_extension(
    round: Round, team: Team, actor: Team, reason: str, *, withdraw_files: bool = False
) -> list[Notice]:
    """End a team's extension in a round now, tell the team, and return what the organizer should know.

    Files that were sent under it stay as they are, unless `withdraw_files` is set. A model's file from before
    the deadline then counts again. It refuses a blank reason, and a team that has no extension to revoke.
    """
    reason = require_reason(reason)
    challenge = round.lock()
    extension = round.extensions.filter(team=team, revoked_at=None).first()
    if extension is None:
        raise not_found("extension")
    promised_end = extension.closes_at
    files = list(_sent_under_extension(round, team))
    with changing_deadlines(challenge, actor) as consequences:
        _end_now(extension)
        detail = f"round {round.key}: it was until {in_zone(promised_end)}"
        audit.record("extension revoked", actor, challenge.slug, team=team, detail=detail, reason=reason)
        if withdraw_files:
            _withdraw(files, round, actor, reason)
    schedule = Schedule(challenge)
    context = {
        "challenge": challenge,
        "round": round,
        "promised_end": promised_end,
        "is_open": schedule.is_open(round),
        "files": files,
        "withdraw_files": withdraw_files,
        "reason": reason,
    }
    queue_mail(team.email, "extension_revoked", context)
    return [*_notices_of_files(files, withdraw_files), *_notices_of_privacy(schedule, round), *consequences]


def _end_now(extension: Extension) -> None:
    """Mark the extension as revoked, and let it end now unless it is over already."""
    extension.revoked_at = timezone.now()
    # A deadline includes the whole of its last second.
    last_second = extension.revoked_at.replace(microsecond=0) - dt.timedelta(seconds=1)
    extension.closes_at = min(extension.closes_at, last_second)
    extension.save(update_fields=["closes_at", "revoked_at"])


def _sent_under_extension(round: Round, team: Team) -> QuerySet[Submission]:
    """Return the team's files that came after the round's deadline, unless withdrawn or finally rejected."""
    late = round.submissions.filter(
        enrollment__team=team,
        origin=Submission.Origin.EXTENSION,
        received_at__gt=round.closes_at,
        withdrawn_at=None,
    )
    in_force = late.exclude(status=Submission.Status.REJECTED, state=Submission.State.DONE)
    return in_force.select_related("enrollment").order_by("received_at")


def _withdraw(files: list[Submission], round: Round, actor: Team, reason: str) -> None:
    """Withdraw those files alone, and log each.

    It refuses while another file of their models is being checked. A withdrawal also takes every earlier file
    whose verdict comes after it.
    """
    of_their_models = round.submissions.filter(enrollment__in={file.enrollment_id for file in files})
    if of_their_models.filter(state__in=Submission.UNFINISHED).exclude(pk__in=[f.pk for f in files]).exists():
        raise Refusal(
            "still_checking", "Other files of the team are still being checked. Try again shortly.", 409
        )
    now = timezone.now()
    for file in files:
        file.row().update(withdrawn_at=now, withdrawal_era=era_at(file.enrollment, round, now))
        audit.record(
            "forecast withdrawn by an organizer",
            actor,
            round.challenge.slug,
            team=file.enrollment.team,
            detail=f"round {round.key}: submission {file.pk}",
            reason=reason,
        )


def _notices_of_files(files: list[Submission], are_withdrawn: bool) -> list[Notice]:
    """Return a notice to confirm that says what becomes of the files, if any was sent under the extension."""
    if not files:
        return []
    models = listing(sorted({file.enrollment.model for file in files}))
    text = f"The team sent {counted(len(files), 'file')} under the extension, for {models}."
    if are_withdrawn:
        text += " What it sent is withdrawn, so any file from before the deadline counts again."
    else:
        text += " What it sent is kept, with its mark, and counts unless it is held."
    return [Notice(text, needs_confirmation=True)]


def _notices_of_privacy(schedule: Schedule, round: Round) -> list[Notice]:
    """Return a notice if the round's deadline is past, and it still has not closed for everyone."""
    if schedule.phase(round) is not Phase.CLOSED:
        return []
    until = in_zone(schedule.last_deadline(round), round.challenge.zone)
    return [Notice(f"Another deadline or extension keeps round {round.key} private until {until}.")]
