"""Proposing a definition's fields from files in CDC's layouts."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from formats.layouts.base import apparent_kind
from formats.periods import distinct_dates
from formats.proposals.calendars import ForecastPeriod, infer_calendar
from formats.proposals.labels import days_of, labels_of, locations_section, numbers_of, required_column
from formats.proposals.proposal import Proposal
from formats.tables import Table
from formats.tables.dates import MONTHS
from formats.text import key

_MONTH_NAME = re.compile(rf"\b({'|'.join(MONTHS)})\b")
_DEFAULT_UNIT = "cases"
# Levels and edges that agree to this many decimals are the same.
_SLOT_DECIMALS = 8


@dataclass(frozen=True)
class _Shape:
    """What one file answers: its kind of forecast, its locations, and its levels or bins."""

    kind: str
    location_names: list[str]
    # This has the definition's field `levels` or `bins`, if the kind has either.
    slot_fields: dict[str, list[float]]

    @property
    def signature(self) -> tuple[str | int, ...]:
        """Return the kind and the numbers of locations and slots, in which files of one challenge agree."""
        slot_counts = [len(slots) for slots in self.slot_fields.values()]
        return (self.kind, len(self.location_names), *slot_counts)


def from_cdc_tables(tables: Sequence[tuple[dt.date, Table]]) -> Proposal:
    """Propose a challenge from files in CDC's layouts, each given with the due date of its round.

    Only the files with the commonest kind and numbers of locations and slots are used. The proposal has no
    rounds yet. It raises DefinitionError if a file lacks a column that is needed.
    """
    shape, usual_tables = _of_commonest_shape(tables)
    _, first_table = usual_tables[0]

    all_targets = []
    for _, table in usual_tables:
        all_targets += labels_of(required_column(table, "target"))
    target_names = list(dict.fromkeys(all_targets))
    forecast_periods = set()
    for due, table in usual_tables:
        forecast_periods |= _forecast_periods(table, due, is_only_file=len(tables) == 1)
    calendar = infer_calendar(forecast_periods, target_names[0] if target_names else "")
    has_dated_months = calendar.periods.length == "month" and bool(first_table.find("target_end_date"))

    unit = _unit_of(first_table)
    fields: dict[str, Any] = {
        "kind": shape.kind,
        "unit": unit,
        "locations": locations_section(shape.location_names),
        "targets": _target_fields(target_names, by_month=has_dated_months),
        "periods": calendar.periods.model_dump(),
        **shape.slot_fields,
    }
    if shape.kind == "bins":
        row_types = labels_of(required_column(first_table, "type"))
        fields["checks"] = {"point": "point" in map(key, row_types)}

    guesses = list(calendar.guesses)
    if shape.kind == "quantiles" and any(_has_negative_values(table) for _, table in usual_tables):
        fields["counts"] = False
        fields["checks"] = {"negative_values": True}
        guesses.append("Values may be negative, as some in the file are.")
    elif shape.kind != "binary":
        guesses.append(f"What is observed is a whole number of {unit}.")
    return Proposal(fields, guesses=guesses, asks_about_rounds=calendar.is_unsure)


def _of_commonest_shape(
    tables: Sequence[tuple[dt.date, Table]],
) -> tuple[_Shape, list[tuple[dt.date, Table]]]:
    """Return the shape of the first file that has the commonest signature, and all files that have it."""
    shapes = [_shape_of(table) for _, table in tables]
    usual_signature, _ = Counter(shape.signature for shape in shapes).most_common(1)[0]
    usual = [position for position, shape in enumerate(shapes) if shape.signature == usual_signature]
    return shapes[usual[0]], [tables[position] for position in usual]


def _shape_of(table: Table) -> _Shape:
    """Read a file's kind, its locations' names, and its levels or bins."""
    kind = apparent_kind(table) or "binary"
    slot_fields = {}
    if kind == "quantiles":
        slot_fields["levels"] = _distinct_numbers(table, "quantile")
    elif kind == "bins":
        slot_fields["bins"] = _distinct_numbers(table, "bin_start_incl", "bin_end_notincl")
    return _Shape(kind, labels_of(required_column(table, "location")), slot_fields)


def _distinct_numbers(table: Table, *column_names: str) -> list[float]:
    """Return the distinct finite numbers in these columns, in rising order."""
    values = np.concatenate([numbers_of(table, name) for name in column_names])
    finite_values = values[np.isfinite(values)]
    return [float(value) for value in np.unique(finite_values.round(_SLOT_DECIMALS))]


def _forecast_periods(table: Table, due: dt.date, is_only_file: bool) -> set[ForecastPeriod]:
    """Return a period for each date that a round's file forecasts, or one without a date if it has none.

    Unless it is the only file, dates up to the round's own are left out, if any later one remains.
    """
    days = distinct_dates(days_of(table, table.find("target_end_date")))
    if not days:
        return {ForecastPeriod(due, horizon=None, day=None)}
    # Among several rounds' files, a period that was over is one that a team forgot to take out.
    coming_days = [day for day in days if day > due]
    if coming_days and not is_only_file:
        days = coming_days
    return {ForecastPeriod(due, horizon=None, day=day) for day in days}


def _unit_of(table: Table) -> str:
    """Return the first unit that a file names, or "cases" if it names none."""
    column = table.find("unit")
    units = labels_of(column) if column else []
    return units[0] if units else _DEFAULT_UNIT


def _has_negative_values(table: Table) -> bool:
    """Tell whether any number in a file's `value` column is below zero."""
    return bool((numbers_of(table, "value") < 0).any())


def _target_fields(names: list[str], by_month: bool) -> list[dict[str, str]]:
    """Return each target's fields. With `by_month`, names that differ only in a month are one target."""
    patterns = names
    if by_month:
        patterns = [_MONTH_NAME.sub("{month}", name) for name in names]
    targets = []
    for pattern in dict.fromkeys(patterns):
        monthly_name = pattern if "{month}" in pattern else ""
        targets.append({"name": pattern.replace("{month}", "Monthly"), "monthly_name": monthly_name})
    return targets
