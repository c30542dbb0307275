"""Wide tables, with a column for each target, location, period or stratum, turned into long ones."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa

from formats.definitions.questions import Question
from formats.locations import UNKNOWN
from formats.report import Problem, Unreadable
from formats.tables import Column, Table
from formats.tables.dates import month_number, read_dates
from formats.tables.numbers import read_numbers
from formats.text import is_missing, key, label_finder, listing, quote, unknown, words
from formats.truth import labels
from formats.truth.columns import ROLES, ROW_NUMBERS, TruthColumns

_VALUE = "value in the wide columns"


def lengthened(columns: TruthColumns, target: str) -> TruthColumns:
    """The table in long form, or as it is if it is long already.

    `target` is the only target that it is read for, if any.
    """
    if "count" in columns.mapping:
        return columns
    if by_target := _target_columns(columns, target):
        return _melted(columns, "target", by_target)
    if columns.get("count"):
        return columns
    definition = columns.definition
    question = definition.questions_about(target)[0] if target else definition.questions[0]
    spare = [column for column in columns.spare if not _numbers_the_rows(column)]
    headers = {column.name: _header(column.name) for column in spare}
    numeric = {column.name: headers[column.name] for column in spare if _holds_numbers(column)}
    places = {name: label for name, label in headers.items() if _is_place(question, label)}
    has_places = any(map(columns.get, ("location", "fips", "state", "county")))
    has_places |= any(
        _is_place(question, c.text(0)) for c in spare if c.name not in numeric and c.name not in places
    )
    if places and not has_places:
        return _melted(columns, "location", numeric | places)
    find_stratum = label_finder(question.strata)
    strata = {name: label for name, label in headers.items() if find_stratum(label) != UNKNOWN}
    if question.dimension and strata:
        return _melted(columns, "stratum", numeric | strata)
    is_weekly, has_year = question.periods and question.periods.length == "week", columns.get("year")
    tests = {
        "week": lambda label: (
            has_year and (is_weekly or not label.isdecimal()) and labels.small_number(label)
        ),
        "month": lambda label: has_year and month_number(label),
        "date": _is_period,
    }
    for role, test in tests.items():
        if not columns.get(role) and (
            found := {name: label for name, label in headers.items() if test(label)}
        ):
            return _melted(columns, role, found)
    return columns


def _numbers_the_rows(column: Column) -> bool:
    """Whether a column only numbers the rows. ID is Idaho and NO is Norway, unless they count up."""
    return key(column.name) in ROW_NUMBERS and (
        not column.name.isupper() or (np.diff(read_numbers(column).values) == 1).all()
    )


def _header(name: str) -> str:
    """A column's name without the X that R puts before a name that starts with a digit."""
    return re.sub(r"^X(?=\d)", "", name.strip())


def _holds_numbers(column: Column) -> bool:
    """Whether a column is blank or has any number. Suppressed counts such as `<5` are numbers too."""
    texts = [text.lower() for text in column.compact().distinct[0] if not is_missing(text)]
    return not texts or any(re.search(r"\d", text) and len(re.findall("[a-z]", text)) < 2 for text in texts)


def _is_place(question: Question, label: str) -> bool:
    return question.location_index.find(label) != UNKNOWN or question.atlas.position(label) != UNKNOWN


def _is_period(label: str) -> bool:
    if labels.year_and_week(label) or labels.year_number(label):
        return True
    column = Column.constant("", labels.month_in_full(label), 1)
    return bool(read_dates(Table([column], np.zeros(1, np.int64)), column, lambda day: day.year > 1900)[0])


def _target_columns(columns: TruthColumns, target: str) -> dict[str, str]:
    """The columns that each hold one target's values, as a mapping from column to target.

    A column has a target if the organizer said so, or if its name is the target's or a word of it.
    """
    definition, table = columns.definition, columns.table
    names = definition.target_names
    said = {name: role for role, name in columns.mapping.items() if role not in ROLES}
    for role in said.values():
        if definition.find_target(role) == UNKNOWN:
            raise Unreadable(
                "unknown_target", f"There is no role or target {unknown(role, [*ROLES, *names])}"
            )
    if said or columns.get("target"):
        return said
    free = [*columns.spare, *columns.candidates("count") * (len(names) > 1)]
    found = {c.name: names[at] for c in free if (at := definition.find_target(c.name)) != UNKNOWN}
    if columns.get("count") and not (len(names) > 1 and found and (not target or target in found.values())):
        return {}
    for column in (c for c in columns.spare if c.name not in found and _holds_numbers(c)):
        own_words = words(column.name)
        fitting = [
            name for name in names if own_words and own_words <= words(name) and name not in found.values()
        ]
        if len(fitting) == len(names):  # A word that all targets have, such as "total", says nothing.
            continue
        fitting = [target] if target in fitting else fitting
        if len(fitting) > 1 and not target:
            summary = (
                f"{quote(column.name)} could be {' or '.join(map(quote, fitting))}. "
                f"Say which, as in {fitting[0]}={column.name}."
            )
            raise Unreadable("ambiguous_column", summary, [table.header_line])
        if len(fitting) == 1:
            found[column.name] = fitting[0]
    for name in set(found.values()):
        if len(rivals := [quote(column) for column, own in found.items() if own == name]) > 1:
            summary = f"{' or '.join(rivals)} could be {quote(name)}. Say which, as in {name}=COLUMN."
            raise Unreadable("ambiguous_column", summary, [table.header_line])
    return found


def _melted(columns: TruthColumns, role: str, meanings: Mapping[str, str]) -> TruthColumns:
    """Stack the wide columns into one column of values, beside a new column with that role.

    `meanings` maps the name of each wide column to its label in the new column.
    """
    table, by_key = columns.table, {key(name): label for name, label in meanings.items()}
    wide = [column for column in table.columns if key(column.name) in by_key]
    rows = np.tile(np.arange(len(table)), len(wide))
    name = f"{role} in the header"
    headers = Column.of(name, pa.array([by_key[key(column.name)] for column in wide]).dictionary_encode())
    values = Column(_VALUE, pa.concat_arrays([column.values().cast(pa.string()) for column in wide]))
    kept = [column.take(rows) for column in table.columns if key(column.name) not in by_key]
    long = replace(
        table,
        columns=[*kept, headers.take(np.repeat(np.arange(len(wide)), len(table))), values],
        lines=table.lines[rows],
    )
    read = [
        f"{quote(c.name)} as {quote(by_key[key(c.name)])}" if role == "target" else quote(c.name)
        for c in wide
    ]
    what = "period" if role in ("date", "month", "week") else role
    long.report.add(
        Problem("wide_columns", f"The table was read as having a column for each {what}: {listing(read)}.")
    )
    mapping = {own: column for own, column in columns.mapping.items() if own in ROLES}
    return TruthColumns(long, columns.definition, mapping | {role: name, "count": _VALUE})
