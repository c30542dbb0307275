"""A forecast in words. Ranges are rounded outward, so a sentence never claims more than the numbers."""

import datetime as dt
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
from django.utils import timezone

from formats.definitions.questions import Question
from formats.grid import Grid
from formats.kinds import Kind
from formats.kinds.bins import Bins
from formats.kinds.spreads import Spread, spread_of
from formats.tables.table import Floats
from formats.text import key
from results.ensembles import workings_of
from results.series.over_time import Series
from results.series.trends import SAME, Trend, start_of, trend_of
from scoring.models import BuiltForecast
from web.charts.numbers import percent, short

# Hubs give these words as a unit, and they say nothing in a sentence.
_NO_UNITS = ("count", "counts", "value", "unknown", "proportion", "probability", "number", "rate")
_CHANCES = {90: "9 chances in 10", 95: "19 chances in 20", 80: "8 chances in 10", 50: "an even chance"}
_LONGEST_UNIT = 24
_MOST_OUTCOMES_NAMED = 4
_VERY_LIKELY = 0.9
# Probabilities that differ by less than this count as equal.
_ROUNDING_ERROR = 1e-9


@dataclass(frozen=True)
class Outlook:
    """One model's forecast for one location and period, as a sentence."""

    # This names the target, the stratum and the location.
    subject: str
    model: str
    sentence: str
    # This says what happened, where that is known.
    observed: str = ""
    # This says whether a rise or a fall is likely, where there is a last value to compare with.
    trend: str = ""
    # This says whose forecast it is, as it follows "by".
    source: str = ""


def outlook(series: Series, location: int, period: dt.date | None = None) -> Outlook | None:
    """Put the first forecast that the series has for the location into words. Return None if it has none.

    `period` is a period's last day. If it is None or was not forecast, the period is the first that is not
    over, or else the first after the round's date, or else the last.
    """
    grid = series.focus.grid
    for model, answer in series.answers.items():
        cells = series.cells(answer, location)
        if not cells:
            continue
        day = period if period is not None and period in cells else _default_period(grid, cells)
        observed = _observed_in_cell(series, cells[day])
        values = answer.values[cells[day]]
        sentence = in_words(grid.kind, values, period_in_words(grid.question, day))
        trend = trend_of(series.focus, start_of(series.focus, location), day, values)
        direction = trend_in_words(grid.question, trend) if trend else ""
        source = _source_in_words(series, model, cells[day])
        return Outlook(series.title(location), model, sentence, observed, direction, source)
    return None


def _source_in_words(series: Series, model: str, cell: int) -> str:
    """Name the model behind a cell. An ensemble is said to combine forecasts only if it does so there."""
    grid = series.focus.grid
    entrant = series.focus.results.entrants.get(series.keys.get(model, ""))
    built = entrant.forecasts[grid.round_id] if entrant and entrant.ensemble else None
    if not (entrant and entrant.ensemble and isinstance(built, BuiltForecast)):
        return model
    name = entrant.ensemble.name
    words = "the ensemble" if key(name) == "ensemble" else f"the ensemble “{name}”"
    combines_several = workings_of(built, grid.question).combines_several(grid, cell)
    if combines_several:
        words += ", which combines the teams' forecasts"
    elif combines_several is not None:
        words += ", which here is the forecast of only one model"
    if built.is_afterwards:
        words += ". It was made afterwards, and was not published at the time"
    return words


