"""Observed values, as a list that does not depend on how many periods the challenge has."""

from dataclasses import dataclass

import numpy as np

from formats.definition import Definition
from formats.packing import pack_arrays, unpack_arrays
from formats.tables.table import Floats, Indexes, Mask


@dataclass(frozen=True)
class Observations:
    """One entry per observed cell. Periods count from the challenge's first; history is negative."""

    locations: Indexes
    targets: Indexes
    periods: Indexes
    values: Floats

    def __len__(self) -> int:
        return len(self.values)

    def where(self, chosen: Mask) -> "Observations":
        return Observations(
            self.locations[chosen], self.targets[chosen], self.periods[chosen], self.values[chosen]
        )

    def on_grid(self, definition: Definition) -> Floats:
        """An array shaped (locations, targets, periods), NaN where nothing was observed."""
        inside = self.where((self.periods >= 0) & (self.periods < definition.periods.count))
        grid = np.full(definition.shape, np.nan)
        grid[inside.locations, inside.targets, inside.periods] = inside.values
        return grid

    def history(self, definition: Definition) -> "Observations":
        """What was over before the first round was due and before the first period began."""
        first_unknown = min(0, definition.periods.first_after(definition.rounds[0].due))
        return self.where(self.periods < first_unknown)

    def over(self, older: "Observations") -> "Observations":
        """These, and the older ones of cells that these lack."""
        both = Observations(*map(np.concatenate, zip(vars(self).values(), vars(older).values(), strict=True)))
        order = np.lexsort((both.periods, both.targets, both.locations))
        cells = np.array([both.locations, both.targets, both.periods])[:, order]
        kept = np.ones(len(both), bool)
        kept[order[1:]] = np.diff(cells).any(axis=0)
        return both.where(kept)

    def pack(self) -> bytes:
        return pack_arrays(vars(self))

    @classmethod
    def unpack(cls, data: bytes) -> "Observations":
        return cls(**unpack_arrays(data))
