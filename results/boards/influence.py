"""How much each member helped or hurt the ensemble, found by leaving it out."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from formats.tables.table import Floats
from results.boards.scored import Scored
from scoring.ensembles.influence import losses_without_each
from scoring.ensembles.members import member_matrices
from scoring.entrants import ENSEMBLE
from scoring.models import BuiltForecast


@dataclass(frozen=True)
class Influence:
    key: str
    model: str
    rounds: int
    n: int
    # The ensemble's mean score in the model's cells.
    with_it: float
    without_it: float
    # How much better that is with it. Below zero, the model hurt.
    gain: float


def influences(scored: Scored) -> list[Influence]:
    """Each member's effect on the ensemble, in the rounds that may be shown, the most helpful first."""
    results, cells = scored.results, scored.cells
    results.require(scores=True, forecasts=True)
    ensemble, rule, key = results.entrants.get(ENSEMBLE), cells.ranking_rule, results.question.key
    if ensemble is None or cells is not results.cells:  # The latter while a changed definition is scored.
        return []
    sums: dict[str, list[Floats]] = defaultdict(list)
    for round_id, built in ensemble.forecasts.items():
        own = cells.in_round(round_id)
        if not isinstance(built, BuiltForecast) or not scored.chosen[own].any():
            continue
        ids = list(map(str, built.members.get(key, ())))
        members = [results.entrants[id] for id in ids if id in results.entrants]
        matrices = member_matrices(built.round, {key: members})[key]
        if len(matrices) < len(ids):
            continue  # A member has left since it was issued, so this would be another ensemble.
        method = built.method_of(results.kind)
        if method is None:
            continue  # The portal no longer has the method by which it was issued.
        observed = np.where(scored.chosen[own], scored.observed[own], np.nan)
        losses = losses_without_each(results.grid(round_id), matrices, observed, rule, method)
        for model, found in losses.items():
            sums[model].append(found)
    rows = []
    for model, parts in sums.items():
        n, with_it, without_it = np.sum(parts, axis=0).tolist()
        gain = rule.sign * (without_it - with_it) / n + 0.0
        rows.append(
            Influence(model, results.labels[model], len(parts), int(n), with_it / n, without_it / n, gain)
        )
    return sorted(rows, key=lambda row: -np.nan_to_num(row.gain))
