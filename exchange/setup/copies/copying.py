"""Making a draft as a copy of another challenge, and noting what stays behind."""

from collections.abc import Iterator
from operator import itemgetter

from django.db import transaction

from challenges.edits.loading import create_challenge
from challenges.looks import copy_look
from challenges.models import Challenge, cancelled_rounds
from challenges.models.challenge import fill_in
from exchange.models import Origin
from exchange.setup.texts.review import copy_review, note_lost_terms
from formats.definition_files import DefinitionError, build_definition, move_to_season
from formats.definitions.definition import Definition
from formats.definitions.sections import LEAST_SHARE
from formats.text import counted, listing
from scoring.ensembles.settings import Changes, MemberRule, add_ensemble, change_ensemble
from scoring.entrants import ensembles_of
from scoring.sources.editing import SETTINGS, save_new
from scoring.sources.models import Source, saved_sources
from teams.models import Team
from web.refusals import Refusal


@transaction.atomic
def copy_challenge(
    source: Challenge | Definition, year: int, slug: str, title: str, actor: Team
) -> Challenge:
    """Make a draft for that year from a challenge, or from the definition of a shipped example.

    A challenge also gives its look, its ensembles and its sources of truth. It raises DefinitionError if the
    moved definition is invalid, and refuses a slug that is taken.
    """
    left_behind: list[str] = []
    if isinstance(source, Challenge):
        original = _with_cancelled_rounds(source, left_behind)
    else:
        # The shipped examples are past challenges, which ranked a model on however few cells.
        fields = source.model_dump()
        fields["scoring"]["least_share"] = LEAST_SHARE
        original = build_definition(fields)
    fields = _without_own_deadlines(move_to_season(original, year), left_behind).model_dump()
    definition = build_definition(fields | {"slug": slug, "title": title})
    copy = create_challenge(definition, actor, is_open=False)
    if isinstance(source, Challenge):
        copy_review(source, copy)
        copy_look(source, copy)
        left_behind += _copy_ensembles(source, copy, actor)
        _copy_sources(source, copy, actor)
        left_behind += _what_is_not_copied(source)
    note_lost_terms(copy, original, definition)
    Origin.objects.create(
        challenge=copy,
        source=source if isinstance(source, Challenge) else None,
        source_title=fill_in(original.title, original),
        definition_json=copy.definition_json,
        left_behind=left_behind,
    )
    return copy


def _with_cancelled_rounds(source: Challenge, left_behind: list[str]) -> Definition:
    """Return the challenge's definition with its cancelled rounds put back. Note any that no longer fits."""
    definition = source.definition
    for round in cancelled_rounds(source):
        before = round.was_defined_as
        fields = definition.model_dump(mode="json")
        fields["rounds"] = sorted([*fields["rounds"], before["round"]], key=itemgetter("due"))
        if fields["asks"]:
            fields["asks"] += [ask | {"rounds": [round.key]} for ask in before["asks"]]
        try:
            definition = build_definition(fields)
        except DefinitionError:
            left_behind.append(f"The cancelled round of {round.key}, which no longer fits the definition.")
    return definition


def _without_own_deadlines(definition: Definition, left_behind: list[str]) -> Definition:
    """Return the definition without the times that single rounds had, which were that season's exceptions.

    A time that every round has is the challenge's rule, and stays.
    """
    fields = definition.model_dump()
    for name, what in (("closes_at", "deadline"), ("opens_at", "opening")):
        exceptions = [round for round in fields["rounds"] if round[name]]
        if 0 < len(exceptions) < len(fields["rounds"]):
            dues = listing(str(round["due"]) for round in exceptions)
            left_behind.append(f"The special {what} of some rounds. These now follow the usual rule: {dues}.")
            for round in exceptions:
                round[name] = None
    for round in fields["rounds"]:
        round["also_periods"] = ()
    return build_definition(fields)


def _copy_ensembles(source: Challenge, copy: Challenge, actor: Team) -> list[str]:
    """Give the copy the source's ensembles and its official one. Return what could not come along."""
    left_behind = []
    for ensemble in ensembles_of(source):
        if not ensemble.pk:  # The first ensemble has never been changed.
            continue
        is_listed = ensemble.member_rule == MemberRule.LISTED
        changes = Changes(
            name=ensemble.name,
            method=None if ensemble.is_first else ensemble.method_name,
            members=MemberRule.DESIGNATED if is_listed else ensemble.member_rule,
            least_members=ensemble.least_members,
            is_official=ensemble.is_official or None,
        )
        try:
            if ensemble.is_first:
                change_ensemble(copy, ensemble.key, changes, actor)
            else:
                add_ensemble(copy, changes, actor)
        except Refusal as refusal:
            left_behind.append(f"The ensemble {ensemble.name} ({refusal.detail})")
            continue
        if is_listed:
            what = "members and weights" if ensemble.weights else "members"
            left_behind.append(
                f"The {what} that were chosen by name for {ensemble.name}. "
                "It takes all designated models until you choose again, once teams have enrolled."
            )
    return left_behind


def _copy_sources(source: Challenge, copy: Challenge, actor: Team) -> None:
    """Give the copy the source's sources of truth with their keys and recipes, paused and without runs."""
    for original in saved_sources(source):
        settings = {name: getattr(original, name) for name in SETTINGS}
        save_new(Source(challenge=copy, **settings | {"is_paused": True}), actor)


def _what_is_not_copied(source: Challenge) -> Iterator[str]:
    """Yield a sentence for each kind of thing that the challenge has, and a copy does not get."""
    yield "Teams, forecasts, descriptions and scores. Nothing of the copy is published."
    if source.truth_versions.exists():
        yield "The truth and its history. Baselines that need past counts wait until you load some."
    if source.rounds.exclude(moved_to=None).exists() or source.registration_moved_to:
        yield "The deadlines that were moved."
    counts = {
        "dataset": source.datasets.filter(is_removed=False).count(),
        "saved selection": source.selections.count(),
        "webhook": source.webhooks.count(),
    }
    for noun, count in counts.items():
        if count:
            yield f"{counted(count, noun)}."
    if source.hub_copies.exists() or source.chosen_ids.exists():
        yield "The public hub's copies and chosen ids."
    if source.organizers.count() > 1:
        yield "The rights of its other organizers."
