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
    """Return the rules by which models are compared on shared cells. The one that ranks comes first."""
    return [rule for rule in cells.rules if rule is cells.ranking_rule or rule.is_always_compared]


def relative_names(cells: Cells) -> list[str]:
    """Return the names of a board's comparisons, such as `relative_skill` and `scaled_relative_skill`."""
    names = []
    for rule in compared_rules(cells):
        names.append(rule.compared_name)
        if rule.has_ratios:
            names.append(f"scaled_{rule.compared_name}")
    return names


def _locations_with_truth(cells: Cells, chosen: Mask) -> tuple[Indexes, int]:
    """Return each cell's position among the locations that have a chosen cell, and how many those are.

    A bootstrap draw resamples just those locations.
    """
    location = cells.coordinates["location"]
    has_truth = np.bincount(location[chosen], minlength=len(cells.question.places)) > 0
    position_among_those = np.cumsum(has_truth) - 1
    return position_among_those[location], int(has_truth.sum())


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
        location, places = _locations_with_truth(cells, chosen)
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
        # This is the number of cells in which each model has a score.
        self.n = table.is_scored.sum(axis=1)
        # The board's cells are those that a competing model forecast, or any model if none competes.
        is_scored = table.is_scored[self.competes] if self.competes.any() else table.is_scored
        self.cells = len(np.unique(table.cells[is_scored.any(axis=0)]))
        with ThreadPoolExecutor(1) as second_thread:
            # Models are compared with those that compete, so what the portal builds moves nobody's skill.
            skills = {
                rule.name: second_thread.submit(comparisons.relative_skill, scores, self.competes)
                for rule, scores in zip(rules, table.scores, strict=True)
                if rule.has_ratios
            }
            self.pairs = Pairs(self.rules[0].sign * table.scores[0], location[table.cells], places)
            self._set_means(np.stack(sums, axis=1), np.stack(counts, axis=1))
            self._set_rounds(table, cells.coordinates["round"][table.cells])
        # By `Rule.compared_name`, each model's comparison with the others on their shared cells.
        self.compared: dict[str, Floats] = {}
        for rule in rules:
            if rule.has_ratios:
                self.compared[rule.compared_name] = skills[rule.name].result()
            else:  # Only the rule that ranks can lack ratios here. Adding turns -0.0 into 0.0.
                self.compared[rule.compared_name] = rule.sign * self.pairs.differences(self.competes) + 0.0

    @property
    def slots_differ(self) -> bool:
        """Return whether the models of some cell did not all give the same levels or points."""
        return bool(self.keys) and bool(self.uneven)

    def have_the_same_cells(self, models: Sequence[int]) -> bool:
        """Return whether the models at those positions all have scores in exactly the same cells."""
        return len(set(self.pairs.pattern[list(models)].tolist())) <= 1

    def have_unlike_means(self, models: Sequence[int]) -> bool:
        """Return whether those models' means of the score that ranks are over different levels or points."""
        return self.rules[0].varies_with_slots and self.uneven.differ_among(models)

    def _set_means(self, sums: Floats, counts: Floats) -> None:
        """Set the means and their intervals. Both arguments are shaped (locations, models, rules)."""
        shown = [column for column, rule in enumerate(self.rules) if rule.is_shown]
        self.intervals = []
        ranking_draws = []
        with np.errstate(over="ignore", invalid="ignore"):
            self.means = sums.sum(axis=0) / counts.sum(axis=0)
            for model in range(len(self.keys)):
                draws = comparisons.bootstrap_means(sums[:, model, shown], counts[:, model, shown])
                by_column = dict(zip(shown, comparisons.intervals(draws), strict=True))
                by_name = {rule.name: by_column.get(column) for column, rule in enumerate(self.rules)}
                self.intervals.append(by_name)
                ranking_draws.append(draws[:, 0].astype(np.float32))
        # These are the draws of the mean score that ranks, shaped (models, draws).
        self.mean_draws = np.array(ranking_draws, float)

    def _set_rounds(self, table: SideBySide, rounds: Indexes) -> None:
        """Set the rounds that have scores, which models have any in each, and their comparable means."""
        round_positions, starts = np.unique(rounds, return_index=True)
        scores = table.scores[0]
        counts = np.add.reduceat(~np.isnan(scores), starts, axis=1, dtype=np.int64)
        with np.errstate(over="ignore", invalid="ignore"):
            self.by_round = np.add.reduceat(np.where(np.isnan(scores), 0, scores), starts, axis=1) / counts
        self.rounds = [self.round_ids[position] for position in round_positions.tolist()]
        self.has_round = np.logical_or.reduceat(table.is_scored, starts, axis=1)

    @cached_property
    def compared_draws(self) -> Floats:
        """Return the bootstrap draws of the ranking score's comparison, shaped (draws, models)."""
        rule = self.rules[0]
        draws = self.pairs.draws(self.competes, rule.has_ratios)
        return draws if rule.has_ratios else rule.sign * draws
