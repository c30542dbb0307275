"""Which round and model a forecast file says that it is for."""

import datetime as dt
import re
from dataclasses import dataclass, field

import numpy as np

from formats.definitions.definition import Definition
from formats.layouts import layout_of
from formats.layouts.base import Layout
from formats.limits import Limits
from formats.report import Unreadable
from formats.tables import Table, read_table
from formats.tables.dates import NO_DATE, iso_date

_DATE = r"\d{4}-\d\d-\d\d"
# Tables of several models' forecasts have such a column, and a file that was cut from one may keep it.
_MODEL_COLUMNS = ("model_id", "model")


@dataclass(frozen=True)
class InRows:
    """What a file's rows say about its round and its model."""

    # These are the dates in the column for the round, the commonest first. They need not be rounds.
    # Where files may be dated early, such a date is given as its round's.
    dates: list[str] = field(default_factory=list)
    models: list[str] = field(default_factory=list)
    # This says why the dates cannot be relied on, if the file is unreadable or they can be read in two ways.
    doubt: str = ""


def round_in_name(name: str) -> str:
    """Return the first YYYY-MM-DD in a file's name if it is a real date, and otherwise ""."""
    match = re.search(_DATE, name)
    return match[0] if match and iso_date(match[0]) else ""


def dates_in_name(name: str) -> list[str]:
    """Return each different YYYY-MM-DD in a file's name, whether it is a real date or not."""
    return list(dict.fromkeys(re.findall(_DATE, name)))


def without_name_prefix(name: str, definition: Definition) -> str:
    """Return a file's name without the words that the challenge lets stand between its date and its model."""
    prefix = definition.long_table.name_prefix
    if not prefix:
        return name
    return re.sub(rf"^({_DATE})-{re.escape(prefix)}-", r"\1-", name, flags=re.IGNORECASE)


def name_prefix_in(name: str) -> str:
    """Return the `source-disease` of a name like `2030-04-30-source-disease-team-model.csv`, or else ""."""
    match = re.match(rf"{_DATE}-([\w+]+-[\w+]+)-[^-]+-[^-]", name, re.ASCII)
    return match[1] if match else ""


def other_name_prefix(name: str, definition: Definition, model: str | None = None) -> str:
    """Return what a file's name says that it is about, if the challenge is about something else.

    Files that have no column for their target differ in nothing else. A model's own name is no prefix.
    """
    if not definition.long_table.name_prefix or without_name_prefix(name, definition) != name:
        return ""
    prefix = name_prefix_in(name)
    return "" if model and model.casefold().startswith(f"{prefix.casefold()}-") else prefix


def read_rows(data: bytes, definition: Definition, limits: Limits) -> InRows:
    """Return the dates and the models in a file's rows. An unreadable file gives none, and says why."""
    # The column may have been renamed between the first round and the last.
    layouts = [layout_of(definition, round.id) for round in (definition.rounds[-1], definition.rounds[0])]
    try:
        table = read_table(data, layouts[0].expected, limits)
    except Unreadable as unreadable:
        return InRows(doubt=unreadable.problem.summary)
    dates = _dates_in(table, layouts)
    ambiguities = [problem.summary for problem in table.report.problems if problem.code == "ambiguous_date"]
    return InRows(dates, _models_in(table, layouts), " ".join(ambiguities))


def _dates_in(table: Table, layouts: list[Layout]) -> list[str]:
    """Return the dates in the table's column for the round, the commonest first."""
    column = table.find(*(layout.round_column or "" for layout in layouts))
    if column is None:
        return []
    days, counts = np.unique(layouts[0].rounds_of_rows(table, column), return_counts=True)
    commonest_first = days[np.argsort(-counts, kind="stable")].tolist()
    return [str(dt.date.fromordinal(day)) for day in commonest_first if day != NO_DATE]


def _models_in(table: Table, layouts: list[Layout]) -> list[str]:
    """Return the different names in the table's column for the model, if it has one."""
    # A challenge may have a column of its own that is called "model".
    own_columns = {column for layout in layouts for column in layout.columns}
    column = table.find(*(name for name in _MODEL_COLUMNS if name not in own_columns))
    if column is None:
        return []
    labels, _ = column.compact().distinct
    return sorted({label.strip() for label in labels} - {"", "NA"})


def rounds_in_rows(data: bytes, definition: Definition, limits: Limits) -> list[str]:
    """Return the dates in the file's column for the round, the commonest first.

    They need not be rounds of the challenge. A file that is unreadable or lacks the column gives none.
    """
    return read_rows(data, definition, limits).dates


def rounds_named(name: str, data: bytes, definition: Definition, limits: Limits) -> list[str]:
    """Return the dates that a file's rows give for its round, and then the one in its name."""
    dates = rounds_in_rows(data, definition, limits)
    if date_in_name := round_in_name(name):
        dates.append(definition.round_dated(date_in_name))
    return dates


def nearest_round(definition: Definition, named: list[str]) -> str:
    """Return the id of the round nearest to the first of those dates or, without any, of the first round."""
    day = dt.date.fromisoformat(named[0] if named else definition.round_ids[0])
    return min(definition.rounds, key=lambda round: abs(round.due - day)).id
