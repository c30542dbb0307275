"""Did things happen as often as a model said?"""

import numpy as np

from formats.definition import Definition
from formats.tables.table import Floats

_GROUPS = 10


def calibration(
    definition: Definition, values: Floats, observed: Floats
) -> tuple[list[float], list[tuple[str, list[float]]]]:
    """The probabilities stated, and named series of the shares observed."""
    kind = definition.forecast_kind
    if definition.levels:  # Counts often equal a quantile, so a sound model lies between the two series.
        below, at_or_below = (
            test(observed[:, None], values).mean(axis=0).tolist() for test in (np.less, np.less_equal)
        )
        return list(definition.levels), [
            ("Observed at or below the quantile", at_or_below),
            ("Observed below it", below),
        ]
    stated = kind.hub_output(values)[1]
    happened = np.arange(stated.shape[1]) == kind.outcome_index(observed)[:, None]
    if kind.truth_is_presence:
        stated, happened = stated[:, 1:], happened[:, 1:]
    group = np.minimum(stated.ravel() * _GROUPS, _GROUPS - 1).astype(int)
    sizes = np.bincount(group, minlength=_GROUPS)
    means = [
        (np.bincount(group, v.ravel(), _GROUPS)[sizes > 0] / sizes[sizes > 0]).tolist()
        for v in (stated, happened)
    ]
    return means[0], [("Share that happened", means[1])]
