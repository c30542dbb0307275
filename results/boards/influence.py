"""How much each member helped or hurt the ensemble, found by leaving it out."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from formats.kinds import answered
from formats.tables.table import Floats
from results.boards.scored import Scored
from results.ensembles import method_of, workings_of
from scoring.ensembles.influence import losses_without_each
from scoring.ensembles.stacks import member_matrices
from scoring.entrants import Entrant
from scoring.models import BuiltForecast


@dataclass(frozen=True)
class Influence:
    """One member's effect on the ensemble, over `rounds` rounds and `n` cells."""

    key: str
    model: str
    rounds: int
    n: int
    # These are the ensemble's mean scores in the model's cells.
    with_it: float
    without_it: float
    # This is how much better the ensemble is with the model. Below zero, the model hurt.
    gain: float


def influences(scored: Scored, ensemble_key: str) -> list[Influence]:
    """Return each member's effect on that ensemble in the selected cells, the most helpful first.

    Refuse unless the audience may see scores and forecasts. The list is empty if there is no ensemble, or
    while a changed definition is being scored. A round whose ensemble cannot be built again is left out.
    """
    results = scored.results
    results.require(scores=True, forecasts=True)
    ensemble = results.entrants.get(ensemble_key)
    is_definition_being_scored = scored.cells is not results.cells
    if ensemble is None or is_definition_being_scored:
        return []
    sums_by_member: dict[str, list[Floats]] = defaultdict(list)
    for round_id, built in ensemble.forecasts.items():
        if isinstance(built, BuiltForecast):
            for key, sums in _sums_in_round(scored, ensemble, round_id, built).items():
                sums_by_member[key].append(sums)
    effects = [_influence(scored, key, round_sums) for key, round_sums in sums_by_member.items()]
    return sorted(effects, key=lambda effect: -np.nan_to_num(effect.gain))


def _sums_in_round(
    scored: Scored, ensemble: Entrant, round_id: str, built: BuiltForecast
) -> dict[str, Floats]:
    """Return by member its number of cells in a round, and the ensemble's summed score with and without it.

    The result is empty if the round has no selected cell, or if its ensemble cannot be built again.
    """
    results = scored.results
    round_cells = scored.cells.in_round(round_id)
    is_chosen = scored.chosen[round_cells]
    if not is_chosen.any():
        return {}
    question_key = results.question.key
    member_keys = [str(enrollment_id) for enrollment_id in built.members.get(question_key, ())]
    members = [results.entrants[key] for key in member_keys if key in results.entrants]
    matrices = member_matrices(results.definition, round_id, {question_key: members})[question_key]
    if len(matrices) < len(member_keys):
        return {}  # A member has left since it was issued, so this would be another ensemble.
    method = method_of(built, results.question)
    if method is None:
        return {}  # The portal no longer has the method by which it was issued.
    observed = np.where(is_chosen, scored.observed[round_cells], np.nan)
    # A cell that had too few members or is withheld has no value, and nobody has helped there.
    grid = results.grid(round_id)
    values = ensemble.forecast_made_for(round_id).values(grid)
    if values is None:
        return {}
    observed[~answered(values)] = np.nan
    workings = workings_of(built, results.question)
    return losses_without_each(grid, matrices, observed, scored.cells.ranking_rule, method, workings)


def _influence(scored: Scored, key: str, round_sums: list[Floats]) -> Influence:
    """Add up a member's sums from each round, and turn them into its mean effect on the ensemble."""
    cell_count, sum_with_it, sum_without_it = np.sum(round_sums, axis=0).tolist()
    sign = scored.cells.ranking_rule.sign
    return Influence(
        key=key,
        model=scored.results.labels[key],
        rounds=len(round_sums),
        n=int(cell_count),
        with_it=sum_with_it / cell_count,
        without_it=sum_without_it / cell_count,
        # Adding zero turns -0.0 into 0.0.
        gain=sign * (sum_without_it - sum_with_it) / cell_count + 0.0,
    )
