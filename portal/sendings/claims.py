"""The rows by which all processes agree on which request acts for a sending."""

import datetime as dt

from django.db import IntegrityError, transaction
from django.utils import timezone

from core.models import Sending
from portal.sendings.naming import Name
from web.waiting import wait_until

# A repeat that arrives within this time of the first answer is taken for the same press of the button.
SAME_PRESS = dt.timedelta(seconds=10)
# A tab may be reloaded for as long as its session lasts, which is two weeks.
_KEPT_FOR = dt.timedelta(days=15)
_PAGES_KEPT_FOR = dt.timedelta(minutes=10)


def claim(name: Name) -> Sending | None:
    """Claim the sending and return its new row, or return None if another request has it."""
    try:
        with transaction.atomic():
            return Sending.objects.create(digest=name.digest, browser=name.browser)
    except IntegrityError:
        return None


def await_first(name: Name, seconds: float) -> Sending | None:
    """Wait for the request that has the claim, and return its row, or None if it has given the claim up.

    The row has no answer if the time has run out, or if that request's process was killed.
    """
    rows = Sending.objects.filter(digest=name.digest)
    wait_until(lambda: not rows.filter(answered_at=None).exists(), seconds, subject=name.digest)
    return rows.first()


def is_same_press(first: Sending, repeated_at: dt.datetime) -> bool:
    """Return whether a repeat came hard on the first sending, with no other form sent in between."""
    if first.answered_at is None:
        return False
    is_prompt = first.claimed_at - SAME_PRESS <= repeated_at <= first.answered_at + SAME_PRESS
    return is_prompt and not Sending.objects.filter(browser=first.browser, pk__gt=first.pk).exists()


def forget_old_sendings() -> None:
    """Delete the sendings that no tab can repeat, and the pages that no repeat will be shown."""
    now = timezone.now()
    Sending.objects.filter(claimed_at__lt=now - _KEPT_FOR).delete()
    Sending.objects.filter(answered_at__lt=now - _PAGES_KEPT_FOR).exclude(page="").update(page="")
