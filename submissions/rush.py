"""Telling whether uploads pour in, so that work which can wait should leave the cores to their checks."""

import datetime as dt

from django.db.models import Q
from django.utils import timezone

from challenges.models import Challenge
from submissions.models import Submission

_UPLOADS_IN_A_RUSH = 25
_JUST_NOW = dt.timedelta(seconds=3)
# Older uploads that wait mean that the workers are down, and that must hold nothing else up.
_LATELY = dt.timedelta(minutes=1)


def is_rush(challenge: Challenge) -> bool:
    """Return whether many uploads have arrived just now, or have arrived lately and wait for their check.

    It takes 25 of the challenge's uploads that arrived in the last three seconds, or in the last minute and
    are still waiting.
    """
    now = timezone.now()
    recent = Submission.objects.filter(round__challenge=challenge, received_at__range=(now - _LATELY, now))
    is_new_or_unchecked = Q(received_at__gte=now - _JUST_NOW) | Q(state=Submission.State.WAITING)
    return recent.filter(is_new_or_unchecked).count() >= _UPLOADS_IN_A_RUSH
