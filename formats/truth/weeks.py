"""Turning week numbers into dates, by MMWR's numbering or by ISO's.

MMWR weeks end on Saturday and ISO weeks on Sunday. In most years the two weeks of one number share six days.
In some they share one: week 2 of 2026 ends on 17 January by MMWR, and on 11 January by ISO.
"""

import datetime as dt
import re
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from epiweeks import Week

from formats.locations.atlas import US
from formats.periods import Periods
from formats.report import Offer, Problem, Unreadable
from formats.tables import Column
from formats.tables.dates import NO_DATE
from formats.tables.table import Indexes, Mask, map_distinct
from formats.text import key, quote
from formats.truth.columns import TruthColumns, numbering_in_name
from formats.truth.options import WEEK_NUMBERINGS
from formats.truth.spacing import period_positions

_PLAUSIBLE_NUMBERS = range(190_001, 300_000)
_NUMBERING_BY_LAST_WEEKDAY = {5: "mmwr", 6: "iso"}
# The package epiweeks calls MMWR weeks "cdc".
_SYSTEMS: dict[str, Literal["cdc", "iso"]] = {"mmwr": "cdc", "iso": "iso"}
# This is how ISO 8601 writes a week.
_ISO_NOTATION = re.compile(r"\d{4}-?W\d\d")
_DAYS_FROM_MIDDLE_TO_END = 3


@dataclass(frozen=True)
class Weeks:
    """The last day of each row's numbered week."""

    # This is the one of WEEK_NUMBERINGS by which the weeks were read.
    numbering: str
    # These are ordinals, with NO_DATE where there is no such week.
    days: Indexes
    # These are the days by the other numbering, or None if something says which one is meant.
    rival_days: Indexes | None


def read_weeks(
    columns: TruthColumns, sources: list[Column], numbers: Indexes, periods: Periods | None, usual: str = ""
) -> Weeks:
    """Turn week numbers such as 202645 into the last days of those weeks.

    The recipe, the columns' names or else the `usual` numbering of the file may say how they are numbered.
    Otherwise the day on which the challenge's weeks end does, and a challenge that is not weekly takes MMWR
    weeks. Raise Unreadable if its weeks end on neither Saturday nor Sunday.
    """
    named = [numbering_in_name(source.name) for source in reversed(sources)]
    stated = columns.options.weeks or next(filter(None, named), usual)
    numbering = stated or _numbering_of_challenge(columns, sources, periods)
    days = map_distinct(partial(last_day_of_week, numbering=numbering), numbers)
    if named[0] not in ("", numbering):
        summary = f"{quote(sources[-1].name)} was read as {numbering.upper()} weeks, as the recipe says."
        columns.table.report.add(Problem("weeks_assumed", summary))

    if numbering == "iso":
        is_confirmed = _has_iso_notation(sources)
    else:
        is_confirmed = _are_epiweeks(sources) and _is_american(columns) and not _has_iso_notation(sources)
    if stated or is_confirmed:
        return Weeks(numbering, days, None)
    rival_days = map_distinct(partial(last_day_of_week, numbering=_other(numbering)), numbers)
    # A week 53 that only this numbering has settles the matter too.
    if ((days != NO_DATE) & (rival_days == NO_DATE)).any():
        return Weeks(numbering, days, None)
    return Weeks(numbering, days, rival_days)


def last_day_of_week(number: int, numbering: str) -> int:
    """Return the ordinal of the last day of a week such as 202645, or NO_DATE if there is no such week."""
    if number not in _PLAUSIBLE_NUMBERS:
        return NO_DATE
    year, week = divmod(number, 100)
    try:
        return Week(year, week, _SYSTEMS[numbering]).enddate().toordinal()
    except ValueError:
        return NO_DATE


