"""Comparing models two at a time, on the cells that each two share."""

from dataclasses import dataclass

import numpy as np
from django.utils.functional import cached_property

from formats.tables.table import Floats, Indexes, Mask
from scoring.maths.comparisons import DRAWS, interval, resampling

_VALUES_AT_ONCE = 500_000


@dataclass(frozen=True)
class Gap:
    """One model's mean loss minus another's, on the cells that they share. NaN without any."""

    cells: int
    locations: int
    mean: float
    interval: list[float] | None


class Pairs:
    """Every two models' losses on the cells that they share.

    `losses` are shaped (models, cells), with NaN for no score and lower for better.

    `location` is each cell's, from 0 to `locations`. Models with the same cells have the same `pattern`.
    """

    def __init__(self, losses: Floats, location: Indexes, locations: int) -> None:
        self._gaps: dict[tuple[int, int], Gap] = {}
        present = ~np.isnan(losses)
        patterns: dict[bytes, int] = {}
        self.pattern = np.array(
            [patterns.setdefault(row.tobytes(), len(patterns)) for row in present], np.int64
        )
        # The cells are sorted by location, so that each location is one stretch of columns.
        order = np.argsort(location, kind="stable")
        first_with_pattern = np.unique(self.pattern, return_index=True)[1]
        # This is shaped (patterns, cells), with 1 where the pattern has the cell.
        pattern_cells = present[first_with_pattern].take(order, axis=1).astype(float)
        finite_losses = losses.take(order, axis=1)
        np.putmask(finite_losses, ~np.isfinite(finite_losses), 0)
        # By location: each model's summed loss in each pattern's cells, and the cells of each two patterns.
        self._sums = np.zeros((locations, len(losses), len(pattern_cells)))
        self._counts = np.zeros((locations, len(pattern_cells), len(pattern_cells)), np.float32)
        starts = np.searchsorted(location[order], np.arange(locations + 1)).tolist()
        with np.errstate(over="ignore", invalid="ignore"):
            for place in range(locations):
                columns = slice(starts[place], starts[place + 1])
                self._sums[place] = finite_losses[:, columns] @ pattern_cells[:, columns].T
                self._counts[place] = pattern_cells[:, columns] @ pattern_cells[:, columns].T
        # At [i, j], this says whether model i has an infinite loss in a cell that it shares with model j.
        self.is_infinite = np.zeros((len(losses), len(losses)), bool)
        is_infinite_loss = np.isinf(losses)
        if is_infinite_loss.any():
            self.is_infinite = (is_infinite_loss[:, order] @ pattern_cells.T > 0)[:, self.pattern]
        # At [i, j], this is the number of cells that the two models share.
        by_patterns = self._counts.sum(axis=0, dtype=float)
        self.counts = by_patterns[np.ix_(self.pattern, self.pattern)].astype(np.int64)

    @cached_property
    def means(self) -> Floats:
        """Return at [i, j] the mean loss of model i on the cells that it shares with model j."""
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            return np.where(self.is_infinite, np.inf, self._sums.sum(axis=0)[:, self.pattern] / self.counts)

    def gap(self, model: int, other: int) -> Gap:
        """Return one model's gap to another. It is cached, as each reading of a board asks for the same."""
        if (model, other) not in self._gaps:
            self._gaps[model, other] = self._work_out_gap(model, other)
        return self._gaps[model, other]

    def _work_out_gap(self, model: int, other: int) -> Gap:
        """Return one model's mean loss minus another's on their shared cells, with its bootstrap interval."""
        model_pattern = self.pattern[model]
        other_pattern = self.pattern[other]
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            mean = float(self.means[model, other] - self.means[other, model])
            gaps_by_location = self._sums[:, model, other_pattern] - self._sums[:, other, model_pattern]
            cells_by_location = self._counts[:, model_pattern, other_pattern]
            by_location = np.column_stack([gaps_by_location, cells_by_location])
            drawn_sums, drawn_counts = (resampling(len(self._sums)) @ by_location).T
            return Gap(
                cells=int(self.counts[model, other]),
                locations=int(np.count_nonzero(cells_by_location)),
                mean=mean,
                interval=interval(drawn_sums / drawn_counts) if np.isfinite(mean) else None,
            )

    def differences(self, in_field: Mask) -> Floats:
        """Return each model's mean gap to the models `in_field`, itself included. Lower is better.

        A model with an infinite loss in a shared cell gets infinity, and the others pass that pair over.
        """
        with np.errstate(invalid="ignore", divide="ignore"):
            gaps = self.means - self.means.T
            np.fill_diagonal(gaps, 0)
            usable = np.isfinite(gaps) & in_field
            mean_gaps = np.where(usable, gaps, 0).sum(axis=1) / usable.sum(axis=1)
        others = in_field & ~np.eye(len(gaps), dtype=bool)
        return np.where((self.is_infinite & others).any(axis=1), np.inf, mean_gaps)

    def draws(self, in_field: Mask, as_ratios: bool) -> Floats:
        """Return the bootstrap draws of relative skill, or else of `differences`, shaped (draws, models)."""
        locations, models, _ = self._sums.shape
        weights = resampling(locations)
        draws_at_once = max(_VALUES_AT_ONCE // models**2, 1)
        # At [i, j], this is 1 if model j is among those that model i is compared with.
        field = (in_field & ~(self.is_infinite | self.is_infinite.T)).astype(float)
        mean_gaps = np.empty((DRAWS, models))
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            for start in range(0, DRAWS, draws_at_once):
                batch = slice(start, start + draws_at_once)
                # This is shaped (draws, models, patterns). A difference of logarithms is a ratio.
                losses = np.tensordot(weights[batch], self._sums, 1)
                if as_ratios:
                    np.log(losses, out=losses)
                else:
                    losses /= np.tensordot(weights[batch], self._counts, 1)[:, self.pattern]
                losses = losses.take(self.pattern, axis=2)
                gaps = losses - losses.transpose(0, 2, 1)
                usable = np.isfinite(gaps)
                gaps[~usable] = 0
                gap_sums = np.einsum("dij,ij->di", gaps, field)
                mean_gaps[batch] = gap_sums / np.einsum("dij,ij->di", usable, field)
            return np.exp(mean_gaps) if as_ratios else mean_gaps
