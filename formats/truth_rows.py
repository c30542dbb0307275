"""Reading one truth file into rows of location, target, period and value."""

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from formats.definition import Definition
from formats.limits import Limits
from formats.locations import UNKNOWN
from formats.periods import Periods
from formats.report import Unreadable
from formats.tables import Column, Expected, Table, read_table
from formats.tables.dates import NO_DATE, month_number, read_dates
from formats.tables.numbers import NOISE, check_numbers, read_numbers
from formats.tables.table import Floats, Indexes, Mask
from formats.text import key, listing, nearest, quote

# What a column can mean, with the names by which it is recognised.
ROLES = {
    "location": ("location", "location_name", "region"),
    "fips": ("fips", "code"),
    "state": ("state",),
    "county": ("county",),
    "statefp": ("statefp",),
    "countyfp": ("countyfp",),
    "target": ("target", "species"),
    "date": ("target_end_date", "date", "week_ending", "period"),
    "year": ("year",),
    "month": ("month",),
    "count": ("count", "value", "observation", "observed", "oracle_value", "present", "presence", "cases"),
}
_EVENTS = "num_collection_events"
_WORDS = {"true": 1, "yes": 1, "present": 1, "false": 0, "no": 0, "absent": 0}


@dataclass(frozen=True)
class TruthRows:
    """Arrays with one entry per row of `table`. A trap collection has each row once per target."""

    table: Table
    locations: Indexes
    is_part: Mask
    targets: Indexes
    periods: Indexes
    values: Floats
    place: Column
    is_collection: bool


class _Columns:
    def __init__(self, table: Table, mapping: Mapping[str, str]) -> None:
        self.table, self.mapping = table, mapping
        names = [column.name for column in table.columns]
        for name in mapping.values():
            if not table.find(name):
                guess = nearest(name, names)
                raise self.lacking(quote(name) + (f" (did you mean {quote(guess)}?)" if guess else ""))

    def get(self, role: str) -> Column | None:
        if role in self.mapping:
            return self.table.find(self.mapping[role])
        mapped = set(map(key, self.mapping.values()))
        return self.table.find(*(name for name in ROLES[role] if key(name) not in mapped))

    def require(self, role: str) -> Column:
        if column := self.get(role):
            return column
        guess = nearest(role, [c.name for c in self.table.columns if key(c.name) not in ROLES], 70)
        raise self.lacking(quote(role) + (f" (is it {quote(guess)}?)" if guess else ""))

    def lacking(self, what: str) -> Unreadable:
        found = listing((quote(column.name) for column in self.table.columns), 20)
        summary = f"There is no column {what}. Rename one, or say which it is. The columns are {found}."
        return Unreadable("missing_column", summary, [self.table.header_line])


def read_truth_table(
    data: bytes, definition: Definition, mapping: Mapping[str, str], limits: Limits
) -> Table:
    names = [name for names in ROLES.values() for name in names] + [_EVENTS, *mapping.values()]
    return read_table(
        data, Expected(names, (), lambda label: definition.location_index.find(label) != UNKNOWN), limits
    )


def truth_rows(
    table: Table, definition: Definition, mapping: Mapping[str, str], history_only: bool
) -> TruthRows:
    """Raises Unreadable. Other problems are in the table's report."""
    columns = _Columns(table, mapping)
    sources = _place_columns(columns)
    locations, is_part, clash = _locations(sources, definition)
    periods = _periods(columns, definition, locations != UNKNOWN)
    # A fault refuses the load only in the periods that it is for. Elsewhere, its row is left out.
    matters = (locations != UNKNOWN) & ((periods < 0) == history_only) & (periods < definition.periods.count)

    def describe(row: int) -> str:
        return " and ".join(quote(source.text(row)) for source in sources)

    table.flag(
        "conflicting_location",
        clash & matters,
        "The columns name different places in {rows}.",
        describe,
        locations,
    )
    locations, place = np.where(clash & ~matters, UNKNOWN, locations), sources[0]
    if definition.forecast_kind.truth_is_presence and table.find(_EVENTS) and "count" not in mapping:
        found = [
            _collected(columns, target.collected_as or target.name, matters) for target in definition.targets
        ]
        rows = np.tile(np.arange(len(table)), len(found))
        targets = np.repeat(np.arange(len(found)), len(table))
        return TruthRows(
            table.take(rows),
            locations[rows],
            is_part[rows],
            targets,
            periods[rows],
            np.concatenate(found),
            place.take(rows),
            is_collection=True,
        )
    targets = _targets(columns, definition)
    count = columns.require("count")
    values = _values(table, count, definition, matters & (targets != UNKNOWN))
    unused = np.isnan(values) & ~matters & (periods < 0) & (locations != UNKNOWN) & (targets != UNKNOWN)
    if unused.any():
        summary = "An unusable value from before the challenge was left out of the history in {rows}."
        table.flag(
            "history_left_out",
            unused & ~read_numbers(count).missing,
            summary,
            lambda row: quote(count.text(row)),
        )
    return TruthRows(table, locations, is_part, targets, periods, values, place, is_collection=False)


