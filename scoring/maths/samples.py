"""Scores of samples and of single numbers."""

from collections.abc import Callable

import numpy as np

from formats.kinds import Kind
from formats.tables.table import Floats, Indexes

# Takes one joint forecast, shaped (samples, cells), and the observation of each of its cells.
JointFunction = Callable[[Floats, Floats], float]


def squared_error(kind: Kind, values: Floats, observed: Floats) -> Floats:
    return (values[:, 0] - observed) ** 2


def absolute_error(kind: Kind, values: Floats, observed: Floats) -> Floats:
    return np.abs(values[:, 0] - observed)


def crps(kind: Kind, values: Floats, observed: Floats) -> Floats:
    """Mean |X - y| - mean |X - X'| / 2, over all n² pairs."""
    count = values.shape[1]
    spread = np.sort(values, axis=1) @ (2 * np.arange(count) - count + 1) / count**2
    return np.asarray(np.abs(values - observed[:, None]).mean(axis=1) - spread)


def energy_score(samples: Floats, observed: Floats) -> float:
    """The CRPS with distances over several cells."""
    from scipy.spatial.distance import pdist

    distance = np.sqrt(((samples - observed) ** 2).sum(axis=1)).mean()
    return float(distance - pdist(samples).sum() / len(samples) ** 2)


def joint_scores(
    function: JointFunction, values: Floats, observed: Floats, cells: Indexes, groups: Indexes
) -> tuple[Floats, Floats]:
    """Give each of `cells` the score of all of them that are in its group, and its share of that group.

    A group whose cells do not have the same samples has no score.
    """
    scores = np.full(len(values), np.nan)
    shares = np.full(len(values), np.nan)
    cells = cells[np.argsort(groups[cells], kind="stable")]
    for group in np.split(cells, np.flatnonzero(np.diff(groups[cells])) + 1):
        is_given = ~np.isnan(values[group])
        if (is_given == is_given[0]).all():
            scores[group] = function(values[group][:, is_given[0]].T, observed[group])
            shares[group] = 1 / len(group)
    return scores, shares
