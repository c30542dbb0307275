"""Truth that is finer than the challenge: days in its weeks, months or years, and months in its years."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from formats.definitions.questions import Question
from formats.periods import Periods, distinct_dates, month_end
from formats.report import EXAMPLES, Problem
from formats.tables.dates import NO_DATE
from formats.tables.table import Mask, group_rows
from formats.text import counted, listing
from formats.truth.entries import Entries
from formats.truth.timing import Grain, are_finer, spacing

_DAY = dt.timedelta(days=1)


def unit_of(parts: Entries, periods: Periods, wants_sum: bool) -> str:
    """The part of a period that dated entries stand for, such as "day". Empty if they are whole periods."""
    if not len(parts) or periods.length == "day":
        return ""
    units = {grain.name.lower() for grain in (Grain.DAY, Grain.MONTH) if (parts.grains == grain).any()}
    bare = parts.take(parts.grains == Grain.DATE)
    dates = distinct_dates(bare.days)
    if len(bare):
        series = group_rows(bare.locations, bare.targets, bare.strata)[1]
        unit = spacing(dates) if len(dates) > 1 else "day"
        if periods.length == "week" and len(dates) > 1:
            unit = "week" if len({date.weekday() for date in dates}) == 1 else "day"
        is_regular = unit in ("year", periods.length)
        is_whole = is_regular or all(map(periods.is_end, dates))
        if units or are_finer(periods, bare.days, series) or (wants_sum and not is_whole):
            units.add("day" if is_regular else unit)
    return " and ".join(sorted(units))


def refusal(parts: Entries, question: Question, unit: str, line: Callable[[Entries, int], int]) -> Problem:
    """The error for entries that are finer than the challenge's periods and cannot be added up."""
    assert question.periods
    length = question.periods.length
    first, _ = group_rows(*parts.cell, parts.days)
    cells, group = group_rows(*parts.take(first).cell)
    crowded = np.argsort(-np.bincount(group), kind="stable")[:EXAMPLES]
    examples = [
        f"{parts.describe(question, first[cells[at]])} has "
        + listing(map(str, distinct_dates(parts.days[first[group == at]])))
        for at in crowded
    ]
    lines = [line(parts, at) for at in first[np.isin(group, crowded)]]
    if unit == "week":
        summary = f"The rows are weeks, and weeks do not add up to {length}s."
    elif unit in ("day", "month"):
        summary = f"The rows are {unit}s, which are finer than the challenge's {length}s."
        return Problem("finer_than_challenge", summary, len(parts), examples, lines)
    else:
        summary = f"The files mix periods of several lengths ({unit}), which could count a case twice."
    return Problem("other_period_length", summary, len(parts), examples, lines)


def whole_periods(spans: Iterable[tuple[int, int]], periods: Periods, unit: str) -> set[int]:
    """The positions of the periods that are wholly covered by files with those first and last dates.

    Files of one date each count as one file together.
    """
    spans = [span for span in spans if span[0] != NO_DATE]
    days = [first for first, last in spans if first == last]
    runs: list[list[dt.date]] = []
    for span in sorted([*spans, *([(min(days), max(days))] if days else [])]):
        first, last = map(dt.date.fromordinal, span)
        if unit == "month":
            first, last = first.replace(day=1), month_end(last.year, last.month)
        if runs and first <= runs[-1][1] + _DAY:
            runs[-1][1] = max(runs[-1][1], last)
        else:
            runs.append([first, last])
    return {
        at
        for first, last in runs
        for at in range(periods.position(first - _DAY) + 1, periods.position(last + _DAY))
    }


def notes(parts: Entries, is_whole: Mask, question: Question, unit: str) -> Iterator[Problem]:
    """The warnings of a sum: what was added up, and which periods are incomplete."""
    periods = question.periods
    assert periods
    doubt = " Rates and percentages do not add up: check that these are counts." * (not question.counts)
    yield Problem(
        "summed",
        f"{unit.capitalize()}s were added up to {periods.length}s, from {counted(len(parts), 'row')}.{doubt}",
        len(parts),
    )
    if cut := [periods.label(periods.end(at)) for at in np.unique(parts.periods[~is_whole]).tolist()]:
        summary = (
            f"These reach beyond their files' first or last date, and stay unobserved: {listing(cut, 20)}."
        )
        yield Problem("incomplete_periods", summary, len(cut))
