"""Leaving a challenge alone while nothing can change its results.

Results change with the challenge's revision, or when a deadline passes. So once they are up to date, the
scheduled tasks need not even read its definition until one of those happens.
"""

import datetime as dt
import zlib

from django.db.models import F, Q, QuerySet
from django.utils import timezone

from challenges.deadlines import Schedule, on_time
from challenges.models import Challenge
from core.locks import is_locked
from formats.scores import all_rules
from scoring.ensembles.issuing import import_lock
from scoring.models import Evaluation, Rest
from scoring.runs.cells import FORMULAS_VERSION
from scoring.runs.evaluation import refresh_unless_rushed
from submissions.models import Submission

# Even a finished challenge is looked at this often, in case something has changed it unannounced.
_LONGEST_REST = dt.timedelta(days=1)


def _scoring_version() -> int:
    """Return a number that changes with `FORMULAS_VERSION`, and if a score is added, removed or moved."""
    scores = [(rule.name, rule.kinds) for rule in all_rules()]
    checksum = zlib.crc32(repr((FORMULAS_VERSION, scores)).encode())
    return checksum // 2  # The database's integers have 31 bits.


def challenges_awake(deadline_within: dt.timedelta = dt.timedelta()) -> QuerySet[Challenge]:
    """Return the challenges that are not resting, or whose next deadline is at most that far off."""
    now = timezone.now()
    resting = Rest.objects.filter(
        Q(next_deadline=None) | Q(next_deadline__gt=now + deadline_within),
        revision=F("challenge__revision"),
        method=_scoring_version(),
        # A rest that begins in the future means that the clock was set back.
        began_at__range=(now - _LONGEST_REST, now),
    )
    return Challenge.objects.exclude(pk__in=resting.values("challenge"))


def visit(challenge: Challenge) -> None:
    """Queue a scoring run if the challenge needs one, and otherwise store that it is resting.

    Any earlier rest ends. No new one begins while a run is unfinished or put off, an upload is unchecked, or
    an import runs.
    """
    # A rest that a deadline has ended must not resume if the clock goes back.
    if ended := Rest.objects.filter(challenge=challenge).first():
        ended.delete()
    # These are read first, so that whatever changes meanwhile ends the rest at once.
    revision = challenge.revision
    schedule = Schedule(challenge)
    is_waiting = _waits_for_files(challenge)
    run = refresh_unless_rushed(challenge)
    if is_waiting or run is None or run.state in Evaluation.UNFINISHED:
        return
    coming = [deadline for deadline in schedule.all_deadlines() if on_time(schedule.now, deadline)]
    Rest.objects.update_or_create(
        challenge=challenge,
        defaults={
            "revision": revision,
            "method": _scoring_version(),
            "began_at": schedule.now,
            "next_deadline": min(coming, default=None),
        },
    )


def _waits_for_files(challenge: Challenge) -> bool:
    """Return whether a check or an import may hold up an ensemble. Either can end without a new revision."""
    unchecked = Submission.objects.filter(round__challenge=challenge, state__in=Submission.UNFINISHED)
    return unchecked.exists() or is_locked(import_lock(challenge))
