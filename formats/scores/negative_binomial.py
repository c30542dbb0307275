"""The negative binomial, by its mean and size, fitted to many weighted samples at once."""

from collections.abc import Sequence

import numpy as np
import scipy  # It loads `special` on first use, which spares most processes 25 MB.

from formats.tables.table import Floats

_SIZES = (1e-4, 1e6)
_LARGEST = 1e12
_HALVINGS = 26


def fit(counts: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The maximum-likelihood mean and size of each row. A row's weights sum to 1.

    The mean is the weighted mean. The size is the root of the likelihood's slope, found by bisection.
    A sample with no more variance than its mean gets the largest size, which is a Poisson in effect.
    """
    mean = (counts * weights).sum(axis=1)
    variance = ((counts - mean[:, None]) ** 2 * weights).sum(axis=1)
    size = np.full(len(mean), _SIZES[1])
    spread = variance > mean
    x, w, m = counts[spread], np.broadcast_to(weights, counts.shape)[spread], mean[spread]
    rows, columns = np.nonzero(x * w)  # Zero counts add nothing to the slope.
    x, w = x[rows, columns], w[rows, columns]
    positive = np.bincount(rows, w, len(m))
    low, high = (np.full(len(m), np.log(bound)) for bound in _SIZES)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        trial = np.exp(middle)
        weighted = np.bincount(rows, w * scipy.special.digamma(x + trial[rows]), len(m))
        slope = weighted - positive * scipy.special.digamma(trial)
        rising = slope > np.log1p(m / trial)
        low, high = np.where(rising, middle, low), np.where(rising, high, middle)
    size[spread] = np.exp((low + high) / 2)
    return mean, size


def fit_quantiles(values: Floats, levels: Sequence[float]) -> tuple[Floats, Floats]:
    """The mean and size fitted to each row of quantiles.

    Each rounded quantile weighs the probability between the midpoints to its neighbours.
    """
    midpoints = np.concatenate([[0], (np.array(levels[1:]) + levels[:-1]) / 2, [1]])
    distinct, row = np.unique(np.rint(np.minimum(values, _LARGEST)), axis=0, return_inverse=True)
    mean, size = fit(distinct, np.diff(midpoints)[None, :])
    return mean[row.ravel()], size[row.ravel()]


def log_mass(count: Floats, mean: Floats, size: Floats) -> Floats:
    """The logarithm of the probability of `count`. A mean of zero puts all mass on zero."""
    ways = -scipy.special.betaln(count + 1, size) - np.log(count + size)
    logs: Floats = ways - size * np.log1p(mean / size) + scipy.special.xlogy(count, mean / (mean + size))
    return np.minimum(logs, 0.0)


def at_most(count: Floats, mean: Floats, size: Floats) -> Floats:
    """The probability of `count` or fewer."""
    return np.where(
        count < 0, 0.0, scipy.special.betainc(size, np.maximum(count, 0) + 1, size / (size + mean))
    )


def quantile(level: Floats, mean: Floats, size: Floats) -> Floats:
    from scipy import stats

    return np.where(mean > 0, stats.nbinom.ppf(level, size, size / (size + np.maximum(mean, 1e-9))), 0.0)
