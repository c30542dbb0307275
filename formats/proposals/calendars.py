"""Working out a question's periods from the dates and horizons in some rounds' files."""

import datetime as dt
import math
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from formats.periods import Length, Periods, calendar_of, is_month_end, month_end
from formats.text import counted

_YEARLY = re.compile(r"annual|year|season|total", re.IGNORECASE)


class Seen(NamedTuple):
    """A period that a round's file forecasts."""

    due: dt.date
    horizon: int | None
    day: dt.date | None


@dataclass(frozen=True)
class Calendar:
    periods: Periods
    guesses: list[str]
    # Whether the files leave open what later rounds forecast.
    is_unsure: bool


def infer_calendar(seen: Collection[Seen], target: str) -> Calendar:
    """Work out a target's periods from what files forecast. `seen` must have at least one round.

    Without horizons and dates, each round forecasts its year.
    """
    dues = sorted({own.due for own in seen})
    periods, guesses = _unit(seen, target)
    dated = [(own, periods.position(own.day)) for own in seen if own.day]
    stepped = [(own.due, own.horizon, at) for own, at in dated if own.horizon is not None]
    periods = periods.model_copy(update={"step": _step(dated, stepped)})
    if stepped:
        offsets = Counter(at - periods.at_horizon(due, horizon) for due, horizon, at in stepped)
        periods = periods.model_copy(update={"offset": offsets.most_common(1)[0][0]})

    asked: dict[dt.date, set[int]] = {due: set() for due in dues}
    for own in seen:
        horizon = 1 if own.horizon is None else own.horizon
        asked[own.due].add(periods.position(own.day) if own.day else periods.at_horizon(own.due, horizon))
    first, last = min(map(min, asked.values())), max(map(max, asked.values()))
    horizons = [periods.horizon(due, at) for due, own in asked.items() for at in own]

    has_horizons = any(own.horizon is not None for own in seen)
    if len(dues) > 1:
        ends_alike = all(max(own) == last for own in asked.values())
    else:
        runs_to_new_year = periods.length == "month" and first < last and periods.end(last).month == 12
        ends_alike = not has_horizons and (periods.length == "year" or runs_to_new_year)
        guesses.append(_what_later_rounds_do(periods, ends_alike, len(asked[dues[0]]), last))
    changes = {
        "first": periods.end(first),
        "last": periods.end(last),
        "first_horizon": min(horizons),
        "horizons": None if ends_alike else max(horizons) - min(horizons) + 1,
    }
    return Calendar(
        Periods.model_validate(dict(periods) | changes),
        guesses,
        len(dues) == 1 or not (dated or has_horizons),
    )


def _what_later_rounds_do(periods: Periods, ends_alike: bool, count: int, last: int) -> str:
    if not ends_alike:
        return f"Later rounds move on, and each forecasts {counted(count, periods.length)}."
    label = periods.label(periods.end(last))
    if count == 1:
        return f"Later rounds forecast {label} again."
    return f"Later rounds forecast the {periods.length}s that remain up to {label}."


def _step(dated: list[tuple[Seen, int]], stepped: list[tuple[dt.date, int, int]]) -> int:
    """How many periods lie between two horizons."""
    if stepped:
        pairs = [(a, b) for a, b in pairwise(sorted(stepped)) if a[0] == b[0] and a[1] < b[1]]
        steps = Counter((b[2] - a[2]) // (b[1] - a[1]) for a, b in pairs)
        return max(steps.most_common(1)[0][0], 1) if steps else 1
    in_order = sorted({(own.due, at) for own, at in dated})
    return math.gcd(*(b[1] - a[1] for a, b in pairwise(in_order) if a[0] == b[0])) or 1


def _unit(seen: Collection[Seen], target: str) -> tuple[Periods, list[str]]:
    """The length of a period and the day that it ends on, as a calendar of one period, and any guess."""
    days, due = sorted({own.day for own in seen if own.day}), min(own.due for own in seen)
    if not days:
        return _unit_without_dates(due, target, any(own.horizon is not None for own in seen))
    first, gaps = days[0], [(b - a).days for a, b in pairwise(days)]
    end = month_end(first.year, first.month)
    are_months = min(gaps, default=28) >= 28 and not re.search(r"\bwk\b|week|daily", target, re.IGNORECASE)
    if are_months and all(map(is_month_end, days)):
        is_far = first.month == 12 and (_YEARLY.search(target) or (first - due).days > 62)
        length: Length = "year" if (min(gaps) >= 365 if gaps else is_far) else "month"
        periods = Periods(length=length, first=end, last=end)
    elif are_months and all(day.day == 1 for day in days):
        periods = Periods(length="month", first=end, last=end, dated_by="first_day")
    else:
        periods = Periods(length="day" if any(gap % 7 for gap in gaps) else "week", first=first, last=first)
    guess = f"The only date, {first}, stands for a whole {periods.length}."
    return periods, [] if gaps else [guess]


def _unit_without_dates(due: dt.date, target: str, has_horizons: bool) -> tuple[Periods, list[str]]:
    length: Length
    if not has_horizons:
        length, due = "year", due + dt.timedelta(days=1)
    elif re.search(r"month", target, re.IGNORECASE):
        length = "month"
    elif re.search(r"\bday\b|daily", target, re.IGNORECASE):
        length = "day"
    else:
        length = "week"
    guess = f"The files give no dates of periods, so each forecast is taken to be for one {length}"
    ending = ", Sunday to Saturday." if length == "week" else "."
    return calendar_of(length, due), [guess + ending]
