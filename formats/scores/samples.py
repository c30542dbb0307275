"""Scores of forecasts that are samples."""

import numpy as np

from formats.kinds import Kind
from formats.scores.base import Rule
from formats.tables.table import Floats


def crps(kind: Kind, values: Floats, observed: Floats) -> Floats:
    """Return each cell's CRPS: mean |X - y| - mean |X - X'| / 2, over all n² pairs of its samples."""
    count = values.shape[1]
    spread = np.sort(values, axis=1) @ (2 * np.arange(count) - count + 1) / count**2
    return np.asarray(np.abs(values - observed[:, None]).mean(axis=1) - spread)


def energy_score(samples: Floats, observed: Floats) -> float:
    """Return the CRPS with distances over several cells, for samples shaped (samples, cells)."""
    from scipy.spatial.distance import pdist

    distance = np.sqrt(((samples - observed) ** 2).sum(axis=1)).mean()
    return float(distance - pdist(samples).sum() / len(samples) ** 2)


RULES = (
    Rule(
        name="crps",
        label="CRPS",
        meaning="Roughly how far the samples were from what happened.",
        kinds=("samples",),
        formula=crps,
        can_rank=True,
        preference=11,
    ),
    Rule(
        name="energy_score",
        label="Energy score",
        meaning="The CRPS of whole trajectories.",
        kinds=("samples",),
        joint_formula=energy_score,
    ),
)
