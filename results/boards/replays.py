"""Comparing the replayed methods with each other, and with the ensembles that a challenge has."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from challenges.models import Enrollment
from formats.ensemble_methods import all_methods
from formats.scores import Rule
from formats.tables.table import Floats
from results.boards.leaderboards import Versus, afterwards_marks, versus
from results.boards.scored import Scored
from scoring.maths.pairs import Pairs
from scoring.replays.building import Step
from scoring.runs.scorecards import Task, score_forecasts


@dataclass(frozen=True)
class Contestant:
    """A replayed method or an existing ensemble, with its scores."""

    # A method's name, or a model's key.
    key: str
    label: str
    is_method: bool
    marks: list[str]
    # These are shaped (chosen cells, rules), with NaN where it has none. The first rule ranks.
    scores: Floats


@dataclass(frozen=True)
class Standing:
    """A contestant against the reference, on the cells that both have."""

    contestant: Contestant
    # These three are by the name of a rule. A ratio is to the reference's mean.
    means: dict[str, float]
    references_means: dict[str, float]
    ratios: dict[str, float]
    versus: Versus


def contestants(scored: Scored, steps: Sequence[Step]) -> list[Contestant]:
    """Score each replayed method in the selected cells. After them come the portal's and a hub's ensembles.

    Any that has no score there is left out, and so is a method that does not suit the question.
    """
    results = scored.results
    cells = scored.cells
    task = Task(cells, np.where(scored.chosen, scored.observed, np.nan), scored.chosen)
    positions = {round_id: position for position, round_id in enumerate(cells.definition.round_ids)}
    found = []
    for name in dict.fromkeys(step.method for step in steps):
        method = all_methods()[name]
        if method.supports(cells.kind):
            wanted = [
                step for step in steps if step.method == name and positions[step.round.key] in task.rounds
            ]
            (scores,) = score_forecasts(
                [task], ((positions[step.round.key], step.forecast()) for step in wanted)
            )
            found.append(Contestant(name, method.title, True, [], scores.dense(cells.size)[scored.chosen]))
    for key, entrant in results.entrants.items():
        if entrant.role == Enrollment.Role.ENSEMBLE:
            values = scored.of(key).dense(cells.size)[scored.chosen]
            found.append(
                Contestant(key, results.labels[key], False, afterwards_marks(scored, entrant), values)
            )
    return [contestant for contestant in found if not np.isnan(contestant.scores[:, 0]).all()]


def standings(scored: Scored, field: Sequence[Contestant], reference: Contestant) -> list[Standing]:
    """Compare each contestant with the reference. One that shares no cell with it is left out."""
    rules = scored.cells.rules
    locations, location_of_cell = np.unique(
        scored.cells.coordinates["location"][scored.chosen], return_inverse=True
    )
    compared = []
    for contestant in field:
        both = np.stack([contestant.scores, reference.scores])
        # A rule's two means are over the same cells, even where only one of the two can be scored by it.
        both[:, np.isnan(both).any(axis=0)] = np.nan
        if np.isnan(both[..., 0]).all():
            continue
        with np.errstate(invalid="ignore", divide="ignore"):
            means = np.nansum(both, axis=1) / (~np.isnan(both)).sum(axis=1)
            ratios = means[0] / means[1]
        gap = Pairs(rules[0].sign * both[..., 0], location_of_cell, len(locations)).gap(0, 1)
        compared.append(
            Standing(
                contestant,
                _by_name(rules, means[0]),
                _by_name(rules, means[1]),
                _by_name(rules, ratios),
                versus(gap, rules[0]),
            )
        )
    return compared


def _by_name(rules: Sequence[Rule], values: Floats) -> dict[str, float]:
    """Return a value for each rule, by the rule's name."""
    return {rule.name: value for rule, value in zip(rules, values.tolist(), strict=True)}


def means_by_round(scored: Scored, field: Sequence[Contestant]) -> tuple[list[str], list[list[float | None]]]:
    """Return the rounds' ids, and each contestant's mean score in each, on the cells that all have."""
    scores = np.stack([contestant.scores[:, 0] for contestant in field])
    is_shared = ~np.isnan(scores).any(axis=0)
    rounds, round_of_cell = np.unique(
        scored.cells.coordinates["round"][scored.chosen][is_shared], return_inverse=True
    )
    counts = np.bincount(round_of_cell)
    means = [(np.bincount(round_of_cell, row) / counts).tolist() for row in scores[:, is_shared]]
    return [scored.cells.definition.round_ids[position] for position in rounds], means