def _joined(first: Column, second: Column, pattern: str) -> Column:
    (left, left_codes), (right, right_codes) = first.distinct, second.distinct
    pairs, codes = np.unique(left_codes.astype(np.int64) * len(right) + right_codes, return_inverse=True)

    def tidy(text: str) -> str:
        return re.sub(r"[.,]0+$", "", text.strip())

    labels = [
        pattern.format(tidy(left[p // len(right)]), tidy(right[p % len(right)])) for p in pairs.tolist()
    ]
    return Column(first.name, pa.array(labels, pa.string()), codes)


def _place_columns(columns: _Columns) -> list[Column]:
    sources = [column for role in ("location", "fips") if (column := columns.get(role))]
    for first, second, pattern in (("state", "county", "{}-{}"), ("statefp", "countyfp", "{}{:0>3}")):
        left, right = columns.get(first), columns.get(second)
        if left and right:
            sources.append(_joined(left, right, pattern))
        elif alone := left or right:
            sources.append(alone)
    if not sources:
        raise columns.lacking("'location', 'fips' or 'state'")
    return sources


def _locations(sources: list[Column], definition: Definition) -> tuple[Indexes, Mask, Mask]:
    """Each row's location, whether it is only a part of it, and whether the columns disagree."""
    index = definition.location_index
    found = np.array([source.resolve(index.find) for source in sources])
    locations = found.max(axis=0)
    is_part = np.array([source.resolve(index.is_part) for source in sources]).sum(axis=0) > 0
    return locations, is_part, ((found != UNKNOWN) & (found != locations)).sum(axis=0) > 0


def _periods(columns: _Columns, definition: Definition, rows: Mask) -> Indexes:
    table, periods = columns.table, definition.periods
    by_calendar = (
        periods.length in ("year", "month") and columns.get("year") and "date" not in columns.mapping
    )
    dated = columns.get("date") or (None if columns.get("year") else columns.get("month"))
    if dated and not (by_calendar and (periods.length == "year" or columns.get("month"))):
        source = [dated]
        days = read_dates(table, source[0], partial(_fit, periods), periods.position)
    elif by_calendar:
        source = [columns.require("year")] + ([columns.require("month")] if periods.length == "month" else [])
        years = source[0].resolve(_year)
        months = (
            source[1].resolve(month_number) if len(source) > 1 else np.full(len(table), periods.first.month)
        )
        pairs, codes = np.unique(years * 100 + months, return_inverse=True)
        days = np.array(
            [
                dt.date(p // 100, p % 100, 1).toordinal() if p > 100 and p % 100 else NO_DATE
                for p in pairs.tolist()
            ],
            np.int64,
        )[codes]
    elif periods.count == 1:
        return np.zeros(len(table), np.int64)
    else:
        raise columns.lacking(
            "'date'" + {"year": " or 'year'", "month": ", nor 'year' and 'month'"}.get(periods.length, "")
        )
    table.flag(
        "unknown_date",
        rows & (days == NO_DATE),
        "The date cannot be read in {rows}.",
        lambda row: " ".join(quote(column.text(row)) for column in source),
    )
    distinct, codes = np.unique(days, return_inverse=True)
    readable = [dt.date.fromordinal(day) if day else dt.date.max for day in distinct.tolist()]
    return np.array(
        [periods.position(day) if day.year > 1900 else periods.count for day in readable], np.int64
    )[codes]


def _fit(periods: Periods, day: dt.date) -> int:
    """Any day stands for its period. A period's edge is likelier, and so is a day within the challenge."""
    is_edge = periods.is_end(day) or (day.day == 1 and periods.length != "week")
    return 1 + 2 * is_edge + (0 <= periods.position(day) < periods.count)


def _year(text: str) -> int:
    match = re.fullmatch(r"\W*([12])[,. \xa0]?(\d{3})([.,]0+)?\W*", text)
    return int(match[1] + match[2]) if match else 0


def _targets(columns: _Columns, definition: Definition) -> Indexes:
    if len(definition.targets) == 1 and not columns.get("target"):
        return np.zeros(len(columns.table), np.int64)
    short = {
        key(target.collected_as): at for at, target in enumerate(definition.targets) if target.collected_as
    }
    return columns.require("target").resolve(
        lambda label: short.get(key(label), definition.find_target(label))
    )


def _values(table: Table, column: Column, definition: Definition, rows: Mask) -> Floats:
    numbers = read_numbers(column, table.decimal_mark)
    # A count of 1,088 is not a little over one. Only a column of 1,000s alone stays in doubt.
    in_doubt = (numbers.ambiguous | numbers.missing).all() and not (
        read_numbers(column, ",").values % 1 > 0
    ).any()
    if definition.counts and numbers.ambiguous.any() and not in_doubt:
        numbers = read_numbers(column, ".")
    if definition.forecast_kind.truth_is_presence:
        words = column.resolve(lambda label: _WORDS.get(key(label), UNKNOWN))
        values = np.where(words == UNKNOWN, numbers.values, words)
        valid = np.isin(values, (0, 1))
        table.flag(
            "not_presence",
            rows & ~valid & ~numbers.missing,
            "The value is neither 0 nor 1 in {rows}.",
            numbers.describe,
        )
        return np.where(valid, values, np.nan)
    values = check_numbers(table, numbers, rows, definition.checks.negative_values)
    if not definition.counts:
        return values
    fractional = np.abs(values - np.rint(values)) > NOISE
    table.flag(
        "not_a_count", rows & fractional, "The count is not a whole number in {rows}.", numbers.describe
    )
    return np.where(fractional, np.nan, np.rint(values))


def _collected(columns: _Columns, word: str, rows: Mask) -> Floats:
    """1 where any was found, 0 where traps were set and none was, NaN where none were set."""
    table = columns.table
    names = (f"num_{word}_collected", f"num_collections_{word}")
    if not table.find(*names):
        raise columns.lacking(" or ".join(map(quote, names)))

    def numbers(name: str) -> Floats:
        column = table.find(name)
        if column is None:
            return np.full(len(table), np.nan)
        return check_numbers(table, read_numbers(column, table.decimal_mark), rows)

    found = np.fmax(*map(numbers, names))
    return np.where(found > 0, 1.0, np.where((numbers(_EVENTS) > 0) & (found == 0), 0.0, np.nan))
