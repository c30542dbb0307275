"""Keeping each public hub's list and its copies current, in the background."""

import datetime as dt
import logging
from contextlib import suppress

from django.db import transaction
from django.db.models import Count, Max, Q, QuerySet
from django.utils import timezone

from challenges.edits.publishing import SWITCHES
from challenges.models import Challenge
from core.models import AuditEntry, LeaseLost, PassingFailure, Work
from exchange.public.contents import HubChanged, PublicHub
from exchange.public.copies import destination_of
from exchange.public.destinations import CopyFailed
from exchange.public.manifest import Entry
from exchange.public.mirroring import DestinationBusy, clear, mirror
from exchange.public.models import HubCopy, HubUpdate
from exchange.stored.state import code_digest
from formats.text import one_line
from scoring.runs.cells import fingerprint
from web.waiting import wait_until
from webhooks import events
from webhooks.models import Event, Webhook

logger = logging.getLogger(__name__)
# Even without any sign of a change, the hub and its copies are compared this often.
_LONGEST_REST = dt.timedelta(hours=1)
_PAUSE_WHEN_BUSY = dt.timedelta(seconds=2)
_LONGEST_ERROR = 1000


def signs_of(challenge: Challenge) -> str:
    """Return a hash that is quick to get, and that changes soon after anything that the public hub shows.

    A scoring run follows every deadline and every change of results, and every other action is in the audit
    log. An upload alone is no sign, so a deadline night leaves the hub alone.
    """
    actions = AuditEntry.objects.filter(challenge__in=(challenge.slug, "")).exclude(
        action="forecast uploaded"
    )
    return fingerprint(
        code_digest(),
        [getattr(challenge, switch) for switch in SWITCHES],
        challenge.evaluations.filter(state=Work.State.DONE).aggregate(Max("pk")),
        actions.aggregate(Max("pk"), Count("pk")),
        list(challenge.enrollments.filter(team__uses_alias=True).values_list("pk", flat=True)),
    )


def challenges_to_watch() -> QuerySet[Challenge]:
    """Return the challenges whose public hub has a copy or a webhook, or has had to be listed by a worker."""
    webhooks = Webhook.objects.values_list("challenge", "events")
    with_webhook = [challenge_id for challenge_id, wanted in webhooks if Event.HUB_UPDATED in wanted]
    return Challenge.objects.filter(
        Q(pk__in=with_webhook)
        | Q(pk__in=HubCopy.objects.values("challenge"))
        | Q(pk__in=HubUpdate.objects.values("challenge"))
    )


def update_if_changed(challenge: Challenge) -> None:
    """Queue an update if there are signs of a change since the last one began, or if that was long ago."""
    now = timezone.now()
    recent = HubUpdate.objects.filter(challenge=challenge, queued_at__range=(now - _LONGEST_REST, now))
    if not recent.filter(signs=signs_of(challenge)).exists():
        queue_update(challenge)


def queue_update(challenge: Challenge) -> HubUpdate:
    """Have the hub and its copies updated now, unless that is under way or about to begin."""
    now = timezone.now()
    update, _ = HubUpdate.objects.get_or_create(challenge=challenge)
    is_at_rest = ~Q(state__in=Work.UNFINISHED) | Q(state=Work.State.WAITING, due_at__gt=now)
    update.row().filter(is_at_rest).update(state=Work.State.WAITING, attempts=0, queued_at=now, due_at=now)
    update.wake()
    return update


def update_and_wait(challenge: Challenge, seconds: float) -> bool:
    """Queue an update, and return whether an attempt at it has ended within that time, well or not."""
    update = queue_update(challenge)
    to_be_retried = update.row().filter(state=Work.State.WAITING, attempts__gt=0)
    return wait_until(lambda: update.is_finished() or to_be_retried.exists(), seconds)


