"""How far each closed round's truth has come, target by target, since each may have a source of its own."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from challenges.models import Round
from results.audience import Results
from results.boards.scored import Scored
from results.selection import Selection
from scoring.entrants import Entrant
from scoring.truth.known import last_day_known


@dataclass(frozen=True)
class Milestone:
    """A question's target has its first scores in a round or, if `is_final`, those of its last period."""

    scored: Scored
    round_id: str
    # This is the target's position in the round's grid.
    target: int
    is_final: bool

    @property
    def key(self) -> str:
        """Return what it is remembered by within its round."""
        grid = self.scored.results.grid(self.round_id)
        stage = "final" if self.is_final else "first"
        return f"{grid.question.output_type}:{grid.axes.targets[self.target]}:{stage}"

    def concerns(self, model: Entrant) -> bool:
        """Return whether the model has a score for the target in the round."""
        cells = self.scored.cells
        scores = self.scored.of(model.key).dense(cells.size)[cells.in_round(self.round_id), 0]
        is_of_target = self.scored.results.grid(self.round_id).coordinates.target == self.target
        return bool((is_of_target & ~np.isnan(scores)).any())


class Progress:
    """The milestones that a challenge's closed rounds have reached."""

    def __init__(self, results: Results) -> None:
        self.milestones: dict[Round, list[Milestone]] = defaultdict(list)
        # In these rounds some target has truth for only its earlier periods. One without any does not count,
        # since that may be a season's peak.
        self.incomplete: set[Round] = set()
        closed = results.schedule.closed_rounds()
        for question in results.definition.questions:
            scored = Scored(results.of_question(question), Selection())
            for round in closed:
                self._note(scored, round)

    def _note(self, scored: Scored, round: Round) -> None:
        """Note how far one question has come in a round.

        A period that was over before the round, as at horizon -1, does not give it its first scores.
        """
        grid = scored.results.grid(round.key)
        for target, last_period, is_whole in _last_periods_with_truth(scored, round):
            if is_whole or grid.period_ends[last_period] > last_day_known(round):
                self.milestones[round].append(Milestone(scored, round.key, target, is_final=False))
            if is_whole:
                self.milestones[round].append(Milestone(scored, round.key, target, is_final=True))
            else:
                self.incomplete.add(round)


def _last_periods_with_truth(scored: Scored, round: Round) -> Iterator[tuple[int, int, bool]]:
    """Yield each target that has truth, its last period with some, and whether no later one is asked."""
    grid = scored.results.grid(round.key)
    has_truth = ~np.isnan(scored.observed[scored.cells.in_round(round.key)])
    periods, targets = grid.coordinates.period, grid.coordinates.target
    for target in np.unique(targets[has_truth]).tolist():
        is_of_target = targets == target
        last_period = periods[has_truth & is_of_target].max()
        yield target, last_period, not (periods[grid.asked & is_of_target] > last_period).any()
