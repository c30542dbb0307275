"""The round, target, period and stratum that a page or a map is about."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from formats.grid import Grid
from formats.tables.table import Floats
from results.audience import Results
from results.boards.scored import Scored
from results.selection import Selection


@dataclass(frozen=True)
class Focus:
    """One target, period and stratum of a round, which leaves one cell for each location."""

    results: Results
    grid: Grid
    # These three are positions on the grid's axes.
    target: int
    period: int
    stratum: int
    _values_by_model: dict[str, Floats | None] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    @classmethod
    def from_query(
        cls, results: Results, query: Mapping[str, Any], round: str = "", *, may_be_open: bool = False
    ) -> "Focus":
        """Return the focus that a query names. A `round` that is given overrules the query's.

        The default is the latest round with forecasts, and in it the default target and the first stratum and
        period. For a hub, it is the first period ahead. An unknown period or stratum gives the default, but
        an unknown round or target is refused. So is a round that the audience may not see yet, unless
        `may_be_open` is set.
        """
        round_id = round or query.get("round", "")
        if not round_id:
            round_id = _default_round(results)
        elif not (may_be_open and round_id in results.definition.round_ids):
            round_id = results.require_round(round_id)
        grid = results.grid(round_id)
        target_name = results.target_name(query.get("target", "")) or results.default_target
        period_ends = [str(end) for end in grid.period_ends]
        default_period = _first_period_ahead(grid) if results.question.layout_abilities.counts_horizons else 0
        return cls(
            results,
            grid,
            target=_position(grid.axes.targets, target_name),
            period=_position(period_ends, query.get("period"), default_period),
            stratum=_position(grid.axes.strata, query.get("stratum")),
        )

    @property
    def shows_forecasts(self) -> bool:
        """Return whether the audience may see the forecasts of this round."""
        return self.results.shows_forecasts and self.grid.round_id in self.results.rounds

    def _nan_by_location(self) -> Floats:
        """Return an array that has NaN for each location."""
        return np.full(self.grid.extent[0], np.nan)

    def by_location(self, cells: Floats) -> Floats:
        """Reduce an array whose first axis is the round's cells to the one cell in focus at each location."""
        if not self.grid.size:
            return self._nan_by_location()
        # The axes are locations, targets, periods and strata, and then any further ones of `cells`.
        unfolded = cells.reshape(*self.grid.extent, *cells.shape[1:])
        return unfolded[:, self.target, self.period, self.stratum]

    def _values(self, key: str) -> Floats | None:
        """Read a model's forecast once, and keep only the cells in focus, since a whole one can be large."""
        if key not in self._values_by_model:
            grid = self.grid
            entrant = self.results.entrants.get(key)
            values = entrant.standing(grid.definition, grid.round_id).values(grid) if entrant else None
            self._values_by_model[key] = None if values is None else self.by_location(values).copy()
        return self._values_by_model[key]

    def is_answered_by(self, key: str) -> bool:
        """Return whether the standing forecast of the model with that key answers the question."""
        return self._values(key) is not None

    def forecast(self, key: str) -> Floats | None:
        """Return a model's standing forecast in the cells in focus, as locations by slots.

        Return None if the model skips the question or is not shown. Refuse unless the audience may see the
        forecasts of this round.
        """
        self.results.require(forecasts=True)
        self.results.require_round(self.grid.round_id)
        return self._values(key)

    def observed(self) -> Floats:
        """Return the truth at each location. It is NaN where there is none that the audience may see."""
        truth = self.results.truth
        if truth is None:
            return self._nan_by_location()
        return self.by_location(truth.on(self.grid))

    def scores(self, key: str) -> Floats:
        """Return a model's score by the rule that ranks, in this round's cell in focus at each location.

        It is NaN where the model has none, and everywhere while a changed definition is being scored or the
        round may not be shown. Refuse unless the audience may see scores and truth.
        """
        self.results.require(scores=True, truth=True)
        round_id = self.grid.round_id
        scored = Scored(self.results, Selection().of_round(round_id), closed_only=True)
        if scored.cells is not self.results.cells:  # A changed definition is being scored.
            return self._nan_by_location()
        # The axes are the cells of all rounds, and the rules, of which the first ranks.
        scores = scored.of(key).dense(scored.cells.size)
        return self.by_location(scores[scored.cells.in_round(round_id), 0])

    @property
    def caption(self) -> str:
        """Name the target, the period and the stratum in one line, for the title of a chart."""
        grid = self.grid
        if grid.size:
            period = grid.question.period_label(grid.period_ends[self.period])
        else:
            period = "not asked in this round"
        names = [grid.axes.targets[self.target], period, grid.axes.strata[self.stratum]]
        return ", ".join(name for name in names if name)


def _default_round(results: Results) -> str:
    """Return the id of the latest round that may be shown, asks the question and has a team's forecast.

    If none has a forecast it is the latest that asks the question, and failing that the challenge's first.
    """
    with_forecasts: set[str] = set()
    for entrant in results.entrants.values():
        if entrant.enrollment:
            with_forecasts.update(entrant.forecasts)
    asking = [round_id for round_id in results.rounds if results.grid(round_id).size]
    answered = [round_id for round_id in asking if round_id in with_forecasts]
    if answered:
        return answered[-1]
    if asking:
        return asking[-1]
    return results.definition.round_ids[0]


def _first_period_ahead(grid: Grid) -> int:
    """Return the position of the first period that ends on or after the round's date, or 0 if none does."""
    for position, end in enumerate(grid.period_ends):
        if end >= grid.due:
            return position
    return 0


def _position(labels: Sequence[str], label: str | None, default: int = 0) -> int:
    """Return the position of a label among the labels, or the default if it is not one of them."""
    return labels.index(label) if label in labels else default
