"""Which colour each value gets on a map."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from formats.tables.table import Floats
from web.charts.maps import LOW_TO_HIGH, NO_VALUE, WORSE_TO_BETTER
from web.charts.numbers import short
from web.charts.scales import Scale

# What a map's values are. A presence is 0 or 1, and a difference is a gain against the baseline.
Measure = Literal["probability", "presence", "amount", "difference"]

_MOST_BREAKS = len(LOW_TO_HIGH) - 1
# Amounts above this get breaks that grow like 1, 2, 5, 10, as counts do.
_LARGE_AMOUNT = 20


@dataclass(frozen=True)
class Colouring:
    """The values at which one colour gives way to the next, and the colours between them."""

    measure: Measure
    breaks: list[float]

    @classmethod
    def fitted_to(cls, measure: Measure, values: Floats, are_counts: bool) -> "Colouring":
        """Return a colouring whose breaks suit the values, which must be finite."""
        if measure == "probability":
            return cls(measure, [0.05, 0.2, 0.4, 0.6, 0.8])
        if measure == "presence":
            return cls(measure, [1])
        if measure == "difference":
            return cls(measure, _breaks_around_zero(values))
        are_large_amounts = values.max(initial=0) > _LARGE_AMOUNT and values.min() >= 0
        if are_counts or are_large_amounts:
            return cls(measure, _growing_breaks(values))
        return cls(measure, _even_breaks(values))

    @property
    def palette(self) -> list[str]:
        """Return a colour for each range of values, from the lowest up. There is one more than breaks."""
        if self.measure == "difference":
            return list(WORSE_TO_BETTER)
        indexes = _spread_indexes(len(LOW_TO_HIGH), len(self.breaks) + 1)
        return [LOW_TO_HIGH[index] for index in indexes]

    @property
    def legend(self) -> list[tuple[str, str]]:
        """Return each colour with the range of values that it stands for, in words."""
        if self.measure == "presence":
            labels = ["absent", "present"]
        else:
            edges = [short(value) for value in self.breaks]
            inner_labels = [f"{low} to under {high}" for low, high in pairwise(edges)]
            labels = [f"under {edges[0]}", *inner_labels, f"{edges[-1]} or more"]
        if self.measure == "difference":
            labels[0] = f"worse: {labels[0]}"
            labels[-1] = f"better: {labels[-1]}"
        return list(zip(self.palette, labels, strict=True))

    def colours_of(self, values: Floats) -> list[str]:
        """Return the colour of each value. A missing one is grey."""
        range_indexes = np.searchsorted(self.breaks, values, side="right")
        colours = np.array(self.palette)[range_indexes]
        return list(np.where(np.isnan(values), NO_VALUE, colours).tolist())


def _breaks_around_zero(values: Floats) -> list[float]:
    """Return four breaks that mirror each other. About nine values in ten lie between the outer two."""
    reach = 0.0
    if values.size:
        reach = float(f"{np.percentile(np.abs(values), 90):.1g}")
    if reach == 0:
        reach = 1
    return [share * reach for share in (-1, -0.2, 0.2, 1)]


def _even_breaks(values: Floats) -> list[float]:
    """Return up to five round breaks, evenly spaced within the values."""
    inner_ticks = Scale.around(values.tolist(), 0, 1).ticks[1:-1]
    if not inner_ticks:
        return [0]
    return list(inner_ticks[:_MOST_BREAKS])


def _growing_breaks(values: Floats) -> list[float]:
    """Return up to five breaks within the values, picked from 1, 2, 5, 10, 20, 50 and so on."""
    largest = values.max(initial=1)
    smallest = values.min(initial=np.inf)
    steps = [factor * 10**power for power in range(12) for factor in (1, 2, 5)]
    steps_up_to_largest = [step for step in steps if step <= largest]
    candidates = [step for step in steps_up_to_largest if step > smallest]
    if not candidates:
        candidates = steps_up_to_largest[-1:]
    indexes = sorted(set(_spread_indexes(len(candidates), _MOST_BREAKS)))
    return [candidates[index] for index in indexes]


def _spread_indexes(length: int, count: int) -> list[int]:
    """Return `count` evenly spread indexes into a list of that length, from its first to its last."""
    return list(np.linspace(0, length - 1, count).round().astype(int).tolist())
