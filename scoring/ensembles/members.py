"""Which models are in an ensemble, and combining their forecasts."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

from challenges.models import Challenge, Enrollment, Round
from descriptions.designations import is_designated_for
from descriptions.models import Description
from formats.definitions.questions import Question
from formats.ensemble_methods.base import InvalidEnsemble
from formats.forecasts import Answer, Forecast
from formats.tables.table import Floats
from scoring.ensembles.failures import EnsembleFailed
from scoring.ensembles.stacks import Stack
from scoring.entrants import Entrant
from scoring.models import EnsembleChoice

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


class Membership:
    """Which models are in a challenge's ensembles, by role, metadata and the organizers' choices."""

    def __init__(self, challenge: Challenge) -> None:
        self.definition = challenge.definition
        choices = EnsembleChoice.objects.filter(round__challenge=challenge)
        self._choices = {(choice.round_id, choice.question): choice for choice in choices}
        self._metadata = _metadata_by_model(challenge)

    def is_designated(self, entrant: Entrant, question: Question) -> bool:
        """Return whether the model is a member of the question's ensemble by default.

        That depends on its role and its own metadata. No other model's metadata has a say.
        """
        enrollment = entrant.enrollment
        if not enrollment or enrollment.role != Enrollment.Role.TEAM:
            return False
        if not (enrollment.competes and enrollment.in_ensemble):
            return False
        parts = self._metadata.get(entrant.key)
        if parts is None:
            return not self.definition.scoring.needs_designation
        return is_designated_for(parts, question.target_names)

    def is_chosen_by_name(self, round: Round, question: Question) -> bool:
        """Return whether an organizer has listed all the members, so that no other model joins by itself."""
        choice = self._choices.get((round.pk, question.key))
        return choice is not None and choice.members is not None

    def is_member(self, entrant: Entrant, round: Round, question: Question) -> bool:
        """Return whether the model is in that round's ensemble of the question, given organizers' choices."""
        choice = self._choices.get((round.pk, question.key))
        if choice and int(entrant.key) in choice.left_out:
            return False
        if choice and int(entrant.key) in choice.put_in:
            return True
        if choice and choice.members is not None:
            return int(entrant.key) in choice.members
        return self.is_designated(entrant, question)

    def of(self, round: Round, entrants: Sequence[Entrant]) -> Members:
        """Return each question's members in the round, among the teams' models with a standing forecast.

        Questions of samples have no ensemble, and are left out.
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
            if grid.size and not grid.kind.has_free_slots
        }


def _answers(round: Round, members: Mapping[str, Sequence[Entrant]]) -> Iterator[tuple[str, str, Floats]]:
    """Yield the question's key, the model's key and the matrix of each member's standing forecast.

    Only one model's files are read at a time.
    """
    keys_by_question: dict[str, set[str]] = {}
    entrants_by_key: dict[str, Entrant] = {}
    for question, entrants in members.items():
        keys_by_question[question] = {entrant.key for entrant in entrants}
        entrants_by_key |= {entrant.key: entrant for entrant in entrants}
    for entrant in entrants_by_key.values():
        for answer in entrant.standing(round.challenge.definition, round.key):
            if entrant.key in keys_by_question.get(answer.grid.question.key, ()):
                yield answer.grid.question.key, entrant.key, answer.values


def member_matrices(round: Round, members: Mapping[str, Sequence[Entrant]]) -> dict[str, dict[str, Floats]]:
    """Return the members' standing forecasts, by question and then by each model that answers it."""
    matrices: dict[str, dict[str, Floats]] = {question: {} for question in members}
    for question, model, values in _answers(round, members):
        matrices[question][model] = values
    return matrices


def combined(round: Round, members: Members) -> tuple[Forecast, dict[str, list[int]]]:
    """Return the round's ensemble of those members, and by question the ids of the ones that answer it.

    Each member counts in the cells that it has, and a question that none answers is left out. Nothing is
    stored. It raises `EnsembleFailed` if the method's result for any question is not a valid forecast.
    """
    answers = []
    member_ids = {}
    with ExitStack() as files:
        stacks = {question: Stack(files) for question in members}
        for question, model, values in _answers(round, members):
            stacks[question].add(model, values)
        for grid in round.grids:
            stack = stacks.get(grid.question.key)
            if stack is None:
                continue
            try:
                ensemble = stack.combine(grid.kind)
            except InvalidEnsemble as error:
                raise EnsembleFailed(round, grid.question, str(error)) from error
            if ensemble is not None:
                answers.append(Answer(grid, ensemble))
                member_ids[grid.question.key] = sorted(map(int, stack.models))
    return Forecast(answers), member_ids
