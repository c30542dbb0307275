"""Writing numbers for people, in charts, tables and sentences."""

import math
from collections.abc import Sequence
from typing import Any

from formats.text import positional, with_power_of_ten

# From this size on, decimals say nothing.
_LARGE = 1e7
# From this size on, a float no longer holds every digit, and a row of them would be too long to read.
_HUGE = 1e15
_SUFFIXES = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k"))


def figure(value: Any, digits: int = 3) -> str:
    """Write a number with `digits` decimals. A missing one becomes a dash, never zero.

    A number of ten million or more has no decimals. One of over fifteen digits is written as "1.23 × 10²⁰".
    """
    if value is None or value == "":
        return "–"
    number = float(value)
    if math.isnan(number):
        return "–"
    if math.isinf(number):
        return "−∞" if number < 0 else "∞"
    if abs(number) >= _HUGE:
        return with_power_of_ten(number).replace("-", "−")
    written = f"{number:,.{0 if abs(number) >= _LARGE else digits}f}"
    rounds_to_zero = not written.strip("-0.")
    if rounds_to_zero:
        return written.lstrip("-")
    return written.replace("-", "−")


def short(value: Any) -> str:
    """Write a number with as many decimals as its size needs, and without trailing zeros."""
    if value and abs(value) < 0.01:
        digits = 5
    elif value is None or abs(value) < 10:
        digits = 3
    else:
        digits = 1
    written = figure(value, digits)
    if "." in written and "×" not in written:
        return written.rstrip("0").rstrip(".")
    return written


def compact(value: float) -> str:
    """Write a number in few characters for an axis, such as 9,000, 20k, 1.5m or 2bn."""
    if not 1e4 <= abs(value) < _HUGE:
        return short(value)
    size, suffix = next(pair for pair in _SUFFIXES if abs(value) >= pair[0])
    return f"{short(value / size)}{suffix}"


def tick_labels(ticks: Sequence[float]) -> list[str]:
    """Write an axis's ticks briefly, but with enough digits to tell each from the next.

    An axis that reaches a million has compact labels, since its margin holds about seven characters.
    """
    writers = [compact, short] if max(map(abs, ticks), default=0) >= 1e6 else [short]
    for write in writers:
        labels = [write(tick) for tick in ticks]
        if len(set(labels)) == len(labels):
            return labels
    return [positional(tick, 12).replace("-", "−") for tick in ticks]


def percent(chance: float) -> str:
    """Write a chance as a whole percentage. One that is not certain is never rounded to 0% or 100%."""
    if 0 < chance < 0.01:
        return "under 1%"
    if 0.99 < chance < 1:
        return "over 99%"
    return f"{chance:.0%}"
