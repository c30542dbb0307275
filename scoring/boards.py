"""Reducing the scores of single cells to a board: each model's means, and its comparisons with the others."""

from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import numpy as np

from formats.tables.table import Floats, Indexes, Mask, group_rows
from scoring.cells import Cells
from scoring.maths import comparisons
from scoring.maths.pairs import Pairs
from scoring.maths.rules import Rule
from scoring.scorecards import ScoredCells

_ALWAYS_COMPARED = ("wis", "ae_median", "wis_log1p")


def compared_rules(cells: Cells) -> list[Rule]:
    """The rules by which models are compared on shared cells. The one that ranks comes first."""
    return [rule for rule in cells.rules if rule is cells.ranking_rule or rule.name in _ALWAYS_COMPARED]


def relative_names(cells: Cells) -> list[str]:
    return [
        prefix + rule.compared_name
        for rule in compared_rules(cells)
        for prefix in ("", "scaled_")[: 1 + rule.has_ratios]
    ]


def side_by_side(models: Sequence[tuple[Indexes, Indexes, Floats]]) -> tuple[Indexes, Indexes, Floats]:
    """Lay the models' scores out in common columns. Each model comes as its cells, shifts and scores.

    It gives each column's cell and shift, and the scores shaped (scores, models, columns). As in hubs' own
    tables, two forecasts are of the same thing only if they state the same horizon too.
    """
    cells = np.concatenate([own for own, _, _ in models])
    shifts = np.concatenate([shifted for _, shifted, _ in models])
    first, column = group_rows(cells, shifts)
    scores, start = np.full((len(models[0][2]), len(models), len(first)), np.nan), 0
    for at, (own, _, values) in enumerate(models):
        scores[:, at, column[start : start + len(own)]] = values
        start += len(own)
    return cells[first], shifts[first], scores


class Board:
    """The models' means and comparisons over some cells.

    It depends on neither eligibility nor the baseline, which are applied when it is read.

    `chosen` are the cells, all with truth. Each of `models` is a key, whether that model competes, and its
    scores in them. Those without any are left out. Arrays have a row for each of `keys`.
    """

    def __init__(self, cells: Cells, chosen: Mask, models: Iterable[tuple[str, bool, ScoredCells]]) -> None:
        self.rules, self.round_ids = cells.rules, cells.definition.round_ids
        compared = [cells.rules.index(rule) for rule in compared_rules(cells)]
        # A draw resamples the locations that have truth on the board.
        has_truth = (
            np.bincount(cells.coordinates["location"][chosen], minlength=len(cells.question.places)) > 0
        )
        location, places = (np.cumsum(has_truth) - 1)[cells.coordinates["location"]], int(has_truth.sum())
        self.keys: list[str] = []
        competes, sums, counts, parts = [], [], [], []
        for key, is_competing, own in models:
            if own.cells.size:
                self.keys.append(key)
                competes.append(is_competing)
                total, count = own.scores.sums(self.rules, location[own.cells], places)
                sums.append(total)
                counts.append(count)
                parts.append((own.cells, own.shifts, own.scores.values.T[compared]))
        self.competes = np.array(competes, bool)
        if not self.keys:
            self.cells = 0
            return
        columns, _, scores = side_by_side(parts)
        is_scored = ~np.isnan(scores[0])
        self.n = is_scored.sum(axis=1)
        # The cells that at least one model forecast.
        self.cells = len(
            np.unique(columns[is_scored[self.competes if self.competes.any() else slice(None)].any(axis=0)])
        )
        rules = compared_rules(cells)
        with ThreadPoolExecutor(1) as aside:
            # Models are compared with those that compete, so what the portal builds moves nobody's skill.
            skills = {
                rule.name: aside.submit(comparisons.relative_skill, own, self.competes)
                for rule, own in zip(rules, scores, strict=True)
                if rule.has_ratios
            }
            self.pairs = Pairs(self.rules[0].sign * scores[0], location[columns], places)
            self._average(np.stack(sums, axis=1), np.stack(counts, axis=1))
            self._by_round(scores[0], cells.coordinates["round"][columns])
        self.compared: dict[str, Floats] = {
            rule.compared_name: skills[rule.name].result()
            if rule.has_ratios
            else rule.sign * self.pairs.differences(self.competes) + 0.0
            for rule in rules
        }

    def _average(self, sums: Floats, counts: Floats) -> None:
        """Set the means and their intervals. Both arguments are shaped (locations, models, rules)."""
        shown = [at for at, rule in enumerate(self.rules) if rule.is_shown]
        with np.errstate(over="ignore", invalid="ignore"):
            self.means = sums.sum(axis=0) / counts.sum(axis=0)
            self.intervals, draws = [], []
            for at in range(len(self.keys)):
                own = comparisons.bootstrap_means(sums[:, at, shown], counts[:, at, shown])
                found = dict(zip(shown, comparisons.intervals(own), strict=True))
                self.intervals.append({rule.name: found.get(at) for at, rule in enumerate(self.rules)})
                draws.append(own[:, 0].astype(np.float32))
        # Of the score that ranks.
        self.mean_draws = np.array(draws, float)

    def _by_round(self, scores: Floats, rounds: Indexes) -> None:
        used, starts = np.unique(rounds, return_index=True)
        counts = np.add.reduceat(~np.isnan(scores), starts, axis=1, dtype=np.int64)
        with np.errstate(over="ignore", invalid="ignore"):
            means = np.add.reduceat(np.where(np.isnan(scores), 0, scores), starts, axis=1) / counts
        self.rounds = [self.round_ids[at] for at in used[counts.any(axis=0)].tolist()]
        self.by_round = means[:, counts.any(axis=0)]

    @cached_property
    def compared_draws(self) -> Floats:
        """The bootstrap draws of the ranking score's comparison, shaped (draws, models)."""
        rule = self.rules[0]
        draws = self.pairs.draws(self.competes, rule.has_ratios)
        return draws if rule.has_ratios else rule.sign * draws
