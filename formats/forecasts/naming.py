"""Which round a forecast file says that it is for."""

import datetime as dt
import re

import numpy as np

from formats.definitions.definition import Definition
from formats.layouts import layout_of
from formats.limits import Limits
from formats.report import Unreadable
from formats.tables import read_table
from formats.tables.dates import NO_DATE, iso_date, read_dates


def round_in_name(name: str) -> str:
    """Return the first YYYY-MM-DD in a file's name if it is a real date, and otherwise ""."""
    match = re.search(r"\d{4}-\d\d-\d\d", name)
    return match[0] if match and iso_date(match[0]) else ""


def rounds_in_rows(data: bytes, definition: Definition, limits: Limits) -> list[str]:
    """Return the dates in the file's column for the round, the commonest first.

    They need not be rounds of the challenge. A file that is unreadable or lacks the column gives none.
    """
    # The column may have been renamed between the first round and the last.
    layouts = [layout_of(definition, round.id) for round in (definition.rounds[-1], definition.rounds[0])]
    try:
        table = read_table(data, layouts[0].expected, limits)
    except Unreadable:
        return []
    column = table.find(*(layout.round_column or "" for layout in layouts))
    if column is None:
        return []
    dues = frozenset(round.due for round in definition.rounds)
    days, counts = np.unique(read_dates(table, column, dues.__contains__), return_counts=True)
    commonest_first = days[np.argsort(-counts, kind="stable")].tolist()
    return [str(dt.date.fromordinal(day)) for day in commonest_first if day != NO_DATE]


def rounds_named(name: str, data: bytes, definition: Definition, limits: Limits) -> list[str]:
    """Return the dates that a file's rows give for its round, and then the one in its name."""
    dates = rounds_in_rows(data, definition, limits)
    if date_in_name := round_in_name(name):
        dates.append(date_in_name)
    return dates


def nearest_round(definition: Definition, named: list[str]) -> str:
    """Return the id of the round nearest to the first of those dates or, without any, of the first round."""
    day = dt.date.fromisoformat(named[0] if named else definition.round_ids[0])
    return min(definition.rounds, key=lambda round: abs(round.due - day)).id
