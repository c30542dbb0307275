"""A forecast in words. Ranges are rounded outward, so a sentence never claims more than the numbers."""

import datetime as dt
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from django.utils import timezone

from formats.kinds import Kind
from formats.kinds.bins import Bins
from formats.kinds.spreads import Spread, spread_of
from formats.tables.table import Floats
from formats.text import key
from results.series.over_time import Series
from web.charts.numbers import percent, short

# Words that hubs give as a unit, and that say nothing in a sentence.
_NO_UNITS = ("count", "counts", "value", "unknown", "proportion", "probability", "number", "rate")
_CHANCES = {90: "9 chances in 10", 95: "19 chances in 20", 80: "8 chances in 10", 50: "an even chance"}


@dataclass(frozen=True)
class Outlook:
    subject: str
    model: str
    sentence: str
    # What happened, where that is known.
    observed: str = ""


def outlook(series: Series, location: int, period: dt.date | None = None) -> Outlook | None:
    """The first forecast that the series has for the location, in words. None if it has none.

    The default period is the one under way, or else the first after the round's date.
    """
    grid = series.focus.grid
    answering = (
        (name, own, cells) for name, own in series.answers.items() if (cells := series.cells(own, location))
    )
    name, answer, cells = next(answering, ("", None, {}))
    if answer is None:
        return None
    today = timezone.now().astimezone(grid.definition.zone).date()
    ahead = [day for day in cells if day >= today] or [day for day in cells if day > grid.due] or [max(cells)]
    day = period if period in cells else ahead[0]
    assert day
    when = ""
    if periods := grid.question.periods:
        date = f"{day.day} {day:%B %Y}"
        when = {"week": f" in the week ending {date}", "day": f" on {date}"}.get(
            periods.length, f" in {periods.label(day)}"
        )
    seen = math.nan
    if not series.as_known_then and (truth := series.focus.results.truth) is not None:
        seen = float(truth.on(grid)[cells[day]])
    sentence = in_words(grid.kind, answer.values[cells[day]], when)
    return Outlook(
        series.title(location), name, sentence, "" if math.isnan(seen) else observed_in_words(grid.kind, seen)
    )


def observed_in_words(kind: Kind, observed: float) -> str:
    if kind.observes_numbers and not kind.truth_is_presence:
        return short(observed)
    return kind.outcomes[int(kind.outcome_index(np.array([observed]))[0])]


def in_words(kind: Kind, cell: Floats, when: str) -> str:
    question = kind.question
    unit = "" if key(question.unit) in _NO_UNITS or len(question.unit) > 24 else f" {question.unit}"
    unit = "%" if key(question.unit) in ("percent", "percentage") or question.unit == "%" else unit
    if isinstance(kind, Bins):
        return _of_bins(kind, cell, unit + when)
    if kind.truth_is_presence:
        return f"The chance of presence{when} is {percent(float(cell[-1]))}."
    if question.points:
        at = int(np.nanargmin(np.abs(cell - 0.5)))
        return f"The chance of {kind.ids[at]} or less{when} is {percent(float(cell[at]))}."
    if question.categories:
        chances = np.nan_to_num(kind.probabilities(cell[None, :])[0])
        likeliest = " or ".join(
            f"“{kind.outcomes[at]}”" for at in np.flatnonzero(chances >= chances.max() - 1e-9)[:4]
        )
        each = " each" * ("” or “" in likeliest)
        return (
            f"The likeliest outcome{when} is {likeliest}, with a chance of "
            f"{percent(float(chances.max()))}{each}."
        )
    spread = spread_of(kind, cell)
    assert spread
    return _of_spread(spread, unit + when, question.counts)


def _rounded(value: float, how: Callable[[float], float], is_whole: bool) -> str:
    """The value as text, rounded by `how` to two significant digits."""
    if not value or not math.isfinite(value):
        return short(value)
    step = 10.0 ** (math.floor(math.log10(abs(value))) - 1)
    step = max(step, 1) if is_whole else step
    rounded = how(round(value / step, 9)) * step + 0.0
    return f"{rounded:,.{max(0, -round(math.log10(step)))}f}".replace("-", "−")


def _of_spread(spread: Spread, what: str, is_whole: bool) -> str:
    centre = f"Most likely about {_rounded(spread.centre, round, is_whole)}{what}"
    if math.isnan(spread.centre):
        centre = f"No median is given for the value{what}"
    if not spread.ranges:
        return f"{centre}. This forecast gives no range."
    chance, (low, high) = next(iter(spread.ranges.items()))
    ends = _rounded(low, math.floor, is_whole), _rounded(high, math.ceil, is_whole)
    odds = _CHANCES.get(chance, f"{chance} chances in 100")
    return (
        f"{centre}; {odds} of between {ends[0]} and {ends[1]}."
        if ends[0] != ends[1]
        else f"{centre}; at least {odds} of just that."
    )


def _of_bins(kind: Bins, cell: Floats, what: str) -> str:
    edges, chances = kind.question.bins, kind.probabilities(cell[None, :])[0]
    are_whole = kind.question.counts and all(edge.is_integer() for edge in edges)

    def span(first: int, last: int) -> str:
        if last == len(chances) - 1:  # The top bin takes whatever lies beyond it.
            return f"{short(edges[first])} or more"
        top = edges[last + 1] - 1
        return (
            " to ".join(dict.fromkeys(map(short, (edges[first], top))))
            if are_whole
            else f"{short(edges[first])} to under {short(edges[last + 1])}"
        )

    def bin_at(level: float) -> int:
        return int((chances.cumsum() < level - 1e-9).sum())

    middle = bin_at(0.5)
    start = f"The middle of the forecast is {span(middle, middle)}{what}"
    if chances[middle] > 0.5:
        start = (
            f"Most likely {span(middle, middle)}{what}, with a chance of {percent(float(chances[middle]))}"
        )
    for chance in (90, 80, 50):
        first, last = bin_at(0.5 - chance / 200), bin_at(0.5 + chance / 200)
        if first == last:
            break
        if (first, last) != (0, len(chances) - 1):  # That would hold for any forecast.
            return f"{start}; at least {_CHANCES[chance]} of {span(first, last)}."
    return f"{start}."
