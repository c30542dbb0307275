"""Writing numbers for people, in charts, tables and sentences."""

import math
from typing import Any

# From this size on, a number is written with an exponent.
_HUGE = 1e7


def figure(value: Any, digits: int = 3) -> str:
    """Write a number with `digits` decimals. A missing one becomes a dash, never zero.

    A number of ten million or more, of either sign, is written with an exponent, as in "1.23e+07".
    """
    if value is None or value == "":
        return "–"
    number = float(value)
    if math.isnan(number):
        return "–"
    if math.isinf(number):
        return "−∞" if number < 0 else "∞"
    written = f"{number:.3g}" if abs(number) >= _HUGE else f"{number:,.{digits}f}"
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
    if "." in written and "e" not in written:
        return written.rstrip("0").rstrip(".")
    return written


def compact(value: float) -> str:
    """Write a number in few characters for an axis, such as 9,000, 20k, 1.5m or 2bn."""
    if abs(value) >= 1e9:
        return f"{short(value / 1e9)}bn"
    if abs(value) >= 1e6:
        return f"{short(value / 1e6)}m"
    if abs(value) >= 1e4:
        return f"{short(value / 1e3)}k"
    return short(value)


def percent(chance: float) -> str:
    """Write a chance as a whole percentage. One that is not certain is never rounded to 0% or 100%."""
    if 0 < chance < 0.01:
        return "under 1%"
    if 0.99 < chance < 1:
        return "over 99%"
    return f"{chance:.0%}"
