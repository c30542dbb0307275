"""Telling that a challenge's uploads come in faster than the portal deals with them."""

import datetime as dt

from django.db.models import F, Q, QuerySet
from django.utils import timezone

from challenges.models import Challenge
from submissions.models import Submission

# A rush is this many uploads that wait for their check, or have arrived in that time.
_RUSH, _JUST_NOW = 25, dt.timedelta(seconds=3)
_LAG, _LATELY = dt.timedelta(seconds=2), dt.timedelta(seconds=10)


def is_rush(challenge: Challenge) -> bool:
    now = timezone.now()
    crowd = Submission.objects.filter(
        Q(received_at__range=(now - _JUST_NOW, now)) | Q(state=Submission.State.WAITING),
        round__challenge=challenge,
    )
    return crowd.count() >= _RUSH


def unsettled(challenge: Challenge) -> QuerySet[Submission]:
    """The uploads that say that their round's forecasts are not all known yet.

    Some have no verdict. Others have only just been stored, well after they arrived, so the web server
    may still be holding more.
    """
    now = timezone.now()
    lagged = Q(
        queued_at__range=(now - _LATELY, now),
        received_at__lt=F("queued_at") - _LAG,
        origin__in=(Submission.Origin.TEAM, Submission.Origin.EXTENSION),
    )
    return Submission.objects.filter(Q(state__in=Submission.UNFINISHED) | lagged, round__challenge=challenge)
