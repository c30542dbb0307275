"""Scales, which turn values into positions along an axis."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeGuard

from web.charts.numbers import tick_labels

# Larger values are drawn at the end of the axis, so that working out its ticks cannot overflow.
_LARGEST_VALUE = 1e15
_MOST_POWERS_OF_TEN = 6
_MOST_LABELS = 8


def is_finite(value: float | None) -> TypeGuard[float]:
    """Return whether the value can be drawn: it is not None, NaN or infinite."""
    return value is not None and math.isfinite(value)


@dataclass(frozen=True)
class Scale:
    """An axis whose first tick lies at the position `start`, and whose last lies at `stop`."""

    ticks: Sequence[float]
    start: float
    stop: float
    log: bool = False
    # A logarithmic scale is of the value plus this, so that it can show zero.
    log_offset: float = 1

    @classmethod
    def around(
        cls, values: Sequence[float | None], start: float, stop: float, allow_log: bool = False
    ) -> "Scale":
        """Return a scale with round ticks that spans the values.

        It is linear, unless `allow_log` is set and a few values are far larger than the rest.
        """
        known = [min(max(value, -_LARGEST_VALUE), _LARGEST_VALUE) for value in values if is_finite(value)]
        if not known:
            known = [0, 1]
        if allow_log and _vary_widely(known):
            top_power = math.ceil(math.log10(max(known)))
            powers_of_ten = [10**power for power in range(top_power + 1)]
            return cls([0, *powers_of_ten], start, stop, log=True)
        return cls(_round_ticks(min(known), max(known)), start, stop)

    @classmethod
    def logarithmic(cls, values: Sequence[float | None], start: float, stop: float) -> "Scale":
        """Return a logarithmic scale that spans the values.

        It is linear instead if any value is negative, or if all are zero.
        """
        known = [min(value, _LARGEST_VALUE) for value in values if is_finite(value)]
        if not any(known) or min(known) < 0:
            return cls.around([0, *known], start, stop)
        smallest_positive = min(value for value in known if value > 0)
        top_power = math.ceil(math.log10(max(known)))
        bottom_power = math.floor(math.log10(smallest_positive))
        bottom_power = max(bottom_power, top_power - _MOST_POWERS_OF_TEN)
        bottom_power = min(bottom_power, top_power - 1)
        ticks = [10.0**power for power in range(bottom_power, top_power + 1)]
        if min(known) < ticks[0]:
            return cls([0, *ticks], start, stop, log=True, log_offset=ticks[0])
        return cls(ticks, start, stop, log=True, log_offset=0)

    def covers(self, value: float) -> bool:
        """Return whether the value lies between the first tick and the last."""
        return self.ticks[0] <= value <= self.ticks[-1]

    def position(self, value: float) -> float:
        """Return where the value lies on the axis. One beyond the ticks lies at the nearer end."""
        low = self.ticks[0]
        high = self.ticks[-1]
        value = min(max(value, low), high)
        if self.log:
            low = math.log(low + self.log_offset)
            high = math.log(high + self.log_offset)
            value = math.log(value + self.log_offset)
        return round(self.start + (value - low) / (high - low) * (self.stop - self.start), 1)

    def labels(self) -> list[tuple[float, str]]:
        """Return the position and the text of up to eight evenly spaced ticks."""
        stride = math.ceil(len(self.ticks) / _MOST_LABELS)
        ticks = self.ticks[::stride]
        return list(zip(map(self.position, ticks), tick_labels(ticks), strict=True))


def _vary_widely(values: Sequence[float]) -> bool:
    """Return whether no value is negative, and the largest dwarfs the median."""
    median = sorted(values)[len(values) // 2]
    largest = max(values)
    return min(values) >= 0 and largest > 30 and largest > 8 * (median + 1)


def _round_ticks(low: float, high: float) -> list[float]:
    """Return ticks that span `low` to `high` in about five steps of 1, 2 or 5 times a power of ten."""
    is_one_value = high - low < 1e-9 * max(abs(high), 1)
    if is_one_value:
        high = low + max(abs(low), 1)
    power_of_ten = 10 ** math.floor(math.log10((high - low) / 5))
    round_steps = [power_of_ten * factor for factor in (1, 2, 5, 10)]
    # Five steps must cover the span. The extra hundredth allows for rounding errors.
    step = next(step for step in round_steps if step * 5.01 >= high - low)
    return [multiple * step for multiple in range(math.floor(low / step), math.ceil(high / step) + 1)]
