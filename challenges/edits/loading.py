"""Creating or changing a challenge from a definition."""

import json
from collections.abc import Iterator
from functools import cache, partial

from django.conf import settings
from django.db import IntegrityError, transaction

from challenges.deadlines import Schedule
from challenges.deadlines.hindsight import truth_days
from challenges.deadlines.moves import changing_deadlines
from challenges.edits.binding import require_compatible, used_rounds
from challenges.edits.rounds import plan_rounds
from challenges.models import Challenge, Round, cancelled_rounds
from challenges.upper_packages.queries import (
    exclusions_voided_by_edit,
    observed_periods,
    record_missing_cell_counts,
)
from core import audit
from formats.definition_files import build_definition
from formats.definitions.definition import Definition
from formats.definitions.round_lists import with_rounds
from formats.definitions.sections import PORTAL_BASELINES
from formats.forecasts.upload_size import why_too_large
from formats.text import listing, quote
from teams.models import Team
from web.notices import Notice
from web.refusals import Refusal, invalid


@transaction.atomic
def create_challenge(definition: Definition, actor: Team | None, *, is_open: bool) -> Challenge:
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

    A moved deadline stays, unless `new` changes that round's own date or `closes_at`. With `shown_whole`,
    `new` is an edit of `current_definition`, so a move or a privacy mark that it leaves out was deleted.
    """
    challenge.lock()
    old = challenge.definition
    _require_uploadable(new, old)
    new, kept_rules = _keeping_rules_left_out(old, new)
    new, cancelled = _without_cancelled_rounds(challenge, new, reinstating)
    left_out = kept_rules + cancelled
    plan = plan_rounds(challenge, current_definition(challenge) if shown_whole else old, new)
    new = plan.definition if shown_whole else _keeping_parts_private(old, plan.definition)
    require_compatible(challenge, new)
    changed = changed_sections(old, new)
    if not changed and not plan.unmoved:
        return left_out
    record_missing_cell_counts(challenge)
    with changing_deadlines(challenge, actor) as notices:
        if reinstating:
            cancelled_rounds(challenge).filter(pk=reinstating.pk).update(cancelled_at=None)
        notices += plan.apply(challenge, actor) + left_out
        challenge.definition_json = new.model_dump_json()
        if new.participation.registration_closes != old.participation.registration_closes:
            challenge.registration_moved_to = None
        challenge.save(update_fields=["definition_json", "registration_moved_to"])
        if changed:
            audit.record("definition changed", actor, challenge.slug, detail=", ".join(changed))
    return [*notices, *_threats_to_ranks(challenge, old), *map(Notice, _side_effects(challenge, old))]


def _require_uploadable(new: Definition, stored: Definition | None = None) -> None:
    """Refuse a definition whose required rows no team could upload."""
    if explanation := why_too_large(new, settings.PORTAL_LIMITS, stored):
        raise invalid(explanation, "too_large")


def _keeping_rules_left_out(old: Definition, new: Definition) -> tuple[Definition, list[Notice]]:
    """Give `new` the rules of `old` that it does not name, with a notice for each that it would have changed.

    Suppose that an old file gains a `deadline`. That makes it a file of format 2, whose defaults are others.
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
    """`new` less any cancelled round that is not being reinstated, and a notice that names those."""
    cancelled = [
        own.key for own in cancelled_rounds(challenge) if own.key in new.round_ids and own != reinstating
    ]
    if not cancelled:
        return new, []
    dues = [round.due for round in new.rounds if round.id not in cancelled]
    text = f"The cancelled round of {listing(cancelled)} stays out. It can be reinstated on the overview."
    return build_definition(new.model_dump() | with_rounds(new, dues)), [Notice(text)]


def changed_sections(old: Definition, new: Definition) -> list[str]:
    before, after = old.model_dump(), new.model_dump()
    return [name for name in after if after[name] != before[name]]


