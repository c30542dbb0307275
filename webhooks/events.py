"""The events, each with what it carries.

An event has ids and addresses, and never a forecast, a score, an observation or a team's name. The receiver
fetches the addresses, where the usual rules decide what it may see. `public` says whether a visitor can.
"""

import json
import secrets
from typing import Any

from django.db import transaction
from django.dispatch import receiver
from django.utils import timezone

from challenges.deadlines import closed_rounds
from challenges.edits.publishing import scores_switched
from challenges.models import Challenge, Round
from web.templatetags.portal import full_url
from webhooks.models import TEST_EVENT, Delivery, Event, Webhook


def subscribers(challenge: Challenge, event: Event) -> list[Webhook]:
    """Return the challenge's webhooks that want the event."""
    return [webhook for webhook in challenge.webhooks.filter(is_gone=False) if event in webhook.events]


def rounds_closed(challenge: Challenge) -> None:
    """Announce each round that has closed since a webhook was last told. A reopened one closes anew."""
    if not subscribers(challenge, Event.ROUND_CLOSED):
        return
    with transaction.atomic():
        latest = Challenge.objects.get(pk=challenge.pk)
        latest.lock()
        closed = [round.key for round in closed_rounds(latest)]
        for webhook in subscribers(latest, Event.ROUND_CLOSED):
            for round_id in closed:
                if round_id not in webhook.closed_rounds:
                    url = full_url("api:round", latest.slug, round_id)
                    _queue(webhook, Event.ROUND_CLOSED, url, is_public=True, round=round_id)
            webhook.row().update(closed_rounds=closed)


def ensemble_issued(round: Round, ensemble_key: str, issue: int, *, is_official: bool) -> None:
    """Announce an issue of the ensemble with that key."""
    challenge = round.challenge
    rounds_closed(challenge)  # A request may issue an ensemble before any run has seen the round close.
    address = full_url("api:ensemble", challenge.slug, round.key)
    _announce(
        challenge,
        Event.ENSEMBLE_ISSUED,
        f"{address}?ensemble={ensemble_key}&issue={issue}",
        is_public=challenge.forecasts_published,
        round=round.key,
        ensemble=ensemble_key,
        official=is_official,
        issue=issue,
        feed_url=full_url("api:feed", challenge.slug, round.key),
    )


def truth_applied(challenge: Challenge, number: int | None) -> None:
    """Announce the truth version with that number. History that is loaded alone has none."""
    address = full_url("api:export", challenge.slug, "time-series", "csv")
    url = f"{address}?as_of=latest"
    _announce(challenge, Event.TRUTH_APPLIED, url, is_public=challenge.truth_published, version=number)


def truth_held(challenge: Challenge, source_id: int, run_id: int) -> None:
    """Announce that a source's answer waits for an organizer."""
    _announce(
        challenge,
        Event.TRUTH_HELD,
        full_url("api:source-run", challenge.slug, source_id, run_id),
        is_public=False,
        page_url=full_url("run-source-run", challenge.slug, source_id, run_id),
    )


@receiver(scores_switched)
def scores_updated(challenge: Challenge, **signal: Any) -> None:
    """Announce that a scoring run has changed some scores, or that they are published or unpublished."""
    url = full_url("api:leaderboard", challenge.slug)
    _announce(challenge, Event.SCORES_UPDATED, url, is_public=challenge.scores_published)


def hub_updated(challenge: Challenge, *, copies_are_current: bool) -> None:
    """Announce that the public hub has changed, and whether its copies have all followed."""
    url = full_url("api:hub", challenge.slug)
    _announce(challenge, Event.HUB_UPDATED, url, is_public=True, copies_current=copies_are_current)


def test(webhook: Webhook) -> Delivery:
    """Queue the test event for one webhook."""
    return _queue(webhook, TEST_EVENT, full_url("api:challenge", webhook.challenge.slug), is_public=True)


def _announce(challenge: Challenge, event: Event, url: str, *, is_public: bool, **details: Any) -> None:
    """Queue the event for each webhook that wants it. Call it in the action's own transaction."""
    for webhook in subscribers(challenge, event):
        _queue(webhook, event, url, is_public=is_public, **details)


def _queue(webhook: Webhook, event: str, url: str, *, is_public: bool, **details: Any) -> Delivery:
    """Store a delivery of the event, and wake its task."""
    challenge = webhook.challenge
    now = timezone.now()
    data = {"challenge": challenge.slug, **details, "url": url, "public": is_public and challenge.is_open}
    delivery = webhook.deliveries.create(
        event=event,
        message_id=f"msg_{secrets.token_hex(16)}",
        body=json.dumps({"type": event, "timestamp": now.isoformat(), "data": data}),
        woken_at=now,
    )
    delivery.wake()
    return delivery
