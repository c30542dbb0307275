"""Comparing models two at a time, on the cells that each two share."""

from dataclasses import dataclass
from typing import Any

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
        order = np.argsort(location, kind="stable")
        has = present[np.unique(self.pattern, return_index=True)[1]].take(order, axis=1).astype(float)
        finite = losses.take(order, axis=1)
        np.putmask(finite, ~np.isfinite(finite), 0)
        # By location: each model's summed loss in each pattern's cells, and the cells of each two patterns.
        self._sums = np.zeros((locations, len(losses), len(has)))
        self._counts = np.zeros((locations, len(has), len(has)), np.float32)
        starts = np.searchsorted(location[order], np.arange(locations + 1)).tolist()
        with np.errstate(over="ignore", invalid="ignore"):
            for at in range(locations):
                own = slice(starts[at], starts[at + 1])
                self._sums[at], self._counts[at] = finite[:, own] @ has[:, own].T, has[:, own] @ has[:, own].T
        is_infinite = np.isinf(losses)
        self.is_infinite = (
            (is_infinite[:, order] @ has.T > 0)[:, self.pattern]
            if is_infinite.any()
            else np.zeros((len(losses),) * 2, bool)
        )
        self.counts = self._counts.sum(axis=0, dtype=float)[np.ix_(self.pattern, self.pattern)].astype(
            np.int64
        )

    @cached_property
    def means(self) -> Floats:
        """At [i, j], the mean loss of i on the cells that it shares with j."""
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            return np.where(self.is_infinite, np.inf, self._sums.sum(axis=0)[:, self.pattern] / self.counts)

    def gap(self, one: int, other: int) -> Gap:
        """The gap between two models. It is cached, since each reading of a board asks for the same ones."""
        if (one, other) not in self._gaps:
            self._gaps[one, other] = self._gap(one, other)
        return self._gaps[one, other]

    def _gap(self, one: int, other: int) -> Gap:
        own, others = self.pattern[one], self.pattern[other]
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            mean = float(self.means[one, other] - self.means[other, one])
            by_location: list[Any] = [
                self._sums[:, one, others] - self._sums[:, other, own],
                self._counts[:, own, others],
            ]
            sums, counts = (resampling(len(self._sums)) @ np.column_stack(by_location)).T
            return Gap(
                int(self.counts[one, other]),
                int(np.count_nonzero(by_location[1])),
                mean,
                interval(sums / counts) if np.isfinite(mean) else None,
            )

    def differences(self, in_field: Mask) -> Floats:
        """Each model's mean gap to the models `in_field`, itself included. Lower is better.

        A model with an infinite loss in a shared cell gets infinity, and the others pass that pair over.
        """
        with np.errstate(invalid="ignore", divide="ignore"):
            gaps = self.means - self.means.T
            np.fill_diagonal(gaps, 0)
            usable = np.isfinite(gaps) & in_field
            found = np.where(usable, gaps, 0).sum(axis=1) / usable.sum(axis=1)
        others = in_field & ~np.eye(len(gaps), dtype=bool)
        return np.where((self.is_infinite & others).any(axis=1), np.inf, found)

    def draws(self, in_field: Mask, as_ratios: bool) -> Floats:
        """The bootstrap draws of relative skill, or of `differences`, shaped (draws, models)."""
        locations, models, _ = self._sums.shape
        weights, step = resampling(locations), max(_VALUES_AT_ONCE // models**2, 1)
        field = (in_field & ~(self.is_infinite | self.is_infinite.T)).astype(float)
        found = np.empty((DRAWS, models))
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            for at in range(0, DRAWS, step):
                own = np.tensordot(weights[at : at + step], self._sums, 1)
                if as_ratios:
                    np.log(own, out=own)
                else:
                    own /= np.tensordot(weights[at : at + step], self._counts, 1)[:, self.pattern]
                own = own.take(self.pattern, axis=2)
                gaps = own - own.transpose(0, 2, 1)
                usable = np.isfinite(gaps)
                gaps[~usable] = 0
                found[at : at + step] = np.einsum("dij,ij->di", gaps, field) / np.einsum(
                    "dij,ij->di", usable, field
                )
            return np.exp(found) if as_ratios else found
