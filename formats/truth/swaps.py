"""Finding pairs of places whose values fit each other's far better than their own."""

import numpy as np

from formats.tables.table import Floats

# Only the series that fit worst are paired, which bounds the time.
_MOST_SUSPECTS = 200


def swapped_pairs(
    new: Floats, reference: Floats, least_misfit: float, better_fit: float
) -> list[tuple[int, int]]:
    """Return the pairs of series that fit the reference `better_fit` times better if they change places.

    The matrices are series by periods, on a scale like a logarithm. A series' misfit is its mean gap, and is
    at least `least_misfit` for each series of a pair. No series is in two pairs.
    """
    own_misfits = _mean_gaps(new, reference)
    suspects = np.flatnonzero(own_misfits >= least_misfit)
    suspects = suspects[np.argsort(-own_misfits[suspects], kind="stable")[:_MOST_SUSPECTS]]
    if len(suspects) < 2:
        return []
    # This has the misfit of each suspect's new values with each suspect's reference.
    crossed = np.array([_mean_gaps(new[series], reference[suspects]) for series in suspects])
    fits_other = better_fit * crossed < own_misfits[suspects][:, None]
    candidates = np.argwhere(np.triu(fits_other & fits_other.T, 1)).tolist()

    pairs = []
    paired: set[int] = set()
    for first, second in sorted(candidates, key=lambda pair: crossed[*pair] + crossed[*pair[::-1]]):
        if not paired & {first, second}:
            paired |= {first, second}
            low, high = sorted(suspects[[first, second]].tolist())
            pairs.append((low, high))
    return pairs


def _mean_gaps(values: Floats, others: Floats) -> Floats:
    """Return the mean gap along the last axis where both have values, or NaN where they never do."""
    gaps = np.abs(values - others)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(gaps, axis=-1) / (~np.isnan(gaps)).sum(axis=-1))
