"""The negative binomial, by its mean and size, fitted to many weighted samples at once."""

from collections.abc import Sequence

import numpy as np
import scipy  # It loads `special` on first use, which spares most processes 25 MB.

from formats.tables.table import Floats

_SMALLEST_SIZE = 1e-4
_LARGEST_SIZE = 1e6
_LARGEST_COUNT = 1e12
_HALVINGS = 26


def fit(counts: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the maximum-likelihood mean and size of each row of counts. A row's weights sum to 1.

    The mean is the weighted mean. A row with no more variance than its mean gets the largest size, which is
    a Poisson in effect.
    """
    mean = (counts * weights).sum(axis=1)
    variance = ((counts - mean[:, None]) ** 2 * weights).sum(axis=1)
    size = np.full(len(mean), _LARGEST_SIZE)
    is_spread = variance > mean
    all_weights = np.broadcast_to(weights, counts.shape)
    size[is_spread] = _likeliest_size(counts[is_spread], all_weights[is_spread], mean[is_spread])
    return mean, size


def _likeliest_size(counts: Floats, weights: Floats, mean: Floats) -> Floats:
    """Return for each row the size at which the likelihood's slope is zero, by bisecting its logarithm."""
    rows, columns = np.nonzero(counts * weights)  # Zero counts add nothing to the slope.
    counts = counts[rows, columns]
    weights = weights[rows, columns]
    positive_weight = np.bincount(rows, weights, len(mean))
    low = np.full(len(mean), np.log(_SMALLEST_SIZE))
    high = np.full(len(mean), np.log(_LARGEST_SIZE))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        trial = np.exp(middle)
        weighted = np.bincount(rows, weights * scipy.special.digamma(counts + trial[rows]), len(mean))
        slope = weighted - positive_weight * scipy.special.digamma(trial)
        is_rising = slope > np.log1p(mean / trial)
        low = np.where(is_rising, middle, low)
        high = np.where(is_rising, high, middle)
    return np.asarray(np.exp((low + high) / 2))


def fit_quantiles(values: Floats, levels: Sequence[float]) -> tuple[Floats, Floats]:
    """Return the mean and size fitted to each row of quantiles.

    Each rounded quantile weighs the probability between the midpoints to its neighbours.
    """
    midpoints = np.concatenate([[0], (np.array(levels[1:]) + levels[:-1]) / 2, [1]])
    counts = np.rint(np.minimum(values, _LARGEST_COUNT))
    distinct, row = np.unique(counts, axis=0, return_inverse=True)  # Equal rows are fitted once.
    mean, size = fit(distinct, np.diff(midpoints)[None, :])
    return mean[row.ravel()], size[row.ravel()]


def log_mass(count: Floats, mean: Floats, size: Floats) -> Floats:
    """Return the logarithm of the probability of `count`. A mean of zero puts all mass on zero."""
    ways = -scipy.special.betaln(count + 1, size) - np.log(count + size)
    logs: Floats = ways - size * np.log1p(mean / size) + scipy.special.xlogy(count, mean / (mean + size))
    return np.minimum(logs, 0.0)


def at_most(count: Floats, mean: Floats, size: Floats) -> Floats:
    """Return the probability of `count` or fewer."""
    return np.where(
        count < 0, 0.0, scipy.special.betainc(size, np.maximum(count, 0) + 1, size / (size + mean))
    )


def quantile(level: Floats, mean: Floats, size: Floats) -> Floats:
    """Return the smallest count whose cumulative probability reaches `level`. A mean of zero gives 0."""
    from scipy import stats

    return np.where(mean > 0, stats.nbinom.ppf(level, size, size / (size + np.maximum(mean, 1e-9))), 0.0)