def warn_of_numbering(
    columns: TruthColumns, weeks: Weeks, sources: list[Column], periods: Periods, rows: Mask
) -> None:
    """Warn of the marked rows that the other numbering would put in another period of this load.

    That is a doubt, unless the challenge is about the United States or the column is one of "epiweeks",
    which are usually MMWR's, and the file does not write its weeks as ISO does.
    """
    if weeks.rival_days is None:
        return
    days_by_numbering = {weeks.numbering: weeks.days, _other(weeks.numbering): weeks.rival_days}
    own, rival = (
        period_positions(periods, np.maximum(days - _DAYS_FROM_MIDDLE_TO_END, NO_DATE))
        for days in days_by_numbering.values()
    )
    is_wanted = np.zeros(len(rows), bool)
    for positions in (own, rival):
        is_wanted |= columns.options.is_for(positions) & (positions < periods.count)

    def describe(row: int) -> str:
        """Give a row's week as the file has it, and its days by each numbering."""
        readings = [_span_in_words(name, int(days[row])) for name, days in days_by_numbering.items()]
        label = " ".join(quote(source.text(row)) for source in sources)
        return f"{label} is {readings[0]}, but {readings[1]}"

    is_likely = weeks.numbering == "mmwr" and (_is_american(columns) or _are_epiweeks(sources))
    columns.table.flag(
        "weeks_assumed" if is_likely and not _has_iso_notation(sources) else "week_numbering",
        rows & is_wanted & (own != rival),
        "MMWR and ISO numbering give different weeks in {rows}, and nothing says which is meant. "
        f"They were read as {weeks.numbering.upper()} weeks.",
        describe,
        weeks.days,
        offers=[_offer_of(numbering, periods) for numbering in WEEK_NUMBERINGS],
        subject=sources[-1].name,
    )


def _span_in_words(numbering: str, last_day: int) -> str:
    """Say which days a week has by a numbering, as in `2026-01-05 to 2026-01-11 by ISO`."""
    if last_day == NO_DATE:
        return f"no week by {numbering.upper()}"
    end = dt.date.fromordinal(last_day)
    return f"{end - dt.timedelta(days=6)} to {end} by {numbering.upper()}"


def _offer_of(numbering: str, periods: Periods) -> Offer:
    """Return the offer of a numbering. Weeks that end on another day also need the nearest period."""
    label = f"These are {numbering.upper()} weeks"
    if periods.length == "week" and _NUMBERING_BY_LAST_WEEKDAY.get(periods.first.weekday()) != numbering:
        return Offer(label, {"weeks": numbering, "nearest_period": True})
    return Offer(label, {"weeks": numbering})


def _other(numbering: str) -> str:
    """Return the numbering that is not this one."""
    return "iso" if numbering == "mmwr" else "mmwr"


def _is_american(columns: TruthColumns) -> bool:
    """Tell whether the challenge is about the United States, where MMWR weeks are the rule."""
    return columns.definition.questions[0].atlas.family == US


def _are_epiweeks(sources: list[Column]) -> bool:
    """Tell whether the column of weeks is called `epiweek` or the like."""
    return bool(re.search("epi(demiological)?(week|wk)", key(sources[-1].name)))


def _has_iso_notation(sources: list[Column]) -> bool:
    """Tell whether the weeks are written as ISO writes them, as in `2026-W02`."""
    labels, _ = sources[-1].distinct
    return any(_ISO_NOTATION.fullmatch(label.strip()) for label in labels)


def _numbering_of_challenge(columns: TruthColumns, sources: list[Column], periods: Periods | None) -> str:
    """Return the numbering whose weeks end when the challenge's do, or raise Unreadable if neither's do."""
    if periods is None or periods.length != "week":
        return "mmwr"
    if numbering := _NUMBERING_BY_LAST_WEEKDAY.get(periods.first.weekday()):
        return numbering
    summary = (
        f"{quote(sources[-1].name)} could count MMWR weeks, which end on Saturday, or ISO weeks, which "
        f"end on Sunday. The challenge's end on {periods.first:%A}. "
        "Call it mmwr_week or iso_week, or give dates."
    )
    offers = [_offer_of(numbering, periods) for numbering in WEEK_NUMBERINGS]
    raise Unreadable("ambiguous_date", summary, [columns.table.header_line], offers)
