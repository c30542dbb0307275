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
    """The changes to a challenge's rounds that a new definition calls for."""

    # The definition to store. Moved deadlines stay out of it, in `Round.moved_to`.
    definition: Definition
    # The new key of each round whose date was edited, by its old key.
    redated: dict[str, str]
    # The keys of the rounds whose move the edit replaces.
    unmoved: set[str]

    def apply(self, challenge: Challenge, actor: Team | None) -> list[Notice]:
        """Remove, redate and add the challenge's rounds, and return what the organizer should know.

        It also undoes the moved deadlines that the plan replaces. A removed round's extensions and rejected
        files are deleted with it. Call it while the old definition is still set.
        """
        texts: list[str] = []
        for round in challenge.rounds.all():
            key = self.redated.get(round.key, round.key)
            if key not in self.definition.round_ids:
                texts += _remove_round(round, actor)
                continue
            if round.key in self.unmoved:
                texts.append(self._undo_move(round, key, actor))
            if key != round.key:
                texts += _describe_following_extensions(round, key, self.definition)
            round.key = key
            round.save()
        existing_keys = set(challenge.rounds.values_list("key", flat=True))
        for key in self.definition.round_ids:
            if key not in existing_keys:
                challenge.rounds.create(key=key)
        return list(map(Notice, texts))

    def _undo_move(self, round: Round, key: str, actor: Team | None) -> str:
        """Let the definition decide a round's deadline again, and return what to tell the organizer.

        `key` is the round's key in the new definition. The caller saves the round.
        """
        moved_deadline = round.closes_at
        defined_deadline = self.definition.deadline_of(key)
        round.moved_to = None
        detail = f"round {key}: from {in_zone(moved_deadline)} to {in_zone(defined_deadline)}"
        audit.record("deadline moved", actor, round.challenge.slug, detail=detail)
        before = in_zone(moved_deadline, self.definition.zone)
        after = in_zone(defined_deadline, self.definition.zone)
        return f"Round {key} had been moved to {before}. It now closes on {after}."


def plan_rounds(challenge: Challenge, started_from: Definition, new: Definition) -> RoundPlan:
    """Work out which rounds `new` redates, and which moved deadlines it replaces.

    `started_from` is the definition that the author of `new` edited. Suppose that an organizer has moved a
    round's deadline from Wednesday to Friday:

    - If `new` gives the round a `closes_at` of Friday, it only repeats the move. The move stays, and the
      stored definition still says Wednesday.
    - If `new` has the `closes_at` that its author started from, the move stays too.
    - If `new` has any other, or gives the round another date, the definition decides again.
    """
    old = challenge.definition
    redated = replacements(old.round_ids, new.round_ids)
    closes_at_shown = {round.id: round.closes_at for round in started_from.rounds}
    closes_at_stored = {round.id: round.closes_at for round in old.rounds}
    fields = new.model_dump()
    unmoved = set()
    for moved_round in challenge.rounds.exclude(moved_to=None):
        key = moved_round.key
        if key not in new.round_ids:
            unmoved.add(key)
            continue
        position = new.round_ids.index(key)
        closes_at_written = new.rounds[position].closes_at
        if closes_at_written and new.deadline_of(key).timestamp() == moved_round.closes_at.timestamp():
            fields["rounds"][position]["closes_at"] = closes_at_stored[key]
        elif closes_at_written != closes_at_shown[key]:
            unmoved.add(key)
    return RoundPlan(build_definition(fields), redated, unmoved)


def _describe_following_extensions(round: Round, key: str, new: Definition) -> Iterator[str]:
    """Yield a text for the organizer about each extension that goes with a round to its new key."""
    for extension in round.extensions.filter(revoked_at=None).select_related("team"):
        until = in_zone(extension.closes_at, new.zone)
        text = f"The extension of {extension.team} until {until} now belongs to round {key}."
        if extension.closes_at <= new.deadline_of(key):
            text += " It has no effect, as the round closes later."
        yield text


def _remove_round(round: Round, actor: Team | None) -> list[str]:
    """Delete a round with its extensions and its files, and return what to tell the organizer.

    Its files are all rejected ones, since `binding` refuses to remove a round that has any other. Each team
    that loses an extension gets a mail.
    """
    challenge = round.challenge
    texts = [f"Round {round.key} is removed."]
    teams = [extension.team for extension in round.extensions.filter(revoked_at=None).select_related("team")]
    if teams:
        texts.append(f"With it go the extensions of {listing(map(str, teams), 20)}.")
    for team in teams:
        audit.record("extension removed", actor, challenge.slug, team=team, detail=f"round {round.key}")
        queue_mail(team.email, "round_removed", {"round": round, "challenge": challenge})
    stored_names = delete_submissions(round)
    if stored_names:
        texts.append(f"With it goes what was sent for it: {counted(len(stored_names), 'rejected file')}.")
    round.delete()
    transaction.on_commit(partial(files.discard, *stored_names))
    return texts