def trend_in_words(question: Question, trend: Trend) -> str:
    """Say whether a rise or a fall is likely, and from what. Chances are rounded down."""
    start = trend.start
    value = f"{short(start.value)}{_unit_in_words(question.unit)}{period_in_words(question, start.period)}"
    if not start.was_known_then:
        opening = f"The value was {value}."
    elif start.revised_to is None:
        opening = f"The last known value was {value}."
    else:
        opening = (
            f"The last known value was {value}, and has since been revised to {short(start.revised_to)}."
        )
    last = short(start.value)
    if trend.direction:
        chance = max(trend.rise, trend.fall, trend.same)
        likely = "very likely" if chance >= _VERY_LIKELY - _ROUNDING_ERROR else "likely"
        if trend.direction == SAME:
            return f"{opening} It is {likely} to stay at {last}, with a chance of {_at_least(chance)}."
        return f"{opening} A {trend.direction} from {last} is {likely}, with a chance of {_at_least(chance)}."
    return (
        f"{opening} The direction from {last} is not clear: the chance of a rise is {_at_least(trend.rise)}, "
        f"and that of a fall {_at_least(trend.fall)}."
    )


def _at_least(chance: float) -> str:
    """Write a chance as a whole percentage, rounded down."""
    return f"{math.floor(100 * chance + _ROUNDING_ERROR)}%"


def _default_period(grid: Grid, period_ends: Collection[dt.date]) -> dt.date:
    """Pick the first period that is not over, or else the first after the round's date, or else the last."""
    today = timezone.now().astimezone(grid.definition.zone).date()
    not_over = [end for end in period_ends if end >= today]
    if not_over:
        return not_over[0]
    after_the_round = [end for end in period_ends if end > grid.due]
    if after_the_round:
        return after_the_round[0]
    return max(period_ends)


def period_in_words(question: Question, last_day: dt.date) -> str:
    """Say when a period is, with a space in front, as in " on 3 May 2027". Without periods, return ""."""
    periods = question.periods
    if not periods:
        return ""
    date = f"{last_day.day} {last_day:%B %Y}"
    if periods.length == "week":
        return f" in the week ending {date}"
    if periods.length == "day":
        return f" on {date}"
    return f" in {periods.label(last_day)}"


def _observed_in_cell(series: Series, cell: int) -> str:
    """Write what was observed in a cell. Return "" without truth, or if the series is as known then."""
    if series.as_known_then:
        return ""
    truth = series.focus.results.truth
    if truth is None:
        return ""
    grid = series.focus.grid
    observed = float(truth.on(grid)[cell])
    return "" if math.isnan(observed) else observed_in_words(grid.kind, observed)


def observed_in_words(kind: Kind, observed: float) -> str:
    """Write an observation as a number, or as the name of its outcome for categories and presence."""
    if kind.observes_numbers and not kind.truth_is_presence:
        return short(observed)
    outcome = int(kind.outcome_index(np.array([observed]))[0])
    return kind.outcomes[outcome]


def in_words(kind: Kind, cell: Floats, when: str) -> str:
    """Put one cell's forecast into a sentence. `when` is empty, or a phrase such as " in May 2027"."""
    question = kind.question
    unit_and_period = _unit_in_words(question.unit) + when
    if isinstance(kind, Bins):
        return _bins_in_words(kind, cell, unit_and_period)
    if kind.truth_is_presence:
        return f"The chance of presence{when} is {percent(float(cell[-1]))}."
    if question.points:
        nearest_to_even = int(np.nanargmin(np.abs(cell - 0.5)))
        chance = percent(float(cell[nearest_to_even]))
        return f"The chance of {kind.ids[nearest_to_even]} or less{when} is {chance}."
    if question.categories:
        return _categories_in_words(kind, cell, when)
    spread = spread_of(kind, cell)
    assert spread
    return _spread_in_words(spread, unit_and_period, question.counts)


def _unit_in_words(unit: str) -> str:
    """Write a unit as it follows a number, such as " cases" or "%". A long or vague one gives ""."""
    if unit == "%" or key(unit) in ("percent", "percentage"):
        return "%"
    if key(unit) in _NO_UNITS or len(unit) > _LONGEST_UNIT:
        return ""
    return f" {unit}"


