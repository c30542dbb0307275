"""A definition's fields from files in CDC's layouts."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from formats.layouts.base import apparent_kind
from formats.periods import distinct_dates
from formats.proposals.calendars import Seen, infer_calendar
from formats.proposals.labels import days_of, labels_of, places_of, required_column
from formats.proposals.proposal import Proposal
from formats.tables import Table
from formats.tables.dates import MONTHS
from formats.tables.numbers import read_numbers
from formats.text import key

_MONTH = re.compile(rf"\b({'|'.join(MONTHS)})\b")


def from_cdc_tables(tables: Sequence[tuple[dt.date, Table]]) -> Proposal:
    """Propose from files with their rounds' dates. Only those of the commonest shape are used."""
    shapes = [_shape(table) for _, table in tables]
    sizes = [(shape["kind"], len(shape["names"]), *map(len, shape["slots"].values())) for shape in shapes]
    usual = Counter(sizes).most_common(1)[0][0]
    alike = [pair for pair, size in zip(tables, sizes, strict=True) if size == usual]
    shape, first = shapes[sizes.index(usual)], alike[0][1]

    names = list(dict.fromkeys(name for _, table in alike for name in _targets_in(table)))
    seen = set()
    for due, table in alike:
        days = distinct_dates(days_of(table, table.find("target_end_date")))
        # Among several rounds' files, a period that was over is one that a team forgot to take out.
        days = [day for day in days if day > due or len(tables) == 1] or days
        seen |= {Seen(due, None, day) for day in days} or {Seen(due, None, None)}
    calendar = infer_calendar(seen, names[0] if names else "")
    unit = first.find("unit")
    fields = {
        "kind": shape["kind"],
        "unit": next(iter(labels_of(unit)), "cases") if unit else "cases",
        "locations": places_of(shape["names"]),
        "targets": _targets(
            names, calendar.periods.length == "month" and bool(first.find("target_end_date"))
        ),
        "periods": calendar.periods.model_dump(),
        **shape["slots"],
    }
    if shape["kind"] == "bins":
        fields["checks"] = {"point": "point" in map(key, labels_of(required_column(first, "type")))}
    guesses = list(calendar.guesses)
    if shape["kind"] == "quantiles" and any((_values(table, "value") < 0).any() for _, table in alike):
        fields |= {"counts": False, "checks": {"negative_values": True}}
        guesses.append("Values may be negative, as some in the file are.")
    elif shape["kind"] != "binary":
        guesses.append(f"What is observed is a whole number of {fields['unit']}.")
    return Proposal(fields, guesses=guesses, asks_about_rounds=calendar.is_unsure)


def _targets_in(table: Table) -> list[str]:
    return labels_of(required_column(table, "target"))


def _shape(table: Table) -> dict[str, Any]:
    """A file's kind, its locations' names, and its levels or bins."""
    kind, slots = apparent_kind(table) or "binary", {}
    if kind == "quantiles":
        slots["levels"] = _numbers(table, "quantile")
    if kind == "bins":
        slots["bins"] = _numbers(table, "bin_start_incl", "bin_end_notincl")
    return {"kind": kind, "names": labels_of(required_column(table, "location")), "slots": slots}


def _values(table: Table, name: str) -> Any:
    return read_numbers(required_column(table, name), table.decimal_mark).values


def _numbers(table: Table, *names: str) -> list[float]:
    values = np.concatenate([_values(table, name) for name in names])
    return [float(value) for value in np.unique(values[np.isfinite(values)].round(8))]


def _targets(names: list[str], by_month: bool) -> list[dict[str, str]]:
    """The targets' fields. With `by_month`, names that differ only in a month are one target."""
    patterns = dict.fromkeys(_MONTH.sub("{month}", name) if by_month else name for name in names)
    return [
        {"name": own.replace("{month}", "Monthly"), "monthly_name": own if "{month}" in own else ""}
        for own in patterns
    ]
