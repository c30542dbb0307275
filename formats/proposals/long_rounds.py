"""Telling which round each long table is for, where teams date their files on different days."""

import calendar
import datetime as dt
from collections.abc import Sequence

import numpy as np

from formats.proposals.labels import days_of
from formats.proposals.roles import HORIZON_AND_TARGET, Roles
from formats.tables import Table
from formats.tables.table import group_rows

# The first COVID-19 Forecast Hub took the files from a Tuesday to the next Monday as one round.
DAYS_EARLY = 6
_MONDAY_TO_SATURDAY = 5
_WORDS_FOR_A_WEEK = ("wk", "week")


def next_monday(day: dt.date) -> dt.date:
    """Return the day itself if it is a Monday, and otherwise the Monday after it."""
    return day + dt.timedelta(days=(calendar.MONDAY - day.weekday()) % 7)


def has_monday_rounds(dated_tables: Sequence[tuple[dt.date, Table]], roles: Roles) -> bool:
    """Tell whether the files follow the rule of the first COVID-19 Forecast Hub for their dates.

    By that rule, `1 wk ahead` ends on the Saturday after the file's `next_monday`. Most files must bear it
    out. Files that have only days ahead follow it if all are dated on a Sunday or a Monday.
    """
    if not roles.column("round"):
        return False
    verdicts = []
    horizons_in_days = []
    for day, table in dated_tables:
        targets = table.find(roles.column("target") or "")
        if targets is None:
            continue
        ends = days_of(Table([], table.lines), table.find(roles.column("date") or ""))
        first_saturday = next_monday(day).toordinal() + _MONDAY_TO_SATURDAY
        follows_rule = []
        first_rows, _ = group_rows(targets.distinct[1], ends)
        for row in first_rows.tolist():
            match = HORIZON_AND_TARGET.fullmatch(" ".join(targets.text(row).split()))
            if match and match[2].lower() in _WORDS_FOR_A_WEEK:
                follows_rule.append(ends[row] == first_saturday + 7 * (int(match[1]) - 1))
            elif match and match[2].lower() == "day":
                horizons_in_days.append(int(match[1]))
        if follows_rule:
            verdicts.append(np.mean(follows_rule) >= 0.5)
    if verdicts:
        return 2 * sum(verdicts) >= len(verdicts)
    weekdays = {day.weekday() for day, _ in dated_tables}
    looks_ahead = bool(horizons_in_days) and min(horizons_in_days) >= 0 and max(horizons_in_days) > 0
    return looks_ahead and weekdays <= {calendar.SUNDAY, calendar.MONDAY}
