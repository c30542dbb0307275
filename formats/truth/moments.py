"""Finding the day that a moment with an offset stands for, such as `2026-01-07T23:00:00Z`.

Exports often turn a local date into the moment of its midnight in UTC. That example is 8 January in Berlin.
Other exports just put `T00:00:00Z` after the date, which must not become the evening before in New York.
"""

import datetime as dt
import re
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from formats.report import Offer
from formats.tables import Column
from formats.text import quote
from formats.truth.columns import TruthColumns

_WITH_OFFSET = re.compile(
    r"(\d{4})[-/](\d\d)[-/](\d\d)[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)",
    re.IGNORECASE,
)
# Map servers give a moment as the milliseconds since 1970 began in UTC.
_MILLISECONDS = re.compile(r"1\d{12}")
_MIDNIGHT = dt.time()
_END_OF_DAY = dt.time(23, 59)
# From this hour in UTC on, a whole hour is midnight somewhere in Europe or Africa.
_FIRST_HOUR_OF_MIDNIGHTS = 21


def with_local_days(columns: TruthColumns, column: Column, *, quietly: bool = False) -> Column:
    """Return the column with each moment that has an offset replaced by its date. Other texts stay.

    One rule holds for the whole column. Unless `quietly`, a warning says so if the days could be others.
    """
    labels, codes = column.distinct
    moments = {label: moment for label in labels if (moment := _moment_in(label))}
    if not moments:
        return column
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
    texts = [str(chosen[label].date()) if label in chosen else label for label in labels]
    return Column(column.name, pa.array(texts, pa.string()), codes)


def _moment_in(label: str) -> dt.datetime | None:
    """Return the moment that a text gives with its offset, or None for any other text."""
    text = label.strip("\"' ")
    if _MILLISECONDS.fullmatch(text):
        return dt.datetime.fromtimestamp(int(text) / 1000, dt.UTC)
    match = _WITH_OFFSET.fullmatch(text)
    if not match:
        return None
    year, month, day, time, offset = match.groups()
    try:
        moment = dt.datetime.fromisoformat(
            f"{year}-{month}-{day}T{time}{'Z' if offset.isalpha() else offset}"
        )
    except ValueError:
        return None
    # A placeholder such as 0001-01-01 cannot be moved to another zone.
    return moment if dt.MINYEAR < moment.year < dt.MAXYEAR else None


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
