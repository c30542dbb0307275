"""Which models are in an ensemble, and with what weights an organizer has given them."""

from collections.abc import Mapping, Sequence
from copy import copy
from statistics import fmean
from typing import Any, Self

from challenges.models import Challenge, Enrollment, Round
from descriptions.designations import is_designated_for
from descriptions.models import Description
from formats.definitions.questions import Question
from formats.ensemble_methods import EnsembleMethod, all_methods, method_name_for
from formats.kinds import Kind
from scoring.entrants import Entrant, find_ensemble
from scoring.models import EnsembleChoice, NamedEnsemble

# The members of each question's ensemble, by `Question.key`.
Members = dict[str, list[Entrant]]


def _metadata_by_model(challenge: Challenge) -> dict[str, dict[str, Any]]:
    """Return the metadata that decides whether each model is designated, by its `Entrant.key`.

    That is its latest description which has `designated_model`. An accepted or imported one counts before
    any other, and a returned one never does.
    """
    sent = Description.objects.filter(enrollment__challenge=challenge, parts__has_key="designated_model")
    oldest_first = sent.exclude(status=Description.Status.RETURNED).reverse()
    settled = {}
    waiting = {}
    for enrollment, status, source, parts in oldest_first.values_list(
        "enrollment", "status", "source", "parts"
    ):
        if status == Description.Status.ACCEPTED or source == Description.Source.ARCHIVE:
            settled[str(enrollment)] = parts
        else:
            waiting[str(enrollment)] = parts
    return waiting | settled


def method_of(ensemble: NamedEnsemble, kind: Kind) -> EnsembleMethod:
    """Return the method by which the ensemble combines the kind's question, as its settings stand."""
    return all_methods()[method_name_for(kind, ensemble.method)]


class Membership:
    """Which models are in one of a challenge's ensembles, by its rule and the organizers' choices.

    Without `ensemble`, it is about the challenge's first one.
    """

    def __init__(self, challenge: Challenge, ensemble: NamedEnsemble | None = None) -> None:
        self.definition = challenge.definition
        self.ensemble = ensemble or find_ensemble(challenge)
        choices = EnsembleChoice.objects.filter(round__challenge=challenge)
        self._choices = {(choice.ensemble, choice.round_id, choice.question): choice for choice in choices}
        self._metadata = _metadata_by_model(challenge)

    def in_ensemble(self, ensemble: NamedEnsemble) -> Self:
        """Return the membership of another of the challenge's ensembles, without a query."""
        other = copy(self)
        other.ensemble = ensemble
        return other

    def _choice(self, round: Round, question: Question) -> EnsembleChoice | None:
        """Return what an organizer has chosen for that round and question, if anything."""
        return self._choices.get((self.ensemble.key, round.pk, question.key))

    def is_designated(self, entrant: Entrant, question: Question) -> bool:
        """Return whether the model is among the designated ones for the question.

        That depends on its role and its own metadata. No other model's metadata has a say.
        """
        if not _is_a_teams_and_not_left_out(entrant):
            return False
        parts = self._metadata.get(entrant.key)
        if parts is None:
            return not self.definition.scoring.needs_designation
        return is_designated_for(parts, question.target_names)

    def follows_rule(self, entrant: Entrant, question: Question) -> bool:
        """Return whether the ensemble's rule picks the model, before any choice for a single round."""
        rule = self.ensemble.member_rule
        if rule == NamedEnsemble.MemberRule.DESIGNATED:
            return self.is_designated(entrant, question)
        if rule == NamedEnsemble.MemberRule.ALL:
            return _is_a_teams_and_not_left_out(entrant)
        enrollment = entrant.enrollment
        if not enrollment or enrollment.pk not in self.ensemble.listed:
            return False
        return enrollment.in_ensemble or enrollment.role != Enrollment.Role.TEAM

    def is_chosen_by_name(self, round: Round, question: Question) -> bool:
        """Return whether an organizer has listed all the members, so that no other model joins by itself."""
        choice = self._choice(round, question)
        is_listed_for_round = choice is not None and choice.members is not None
        return is_listed_for_round or self.ensemble.member_rule == NamedEnsemble.MemberRule.LISTED

    def was_chosen_afterwards(self, round: Round, question: Question) -> bool:
        """Return whether the choice for the question has been changed with the round's truth in view."""
        choice = self._choice(round, question)
        return choice is not None and choice.is_afterwards

    def is_member(self, entrant: Entrant, round: Round, question: Question) -> bool:
        """Return whether the model is in that round's ensemble of the question, given organizers' choices."""
        choice = self._choice(round, question)
        if choice and int(entrant.key) in choice.left_out:
            return False
        if choice and int(entrant.key) in choice.put_in:
            return True
        if choice and choice.members is not None:
            return int(entrant.key) in choice.members
        return self.follows_rule(entrant, question)

    def of(self, round: Round, entrants: Sequence[Entrant]) -> Members:
        """Return each question's members in the round, among the teams' models with a standing forecast.

        A question that the ensemble's method does not combine is left out, as samples are by the median.
        """
        standing = [
            entrant
            for entrant in entrants
            if entrant.enrollment and entrant.rounds_behind(self.definition, round.key)
        ]
        return {
            grid.question.key: [
                entrant for entrant in standing if self.is_member(entrant, round, grid.question)
            ]
            for grid in round.grids
            if grid.size and method_of(self.ensemble, grid.kind).combines(grid.kind)
        }

    def given_weights(self, round: Round, kind: Kind, members: Sequence[Entrant]) -> Mapping[str, float]:
        """Return the weight that an organizer has given each of those members, by its key.

        The round's weights come before the ensemble's own. A member that was put in without a weight gets the
        mean of them. The result is empty if there are none, or if the method takes none.
        """
        choice = self._choice(round, kind.question)
        given = choice.weights if choice and choice.weights else self.ensemble.weights
        if not given or not method_of(self.ensemble, kind).takes_weights:
            return {}
        usual = fmean(given.values())
        return {member.key: given.get(member.key, usual) for member in members}


def _is_a_teams_and_not_left_out(entrant: Entrant) -> bool:
    """Return whether it is a team's own model, which no organizer has left out of all ensembles."""
    enrollment = entrant.enrollment
    if not enrollment or enrollment.role != Enrollment.Role.TEAM:
        return False
    return enrollment.competes and enrollment.in_ensemble
