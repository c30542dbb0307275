"""Turning a wide table, which has a column for each target, location, period or stratum, into a long one."""

import re
from collections.abc import Mapping, Sequence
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
from formats.truth.marks import MARKS_ROLE, own_flag_column

_VALUE_COLUMN = "value in the wide columns"
_PLACE_ROLES = ("location", "fips", "state", "county")
# The headers are tried as each of these in turn.
_PERIOD_ROLES = ("week", "month", "date")


def in_long_form(columns: TruthColumns, target: str) -> TruthColumns:
    """Return the table with one column of values, stacking its wide columns if it has any.

    The headers are tried as targets, and then, if no column of values is found, as locations, as strata
    and as periods. `target` is the only target that the table is read for, or empty.

    Stacking adds a warning to the table's report. Raise Unreadable if the organizer gave a column to an
    unknown target, or if it is unclear which column has which target.
    """
    if "count" in columns.mapping:
        return columns
    if target_by_column := _target_columns(columns, target):
        return _stack(columns, "target", target_by_column)
    if columns.get("count"):
        return columns

    definition = columns.definition
    question = definition.questions_about(target)[0] if target else definition.questions[0]
    spare = [column for column in columns.spare if not _only_numbers_the_rows(column)]
    # Each of these mappings goes from a column's name to the label that its header stands for.
    headers = {column.name: _header_label(column.name) for column in spare}
    # A column of numbers is stacked even if its place or stratum is unknown, so that it is reported.
    numeric = {column.name: headers[column.name] for column in spare if _has_numbers(column)}

    places = {name: label for name, label in headers.items() if _is_place(question, label)}
    text_columns = [column for column in spare if column.name not in numeric and column.name not in places]
    if places and not _has_column_of_places(columns, question, text_columns):
        return _stack(columns, "location", numeric | places)

    find_stratum = label_finder(question.strata)
    strata = {name: label for name, label in headers.items() if find_stratum(label) != UNKNOWN}
    if question.dimension and strata:
        return _stack(columns, "stratum", numeric | strata)

    has_year = columns.get("year") is not None
    for role in _PERIOD_ROLES:
        # A week's or a month's number means nothing without a year.
        if columns.get(role) or (role != "date" and not has_year):
            continue
        periods = {name: label for name, label in headers.items() if _is_period(question, role, label)}
        if periods:
            return _stack(columns, role, periods)
    return columns


def _only_numbers_the_rows(column: Column) -> bool:
    """Tell whether a column only numbers the rows, as a name such as `id` or `row` suggests.

    A name in capitals may be a place, as ID is Idaho and NO is Norway. Its values must also go up by one.
    """
    if key(column.name) not in ROW_NUMBERS:
        return False
    if not column.name.isupper():
        return True
    return bool((np.diff(read_numbers(column).values) == 1).all())


def _header_label(name: str) -> str:
    """Return a column's name without the X that R puts before a name that starts with a digit."""
    return re.sub(r"^X(?=\d)", "", name.strip())


def _has_numbers(column: Column) -> bool:
    """Tell whether a column is blank or has any number. Suppressed counts such as `<5` are numbers too."""
    distinct_texts, _ = column.compact().distinct
    texts = [text.lower() for text in distinct_texts if not is_missing(text)]
    return not texts or any(map(_looks_like_number, texts))


def _looks_like_number(text: str) -> bool:
    """Tell whether a text in lower case has a digit and at most one letter, as `<5` and `1e3` do."""
    return bool(re.search(r"\d", text)) and len(re.findall("[a-z]", text)) <= 1


def _is_place(question: Question, label: str) -> bool:
    """Tell whether a label is a name or a code of one of the question's locations."""
    return question.location_index.find(label) != UNKNOWN or question.atlas.position(label) != UNKNOWN


def _has_column_of_places(columns: TruthColumns, question: Question, text_columns: Sequence[Column]) -> bool:
    """Tell whether a column is named for places, or one of the `text_columns` begins with a location."""
    if any(columns.get(role) for role in _PLACE_ROLES):
        return True
    return any(_is_place(question, column.text(0)) for column in text_columns)


def _is_period(question: Question, role: str, label: str) -> bool:
    """Tell whether a header could be a value of a column with that role: "week", "month" or "date".

    A bare number is a week only if the question is weekly. A "date" can also be a year or a week's label.
    """
    if role == "week":
        is_weekly = question.periods is not None and question.periods.length == "week"
        return (is_weekly or not label.isdecimal()) and bool(labels.week_or_day_number(label))
    if role == "month":
        return bool(month_number(label))
    if labels.year_and_week(label) or labels.year_number(label):
        return True
    column = Column.constant("", labels.month_in_full(label), 1)
    table = Table([column], np.zeros(1, np.int64))
    (day,) = read_dates(table, column, lambda date: date.year > 1900)
    return bool(day)


def _target_columns(columns: TruthColumns, target: str) -> dict[str, str]:
    """Return the columns that each have one target's values, as a mapping from column to target.

    A column has a target if the organizer said so, if its name is the target's, or if the words of its name
    are in that target's alone. Raise Unreadable if a column could be two targets, or two columns one.
    """
    definition = columns.definition
    mapped = _mapped_target_columns(columns)
    if mapped or columns.get("target"):
        return mapped

    target_names = definition.target_names
    has_several_targets = len(target_names) > 1
    candidates = columns.spare
    if has_several_targets:
        # A target may have a name such as "cases", which otherwise stands for the column of values.
        candidates = [*candidates, *columns.candidates("count")]
    target_by_column = {}
    for column in candidates:
        position = definition.find_target(column.name)
        if position != UNKNOWN:
            target_by_column[column.name] = target_names[position]

    # A table with a column of values is long, unless a column is named for one of several targets.
    names_wanted_target = target in target_by_column.values() if target else bool(target_by_column)
    if columns.get("count") and not (has_several_targets and names_wanted_target):
        return {}

    for column in columns.spare:
        if column.name in target_by_column or not _has_numbers(column):
            continue
        unclaimed = [name for name in target_names if name not in target_by_column.values()]
        if fitting := _target_by_words(columns, column, unclaimed, target):
            target_by_column[column.name] = fitting
    _require_one_column_for_each_target(columns.table, target_by_column)
    return target_by_column


