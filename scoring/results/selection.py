"""The round, target and period that a page or a map is about."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from formats.grid import Grid
from formats.tables.table import Floats
from scoring.results.audience import Results


@dataclass(frozen=True)
class Choice:
    """A drop-down list above a page."""

    name: str
    label: str
    options: list[tuple[str, str]]
    value: str


@dataclass(frozen=True)
class Selection:
    results: Results
    grid: Grid
    target: int
    # Within the round.
    period: int

    @classmethod
    def from_query(cls, results: Results, query: Mapping[str, object], round: str = "") -> "Selection":
        """By default: the latest round that has forecasts, its first target and its first period."""
        definition = results.definition
        used = {
            key for entrant in results.entrants.values() if entrant.enrollment for key in entrant.forecasts
        }
        shown = [key for key in results.rounds if key in used] or results.rounds or definition.round_ids
        asked = round or str(query.get("round", ""))
        grid = Grid(definition, results.require_round(asked) if asked else shown[-1])
        target = results.target_name(str(query.get("target", "")))
        ends = list(map(str, grid.period_ends))
        period = ends.index(str(query["period"])) if query.get("period") in ends else 0
        return cls(results, grid, definition.target_names.index(target) if target else 0, period)

    @property
    def shows_forecasts(self) -> bool:
        return self.results.shows_forecasts and self.grid.round_id in self.results.rounds

    def by_location(self, cells: Floats) -> Floats:
        """From an array over the round's cells, the selected target and period."""
        return cells.reshape(*self.grid.shape, *cells.shape[1:])[:, self.target, self.period]

    def forecast(self, key: str) -> Floats | None:
        self.results.require(forecasts=True)
        self.results.require_round(self.grid.round_id)
        entrant = self.results.entrants.get(key)
        values = entrant.standing(self.grid) if entrant else None
        return None if values is None else self.by_location(values)

    def observed(self) -> Floats:
        truth = self.results.truth
        return (
            np.full(self.grid.shape[0], np.nan)
            if truth is None
            else self.by_location(self.grid.select(truth))
        )

    def scores(self, key: str) -> Floats:
        """By location, the score that ranks."""
        cells = self.results.cell_scores(key)
        if cells is None:
            return np.full(self.grid.shape[0], np.nan)
        return self.by_location(cells[self.results.layout.cells_of(self.grid.round_id), 0])

    @property
    def caption(self) -> str:
        definition = self.results.definition
        return (
            f"{definition.targets[self.target].name}, "
            f"{definition.periods.label(self.grid.period_ends[self.period])}"
        )

    @property
    def query(self) -> dict[str, str]:
        return {choice.name: choice.value for choice in self.choices}

    @property
    def choices(self) -> list[Choice]:
        definition, ends = self.results.definition, self.grid.period_ends
        names = definition.target_names
        choices = [
            Choice("round", "Round", [(key, key) for key in self.results.rounds], self.grid.round_id),
            Choice("target", "Target", [(name, name) for name in names], names[self.target]),
            Choice(
                "period",
                "Period",
                [(str(end), definition.periods.label(end)) for end in ends],
                str(ends[self.period]),
            ),
        ]
        return [choice for choice in choices if len(choice.options) > 1]
