"""Scoring rules.

A new one needs a function and an entry in `RULES`, in any place. To rank by it, add its name to its kind's
`ranking_scores` and to the editor's `_SCORES`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from formats.grid import Grid
from formats.kinds import Kind, answered
from formats.kinds.categories import Categories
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
    # None for a score of several cells together, which has a `joint_function` instead.
    function: Function | None
    higher_is_better: bool = False
    applies: Callable[[Kind], object] = lambda kind: True
    # Whether pages show it and it gets an interval. The API and downloads have every score.
    is_shown: bool = True
    joint_function: samples.JointFunction | None = None
    # Whether the same forecast scores differently when it is given at fewer levels or points.
    varies_with_slots: bool = False
    # What the score measures, in a sentence for the public.
    meaning: str = ""
    # Whether a higher or a lower score is always the better one. That is not so for coverage or bias.
    has_direction: bool = True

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


def _part_of_wis(name: str, function: Function, source: str) -> Rule:
    """A score of the cells whose own levels are symmetric, whatever other levels their question has."""

    def score(kind: Kind, values: Floats, observed: Floats) -> Floats:
        is_symmetric = isinstance(kind, Quantiles) and kind.is_symmetric
        return function(kind, values, observed) if is_symmetric else np.full(len(values), np.nan)

    meaning = f"The part of the WIS that comes from {source}."
    return Rule(name, name.capitalize(), score, applies=_can_be_symmetric, meaning=meaning)


def _can_be_symmetric(kind: Kind) -> bool:
    return isinstance(kind, Quantiles) and (kind.is_symmetric or 0.5 in kind.question.levels)


def _can_rank_by(name: str) -> Callable[[Kind], bool]:
    return lambda kind: name in kind.ranking_scores


_LOG_SCORE = "The logarithm of the chance that the model gave to what happened. 0 is perfect."
_BRIER = "The squared distance between a stated chance and what happened."
_OF_OUTCOMES = (
    Rule("log_score", "Log score", probabilities.log_score, higher_is_better=True, meaning=_LOG_SCORE),
    Rule(
        "log_score_floored",
        "Log score floored at −10",
        probabilities.floored_log_score,
        higher_is_better=True,
        meaning="The log score, with no cell below −10.",
    ),
    Rule(
        "rps",
        "Ranked probability score",
        probabilities.ranked_probability,
        applies=_can_rank_by("rps"),
        meaning="Like a Brier score, and a near miss costs less than a far one.",
    ),
)
_OF_PRESENCE = (
    Rule("log_score", "Log score", probabilities.binary_log_score, higher_is_better=True, meaning=_LOG_SCORE),
    Rule("brier", "Brier score", probabilities.brier, meaning=_BRIER),
)
_OF_QUANTILES = (
    Rule(
        "wis",
        "WIS",
        quantiles.wis,
        varies_with_slots=True,
        meaning=(
            "The weighted interval score: roughly how far a forecast was from what happened, with a charge "
            "for wide intervals."
        ),
    ),
    Rule(
        "log_score",
        "Log score",
        quantiles.log_score,
        higher_is_better=True,
        applies=_can_rank_by("log_score"),
        varies_with_slots=True,
        meaning=_LOG_SCORE,
    ),
    _part_of_wis("dispersion", quantiles.dispersion, "wide intervals"),
    _part_of_wis("overprediction", quantiles.overprediction, "forecasts that were too high"),
    _part_of_wis("underprediction", quantiles.underprediction, "forecasts that were too low"),
    Rule(
        "wis_log1p",
        "WIS on ln(1 + x)",
        quantiles.wis_log1p,
        applies=_can_rank_by("wis_log1p"),
        varies_with_slots=True,
        meaning="The WIS of logarithms, so that small places count as much as large ones.",
    ),
    Rule(
        "ae_median",
        "Error of the median",
        quantiles.ae_median,
        applies=_can_rank_by("ae_median"),
        meaning="How far the median was from what happened.",
    ),
    Rule(
        "bias",
        "Bias",
        quantiles.bias,
        applies=_can_rank_by("ae_median"),
        meaning="From −1, always too low, to 1, always too high.",
        has_direction=False,
    ),
)
_OF_SAMPLES = (
    Rule("crps", "CRPS", samples.crps, meaning="Roughly how far the samples were from what happened."),
    Rule(
        "energy_score",
        "Energy score",
        None,
        joint_function=samples.energy_score,
        meaning="The CRPS of whole trajectories.",
    ),
)
RULES: dict[str, tuple[Rule, ...]] = {
    "binary": _OF_PRESENCE,
    "bins": _OF_OUTCOMES,
    "categories": _OF_OUTCOMES,
    "cdf": (
        Rule("brier", "Mean Brier score", probabilities.cdf_brier, varies_with_slots=True, meaning=_BRIER),
    ),
    "mean": (
        Rule(
            "squared_error",
            "Squared error",
            samples.squared_error,
            meaning="The square of the forecast's distance from what happened.",
        ),
    ),
    "median": (
        Rule(
            "absolute_error",
            "Absolute error",
            samples.absolute_error,
            meaning="How far the forecast was from what happened.",
        ),
    ),
    "samples": _OF_SAMPLES,
    "quantiles": _OF_QUANTILES,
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
            meaning=f"How often the {width}% interval held what happened. It should be about that often.",
            has_direction=False,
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


def asked_slots(grid: Grid) -> Mask:
    """Mark the levels, categories or points that the grid's round takes for any of its cells."""
    asked = np.zeros(len(grid.kind.ids), bool)
    for block in grid.blocks:
        asked |= block.allowed_slots
    return asked