def compare_copies(challenge: Challenge, wait: float) -> None:
    """Have every copy compared with the hub now, and wait up to that many seconds for the outcome."""
    challenge.hub_copies.update(hub_state="")
    # If an update is under way, another then follows it.
    HubUpdate.objects.filter(challenge=challenge).update(signs="")
    update_and_wait(challenge, wait)


def carry_out(update: HubUpdate) -> None:
    """Make one attempt at a claimed update. If a copy fails, the others are still updated."""
    while True:
        try:
            with suppress(HubChanged):
                return _attempt(update)
        except DestinationBusy:
            due_at = timezone.now() + _PAUSE_WHEN_BUSY
            return update.finish(state=Work.State.WAITING, attempts=update.attempts - 1, due_at=due_at)


def _attempt(update: HubUpdate) -> None:
    """Update the copies and the list of the hub as it is now, tell the webhooks, and finish the update."""
    challenge = Challenge.objects.get(pk=update.challenge_id)
    # They are read before the hub, so that whatever changes meanwhile leads to another update.
    signs = signs_of(challenge)
    if not update.row().filter(lease=update.lease).update(signs=signs):
        raise LeaseLost
    hub = PublicHub(challenge)
    errors = [error for copy in challenge.hub_copies.all() if (error := _update_or_fail(copy, hub, signs))]
    manifest_hash = Entry.of(hub.manifest().as_file()).sha256
    hub.check()
    _announce(update, hub.challenge, manifest_hash, is_behind=bool(errors))
    if errors:
        raise PassingFailure(errors[0])
    update.finish()


def _update_or_fail(copy: HubCopy, hub: PublicHub, signs: str) -> str:
    """Update one copy and return "", or else record why that failed and return the reason."""
    try:
        _update_copy(copy, hub, signs)
    except (HubChanged, DestinationBusy):
        raise
    except Exception as error:
        if isinstance(error, CopyFailed):
            reason = str(error)
        else:
            logger.warning("The copy %s failed", copy.pk, exc_info=True)
            reason = f"{type(error).__name__}: {error}"
        reason = one_line(reason, _LONGEST_ERROR)
        with transaction.atomic():
            copy.note_failure(reason)
        return reason
    return ""


def _update_copy(copy: HubCopy, hub: PublicHub, signs: str) -> None:
    """Bring a copy into line with the hub, unless it was lately found to be so. Clear one that is to go."""
    now = timezone.now()
    if copy.is_being_removed:
        clear(hub.challenge.slug, destination_of(copy), copy.last_manifest())
        copy.row().delete()
        return
    was_checked_lately = copy.checked_at and now - _LONGEST_REST / 2 < copy.checked_at <= now
    if copy.hub_state == hub.state and was_checked_lately and not copy.failing_since:
        copy.row().update(signs=signs)
        return
    # An update that is cut short may have changed anything.
    copy.row().update(hub_state="")
    outcome = mirror(hub, destination_of(copy), may_replace=copy.may_replace, remembered=copy.last_manifest())
    fields = {
        "signs": signs,
        "hub_state": hub.state,
        "manifest": hub.manifest().as_file().decode(),
        "checked_at": now,
        "failing_since": None,
        "last_error": "",
    }
    if outcome.written or outcome.removed:
        fields |= {"changed_at": timezone.now(), "last_change": str(outcome)}
    if copy.may_replace:
        fields["may_replace"] = False
    copy.row().update(other_forecasts=outcome.other_forecasts, **fields)


@transaction.atomic
def _announce(update: HubUpdate, challenge: Challenge, manifest_hash: str, *, is_behind: bool) -> None:
    """Tell the webhooks if the hub has changed, or if its copies have caught up since they were last told."""
    has_caught_up = update.announced_as_behind and not is_behind
    if manifest_hash == update.announced_hash and not has_caught_up:
        return
    leased = update.row().filter(lease=update.lease)
    if not leased.update(announced_hash=manifest_hash, announced_as_behind=is_behind):
        raise LeaseLost
    events.hub_updated(challenge, copies_are_current=not is_behind)
