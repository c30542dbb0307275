"""Scores of quantile forecasts. The forecasts are shaped (cells, levels)."""

import numpy as np

from formats.kinds import Kind
from formats.kinds.quantiles import Quantiles
from formats.scores import negative_binomial
from formats.scores.base import Formula, Rule
from formats.scores.probabilities import LOG_SCORE_MEANING, with_limits
from formats.tables.table import Floats


def wis(kind: Kind, values: Floats, observed: Floats) -> Floats:
    """Return each cell's weighted interval score, which is twice its mean pinball loss."""
    error = observed[:, None] - values
    levels = np.array(kind.question.levels)
    return np.asarray((error * (levels - (error < 0)) * (2 / values.shape[1])).sum(axis=1))


def dispersion(kind: Kind, values: Floats, observed: Floats) -> Floats:
    """Return the component of each cell's WIS that comes from the widths of its intervals."""
    half = values.shape[1] // 2
    widths = values[:, :half:-1] - values[:, :half]
    return np.asarray(widths @ (np.array(kind.question.levels[:half]) / (half + 0.5)))


def overprediction(kind: Kind, values: Floats, observed: Floats) -> Floats:
    """Return the component of each cell's WIS that comes from lying above the observation."""
    half = values.shape[1] // 2
    excess = np.maximum(values[:, : half + 1] - observed[:, None], 0)
    return np.asarray(excess @ (np.array([1.0] * half + [0.5]) / (half + 0.5)))


def underprediction(kind: Kind, values: Floats, observed: Floats) -> Floats:
    """Return the component of each cell's WIS that comes from lying below the observation."""
    return overprediction(kind, -values[:, ::-1], -observed)


def wis_log1p(kind: Kind, values: Floats, observed: Floats) -> Floats:
    """Return each cell's WIS on the scale log(1 + x).

    An imported value of -1 or less has no logarithm, so its cell gets NaN.
    """
    return np.where((values > -1).all(axis=1), wis(kind, np.log1p(values), np.log1p(observed)), np.nan)


def ae_median(kind: Kind, values: Floats, observed: Floats) -> Floats:
    """Return the distance of each cell's median from its observation."""
    return np.asarray(np.abs(values[:, kind.question.levels.index(0.5)] - observed))


def bias(kind: Kind, values: Floats, observed: Floats) -> Floats:
    """Return each cell's bias: from -1, if all quantiles are below the observation, to 1, if all are over."""
    levels = np.array(kind.question.levels)
    median = values[:, kind.question.levels.index(0.5)]
    highest_below = np.where(values <= observed[:, None], levels, 0).max(axis=1)
    lowest_above = np.where(values >= observed[:, None], levels, 1).min(axis=1)
    return np.where(observed == median, 0, 1 - 2 * np.where(observed < median, highest_below, lowest_above))


def log_score(kind: Kind, values: Floats, observed: Floats) -> Floats:
    """Return the log probability of each observed count, by a negative binomial fitted to the quantiles."""
    mean, size = negative_binomial.fit_quantiles(np.maximum(values, 0), kind.question.levels)
    return with_limits(kind, negative_binomial.log_mass(observed, mean, size))


def _has_median(kind: Kind) -> bool:
    """Return whether 0.5 is among the question's levels."""
    return 0.5 in kind.question.levels


def _is_symmetric(kind: Kind) -> bool:
    """Return whether the question's levels are the median and the ends of central intervals."""
    return isinstance(kind, Quantiles) and kind.is_symmetric


def _component_of_wis(name: str, formula: Formula, source: str) -> Rule:
    """Return the rule for one component of the WIS.

    It scores the cells whose own levels are symmetric, whatever other levels their question has.
    """

    def where_symmetric(kind: Kind, values: Floats, observed: Floats) -> Floats:
        """Return the component if these cells' levels are symmetric, and otherwise NaN for each."""
        if _is_symmetric(kind):
            return formula(kind, values, observed)
        return np.full(len(values), np.nan)

    return Rule(
        name=name,
        label=name.capitalize(),
        meaning=f"The part of the WIS that comes from {source}.",
        kinds=("quantiles",),
        formula=where_symmetric,
        applies=lambda kind: _is_symmetric(kind) or _has_median(kind),
    )


RULES = (
    Rule(
        name="wis",
        label="WIS",
        meaning=(
            "The weighted interval score: roughly how far a forecast was from what happened, with a charge "
            "for wide intervals."
        ),
        kinds=("quantiles",),
        formula=wis,
        varies_with_slots=True,
        can_rank=True,
        preference=5,
        editor_label="Weighted interval score (WIS)",
        is_always_compared=True,
        ratio_name="relative_skill",
    ),
    Rule(
        name="log_score",
        label="Log score",
        meaning=LOG_SCORE_MEANING,
        kinds=("quantiles",),
        formula=log_score,
        higher_is_better=True,
        applies=lambda kind: kind.question.counts,
        varies_with_slots=True,
        can_rank=True,
        preference=7,
    ),
    _component_of_wis("dispersion", dispersion, "wide intervals"),
    _component_of_wis("overprediction", overprediction, "forecasts that were too high"),
    _component_of_wis("underprediction", underprediction, "forecasts that were too low"),
    Rule(
        name="wis_log1p",
        label="WIS on ln(1 + x)",
        meaning="The WIS of logarithms, so that small places count as much as large ones.",
        kinds=("quantiles",),
        formula=wis_log1p,
        applies=lambda kind: not kind.question.allows_negative,
        varies_with_slots=True,
        can_rank=True,
        preference=6,
        is_always_compared=True,
    ),
    Rule(
        name="ae_median",
        label="Error of the median",
        meaning="How far the median was from what happened.",
        kinds=("quantiles",),
        formula=ae_median,
        applies=_has_median,
        can_rank=True,
        preference=8,
        is_always_compared=True,
    ),
    Rule(
        name="bias",
        label="Bias",
        meaning="From −1, always too low, to 1, always too high.",
        kinds=("quantiles",),
        formula=bias,
        has_direction=False,
        applies=_has_median,
        most_decimals=3,
    ),
)
