"""The cells of one round. A forecast is a matrix with a row per cell and a column per slot."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from formats.definition import Definition
from formats.tables.dates import MONTHS
from formats.tables.table import Floats, Indexes


@dataclass(frozen=True)
class Grid:
    """Cells in template order: by location, then target, then period."""

    definition: Definition
    round_id: str

    @cached_property
    def due(self) -> dt.date:
        return dt.date.fromisoformat(self.round_id)

    @cached_property
    def periods(self) -> range:
        """Positions among the challenge's periods."""
        return self.definition.periods.of_round(self.due)

    @cached_property
    def period_ends(self) -> list[dt.date]:
        return [self.definition.period_ends[at] for at in self.periods]

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        return len(self.definition.places), len(self.definition.targets), len(self.periods)

    @cached_property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @cached_property
    def coordinates(self) -> tuple[Indexes, ...]:
        """Each cell's location, target and period within the round."""
        return tuple(np.indices(self.shape).reshape(3, -1))

    def select(self, whole: Floats) -> Floats:
        """This round's cells from an array shaped (locations, targets, all periods, ...)."""
        return whole[:, :, self.periods.start : self.periods.stop].reshape(self.size, *whole.shape[3:])

    def carry(self, source: "Grid", values: Floats) -> Floats:
        """Another round's forecast on this round's cells, NaN where it has none."""
        if source.periods == self.periods:
            return values
        carried = np.full((*self.shape, values.shape[1]), np.nan)
        shared = np.intersect1d(self.periods, source.periods)
        carried[:, :, shared - self.periods.start] = values.reshape(*source.shape, -1)[
            :, :, shared - source.periods.start
        ]
        return carried.reshape(self.size, -1)

    def template(self) -> Floats:
        values = self.definition.template_values or self.definition.forecast_kind.placeholder()
        return np.tile(np.array(values, float), (self.size, 1))

    def written_target(self, target: int, period: int) -> str:
        spec = self.definition.targets[target]
        return spec.monthly_name.replace("{month}", MONTHS[self.period_ends[period].month - 1]) or spec.name

    def describe(self, cell: int) -> str:
        """`Texas, 2023-08-31`: as much as tells the cell from the round's others."""
        location, target, period = np.unravel_index(cell, self.shape)
        words = [self.definition.places[location].name]
        if self.shape[1] > 1:
            words.append(self.definition.targets[target].name)
        if self.definition.has_date_columns:
            words.append(str(self.period_ends[period]))
        return ", ".join(words)
