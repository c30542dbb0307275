"""Scoring rules. A new rule is one function and one line in RULES."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from formats.definition import Definition
from formats.kinds.bins import Bins
from formats.tables.table import Floats
from scoring.maths import negative_binomial

# Takes the definition, a matrix of cells by slots, and each cell's observation. None is NaN.
Function = Callable[[Definition, Floats, Floats], Floats]
_CONVENTIONAL_FLOOR = -10.0


def _with_limits(definition: Definition, logs: Floats) -> Floats:
    scoring = definition.scoring
    if scoring.zero_score is not None:
        logs = np.where(np.isneginf(logs), scoring.zero_score, logs)
    return logs if scoring.floor is None else np.maximum(logs, scoring.floor)


def binary_log_score(definition: Definition, values: Floats, observed: Floats) -> Floats:
    return _with_limits(definition, np.where(observed > 0, np.log(values[:, 0]), np.log1p(-values[:, 0])))


def brier(definition: Definition, values: Floats, observed: Floats) -> Floats:
    return (values[:, 0] - observed) ** 2


def _bins(definition: Definition) -> Bins:
    assert isinstance(definition.forecast_kind, Bins)
    return definition.forecast_kind


def bin_log_score(definition: Definition, values: Floats, observed: Floats) -> Floats:
    kind = _bins(definition)
    bins = values[:, kind.first_bin :]
    return _with_limits(
        definition, np.log(bins[np.arange(len(bins)), kind.outcome_index(observed)] / bins.sum(axis=1))
    )


def floored_log_score(definition: Definition, values: Floats, observed: Floats) -> Floats:
    return np.maximum(bin_log_score(definition, values, observed), _CONVENTIONAL_FLOOR)


def ranked_probability(definition: Definition, values: Floats, observed: Floats) -> Floats:
    kind = _bins(definition)
    gaps = kind.probabilities(values).cumsum(axis=1)
    gaps -= np.arange(gaps.shape[1]) >= kind.outcome_index(observed)[:, None]
    return np.asarray(np.einsum("ij,ij->i", gaps, gaps))


def wis(definition: Definition, values: Floats, observed: Floats) -> Floats:
    """Twice the mean pinball loss."""
    error = observed[:, None] - values
    return np.asarray(
        (error * (np.array(definition.levels) - (error < 0)) * (2 / values.shape[1])).sum(axis=1)
    )


def dispersion(definition: Definition, values: Floats, observed: Floats) -> Floats:
    half = values.shape[1] // 2
    widths = values[:, :half:-1] - values[:, :half]
    return np.asarray(widths @ (np.array(definition.levels[:half]) / (half + 0.5)))


def overprediction(definition: Definition, values: Floats, observed: Floats) -> Floats:
    half = values.shape[1] // 2
    excess = np.maximum(values[:, : half + 1] - observed[:, None], 0)
    return np.asarray(excess @ (np.array([1.0] * half + [0.5]) / (half + 0.5)))


def underprediction(definition: Definition, values: Floats, observed: Floats) -> Floats:
    return overprediction(definition, -values[:, ::-1], -observed)


def wis_log1p(definition: Definition, values: Floats, observed: Floats) -> Floats:
    return wis(definition, np.log1p(values), np.log1p(observed))


def ae_median(definition: Definition, values: Floats, observed: Floats) -> Floats:
    return np.abs(values[:, values.shape[1] // 2] - observed)


def _lower_level(percent: int, definition: Definition) -> list[int]:
    return [at for at, level in enumerate(definition.levels) if abs(level - (100 - percent) / 200) < 1e-9]


def coverage(percent: int, definition: Definition, values: Floats, observed: Floats) -> Floats:
    (at,) = _lower_level(percent, definition)
    return ((values[:, at] <= observed) & (observed <= values[:, -1 - at])).astype(float)


def quantile_log_score(definition: Definition, values: Floats, observed: Floats) -> Floats:
    mean, size = negative_binomial.fit_quantiles(values, definition.levels)
    return _with_limits(definition, negative_binomial.log_mass(observed, mean, size))


@dataclass(frozen=True)
class Rule:
    name: str
    label: str
    function: Function
    higher_is_better: bool = False
    applies: Callable[[Definition], object] = lambda definition: True

    @property
    def sign(self) -> int:
        """Times a score, it gives a loss: lower is better."""
        return -1 if self.higher_is_better else 1


RULES = {
    "binary": (
        Rule("log_score", "Log score", binary_log_score, True),
        Rule("brier", "Brier score", brier),
    ),
    "bins": (
        Rule("log_score", "Log score", bin_log_score, True),
        Rule("log_score_floored", "Log score floored at −10", floored_log_score, True),
        Rule("rps", "Ranked probability score", ranked_probability),
    ),
    "quantiles": (
        Rule("wis", "WIS", wis),
        Rule("log_score", "Log score", quantile_log_score, True, lambda definition: definition.counts),
        Rule("dispersion", "Dispersion", dispersion),
        Rule("overprediction", "Overprediction", overprediction),
        Rule("underprediction", "Underprediction", underprediction),
        Rule(
            "wis_log1p",
            "WIS on ln(1 + x)",
            wis_log1p,
            applies=lambda definition: not definition.checks.negative_values,
        ),
        Rule("ae_median", "Error of the median", ae_median),
        Rule("coverage_50", "50% coverage", partial(coverage, 50), applies=partial(_lower_level, 50)),
        Rule("coverage_90", "90% coverage", partial(coverage, 90), applies=partial(_lower_level, 90)),
    ),
}


def rules_for(definition: Definition) -> list[Rule]:
    """The one that ranks comes first."""
    rules = (rule for rule in RULES[definition.kind] if rule.applies(definition))
    return sorted(rules, key=lambda rule: rule.name != definition.ranked_by)


def score_cells(definition: Definition, values: Floats, observed: Floats) -> Floats:
    """Cells by rules. NaN where there is no forecast or no observation."""
    rules = rules_for(definition)
    scores = np.full((len(values), len(rules)), np.nan)
    both = ~np.isnan(values[:, 0]) & ~np.isnan(observed)
    if both.any():
        chosen = (values, observed) if both.all() else (values[both], observed[both])
        with np.errstate(divide="ignore", over="ignore"):
            scores[both] = np.column_stack([rule.function(definition, *chosen) for rule in rules])
    scores += 0.0  # Turns -0.0 into 0.0.
    return scores