def _threats_to_ranks(challenge: Challenge, old: Definition) -> Iterator[Notice]:
    """A notice for each new round that a rank needs and that teams could not have expected."""
    schedule, needed = Schedule(challenge), challenge.definition.eligibility.rounds
    if needed == "any" or not challenge.enrollments.exists():
        return
    observed = cache(partial(observed_periods, challenge))
    for round in schedule.rounds if needed == "every" else schedule.rounds[:1]:
        if round.key in old.round_ids:
            continue
        if not schedule.is_open(round):
            text = f"A rank needs a forecast for the new round {round.key}, whose deadline is past."
            yield Notice(text, needs_confirmation=True)
        elif needed == "every" and observed().intersection(
            map(str, truth_days(challenge.definition, round.key))
        ):
            text = f"Round {round.key} has truth, so every model loses its rank until it forecasts it."
            yield Notice(text, needs_confirmation=True)
        elif round == schedule.rounds[0] and old.round_ids[0] in challenge.definition.round_ids:
            text = f"A rank now needs a forecast for {round.key}, which becomes the first round."
            yield Notice(text, needs_confirmation=True)


def _keeping_parts_private(old: Definition, new: Definition) -> Definition:
    """`new`, with the private parts of `old` still private unless it says `public: true`."""
    private = {part.key for part in old.description.parts if part.public is False}
    fields = new.model_dump()
    for part in fields["description"]["parts"]:
        if part["key"] in private and part["public"] is None:
            part["public"] = False
    return build_definition(fields)


def _side_effects(challenge: Challenge, old: Definition) -> Iterator[str]:
    """What an edit does that its author may not expect."""
    new, schedule = challenge.definition, Schedule(challenge)
    if new.timezone != old.timezone and (moved := [round.key for round in schedule.rounds if round.moved_to]):
        yield f"The deadlines that were moved ({listing(moved)}) stay as they are in the new time zone."
    if closed := _closed_rounds_that_move(old, schedule):
        yield (
            f"This moves the deadline of closed rounds ({listing(closed)}), "
            "and with it what counts as known at their deadline."
        )
    for exclusion in exclusions_voided_by_edit(challenge, old, new):
        yield f"The exclusion of {exclusion} no longer names any cell. Lift it, and make it again."
    added = sorted(set(new.location_index.names) - set(old.location_index.names))
    added += [name for name in new.target_names if name not in old.target_names]
    if added and used_rounds(challenge) and not new.hub:
        yield (
            f"Forecasts that are stored lack {listing(added)}, and still "
            "count. Tell the teams what new files need."
        )
    if added and new.asks and not new.hub and new.asks == old.asks:
        yield f"Rounds take {listing(added)} only where `asks` allows it, and that has not changed."
    if new.scoring.baseline != old.scoring.baseline:
        yield from (notice.text for notice in missing_baseline(challenge))


def _closed_rounds_that_move(old: Definition, schedule: Schedule) -> list[str]:
    """Return the ids of the rounds that had closed by the old definition, and now have another deadline."""
    defined = [round for round in schedule.rounds if round.key in old.round_ids and not round.moved_to]
    closed = [round for round in defined if old.deadline_of(round.key) < schedule.now]
    return [round.key for round in closed if old.deadline_of(round.key) != round.closes_at]


def missing_baseline(challenge: Challenge) -> list[Notice]:
    """A notice if the model that the definition names as its baseline is not enrolled."""
    name = challenge.definition.scoring.baseline
    enrollments = challenge.enrollments.select_related("team")
    if not name or name in PORTAL_BASELINES:
        return []
    if any(enrollment.is_called(name) for enrollment in enrollments):
        return []
    text = (
        f"scoring.baseline names {quote(name)}, which is not enrolled. "
        "Until that model has scores, the portal's own baseline is used, and the leaderboard says so."
    )
    return [Notice(text)]


def current_definition(challenge: Challenge) -> Definition:
    """The definition, with each moved deadline as its round's `closes_at`."""
    fields = challenge.definition.model_dump()
    moves = dict(challenge.rounds.values_list("key", "moved_to"))
    for round in fields["rounds"]:
        if moved_to := moves.get(round["due"].isoformat()):
            round["closes_at"] = moved_to.astimezone(challenge.zone)
    return build_definition(fields)
