"""Whether uploads pour in, so that work which can wait should leave the cores to their checks."""

import datetime as dt

from django.db.models import Q
from django.utils import timezone

from challenges.models import Challenge
from submissions.models import Submission

_RUSH, _JUST_NOW = 25, dt.timedelta(seconds=3)
# Older uploads that wait mean that the workers are down, and that must hold nothing else up.
_LATELY = dt.timedelta(minutes=1)


def is_rush(challenge: Challenge) -> bool:
    """Whether many uploads have arrived just now, or have arrived lately and wait for their check."""
    now = timezone.now()
    lately = Submission.objects.filter(round__challenge=challenge, received_at__range=(now - _LATELY, now))
    crowd = Q(received_at__gte=now - _JUST_NOW) | Q(state=Submission.State.WAITING)
    return lately.filter(crowd).count() >= _RUSH
