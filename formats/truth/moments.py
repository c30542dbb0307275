"""Finding the day that a moment with an offset stands for, such as `2026-01-07T23:00:00Z`.

Exports often turn a local date into the moment of its midnight in UTC. That example is 8 January in Berlin.
Other exports just put `T00:00:00Z` after the date, which must not become the evening before in New York.
"""

import datetime as dt
import re
from collections.abc import Callable
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from formats.report import Offer
from formats.tables import Column
from formats.tables.dates import NO_DATE
from formats.tables.table import Indexes
from formats.text import quote
from formats.truth.columns import TruthColumns

# This captures the hour, the rest of the time, AM or PM, and the offset.
_TIME_WITH_OFFSET = re.compile(
    r"[T ]\s*(\d\d?)(:\d\d(?::\d\d(?:[.,]\d+)?)?)\s*([AP]M)?\s*(Z|UTC|[+-]\d\d(?::?\d\d)?)[\s\"']*$",
    re.IGNORECASE,
)
# Map servers give a moment as the milliseconds since 1970 began in UTC.
_MILLISECONDS = re.compile(r"1\d{12}")
_LONGEST_LABEL = 80
_MIDNIGHT = dt.time()
_END_OF_DAY = dt.time(23, 59)
# From this hour in UTC on, a whole hour is midnight somewhere in Europe or Africa.
_FIRST_HOUR_OF_MIDNIGHTS = 21


def read_local_days(
    columns: TruthColumns, column: Column, read: Callable[[Column], Indexes], *, quietly: bool = False
) -> Indexes:
    """Return each row's day as an ordinal. `read` gives the days as they are written, without their times.

    One rule holds for all the times of a column. Unless `quietly`, a warning says if a day is in doubt.
    """
    labels, codes = column.distinct
    texts = [_with_written_date(label) for label in labels]
    written_days = read(Column(column.name, pa.array(texts, pa.string()), codes))
    day_of_label = np.full(len(labels), NO_DATE)
    day_of_label[codes] = written_days
    moments = {}
    for label, text, day in zip(labels, texts, day_of_label.tolist(), strict=True):
        if moment := _moment_in(text, day):
            moments[label] = moment
    if not moments:
        return written_days
    stated_zone = columns.options.timezone
    zone = ZoneInfo(stated_zone or columns.definition.timezone)
    local = {label: moment.astimezone(zone) for label, moment in moments.items()}

    if stated_zone:
        chosen, rival = local, local
    elif all(moment.time() == _MIDNIGHT for moment in moments.values()):
        chosen, rival = moments, moments
    elif all(moment.time() == _MIDNIGHT for moment in local.values()):
        chosen, rival = local, local
    elif all(moment.utcoffset() or moment.time() >= _END_OF_DAY for moment in moments.values()):
        # The writer has used a zone of its own, or has marked the end of a day.
        chosen, rival = moments, local
    else:
        chosen, rival = local, {label: _midnight_nearby(moment, zone) for label, moment in moments.items()}

    if not quietly:
        days = {label: (chosen[label].date(), rival[label].date()) for label in moments}
        _warn_of_two_days(columns, column, days)
    chosen_days = np.array([chosen[label].toordinal() if label in chosen else NO_DATE for label in labels])
    return np.where(chosen_days[codes] == NO_DATE, written_days, chosen_days[codes])


def _with_written_date(label: str) -> str:
    """Write a number of milliseconds as a date and a time. Any other text stays as it is."""
    if _MILLISECONDS.fullmatch(label.strip()):
        return dt.datetime.fromtimestamp(int(label) / 1000, dt.UTC).isoformat()
    return label


def _moment_in(text: str, day: int) -> dt.datetime | None:
    """Return the moment that a text gives on its day, or None if it has no time with an offset."""
    match = _TIME_WITH_OFFSET.search(text[:_LONGEST_LABEL])
    if not match or day == NO_DATE:
        return None
    date = dt.date.fromordinal(day)
    hour_text, minutes_and_seconds, half_day, offset = match.groups()
    hour = int(hour_text)
    if half_day:
        hour = hour % 12 + (12 if half_day.upper() == "PM" else 0)
    try:
        time = dt.time.fromisoformat(f"{hour:02}{minutes_and_seconds}{'Z' if offset.isalpha() else offset}")
    except ValueError:
        return None
    # A placeholder such as 0001-01-01 cannot be moved to another zone.
    return dt.datetime.combine(date, time) if dt.MINYEAR < date.year < dt.MAXYEAR else None


def _midnight_nearby(moment: dt.datetime, zone: dt.tzinfo) -> dt.datetime:
    """Return the other reading of a moment in UTC: the next day if it looks like a midnight further east.

    Otherwise, or if it lies on another day in the challenge's zone, that reading is the moment as written.
    """
    is_whole_hour = moment.time() == dt.time(moment.hour)
    is_same_day = moment.astimezone(zone).date() == moment.date()
    if is_same_day and is_whole_hour and moment.hour >= _FIRST_HOUR_OF_MIDNIGHTS:
        return moment + dt.timedelta(days=1)
    return moment


def _warn_of_two_days(
    columns: TruthColumns, column: Column, days: dict[str, tuple[dt.date, dt.date]]
) -> None:
    """Warn of the rows whose moment could be either of two days. `days` has the chosen one first."""
    labels, codes = column.distinct
    could_be_either = np.array([label in days and len(set(days[label])) > 1 for label in labels])

    def describe(row: int) -> str:
        """Say which day a row's moment was taken for, and which it could be."""
        chosen, rival = days[column.text(row)]
        return f"{quote(column.text(row))} was read as {chosen}, and could be {rival}"

    zones = dict.fromkeys([columns.definition.timezone, "UTC"])
    columns.table.flag(
        "time_zone",
        could_be_either[codes],
        f"The day in {quote(column.name)} depends on the time zone in {{rows}}.",
        describe,
        codes,
        offers=[Offer(f"Take the days of {zone}", {"timezone": zone}) for zone in zones],
        subject=column.name,
    )
