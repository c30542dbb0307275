"""What single members do to an ensemble: how far they lie from the others, and what they do to its score."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from formats.definitions.choices import STANDARD_METHOD
from formats.ensemble_methods import EnsembleInputs, EnsembleMethod, all_methods
from formats.ensemble_methods.base import InvalidEnsemble
from formats.grid import Grid
from formats.kinds import Kind, answered
from formats.kinds.base import PERCENTILES
from formats.kinds.quantiles import Quantiles
from formats.kinds.samples import Samples
from formats.scores import Rule
from formats.tables.table import Floats
from scoring.ensembles.workings import Workings
from scoring.maths.cell_scores import score_cells

# A model is an outlier from this many times the members' usual distance.
_OUTLYING = 3


@dataclass(frozen=True)
class Deviation:
    """How far one model lies from the ensemble of the other members."""

    # The number of cells that it answers.
    cells: int
    # The typical ratio of its centre to theirs. For probabilities, their typical difference.
    level: float
    # The mean distance of its values from theirs, as a multiple of the members' median one.
    distance: float

    @property
    def is_outlier(self) -> bool:
        """Return whether the model lies at least three times as far from the others as members usually do."""
        return self.distance >= _OUTLYING


def against_the_others(
    grid: Grid, matrices: Mapping[str, Floats], members: list[str]
) -> dict[str, Deviation]:
    """Compare each model with the ensemble of the other members. A model need not be a member itself.

    The ensembles are by the standard method, whatever is issued, so that a wild member does not hide by
    pulling the others' ensemble along. A model that shares no cell with the others has NaN.
    """
    kind = grid.kind
    if kind.has_free_slots:
        kind, matrices = _as_percentiles(kind, matrices)
    stacked = np.array([matrices[key] for key in members]).reshape(-1, grid.size, len(kind.ids))
    inputs = EnsembleInputs(kind, stacked)
    whole, without_member = _with_and_without(all_methods()[STANDARD_METHOD], inputs, members)
    levels = {}
    distances = {}
    for key, values in matrices.items():
        others = without_member.get(key) if key in members else whole
        levels[key], distances[key] = _level_and_distance(kind, values, others)
    member_distances = [distances[key] for key in members if not np.isnan(distances[key])]
    usual = float(np.median(member_distances)) if member_distances else np.nan
    return {
        key: Deviation(int(answered(values).sum()), levels[key], _multiple_of(usual, distances[key]))
        for key, values in matrices.items()
    }


def _as_percentiles(kind: Kind, matrices: Mapping[str, Floats]) -> tuple[Kind, dict[str, Floats]]:
    """Turn models' samples into quantiles, which have a median, and return those with their kind."""
    question = kind.question.model_copy(update={"kind": "quantiles", "levels": PERCENTILES})
    assert isinstance(kind, Samples)
    return Quantiles(question), {key: kind.intervals(values) for key, values in matrices.items()}


def _with_and_without(
    method: EnsembleMethod, inputs: EnsembleInputs, members: list[str]
) -> tuple[Floats | None, dict[str, Floats]]:
    """Return the ensemble of all members, if there are any, and by member that of any others."""
    without_member = {}
    if len(members) > 1:
        without_member = dict(zip(members, method.build_without_each(inputs), strict=True))
    whole = method.build(inputs) if members else None
    return whole, without_member


def _level_and_distance(kind: Kind, values: Floats, others: Floats | None) -> tuple[float, float]:
    """Return how a model's centre compares with an ensemble's, and its values' mean distance from it.

    Both are over the cells that the two share, and are NaN without any.
    """
    if others is None:
        return np.nan, np.nan
    shared = answered(values) & answered(others)
    if not shared.any():
        return np.nan, np.nan
    values = values[shared]
    others = others[shared]
    centre = kind.centre(values)
    others_centre = kind.centre(others)
    if kind.holds_probabilities:
        # A point prediction before the bins is no probability.
        slots = slice(-len(kind.outcomes), None) if kind.question.bins else slice(None)
        level = np.median(centre - others_centre)
        gaps = (values - others)[:, slots]
    else:
        # Well above this unit the scale is logarithmic, so a tenth is as far off as ten times.
        unit = np.abs(others_centre).mean() / 100 or 1
        level = np.median((np.abs(centre) + unit) / (np.abs(others_centre) + unit))
        gaps = np.arcsinh(values / unit) - np.arcsinh(others / unit)
    return float(level), float(np.abs(gaps[~np.isnan(gaps)]).mean())


def _multiple_of(usual: float, distance: float) -> float:
    """Return a distance as a multiple of the usual one. If that is zero, any other distance is infinite."""
    if usual:
        return distance / usual
    return np.inf if distance else 0.0


def losses_without_each(
    grid: Grid,
    matrices: Mapping[str, Floats],
    observed: Floats,
    rule: Rule,
    method: EnsembleMethod,
    workings: Workings,
) -> dict[str, Floats]:
    """Return by member its number of cells, and the ensemble's summed score there with and without it.

    The cells are the observed ones that it has, and that another member has too. The result is empty with
    fewer than two members, for samples, and if the method fails with all of them or without any one. Without
    a member, the others keep the weights that `workings` gives them.
    """
    has_truth = ~np.isnan(observed)
    if len(matrices) < 2 or not has_truth.any() or grid.kind.has_free_slots:
        return {}
    stacked = np.stack([values[has_truth] for values in matrices.values()])
    inputs = EnsembleInputs(grid.kind, stacked, may_round=workings.may_round)
    if workings.are_given or workings.lesson:
        weights = np.array([workings.weights[key] for key in matrices])
        inputs = replace(inputs, weights=weights, lesson=workings.lesson)
    inputs = replace(inputs, forecasts=method.screen(inputs))
    try:
        whole = method.build(inputs)
        of_the_others = method.build_without_each(inputs)
    except InvalidEnsemble:
        return {}
    assert whole is not None
    # The whole ensemble and those without each member are scored in one go, one below another.
    ensembles = np.concatenate([whole[None], of_the_others])
    all_values = ensembles.reshape(-1, ensembles.shape[2])
    all_observed = np.tile(observed[has_truth], len(ensembles))
    scores = score_cells(grid, all_values, all_observed, [rule]).values
    with_all, *without_each = scores.reshape(len(ensembles), -1)
    losses = {}
    for key, values, without in zip(matrices, stacked, without_each, strict=True):
        cells = answered(values) & ~np.isnan(with_all) & ~np.isnan(without)
        if cells.any():
            losses[key] = np.array([cells.sum(), with_all[cells].sum(), without[cells].sum()])
    return losses
