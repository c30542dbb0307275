"""Telling from the labels of time in a file how long its periods are."""

import calendar
import datetime as dt
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from formats.periods import Length, is_month_end
from formats.tables.dates import NO_DATE, days_by_reading, month_number, names_a_month
from formats.text import key
from formats.truth.columns import numbering_in_name
from formats.truth.labels import LENGTHS, edge_of, length_of, month_in_full, year_and_week, year_number
from formats.truth.spacing import PLAUSIBLE_YEARS

# A pattern holds if this share of the labels follows it, so that a footnote or a typing error hides none.
MOST = 0.9
_READINGS = range(3)
_LONGEST_LABEL = 40
# Agencies that have one of these words for a week number their weeks by ISO.
_EUROPEAN_WEEK = r"^kw|woche|semaine|settimana"


@dataclass(frozen=True)
class Rhythm:
    """How long a file's periods are."""

    length: Length
    # For weeks, this is the day on which they end, with 0 for Monday.
    last_weekday: int = calendar.SATURDAY
    # This says what was assumed where the file leaves it open.
    guess: str = ""


def most_of(flags: Sequence[object]) -> bool:
    """Tell whether there are any flags, and nearly all of them are true."""
    return bool(flags) and sum(map(bool, flags)) >= MOST * len(flags)


def rhythm_of_labels(labels: Sequence[str], name: str = "") -> Rhythm | None:
    """Return the rhythm of distinct labels that each name a whole period, or None if they name none.

    `name` is that of their column.
    """
    labels = [label[:_LONGEST_LABEL] for label in labels]
    if most_of([year_number(label) in PLAUSIBLE_YEARS for label in labels]):
        return Rhythm("year")
    may_be_months = length_of(name) != "week"
    are_weeks = most_of([_is_week(year_and_week(label)) for label in labels])
    if are_weeks and any(year_and_week(label, unless_month=may_be_months) for label in labels):
        return numbered_weeks(labels, name)
    if most_of([names_a_month(month_in_full(label)) for label in labels]):
        guess = f"Labels such as {labels[0]} are taken for months, and not for weeks."
        return Rhythm("month", guess=guess if are_weeks and length_of(name) != "month" else "")

    # Read day first, 01/02/2026 and 01/03/2026 are months. Read month first, they are two days of January.
    rhythms = []
    for reading in _READINGS:
        ordinals = [days_by_reading(label)[reading] for label in labels]
        days = [dt.date.fromordinal(ordinal) for ordinal in ordinals if ordinal != NO_DATE]
        days = [day for day in days if day.year in PLAUSIBLE_YEARS]
        if days and len(days) >= MOST * len(labels):
            rhythms.append(_rhythm_of_days(sorted(set(days)), name))
    return max(rhythms, key=lambda rhythm: LENGTHS.index(rhythm.length), default=None)


def _is_week(number: int) -> bool:
    """Tell whether a number such as 202645 can be a year and its week."""
    year, week = divmod(number, 100)
    return year in PLAUSIBLE_YEARS and 1 <= week <= 53


def numbered_weeks(labels: Sequence[str], name: str) -> Rhythm:
    """Return the rhythm of weeks that have numbers. ISO's end on Sunday, and MMWR's on Saturday."""
    numbering = numbering_in_name(name)
    if numbering == "iso" or (not numbering and any(re.match(r"\d{4}-?W\d\d", label) for label in labels)):
        return Rhythm("week", calendar.SUNDAY)
    if numbering:
        return Rhythm("week")
    if re.search(_EUROPEAN_WEEK, key(name)):
        guess = "The weeks have numbers, and are taken to end on Sunday, as ISO weeks do."
        return Rhythm("week", calendar.SUNDAY, guess)
    guess = "The weeks have numbers, and are taken to end on Saturday. ISO weeks end on Sunday."
    return Rhythm("week", guess=guess)


def _rhythm_of_days(days: Sequence[dt.date], name: str) -> Rhythm:
    """Return the rhythm of distinct dates, in order, by what they have in common."""
    if len(days) == 1:
        is_edge_of_month = days[0].day == 1 or is_month_end(days[0])
        if is_edge_of_month and length_of(name) != "week":
            return Rhythm("month", guess="The file has only one date, which is taken for a month.")
        return Rhythm(
            "week", days[0].weekday(), "The file has only one date, which is taken for a week's end."
        )
    day_of_month, _ = Counter(day.day for day in days).most_common(1)[0]
    are_month_ends = most_of([is_month_end(day) for day in days])
    if are_month_ends or most_of([day.day == day_of_month for day in days]):
        return Rhythm("year" if len({day.month for day in days}) == 1 else "month")
    weekday, _ = Counter(day.weekday() for day in days).most_common(1)[0]
    if most_of([day.weekday() == weekday for day in days]):
        return _weeks_dated_by(weekday, name)
    return Rhythm("day")


def _weeks_dated_by(weekday: int, name: str) -> Rhythm:
    """Return the rhythm of weeks whose dates are that weekday, which may be their first day or their last."""
    day_before = (weekday - 1) % 7
    edge = edge_of(name) or ("first" if re.search(r"ini[cz]|inise|debut|anfang", key(name)) else "")
    if edge:
        return Rhythm("week", day_before if edge == "first" else weekday)
    day_name = calendar.day_name[weekday]
    if weekday == calendar.MONDAY:
        return Rhythm("week", day_before, "The dates are Mondays, which are taken to begin their weeks.")
    if weekday == calendar.SATURDAY:
        return Rhythm("week")
    return Rhythm("week", weekday, f"The dates are {day_name}s, which are taken to end their weeks.")


def are_months(labels: Sequence[str]) -> bool:
    """Tell whether labels are months without a year, as names or as numbers."""
    return most_of([month_number(label) for label in labels])
