"""Creating or changing a challenge from a definition."""

import json

from django.conf import settings
from django.db import IntegrityError, transaction

from challenges.deadlines.moves import changing_deadlines
from challenges.deadlines.unlikely import unlikely_dates, unlikely_shifts
from challenges.edits.binding import require_compatible
from challenges.edits.differences import edit_in_words
from challenges.edits.file_changes import tell_of_file_changes
from challenges.edits.rounds import plan_rounds
from challenges.edits.side_effects import side_effects
from challenges.models import Challenge, Round, cancelled_rounds
from challenges.upper_packages.queries import (
    record_missing_cell_counts,
)
from core import audit
from formats.definition_files import build_definition
from formats.definitions.definition import Definition
from formats.definitions.round_lists import with_rounds
from formats.forecasts.upload_size import why_too_large
from formats.text import listing
from teams.models import Team
from web.notices import Notice
from web.refusals import Refusal, invalid


@transaction.atomic
def create_challenge(definition: Definition, actor: Team | None, *, is_open: bool) -> Challenge:
    """Store a new challenge with its rounds. The actor gets to organize it.

    It refuses a slug that is taken, and a definition whose required rows no team could upload.
    """
    _require_uploadable(definition)
    try:
        with transaction.atomic():
            challenge = Challenge.objects.create(
                slug=definition.slug, definition_json=definition.model_dump_json(), is_open=is_open
            )
    except IntegrityError:
        raise Refusal("slug_taken", f"slug: a challenge called {definition.slug} exists", 409) from None
    Round.objects.bulk_create(Round(challenge=challenge, key=key) for key in definition.round_ids)
    if actor and not actor.is_superuser:
        challenge.organizers.add(actor)
    audit.record("challenge created", actor, challenge.slug)
    return challenge


@transaction.atomic
def update_challenge(
    challenge: Challenge,
    new: Definition,
    actor: Team | None,
    *,
    shown_whole: bool = False,
    reinstating: Round | None = None,
) -> list[Notice]:
    """Give a challenge a new definition and its rounds, and return what the organizer should know.

    An edit that would change the meaning of stored forecasts or truth is refused, and so is one whose
    required rows no team could upload. A round that `new` lacks is deleted, with its extensions and its
    rejected files. Teams get a mail about changed deadlines of open rounds, and one about changes to what
    their files must hold. The scores are redone.

    A moved deadline stays, unless `new` changes that round's own date or `closes_at`. With `shown_whole`,
    `new` is an edit of `current_definition`, so a move or a privacy mark that it leaves out was deleted.
    Cancelled rounds stay out, except for the one that the caller is `reinstating`.
    """
    challenge.lock()
    old = challenge.definition
    _require_uploadable(new, old)
    new, notices_of_kept_rules = _keeping_rules_left_out(old, new)
    new, notices_of_cancelled_rounds = _without_cancelled_rounds(challenge, new, reinstating)
    notices_of_adjustments = notices_of_kept_rules + notices_of_cancelled_rounds
    if shown_whole:
        plan = plan_rounds(challenge, current_definition(challenge), new)
        new = plan.definition
    else:
        plan = plan_rounds(challenge, old, new)
        new = _keeping_parts_private(old, plan.definition)
    require_compatible(challenge, new)
    changed = changed_sections(old, new)
    if not changed and not plan.unmoved:
        return notices_of_adjustments
    record_missing_cell_counts(challenge)
    with changing_deadlines(challenge, actor, reinstating=reinstating) as notices:
        if reinstating:
            cancelled_rounds(challenge).filter(pk=reinstating.pk).update(cancelled_at=None)
        notices += plan.apply(challenge, actor)
        notices += notices_of_adjustments
        challenge.definition_json = new.model_dump_json()
        if new.participation.registration_closes != old.participation.registration_closes:
            challenge.registration_moved_to = None
        challenge.save(update_fields=["definition_json", "registration_moved_to"])
        if changed:
            audit.record("definition changed", actor, challenge.slug, detail=edit_in_words(old, new, changed))
    notices += side_effects(challenge, old)
    # A round's own deadline in the wrong year is both of these, and one question is enough.
    notices += unlikely_dates(new, old) or unlikely_shifts(old, new)
    return notices + tell_of_file_changes(challenge, old, changed)


def _require_uploadable(new: Definition, stored: Definition | None = None) -> None:
    """Refuse a definition whose required rows no team could upload."""
    if explanation := why_too_large(new, settings.PORTAL_LIMITS, stored):
        raise invalid(explanation, "too_large")


def _keeping_rules_left_out(old: Definition, new: Definition) -> tuple[Definition, list[Notice]]:
    """Give `new` the scoring rules of `old` that it does not name, with a notice for each that differs.

    Suppose that an old file gains a `deadline`. That makes it a file of format 2, whose defaults are others.
    Without this, an edit of the deadline would silently change how the challenge is scored.
    """
    kept = {name: getattr(old.scoring, name) for name in new.scoring.rules_left_out}
    notices = [
        Notice(f"The definition does not name scoring.{name}, so it stays {json.dumps(value)}.")
        for name, value in kept.items()
        if value != getattr(new.scoring, name)
    ]
    if not notices:
        return new, []
    fields = new.model_dump()
    fields["scoring"] |= kept
    return build_definition(fields), notices


def _without_cancelled_rounds(
    challenge: Challenge, new: Definition, reinstating: Round | None
) -> tuple[Definition, list[Notice]]:
    """Return `new` less any cancelled round that is not being reinstated, and a notice that names those."""
    cancelled = [
        round.key
        for round in cancelled_rounds(challenge)
        if round.key in new.round_ids and round != reinstating
    ]
    if not cancelled:
        return new, []
    dues = [round.due for round in new.rounds if round.id not in cancelled]
    text = f"The cancelled round of {listing(cancelled)} stays out. It can be reinstated on the overview."
    return build_definition(new.model_dump() | with_rounds(new, dues)), [Notice(text)]


def changed_sections(old: Definition, new: Definition) -> list[str]:
    """Return the names of the top-level fields in which two definitions differ."""
    before = old.model_dump()
    after = new.model_dump()
    return [name for name in after if after[name] != before[name]]


def _keeping_parts_private(old: Definition, new: Definition) -> Definition:
    """Return `new` with the private parts of `old` still private, unless it says `public: true` for them."""
    private_keys = {part.key for part in old.description.parts if part.public is False}
    fields = new.model_dump()
    for part in fields["description"]["parts"]:
        if part["key"] in private_keys and part["public"] is None:
            part["public"] = False
    return build_definition(fields)


def current_definition(challenge: Challenge) -> Definition:
    """Return the challenge's definition, with each moved deadline as its round's `closes_at`."""
    fields = challenge.definition.model_dump()
    moves = dict(challenge.rounds.values_list("key", "moved_to"))
    for round in fields["rounds"]:
        if moved_to := moves.get(round["due"].isoformat()):
            round["closes_at"] = moved_to.astimezone(challenge.zone)
    return build_definition(fields)