def _mapped_target_columns(columns: TruthColumns) -> dict[str, str]:
    """Return the columns that the organizer gave to targets. Raise Unreadable for an unknown target."""
    definition = columns.definition
    target_by_column = {name: role for role, name in columns.mapping.items() if role not in ROLES}
    for target in target_by_column.values():
        if definition.find_target(target) == UNKNOWN:
            choices = [*ROLES, *definition.target_names]
            raise Unreadable("unknown_target", f"There is no role or target {unknown(target, choices)}")
    return target_by_column


def _target_by_words(columns: TruthColumns, column: Column, unclaimed: Sequence[str], target: str) -> str:
    """Return the one unclaimed target whose name has all the words of a column's name, or else "".

    A name that fits all of the challenge's targets gives "". Among several, the `target` that the table is
    read for wins. If several fit and `target` is empty, raise Unreadable.
    """
    column_words = words(column.name)
    fitting = [name for name in unclaimed if column_words and column_words <= words(name)]
    # A word that all targets have, such as "total", says nothing.
    if len(fitting) == len(columns.definition.target_names):
        return ""
    if target in fitting:
        return target
    if len(fitting) > 1 and not target:
        summary = (
            f"{quote(column.name)} could be {' or '.join(map(quote, fitting))}. "
            f"Say which, as in {fitting[0]}={column.name}."
        )
        raise Unreadable("ambiguous_column", summary, [columns.table.header_line])
    return fitting[0] if len(fitting) == 1 else ""


def _require_one_column_for_each_target(table: Table, target_by_column: Mapping[str, str]) -> None:
    """Raise Unreadable if two columns were taken for the same target."""
    for target in set(target_by_column.values()):
        rivals = [quote(name) for name, its_target in target_by_column.items() if its_target == target]
        if len(rivals) > 1:
            summary = f"{' or '.join(rivals)} could be {quote(target)}. Say which, as in {target}=COLUMN."
            raise Unreadable("ambiguous_column", summary, [table.header_line])


def _stack(columns: TruthColumns, role: str, label_by_column: Mapping[str, str]) -> TruthColumns:
    """Stack the wide columns into one column of values, beside a new column with that role.

    `label_by_column` maps the name of each wide column to its label in the new column. A warning in the
    table's report says how the table was read.
    """
    table = columns.table
    label_by_key = {key(name): label for name, label in label_by_column.items()}
    wide_columns = [column for column in table.columns if key(column.name) in label_by_key]
    flags_by_key = {
        key(column.name): flags for column in wide_columns if (flags := own_flag_column(columns, column))
    }
    flag_keys = {key(flags.name) for flags in flags_by_key.values()}
    wide_columns = [column for column in wide_columns if key(column.name) not in flag_keys]
    wide_labels = [label_by_key[key(column.name)] for column in wide_columns]

    # The long table has all rows for the first wide column, then all for the second, and so on.
    original_rows = np.tile(np.arange(len(table)), len(wide_columns))
    original_columns = np.repeat(np.arange(len(wide_columns)), len(table))
    label_column = Column.of(f"{role} in the header", pa.array(wide_labels).dictionary_encode())
    values = pa.concat_arrays([column.values().cast(pa.string()) for column in wide_columns])
    long_columns = [
        column.take(original_rows)
        for column in table.columns
        if key(column.name) not in {*label_by_key, *flag_keys}
    ]
    long_columns.append(label_column.take(original_columns))
    long_columns.append(Column(_VALUE_COLUMN, values))
    if flags_by_key:
        no_flags = Column.constant("", "", len(table))
        stacked_flags = [flags_by_key.get(key(column.name), no_flags).values() for column in wide_columns]
        long_columns.append(Column(f"{_VALUE_COLUMN} flag", pa.concat_arrays(stacked_flags)))
    long_table = replace(table, columns=long_columns, lines=table.lines[original_rows])
    long_table.report.add(_wide_columns_warning(role, wide_columns, wide_labels))

    # Any targets that the organizer gave columns to are now in the new column, so only roles stay mapped.
    mapping = {mapped_role: name for mapped_role, name in columns.mapping.items() if mapped_role in ROLES}
    mapping[role] = label_column.name
    mapping["count"] = _VALUE_COLUMN
    stacked = TruthColumns(long_table, columns.definition, columns.options, mapping)
    stacked.stacked_roles = {
        key(column.name): f"Values of {label_by_key[key(column.name)]}" for column in wide_columns
    }
    stacked.stacked_roles |= dict.fromkeys(flag_keys, MARKS_ROLE)
    return stacked


def _wide_columns_warning(role: str, wide_columns: Sequence[Column], wide_labels: Sequence[str]) -> Problem:
    """Return the warning that lists the wide columns, and says what their headers were taken for."""
    names = [quote(column.name) for column in wide_columns]
    if role == "target":
        names = [f"{name} as {quote(label)}" for name, label in zip(names, wide_labels, strict=True)]
    noun = "period" if role in _PERIOD_ROLES else role
    return Problem(
        "wide_columns", f"The table was read as having a column for each {noun}: {listing(names)}."
    )