def _categories_in_words(kind: Kind, cell: Floats, when: str) -> str:
    """Say which category is the likeliest and what its chance is. If several tie, name the first few."""
    chances = np.nan_to_num(kind.probabilities(cell[None, :])[0])
    likeliest = np.flatnonzero(chances >= chances.max() - _ROUNDING_ERROR)[:_MOST_OUTCOMES_NAMED]
    names = " or ".join(f"“{kind.outcomes[outcome]}”" for outcome in likeliest)
    chance = percent(float(chances.max()))
    if len(likeliest) > 1:
        chance += " each"
    return f"The likeliest outcome{when} is {names}, with a chance of {chance}."


def _rounded(value: float, to_whole: Callable[[float], float], is_count: bool) -> str:
    """Write a value with two significant digits, rounded up, down or to the nearest as `to_whole` does.

    A count is never given decimals.
    """
    if not value or not math.isfinite(value):
        return short(value)
    step = 10.0 ** (math.floor(math.log10(abs(value))) - 1)
    if is_count:
        step = max(step, 1)
    # The noise of the division is rounded off first, so that an exact value is not moved by a whole step.
    steps = to_whole(round(value / step, 9))
    # Adding zero turns -0.0 into 0.0.
    rounded = steps * step + 0.0
    decimals = max(0, -round(math.log10(step)))
    return f"{rounded:,.{decimals}f}".replace("-", "−")


def _spread_in_words(spread: Spread, unit_and_period: str, is_count: bool) -> str:
    """Say what a forecast's centre is, and what the chance of its widest range is."""
    if math.isnan(spread.centre):
        opening = f"No median is given for the value{unit_and_period}"
    else:
        opening = f"Most likely about {_rounded(spread.centre, round, is_count)}{unit_and_period}"
    if not spread.ranges:
        return f"{opening}. This forecast gives no range."
    chance, (low, high) = next(iter(spread.ranges.items()))
    low_text = _rounded(low, math.floor, is_count)
    high_text = _rounded(high, math.ceil, is_count)
    odds = _CHANCES.get(chance, f"{chance} chances in 100")
    if low_text == high_text:
        return f"{opening}; at least {odds} of just that."
    return f"{opening}; {odds} of between {low_text} and {high_text}."


def _bins_in_words(kind: Bins, cell: Floats, unit_and_period: str) -> str:
    """Say which bin has a forecast's median, and give the widest range of bins that rules any bin out."""
    chances = kind.probabilities(cell[None, :])[0]
    top_bin = len(chances) - 1
    middle = _bin_at_level(chances, 0.5)
    middle_text = _span_of_bins(kind.question, middle, middle, top_bin) + unit_and_period
    if chances[middle] > 0.5:
        opening = f"Most likely {middle_text}, with a chance of {percent(float(chances[middle]))}"
    else:
        opening = f"The middle of the forecast is {middle_text}"
    for chance in (90, 80, 50):
        half_width = chance / 200
        first = _bin_at_level(chances, 0.5 - half_width)
        last = _bin_at_level(chances, 0.5 + half_width)
        if first == last:
            break
        if (first, last) != (0, top_bin):  # A range of all bins would hold for any forecast.
            span = _span_of_bins(kind.question, first, last, top_bin)
            return f"{opening}; at least {_CHANCES[chance]} of {span}."
    return f"{opening}."


def _bin_at_level(chances: Floats, level: float) -> int:
    """Return the position of the first bin at which the cumulative probability reaches the level."""
    return int((chances.cumsum() < level - _ROUNDING_ERROR).sum())


def _span_of_bins(question: Question, first: int, last: int, top_bin: int) -> str:
    """Write the values from one bin to another, as in "5 to 9", "0.5 to under 1" or "200 or more"."""
    edges = question.bins
    lowest = short(edges[first])
    if last == top_bin:  # The top bin takes whatever lies beyond it.
        return f"{lowest} or more"
    are_whole_numbers = question.counts and all(edge.is_integer() for edge in edges)
    if not are_whole_numbers:
        return f"{lowest} to under {short(edges[last + 1])}"
    highest = short(edges[last + 1] - 1)
    return lowest if lowest == highest else f"{lowest} to {highest}"
