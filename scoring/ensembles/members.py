"""Which models are in an ensemble, and combining their forecasts."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack

from challenges.models import Challenge, Enrollment, Round
from descriptions.designations import is_designated_for
from descriptions.models import Description
from formats.definitions.questions import Question
from formats.forecasts import Answer, Forecast
from formats.tables.table import Floats
from scoring.ensembles.stacks import Stack
from scoring.entrants import Entrant
from scoring.models import EnsembleChoice

# By `Question.key`.
Members = dict[str, list[Entrant]]


class Membership:
    """Which models are in a challenge's ensembles, by role, metadata and the organizers' choices."""

    def __init__(self, challenge: Challenge) -> None:
        self.definition = challenge.definition
        choices = EnsembleChoice.objects.filter(round__challenge=challenge)
        self._choices = {(choice.round_id, choice.question): choice for choice in choices}
        sent = Description.objects.filter(enrollment__challenge=challenge, parts__has_key="designated_model")
        # The latest comes last, and an accepted or imported one counts before any other.
        rows = (
            sent.exclude(status=Description.Status.RETURNED)
            .reverse()
            .values_list("enrollment", "status", "source", "parts")
        )
        ordered = sorted(
            rows,
            key=lambda row: row[1] == Description.Status.ACCEPTED or row[2] == Description.Source.ARCHIVE,
        )
        self._metadata = {str(enrollment): parts for enrollment, _, _, parts in ordered}

    def is_designated(self, entrant: Entrant, question: Question) -> bool:
        """Whether it is a member by default. No other model's metadata has a say in that."""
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
        """Whether an organizer has listed all of the members, so that no other model joins by itself."""
        choice = self._choices.get((round.pk, question.key))
        return choice is not None and choice.members is not None

    def is_member(self, entrant: Entrant, round: Round, question: Question) -> bool:
        choice = self._choices.get((round.pk, question.key))
        if choice and int(entrant.key) in choice.left_out:
            return False
        if choice and int(entrant.key) in choice.put_in:
            return True
        if choice and choice.members is not None:
            return int(entrant.key) in choice.members
        return self.is_designated(entrant, question)

    def of(self, round: Round, entrants: Sequence[Entrant]) -> Members:
        """Each question's members, of the teams' models with a standing forecast. Samples have none."""
        standing = [e for e in entrants if e.enrollment and e.rounds_behind(self.definition, round.key)]
        return {
            grid.question.key: [
                entrant for entrant in standing if self.is_member(entrant, round, grid.question)
            ]
            for grid in round.grids
            if grid.size and not grid.kind.has_free_slots
        }


def _answers(round: Round, members: Mapping[str, Sequence[Entrant]]) -> Iterator[tuple[str, str, Floats]]:
    """The question, model and matrix of each member's standing forecast. One file is read at a time."""
    keys = {question: {entrant.key for entrant in own} for question, own in members.items()}
    for entrant in {entrant.key: entrant for own in members.values() for entrant in own}.values():
        for answer in entrant.standing(round.challenge.definition, round.key):
            if entrant.key in keys.get(answer.grid.question.key, ()):
                yield answer.grid.question.key, entrant.key, answer.values


def member_matrices(round: Round, members: Mapping[str, Sequence[Entrant]]) -> dict[str, dict[str, Floats]]:
    """By question and then by model, the standing forecasts of the members that answer it."""
    found: dict[str, dict[str, Floats]] = {question: {} for question in members}
    for question, model, values in _answers(round, members):
        found[question][model] = values
    return found


def combined(round: Round, members: Members) -> tuple[Forecast, dict[str, list[int]]]:
    """The ensemble, and by question the ids of its members. Each counts in the cells that it has."""
    answers, used = [], {}
    with ExitStack() as files:
        stacks = {question: Stack(files) for question in members}
        for question, model, values in _answers(round, members):
            stacks[question].add(model, values)
        for grid in round.grids:
            stack = stacks.get(grid.question.key)
            if stack and (ensemble := stack.combine(grid.kind)) is not None:
                answers.append(Answer(grid, ensemble))
                used[grid.question.key] = sorted(map(int, stack.models))
    return Forecast(answers), used