def score_cells(grid: Grid, values: Floats, observed: Floats, rules: list[Rule] | None = None) -> Scores:
    """Score each cell by each rule. The columns of the result are in the order of `rules`.

    A cell with fewer levels than its question is scored on those that it has.
    """
    rules = rules or rules_for(grid.kind)
    scores = np.full((len(values), len(rules)), np.nan)
    shares = np.full(len(values), np.nan) if grid.kind.has_free_slots else None
    can_be_scored = answered(values) & ~np.isnan(observed)
    cells = np.flatnonzero(can_be_scored)
    given = values if can_be_scored.all() else values[cells]
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        for rows, kind, forecasts, outcomes in _parts(grid, given, observed[cells]):
            applicable = rules if kind is grid.kind else rules_for(kind)
            functions = {rule.name: rule.function for rule in applicable}
            part = np.full((len(rules), len(rows)), np.nan)
            for column, rule in enumerate(rules):
                if function := functions.get(rule.name):
                    part[column] = function(kind, forecasts, outcomes)
            scores[cells[rows]] = part.T
        for column, rule in enumerate(rules):
            if rule.joint_function and cells.size:
                scores[:, column], shares = samples.joint_scores(
                    rule.joint_function, values, observed, cells, grid.joint_groups()
                )
    return Scores(scores + 0.0, shares)  # Adding turns -0.0 into 0.0.


def _parts(grid: Grid, values: Floats, observed: Floats) -> Iterator[tuple[Indexes, Kind, Floats, Floats]]:
    """Group the cells that have the same slots. Each group has its rows, kind, values and observations."""
    for rows, kind, forecasts in grid.kind.parts(values):
        if isinstance(kind, Categories):
            yield from _on_the_rounds_categories(grid, rows, forecasts, observed[rows])
        else:
            yield rows, kind, forecasts, observed[rows]


def _on_the_rounds_categories(
    grid: Grid, rows: Indexes, values: Floats, observed: Floats
) -> Iterator[tuple[Indexes, Kind, Floats, Floats]]:
    """Leave out the categories that only other rounds have.

    Suppose that a later round puts "medium" between "low" and "high". The ranked probability score of an
    earlier round would then count its one step twice. A cell keeps all of the question's categories only
    if another one has a chance in it, or happened.
    """
    is_asked = asked_slots(grid)
    is_asked[len(grid.question.categories) :] = False  # These are the former ones, which have no place.
    outcomes = grid.kind.outcome_index(observed)
    fits = is_asked[outcomes] & ~values[:, ~is_asked].any(axis=1)
    if fits.any():
        position_among_asked = np.cumsum(is_asked, dtype=np.float64) - 1
        kind = grid.kind.only(is_asked)
        yield rows[fits], kind, values[fits][:, is_asked], position_among_asked[outcomes[fits]]
    if not fits.all():
        yield rows[~fits], grid.kind, values[~fits], observed[~fits]
