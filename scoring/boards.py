"""Reducing the scores of single cells to a board: each model's means, and its comparisons with the others."""

from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from django.utils.functional import cached_property

from formats.scores import Rule
from formats.tables.table import Floats, Indexes, Mask
from scoring.maths import comparisons
from scoring.maths.pairs import Pairs
from scoring.runs.cells import Cells
from scoring.runs.scorecards import ScoredCells
from scoring.side_by_side import Contender, SideBySide, Sources


def compared_rules(cells: Cells) -> list[Rule]:
    """The rules by which models are compared on shared cells. The one that ranks comes first."""
    return [rule for rule in cells.rules if rule is cells.ranking_rule or rule.is_always_compared]


def relative_names(cells: Cells) -> list[str]:
    return [
        prefix + rule.compared_name
        for rule in compared_rules(cells)
        for prefix in ("", "scaled_")[: 1 + rule.has_ratios]
    ]


class Board:
    """The models' means and comparisons over some cells.

    It depends on neither eligibility nor the baseline, which are applied when it is read.

    `chosen` are the cells, all with truth. Each of `models` is a key, whether that model competes, and its
    scores in them. Those without any are left out. Arrays have a row for each of `keys`.

    A model's means are over all the levels that it gave. Every comparison is on the levels that models share.
    """

    def __init__(
        self, cells: Cells, chosen: Mask, models: Iterable[tuple[str, bool, ScoredCells]], sources: Sources
    ) -> None:
        self.rules = cells.rules
        self.round_ids = cells.definition.round_ids
        rules = compared_rules(cells)
        compared_columns = [cells.rules.index(rule) for rule in rules]
        # A draw resamples the locations that have truth on the board.
        has_truth = (
            np.bincount(cells.coordinates["location"][chosen], minlength=len(cells.question.places)) > 0
        )
        location = (np.cumsum(has_truth) - 1)[cells.coordinates["location"]]
        places = int(has_truth.sum())
        contenders = []
        sums = []
        counts = []
        for key, competes, scored in models:
            if scored.cells.size:
                total, count = scored.scores.sums(self.rules, location[scored.cells], places)
                sums.append(total)
                counts.append(count)
                contenders.append(Contender.of(key, competes, scored, compared_columns))
        self.keys = [model.key for model in contenders]
        self.competes = np.array([model.competes for model in contenders], bool)
        if not self.keys:
            self.cells = 0
            return
        table = SideBySide(cells, rules, contenders, sources)
        self.uneven = table.uneven
        self.has_fewer_slots = table.uneven.have_fewer(self.competes)
        self.n = table.is_scored.sum(axis=1)
        # The cells that at least one model forecast.
        field = table.is_scored[self.competes] if self.competes.any() else table.is_scored
        self.cells = len(np.unique(table.cells[field.any(axis=0)]))
        with ThreadPoolExecutor(1) as aside:
            # Models are compared with those that compete, so what the portal builds moves nobody's skill.
            skills = {
                rule.name: aside.submit(comparisons.relative_skill, scores, self.competes)
                for rule, scores in zip(rules, table.scores, strict=True)
                if rule.has_ratios
            }
            self.pairs = Pairs(self.rules[0].sign * table.scores[0], location[table.cells], places)
            self._average(np.stack(sums, axis=1), np.stack(counts, axis=1))
            self._by_round(table, cells.coordinates["round"][table.cells])
        self.compared: dict[str, Floats] = {
            rule.compared_name: skills[rule.name].result()
            if rule.has_ratios
            else rule.sign * self.pairs.differences(self.competes) + 0.0
            for rule in rules
        }

    @property
    def slots_differ(self) -> bool:
        """Whether the models of some cell did not all give the same levels or points."""
        return bool(self.keys) and bool(self.uneven)

    def have_the_same_cells(self, models: Sequence[int]) -> bool:
        return len(set(self.pairs.pattern[list(models)].tolist())) <= 1

    def have_unlike_means(self, models: Sequence[int]) -> bool:
        """Say whether those models' means of the score that ranks are over different levels or points."""
        return self.rules[0].varies_with_slots and self.uneven.differ_among(models)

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

    def _by_round(self, table: SideBySide, rounds: Indexes) -> None:
        """Set the rounds that have scores, which models have any in each, and their comparable means."""
        used, starts = np.unique(rounds, return_index=True)
        scores = table.scores[0]
        counts = np.add.reduceat(~np.isnan(scores), starts, axis=1, dtype=np.int64)
        with np.errstate(over="ignore", invalid="ignore"):
            self.by_round = np.add.reduceat(np.where(np.isnan(scores), 0, scores), starts, axis=1) / counts
        self.rounds = [self.round_ids[at] for at in used.tolist()]
        self.has_round = np.logical_or.reduceat(table.is_scored, starts, axis=1)

    @cached_property
    def compared_draws(self) -> Floats:
        """The bootstrap draws of the ranking score's comparison, shaped (draws, models)."""
        rule = self.rules[0]
        draws = self.pairs.draws(self.competes, rule.has_ratios)
        return draws if rule.has_ratios else rule.sign * draws
