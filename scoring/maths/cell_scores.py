"""Scoring the cells of one forecast by a question's rules, which are in `formats.scores`."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from formats.grid import Grid
from formats.kinds import Kind, answered
from formats.kinds.categories import Categories
from formats.scores import Rule, rules_for
from formats.tables.table import Floats, Indexes, Mask

# Cells that have the same slots: their rows, the kind with just those slots, their values and observations.
_Group = tuple[Indexes, Kind, Floats, Floats]


@dataclass(frozen=True)
class Scores:
    """Scores shaped (cells, rules). NaN where a cell has no forecast, no observation or no such score."""

    values: Floats
    # Each cell's share of the joint forecast that a score of several cells is for. None without such a score.
    shares: Floats | None = None

    @property
    def is_scored(self) -> Mask:
        """Mark the cells that have a score by the rule that ranks."""
        return ~np.isnan(self.values[:, 0])

    def take(self, rows: Indexes | slice) -> "Scores":
        """Return the scores of the cells in those rows."""
        # Unlike indexing, `take` keeps each rule's values side by side in memory.
        values = self.values[rows] if isinstance(rows, slice) else self.values.T.take(rows, axis=1).T
        return Scores(values, None if self.shares is None else self.shares[rows])

    def sums(self, rules: list[Rule], group: Indexes, groups: int) -> tuple[Floats, Floats]:
        """Return the summed scores and their number, both shaped (groups, rules).

        `group` is the number of each cell's group. A joint forecast counts once, however many cells it has.
        """
        by_rule = self.values.T
        group_sizes = np.bincount(group, minlength=groups)
        counts = np.repeat(group_sizes[:, None].astype(float), len(rules), axis=1)
        sums = np.column_stack([np.bincount(group, scores, groups) for scores in by_rule]).astype(float)
        for column, rule in enumerate(rules):
            if rule.joint_formula or np.isnan(sums[:, column]).any():
                weights = self._weights(rule, by_rule[column])
                with np.errstate(invalid="ignore", over="ignore"):
                    weighted = np.where(weights > 0, by_rule[column] * weights, 0)
                    sums[:, column] = np.bincount(group, weighted, groups)
                counts[:, column] = np.bincount(group, weights, groups)
        return sums, counts

    def _weights(self, rule: Rule, scores: Floats) -> Floats:
        """Return how much each cell counts in a rule's mean: 0 without a score, else 1 or its joint share."""
        has_score = ~np.isnan(scores)
        if rule.joint_formula and self.shares is not None:
            return np.asarray(has_score * np.nan_to_num(self.shares))
        return has_score.astype(float)

    def means(self, rules: list[Rule]) -> Floats:
        """Return each rule's mean over the cells that have its score."""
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

    A cell with fewer levels than its question is scored on those that it has. Without `rules`, all of the
    question's are used. A formula that returns a wrong shape raises ValueError.
    """
    rules = rules or rules_for(grid.kind)
    scores = np.full((len(values), len(rules)), np.nan)
    shares = np.full(len(values), np.nan) if grid.kind.has_free_slots else None
    can_be_scored = answered(values) & ~np.isnan(observed)
    cells = np.flatnonzero(can_be_scored)
    given = values if can_be_scored.all() else values[cells]
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        for rows, kind, group_values, group_observed in _groups_by_slots(grid, given, observed[cells]):
            # Fewer levels can lose a rule, and move the slots of an interval's ends.
            applicable = rules if kind is grid.kind else rules_for(kind)
            formulas = {rule.name: rule.formula for rule in applicable}
            by_rule = np.full((len(rules), len(rows)), np.nan)
            for column, rule in enumerate(rules):
                if formula := formulas.get(rule.name):
                    group_scores = formula(kind, group_values, group_observed)
                    _require_shape(rule, group_scores, (len(rows),))
                    by_rule[column] = group_scores
            scores[cells[rows]] = by_rule.T
        for column, rule in enumerate(rules):
            if rule.joint_formula and cells.size:
                scores[:, column], shares = _joint_scores(rule, values, observed, cells, grid.joint_groups())
    return Scores(scores + 0.0, shares)  # Adding turns -0.0 into 0.0.


def _require_shape(rule: Rule, scores: Floats | float | None, shape: tuple[int, ...]) -> None:
    """Raise ValueError unless a formula's result has that shape. NumPy would repeat one that is too small."""
    if scores is None or np.shape(scores) != shape:
        scored = "all of its cells together" if rule.joint_formula else "each cell"
        returned = "None" if scores is None else f"the shape {np.shape(scores)}"
        raise ValueError(f"The score {rule.name} must return one number for {scored}, and not {returned}.")


def _groups_by_slots(grid: Grid, values: Floats, observed: Floats) -> Iterator[_Group]:
    """Group the cells that have the same slots. Each group has its rows, kind, values and observations."""
    for rows, kind, group_values in grid.kind.scorable_groups(values):
        if isinstance(kind, Categories):
            yield from _on_the_rounds_categories(grid, rows, group_values, observed[rows])
        else:
            yield rows, kind, group_values, observed[rows]


def _on_the_rounds_categories(
    grid: Grid, rows: Indexes, values: Floats, observed: Floats
) -> Iterator[_Group]:
    """Group cells of categories so as to leave out the categories that only other rounds have.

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


def _joint_scores(
    rule: Rule, values: Floats, observed: Floats, cells: Indexes, groups: Indexes
) -> tuple[Floats, Floats]:
    """Give each of `cells` the score of all of them that are in its group, and its share of that group.

    A group whose cells do not have the same samples has no score.
    """
    assert rule.joint_formula
    scores = np.full(len(values), np.nan)
    shares = np.full(len(values), np.nan)
    cells = cells[np.argsort(groups[cells], kind="stable")]
    group_starts = np.flatnonzero(np.diff(groups[cells])) + 1
    for group in np.split(cells, group_starts):
        is_given = ~np.isnan(values[group])
        if (is_given == is_given[0]).all():
            score = rule.joint_formula(values[group][:, is_given[0]].T, observed[group])
            _require_shape(rule, score, ())
            scores[group] = score
            shares[group] = 1 / len(group)
    return scores, shares
