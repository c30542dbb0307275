"""What an edit of the definition does to the rounds, and to the moves and extensions that hang on them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from django.db import transaction

from challenges.models import Challenge, Round
from challenges.upper_packages.queries import delete_submissions
from core import audit, files
from core.mail import queue_mail
from formats.definition_files import build_definition
from formats.definitions.definition import Definition
from formats.text import counted, listing, replacements
from teams.models import Team
from web.notices import Notice
from web.templatetags.portal import in_zone


@dataclass(frozen=True)
class RoundPlan:
    # The definition to store. Moved deadlines stay out of it, in `Round.moved_to`.
    definition: Definition
    # By old id, the new id of each round whose date was edited.
    redated: dict[str, str]
    # The ids of the rounds whose move the edit replaces.
    unmoved: set[str]

    def apply(self, challenge: Challenge, actor: Team | None) -> list[Notice]:
        """Remove, redate and add the challenge's rounds. Call it while the old definition is still set."""
        texts: list[str] = []
        for round in challenge.rounds.all():
            key = self.redated.get(round.key, round.key)
            if key not in self.definition.round_ids:
                texts += _remove(round, actor)
                continue
            if round.key in self.unmoved:
                texts.append(self._unmove(round, key, actor))
            if key != round.key:
                texts += _extensions_follow(round, key, self.definition)
            round.key = key
            round.save()
        existing = set(challenge.rounds.values_list("key", flat=True))
        for key in self.definition.round_ids:
            if key not in existing:
                challenge.rounds.create(key=key)
        return list(map(Notice, texts))

    def _unmove(self, round: Round, key: str, actor: Team | None) -> str:
        moved, defined = round.closes_at, self.definition.deadline_of(key)
        round.moved_to = None
        detail = f"round {key}: from {in_zone(moved)} to {in_zone(defined)}"
        audit.record("deadline moved", actor, round.challenge.slug, detail=detail)
        before, after = (in_zone(moment, self.definition.zone) for moment in (moved, defined))
        return f"Round {key} had been moved to {before}. It now closes on {after}."


def plan_rounds(challenge: Challenge, edited: Definition, new: Definition) -> RoundPlan:
    """Work out which rounds `new` redates, and which moved deadlines it replaces.

    `edited` is the definition that the author of `new` started from.
    """
    old = challenge.definition
    redated = replacements(old.round_ids, new.round_ids)
    started_from = {round.id: round.closes_at for round in edited.rounds}
    defined = {round.id: round.closes_at for round in old.rounds}
    fields, unmoved = new.model_dump(), set()
    for moved in challenge.rounds.exclude(moved_to=None):
        key = moved.key
        if key not in new.round_ids:
            unmoved.add(key)
            continue
        at = new.round_ids.index(key)
        written = new.rounds[at].closes_at
        if written and new.deadline_of(key).timestamp() == moved.closes_at.timestamp():
            fields["rounds"][at]["closes_at"] = defined[key]
        elif written != started_from[key]:
            unmoved.add(key)
    return RoundPlan(build_definition(fields), redated, unmoved)


def _extensions_follow(round: Round, key: str, new: Definition) -> Iterator[str]:
    """Tell the organizer of each extension that goes with a round to its new date."""
    for extension in round.extensions.select_related("team"):
        is_void = extension.closes_at <= new.deadline_of(key)
        yield (
            f"The extension of {extension.team} until {in_zone(extension.closes_at, new.zone)} "
            f"now belongs to round {key}." + " It has no effect, as the round closes later." * is_void
        )


def _remove(round: Round, actor: Team | None) -> Iterator[str]:
    """Delete a round with its extensions and files, all rejected ones, and yield what to tell of it."""
    challenge = round.challenge
    yield f"Round {round.key} is removed."
    if teams := [extension.team for extension in round.extensions.select_related("team")]:
        yield f"With it go the extensions of {listing(map(str, teams), 20)}."
    for team in teams:
        audit.record("extension removed", actor, challenge.slug, team=team, detail=f"round {round.key}")
        queue_mail(team.email, "round_removed", {"round": round, "challenge": challenge})
    if originals := delete_submissions(round):
        yield f"With it goes what was sent for it: {counted(len(originals), 'rejected file')}."
    round.delete()
    transaction.on_commit(partial(files.discard, *originals))
