"""Adding, changing and deleting sources."""

from collections.abc import Mapping
from typing import Any

from django.db import transaction
from django.utils import timezone

from challenges.models import Challenge
from core import audit
from core.models import Work
from core.outbound.addresses import require_plausible
from core.outbound.errors import AddressRefused
from scoring.sources import keys, schedules, socrata
from scoring.sources.models import AWAITS_DECISION, Source, SourceRun
from scoring.truth.options import checked_recipe
from teams.models import Team
from web.refusals import invalid, not_found

LONGEST_URL = 4000
LONGEST_KEY = 4000
# These are the fields that an organizer sets, with their names in the audit log.
SETTINGS = {
    "name": "name",
    "url": "address",
    "encrypted_url": "address",
    "encrypted_key": "key",
    "key_sent_as": "key",
    "schedule": "schedule",
    "recipe": "recipe",
    "is_paused": "pause",
}


def set_fields(source: Source, given: Mapping[str, Any]) -> None:
    """Check the given values and set them on the source, without saving it. Refuse any that is wrong.

    The keys are `name`, `url`, `key`, `key_sent_as`, `schedule`, `recipe` and `is_paused`, all optional.
    """
    if "url" in given and given["url"] != source.url:
        _require_fetchable(given["url"])
        keys.set_address(source, given["url"])
    if "key" in given:
        keys.set_key(source, given["key"] or "")
    if "key_sent_as" in given:
        keys.require_way_of_sending(given["key_sent_as"])
    if "schedule" in given:
        schedules.require_schedule(given["schedule"])
    if "recipe" in given:
        checked_recipe(given["recipe"], source.challenge.definition)
    for name in ("name", "key_sent_as", "schedule", "recipe", "is_paused"):
        if name in given:
            setattr(source, name, given[name])


def _require_fetchable(url: str) -> None:
    """Refuse an address that the portal would plainly not fetch."""
    try:
        require_plausible(url)
        if socrata.is_socrata_address(url):
            socrata.require_pageable(url)
    except AddressRefused as refused:
        raise invalid(str(refused), "address_refused") from None


def settings_of(source: Source) -> dict[str, Any]:
    """Return the stored values of the fields that an organizer sets."""
    return {name: getattr(source, name) for name in SETTINGS}


def lock(source: Source) -> None:
    """Lock the source's challenge and reload the source. Refuse if it has been deleted."""
    source.challenge.lock()
    source.refresh_from_db()
    if source.stage != Source.Stage.SAVED:
        raise not_found("source")


def add_source(challenge: Challenge, given: Mapping[str, Any], actor: Team | None) -> Source:
    """Save a new source, with the values that `set_fields` takes. Nothing is fetched yet."""
    source = Source(challenge=challenge)
    set_fields(source, given)
    save_new(source, actor)
    return source


@transaction.atomic
def save_new(source: Source, actor: Team | None) -> None:
    """Put a source into use, and write that to the audit log."""
    source.stage = Source.Stage.SAVED
    source.scheduled_until = timezone.now()
    source.save()
    audit.record("source added", actor, source.challenge.slug, detail=f"{source}: {source.url}")


@transaction.atomic
def change_source(source: Source, given: Mapping[str, Any], actor: Team | None) -> None:
    """Change the source by the values that `set_fields` takes."""
    lock(source)
    before = settings_of(source)
    set_fields(source, given)
    save_changes(source, before, actor)


def save_changes(source: Source, before: Mapping[str, Any], actor: Team | None) -> None:
    """Save a locked source whose settings were `before`, and write what has changed to the audit log."""
    changed = [name for name in SETTINGS if getattr(source, name) != before[name]]
    if not changed:
        return
    if "schedule" in changed or "is_paused" in changed:
        source.scheduled_until = timezone.now()
    if "url" in changed:
        source.runs.filter(AWAITS_DECISION).update(closure=SourceRun.Closure.SUPERSEDED)
    if "is_paused" in changed and source.is_paused:
        _drop_waiting_run(source, "The source was paused.")
    source.revision += 1
    source.save(update_fields=[*changed, "scheduled_until", "revision"])
    labels = ", ".join(dict.fromkeys(SETTINGS[name] for name in changed))
    detail = f"{source} ({labels}): {source.url}, {source.schedule}, {source.recipe}"
    if source.is_paused:
        detail += ", paused"
    audit.record("source changed", actor, source.challenge.slug, detail=detail)


@transaction.atomic
def delete_source(source: Source, actor: Team | None) -> None:
    """Stop the source for good, and forget its secrets. Its answers and the truth that it loaded stay."""
    lock(source)
    source.stage = Source.Stage.DELETED
    source.encrypted_url = ""
    source.encrypted_key = ""
    source.revision += 1
    source.save()
    source.runs.filter(AWAITS_DECISION).update(closure=SourceRun.Closure.SUPERSEDED)
    _drop_waiting_run(source, "The source was deleted.")
    Source.objects.filter(replaces=source).update(encrypted_url="", encrypted_key="")
    audit.record("source deleted", actor, source.challenge.slug, detail=f"{source}: {source.url}")


def _drop_waiting_run(source: Source, why: str) -> None:
    """Close the source's run as failed if it waits, for its first attempt or for a retry."""
    waiting = source.runs.filter(state=Work.State.WAITING)
    waiting.filter(last_error="").update(last_error=why)
    waiting.update(state=Work.State.FAILED)
