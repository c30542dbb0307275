"""Scoring rules.

A new one needs a function, a line here and its meaning in `results/board_tables.py`. To rank by it, add it
to its kind's `ranking_scores` and to the editor's `_SCORES`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from formats.grid import Grid
from formats.kinds import Kind, answered
from formats.kinds.quantiles import Quantiles
from formats.tables.table import Floats, Indexes, Mask
from scoring.maths import probabilities, quantiles, samples

# Takes the kind, a matrix of cells by slots, and each cell's observation. No observation is NaN.
Function = Callable[[Kind, Floats, Floats], Floats]
_SHOWN_INTERVALS = ("50", "90", "95")


@dataclass(frozen=True)
class Rule:
    name: str
    label: str
    # None for a score of several cells together.
    function: Function | None
    higher_is_better: bool = False
    applies: Callable[[Kind], object] = lambda kind: True
    # Whether pages show it and it gets an interval. The API and downloads have every score.
    is_shown: bool = True

    @property
    def has_ratios(self) -> bool:
        """Whether it is a loss of zero or more. Log scores are compared by differences instead."""
        return not self.higher_is_better

    @property
    def compared_name(self) -> str:
        """The name of its comparison on shared cells.

        With `scaled_` before it, a ratio is divided by the baseline's.
        """
        if self.name == "wis":
            return "relative_skill"
        return f"{'relative' if self.has_ratios else 'pairwise'}_{self.name}"

    @property
    def sign(self) -> int:
        """The factor that turns a score into a loss, for which lower is better."""
        return -1 if self.higher_is_better else 1


def _part_of_wis(name: str, function: Function) -> Rule:
    """A score of the cells whose own levels are symmetric, whatever other levels their question has."""

    def score(kind: Kind, values: Floats, observed: Floats) -> Floats:
        is_symmetric = isinstance(kind, Quantiles) and kind.is_symmetric
        return function(kind, values, observed) if is_symmetric else np.full(len(values), np.nan)

    return Rule(name, name.capitalize(), score, applies=_can_be_symmetric)


def _can_be_symmetric(kind: Kind) -> bool:
    return isinstance(kind, Quantiles) and (kind.is_symmetric or 0.5 in kind.question.levels)


def _can_rank_by(name: str) -> Callable[[Kind], bool]:
    return lambda kind: name in kind.ranking_scores


_OF_OUTCOMES = (
    Rule("log_score", "Log score", probabilities.log_score, True),
    Rule("log_score_floored", "Log score floored at −10", probabilities.floored_log_score, True),
    Rule("rps", "Ranked probability score", probabilities.ranked_probability, applies=_can_rank_by("rps")),
)
RULES = {
    "binary": (
        Rule("log_score", "Log score", probabilities.binary_log_score, True),
        Rule("brier", "Brier score", probabilities.brier),
    ),
    "bins": _OF_OUTCOMES,
    "categories": _OF_OUTCOMES,
    "cdf": (Rule("brier", "Mean Brier score", probabilities.cdf_brier),),
    "mean": (Rule("squared_error", "Squared error", samples.squared_error),),
    "median": (Rule("absolute_error", "Absolute error", samples.absolute_error),),
    "samples": (Rule("crps", "CRPS", samples.crps), Rule("energy_score", "Energy score", None)),
    "quantiles": (
        Rule("wis", "WIS", quantiles.wis),
        Rule("log_score", "Log score", quantiles.log_score, True, _can_rank_by("log_score")),
        _part_of_wis("dispersion", quantiles.dispersion),
        _part_of_wis("overprediction", quantiles.overprediction),
        _part_of_wis("underprediction", quantiles.underprediction),
        Rule("wis_log1p", "WIS on ln(1 + x)", quantiles.wis_log1p, applies=_can_rank_by("wis_log1p")),
        Rule("ae_median", "Error of the median", quantiles.ae_median, applies=_can_rank_by("ae_median")),
        Rule("bias", "Bias", quantiles.bias, applies=_can_rank_by("ae_median")),
    ),
}


def rules_for(kind: Kind) -> list[Rule]:
    """The kind's scoring rules. The one that ranks comes first."""
    rules = [rule for rule in RULES[kind.question.kind] if rule.applies(kind)]
    rules += [
        Rule(
            f"coverage_{width}",
            f"{width}% coverage",
            partial(quantiles.coverage, *ends),
            is_shown=width in _SHOWN_INTERVALS,
        )
        for width, ends in quantiles.central_intervals(kind).items()
    ]
    return sorted(rules, key=lambda rule: rule.name != kind.ranked_by)


@dataclass(frozen=True)
class Scores:
    """Scores shaped (cells, rules). NaN where a cell has no forecast, no observation or no such score."""

    values: Floats
    # Each cell's share of the joint forecast that a score of several cells is for. None without such a score.
    shares: Floats | None = None

    @property
    def is_scored(self) -> Mask:
        """The cells that have a score by the rule that ranks."""
        return ~np.isnan(self.values[:, 0])

    def take(self, rows: Indexes | slice) -> "Scores":
        # Unlike indexing, `take` keeps each rule's values side by side in memory.
        values = self.values[rows] if isinstance(rows, slice) else self.values.T.take(rows, axis=1).T
        return Scores(values, None if self.shares is None else self.shares[rows])

    def sums(self, rules: list[Rule], group: Indexes, groups: int) -> tuple[Floats, Floats]:
        """By group and rule, the summed scores and their number. A joint forecast counts once."""
        columns = self.values.T
        counts = np.repeat(np.bincount(group, minlength=groups)[:, None].astype(float), len(rules), axis=1)
        sums = np.column_stack([np.bincount(group, column, groups) for column in columns]).astype(float)
        for at, rule in enumerate(rules):
            if rule.function is None or np.isnan(sums[:, at]).any():
                weights = ~np.isnan(columns[at]) * np.nan_to_num(
                    1.0 if rule.function or self.shares is None else self.shares
                )
                with np.errstate(invalid="ignore", over="ignore"):
                    sums[:, at] = np.bincount(group, np.where(weights > 0, columns[at] * weights, 0), groups)
                counts[:, at] = np.bincount(group, weights, groups)
        return sums, counts

    def means(self, rules: list[Rule]) -> Floats:
        sums, counts = self.sums(rules, np.zeros(len(self.values), np.int64), 1)
        with np.errstate(invalid="ignore"):
            return np.asarray(sums[0] / counts[0])


def score_cells(grid: Grid, values: Floats, observed: Floats, rules: list[Rule] | None = None) -> Scores:
    """Score each cell by each rule.

    A cell with fewer levels than its question is scored on those that it has.
    """
    rules = rules or rules_for(grid.kind)
    scores, shares = np.full((len(values), len(rules)), np.nan), None
    both = answered(values) & ~np.isnan(observed)
    cells = np.flatnonzero(both)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        for rows, kind, own in grid.kind.parts(values if both.all() else values[both]):
            functions = {
                rule.name: rule.function for rule in (rules if kind is grid.kind else rules_for(kind))
            }
            seen, part = observed[cells[rows]], np.full((len(rules), len(rows)), np.nan)
            for at, rule in enumerate(rules):
                if function := functions.get(rule.name):
                    part[at] = function(kind, own, seen)
            scores[cells[rows]] = part.T
        if grid.kind.has_free_slots:
            shares = np.full(len(values), np.nan)
            if cells.size:
                scores[:, -1], shares = samples.energy_scores(values, observed, both, grid.joint_groups())
    return Scores(scores + 0.0, shares)  # Adding turns -0.0 into 0.0.
