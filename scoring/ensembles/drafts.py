"""Gathering all that goes into one ensemble in one round. Nothing else can have a say in its values."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

from django.utils.functional import cached_property

from challenges.models import Challenge, Round
from formats.definitions.choices import MEDIAN
from formats.ensemble_methods import all_methods
from scoring.ensembles.afterwards import was_set_up_afterwards
from scoring.ensembles.members import Members, Membership, method_of
from scoring.ensembles.records import FileHistory, Past
from scoring.ensembles.stacks import Reader
from scoring.entrants import Entrant, ensembles_of
from scoring.models import NamedEnsemble
from scoring.truth.known import KnownTruth
from scoring.truth.versions import Knowledge


@dataclass(frozen=True)
class Settings:
    """What an ensemble's settings, and an organizer's choices, come to in one round."""

    # By `Question.key`: the name of the method, and any weights that were given, by `Entrant.key`.
    methods: Mapping[str, str]
    weights: Mapping[str, Mapping[str, float]]
    least_members: int
    # Hubs round their median ensemble outward, and publish their others as they come out.
    may_round: bool
    questions_made_afterwards: Sequence[str]


@dataclass(frozen=True)
class Draft:
    """One ensemble in one round, before any forecast has been read."""

    round: Round
    members: Members
    settings: Settings
    # This is None unless a method learns.
    past: Past | None
    # These two have no say in the values. One is for messages, and the other only reads.
    ensemble: NamedEnsemble
    reader: Reader

    def of_questions(self, keys: Collection[str]) -> Self:
        """Return the draft of just the questions with those keys."""
        return replace(self, members={key: self.members[key] for key in self.members if key in keys})


class Drafter:
    """Drafts a challenge's ensembles from its teams' models. By default those are the challenge's own."""

    def __init__(
        self, challenge: Challenge, entrants: Sequence[Entrant], ensembles: Sequence[NamedEnsemble] = ()
    ) -> None:
        self.challenge = challenge
        self.entrants = entrants
        self.ensembles = ensembles or ensembles_of(challenge)
        self._membership = Membership(challenge, self.ensembles[0])
        self._history = FileHistory(challenge)
        self._reader = Reader(challenge.definition, keeps=len(self.ensembles) > 1)

    @cached_property
    def knowledge(self) -> Knowledge:
        """Return what tells the truth as it was known at any time."""
        return Knowledge(self.challenge)

    def draft(self, round: Round, ensemble: NamedEnsemble, members: Members | None = None) -> Draft:
        """Return the ensemble's draft for the round, with today's members unless others are given."""
        membership = self._membership.in_ensemble(ensemble)
        if members is None:
            members = membership.of(round, self.entrants)
        kinds = {kind.question.key: kind for kind in self.challenge.definition.kinds}
        is_late = was_set_up_afterwards(ensemble, round)
        settings = Settings(
            methods={key: method_of(ensemble, kind).name for key, kind in kinds.items()},
            weights={key: membership.given_weights(round, kinds[key], members[key]) for key in members},
            least_members=ensemble.least_members,
            may_round=ensemble.is_first or ensemble.method == MEDIAN,
            questions_made_afterwards=[
                key
                for key in members
                if is_late or membership.was_chosen_afterwards(round, kinds[key].question)
            ],
        )
        learns = any(all_methods()[settings.methods[key]].learns for key in members)
        past = self._past(round, members) if learns else None
        return Draft(round, members, settings, past, ensemble, self._reader)

    def _past(self, round: Round, members: Members) -> Past:
        """Return the truth and those members' earlier files, as they were when the round closed."""
        truth = KnownTruth.at_close_of(round, self.knowledge)
        models = {entrant.key: entrant for entrants in members.values() for entrant in entrants}
        return Past(truth, {key: self._history.before(models[key], round, truth.moment) for key in models})
