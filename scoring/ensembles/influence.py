"""What single members do to an ensemble: how far they lie from the others, and what they do to its score."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from formats.ensemble_methods import EnsembleInputs, EnsembleMethod, method_for
from formats.grid import Grid
from formats.kinds import answered
from formats.scores import Rule
from formats.tables.table import Floats
from scoring.maths.cell_scores import score_cells

# A model is an outlier from this many times the members' usual distance.
_OUTLYING = 3


@dataclass(frozen=True)
class Standing:
    """One model against the ensemble of the other members."""

    cells: int
    # The typical ratio of its centre to theirs. For probabilities, their typical difference.
    level: float
    # The mean distance of its values from theirs, as a multiple of the members' median one.
    distance: float

    @property
    def is_outlier(self) -> bool:
        return self.distance >= _OUTLYING


def against_the_others(grid: Grid, matrices: Mapping[str, Floats], members: list[str]) -> dict[str, Standing]:
    """Compare each model with the ensemble of the other members. A model need not be a member itself."""
    kind, found = grid.kind, {}
    stacked = np.array([matrices[key] for key in members]).reshape(-1, grid.size, len(kind.ids))
    method = method_for(kind)
    inputs = EnsembleInputs(kind, stacked)
    others = dict(zip(members, method.build_without_each(inputs), strict=True)) if len(members) > 1 else {}
    whole = method.build(inputs) if members else None
    for key, own in matrices.items():
        rest = others.get(key) if key in members else whole
        shared = np.zeros(grid.size, bool) if rest is None else answered(own) & answered(rest)
        if rest is None or not shared.any():
            found[key] = int(answered(own).sum()), np.nan, np.nan
            continue
        mine, theirs = kind.centre(own[shared]), kind.centre(rest[shared])
        if kind.holds_probabilities:
            slots = slice(-len(kind.outcomes), None) if kind.question.bins else slice(None)
            level, gaps = np.median(mine - theirs), (own[shared] - rest[shared])[:, slots]
        else:
            unit = np.abs(theirs).mean() / 100 or 1
            level = np.median((np.abs(mine) + unit) / (np.abs(theirs) + unit))
            gaps = np.arcsinh(own[shared] / unit) - np.arcsinh(rest[shared] / unit)
        found[key] = int(answered(own).sum()), float(level), float(np.abs(gaps[~np.isnan(gaps)]).mean())
    distances = [found[key][2] for key in members if not np.isnan(found[key][2])]
    usual = float(np.median(distances)) if distances else np.nan
    return {
        key: Standing(cells, level, distance / usual if usual else np.inf if distance else 0.0)
        for key, (cells, level, distance) in found.items()
    }


def losses_without_each(
    grid: Grid, matrices: Mapping[str, Floats], observed: Floats, rule: Rule, method: EnsembleMethod
) -> dict[str, Floats]:
    """By member: the number of cells, and the ensemble's summed score there with it and without it.

    The cells are the observed ones that it has, and that another member has too.
    """
    seen = ~np.isnan(observed)
    if len(matrices) < 2 or not seen.any():
        return {}
    stacked = np.stack([own[seen] for own in matrices.values()])
    inputs = EnsembleInputs(grid.kind, stacked)
    whole = method.build(inputs)
    assert whole is not None
    both = np.concatenate([whole[None], method.build_without_each(inputs)])
    scores = score_cells(
        grid, both.reshape(-1, both.shape[2]), np.tile(observed[seen], len(both)), [rule]
    ).values
    with_it, *without = scores.reshape(len(both), -1)
    found = {}
    for key, own, rest in zip(matrices, stacked, without, strict=True):
        if (cells := answered(own) & ~np.isnan(with_it) & ~np.isnan(rest)).any():
            found[key] = np.array([cells.sum(), with_it[cells].sum(), rest[cells].sum()])
    return found
