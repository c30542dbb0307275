"""How a copy of the public hub stands, for pages and the API."""

import datetime as dt

from django.conf import settings
from django.db.models import QuerySet
from django.utils import timezone

from challenges.models import Challenge
from core.models import Work
from exchange.public.models import HubCopy, HubUpdate
from exchange.public.updating import signs_of

CURRENT = "current"
PENDING = "pending"
# No worker has got to it for a long time.
STUCK = "stuck"
FAILING = "failing"


def status_of(copy: HubCopy) -> str:
    """Return `CURRENT`, `PENDING`, `STUCK` or `FAILING`."""
    if copy.failing_since:
        return FAILING
    if copy.hub_state and copy.signs == signs_of(copy.challenge) and not copy.is_being_removed:
        return CURRENT
    stuck_before = timezone.now() - dt.timedelta(seconds=settings.PORTAL_STUCK_SECONDS)
    updates = HubUpdate.objects.filter(challenge=copy.challenge)
    is_stuck = updates.filter(state__in=Work.UNFINISHED, due_at__lt=stuck_before).exists()
    return STUCK if is_stuck or updates.exclude(last_error="").exists() else PENDING


def copies_in_trouble(challenges: QuerySet[Challenge]) -> list[HubCopy]:
    """Return those challenges' copies that are failing or stuck."""
    copies = HubCopy.objects.filter(challenge__in=challenges).select_related("challenge")
    return [copy for copy in copies if status_of(copy) in (FAILING, STUCK)]
