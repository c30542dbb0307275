"""An organizer's actions on webhooks."""

from collections.abc import Sequence
from urllib.parse import urlsplit

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from challenges.deadlines import closed_rounds
from challenges.models import Challenge
from core import audit
from core.outbound.addresses import require_plausible
from core.outbound.errors import AddressRefused
from formats.text import unknown
from teams.models import Team
from web.refusals import Refusal, invalid
from web.waiting import wait_until
from webhooks import events
from webhooks.models import Delivery, Event, Webhook
from webhooks.signing import give_secret

LONGEST_URL = 2000
MOST_WEBHOOKS = 20


@transaction.atomic
def add_webhook(challenge: Challenge, url: str, wanted: Sequence[str], actor: Team) -> tuple[Webhook, str]:
    """Add a webhook for those events from now on, and return it with its secret, which is shown only once.

    Refuse an address that the portal would not call, an unknown event, and an exact copy of another webhook.
    """
    _require_callable(url)
    for name in wanted:
        if name not in Event.values:
            raise invalid(f"events: there is no event {unknown(name, Event.values)}")
    if not wanted:
        raise invalid("events: choose at least one.")
    in_order = [name for name in Event.values if name in wanted]
    challenge.lock()
    others = list(challenge.webhooks.all())
    if any(other.url == url and other.events == in_order for other in others):
        raise Refusal("already_added", "That address already has a webhook for these events.", 409)
    if len(others) >= MOST_WEBHOOKS:
        raise invalid(f"A challenge can have {MOST_WEBHOOKS} webhooks. Delete one first.")
    closed = [round.key for round in closed_rounds(challenge)]
    webhook = Webhook(challenge=challenge, url=url, events=in_order, closed_rounds=closed)
    secret = give_secret(webhook)
    webhook.save()
    audit.record("webhook added", actor, challenge.slug, detail=str(webhook))
    return webhook, secret


def _require_callable(url: str) -> None:
    """Refuse an address that is plainly not allowed, or that has a password which would not be sent."""
    try:
        require_plausible(url)
    except AddressRefused as refused:
        raise invalid(str(refused), "address_refused") from None
    if "@" in urlsplit(url).netloc:
        raise invalid("Leave the user and password out of the address. The signature proves who calls.")


@transaction.atomic
def delete_webhook(webhook: Webhook, actor: Team) -> None:
    """Delete the webhook with its log. What has not been delivered never will be."""
    webhook.challenge.lock()
    deleted_count, _ = webhook.row().delete()
    if deleted_count:
        audit.record("webhook deleted", actor, webhook.challenge.slug, detail=str(webhook))


def send_test(webhook: Webhook, wait: float) -> Delivery:
    """Send the test event, and return its delivery after waiting up to that many seconds for the result."""
    delivery = events.test(webhook)
    wait_until(delivery.is_finished, wait)
    return delivery.row().first() or delivery


def send_again(delivery: Delivery) -> None:
    """Try a delivery that has failed again at once. Nothing happens to one that has been delivered."""
    if not delivery.retry():
        delivery.row().filter(state=Delivery.State.WAITING).update(due_at=timezone.now())
        delivery.wake()


def webhooks_in_trouble(challenges: QuerySet[Challenge]) -> QuerySet[Webhook]:
    """Return those challenges' webhooks that are failing, or whose receiver has gone."""
    has_trouble = Q(failing_since__isnull=False) | Q(is_gone=True)
    return Webhook.objects.filter(has_trouble, challenge__in=challenges).select_related("challenge")
