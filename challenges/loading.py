"""Creating or changing a challenge from a definition."""

import datetime as dt
from collections.abc import Iterator

from django.db import IntegrityError, transaction

from challenges.models import Challenge
from core import audit
from formats.definition import Definition
from formats.definition_files import build_definition
from formats.grid import Grid
from formats.text import listing
from teams.models import Team
from web.refusals import Refusal


@transaction.atomic
def create_challenge(definition: Definition, actor: Team | None, *, is_open: bool) -> Challenge:
    try:
        with transaction.atomic():
            challenge = Challenge.objects.create(
                slug=definition.slug, definition_json=definition.model_dump_json(), is_open=is_open
            )
    except IntegrityError:
        raise Refusal("slug_taken", f"slug: a challenge called {definition.slug} exists", 409) from None
    for round in definition.rounds:
        challenge.rounds.create(key=round.id, closes_at=definition.closes_at(round))
    if actor and not actor.is_superuser:
        challenge.organizers.add(actor)
    audit.record("challenge created", actor, challenge.slug)
    return challenge


@transaction.atomic
def update_challenge(challenge: Challenge, new: Definition, actor: Team | None) -> None:
    """A deadline that an organizer has moved stays, unless the new definition changes it too."""
    challenge.lock()
    old = challenge.definition
    if conflicts := list(_conflicts(challenge, old, new)):
        raise Refusal("incompatible_change", "\n".join(conflicts), 409)
    before, after = old.model_dump(), new.model_dump()
    changed = [name for name in after if after[name] != before[name]]
    if not changed:
        return
    challenge.definition_json = new.model_dump_json()
    if new.participation.registration_closes != old.participation.registration_closes:
        challenge.registration_moved_to = None
    challenge.save(update_fields=["definition_json", "registration_moved_to"])
    challenge.rounds.exclude(key__in=new.round_ids).delete()
    old_deadlines = {round.id: old.closes_at(round) for round in old.rounds}
    for round in new.rounds:
        if new.closes_at(round) != old_deadlines.get(round.id):
            challenge.rounds.update_or_create(key=round.id, defaults={"closes_at": new.closes_at(round)})
    audit.record("definition changed", actor, challenge.slug, detail=", ".join(changed))
    challenge.inputs_changed()


def current_definition(challenge: Challenge) -> Definition:
    """The definition with the rounds' deadlines as they now stand."""
    definition = challenge.definition
    fields = definition.model_dump()
    deadlines = dict(challenge.rounds.values_list("key", "closes_at"))
    for round in fields["rounds"]:
        closes_at: dt.datetime = deadlines[round["due"].isoformat()]
        round["closes_at"] = (
            None
            if closes_at == definition.end_of_day(round["due"])
            else closes_at.astimezone(definition.zone)
        )
    return build_definition(fields)


def _meaning(definition: Definition) -> dict[str, object]:
    """What the positions in a stored matrix or truth version stand for."""
    return {
        "kind": definition.kind,
        "unit": definition.unit,
        "locations": definition.location_index.names,
        "targets": definition.target_names,
        "bins": definition.bins,
        "levels": definition.levels,
        "checks.point": definition.checks.point if definition.bins else None,
        "checks.negative_values": definition.checks.negative_values,
        "periods.length": definition.periods.length,
        "periods.first": definition.periods.first,
    }


def _conflicts(challenge: Challenge, old: Definition, new: Definition) -> Iterator[str]:
    if new.slug != old.slug:
        yield f"slug: it cannot change from {old.slug}. Copy the challenge instead."
    used = sorted(set(challenge.rounds.filter(submissions__isnull=False).values_list("key", flat=True)))
    if used or challenge.truth_versions.exists():
        stored = "forecasts" if used else "truth"
        before, after = _meaning(old), _meaning(new)
        for field in (field for field in before if before[field] != after[field]):
            yield (
                f"{field}: changing this would change the meaning of the stored {stored}. "
                "Copy the challenge under another short name instead."
            )
    if removed := [key for key in used if key not in new.round_ids]:
        yield (
            f"rounds: forecasts are stored for {listing(removed)}. "
            "Move a deadline instead of removing its round."
        )
    if altered := [
        key
        for key in used
        if key in new.round_ids and Grid(old, key).period_ends != Grid(new, key).period_ends
    ]:
        yield f"periods: the stored forecasts of {listing(altered)} would cover other periods."
