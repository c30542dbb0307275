"""Reading long tables, before there is a definition, into the hubverse's columns."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from formats.definitions.asks import Columns
from formats.definitions.long_tables import HORIZON, LEVEL, PERCENT, LongTable
from formats.hubs.tasks import KINDS
from formats.layouts.hubverse.rows import NULL
from formats.layouts.long.labels import relabelled, usual_horizon_name
from formats.layouts.long.translating import (
    output_type_ids,
    rows_of_other_constants,
    rows_of_types,
    types_by_level,
)
from formats.locations import location_key
from formats.periods import Length
from formats.proposals.hubverse_contents import DEFAULT_TARGET
from formats.proposals.roles import HORIZON_AND_TARGET, SCENARIO, SKIP, Roles, has_horizons_in, labels_in
from formats.tables import Column, Table
from formats.text import key

# The tables that are read have these names for their columns, which no dimension has.
READ_COLUMNS = Columns(
    round=None, target="the target", horizon="the horizon", location="the location", date="the date"
)
_LENGTHS: dict[str, Length] = {"day": "day", "wk": "week", "week": "week", "month": "month", "year": "year"}
_ADJECTIVES = {"day": "daily", "week": "weekly", "month": "monthly", "year": "yearly"}
_LEVEL_AMONG_WORDS = re.compile(r"([^\d.,{}+-]*)(\d+(?:[.,]\d+)?)([^\d{}]*)")
_SCENARIO_OF_FORECASTS = "forecast"


class _WrittenTarget(NamedTuple):
    """What a label such as `2 wk ahead inc death` says. One without a horizon has no length either."""

    name: str
    horizon: str
    length: Length | None


class LongReader:
    """Works out how some long tables spell things, and then reads each as if it were in the hubverse's."""

    def __init__(self, tables: Sequence[Table], roles: Roles) -> None:
        self._tables = tables
        self._roles = roles
        target_column = roles.column("target") or ""
        with_horizons = sum(has_horizons_in(table.find(target_column)) for table in tables)
        self.horizon_in_target = 2 * with_horizons > len(tables)

    @cached_property
    def rules(self) -> LongTable:
        """Return the definition's `long_table`, but for what it says about rounds and file names."""
        roles = self._roles
        meanings = {word: meaning for word, meaning in roles.types.items() if meaning}
        skipped = [word for word, meaning in meanings.items() if meaning == SKIP]
        ignored = roles.all_of("ignore")
        if self.horizon_in_target:
            # A column of horizons beside such targets says nothing new.
            ignored += roles.all_of("horizon")
        return LongTable(
            type=roles.column("type"),
            level=roles.column("level"),
            value=roles.column("value") or "value",
            types={
                word: meaning for word, meaning in meanings.items() if meaning not in (SKIP, word.lower())
            },
            skipped_types=tuple(skipped),
            level_name=self._level_name(),
            horizon_in_target=self.horizon_in_target,
            horizon_names=self._unusual_horizon_names(),
            constants=self._constants(),
            ignored=tuple(ignored),
        )

    def _constants(self) -> dict[str, str]:
        """Return the label of each constant column, which is its commonest. A scenario's is `forecast`."""
        constants = {}
        for name in self._roles.all_of("constant"):
            labels = labels_in(self._tables, name)
            is_scenario = key(name) == key(SCENARIO)
            if is_scenario and (not labels or _SCENARIO_OF_FORECASTS in labels):
                constants[name] = _SCENARIO_OF_FORECASTS
            else:
                constants[name] = labels[0] if labels else NULL
        return constants

    def _level_name(self) -> str:
        """Return how quantile levels are written. They are percentages if most are above 1."""
        forms = []
        for table in self._tables:
            levels = self._column(table, "level")
            is_quantile = rows_of_types(self._types(table), ["quantile"])
            for label in levels.take(np.flatnonzero(is_quantile)).compact().distinct[0]:
                if match := _LEVEL_AMONG_WORDS.fullmatch(label.strip()):
                    forms.append((match[1], float(match[2].replace(",", ".")), match[3]))
        if not forms:
            return LEVEL
        (before, after), _ = Counter((before, after) for before, _, after in forms).most_common(1)[0]
        is_percent = "%" in after or 2 * sum(level > 1 for _, level, _ in forms) > len(forms)
        return f"{before}{PERCENT if is_percent else LEVEL}{after}"

    @cached_property
    def _targets(self) -> dict[str, _WrittenTarget]:
        """Return what each label in the column of targets says, by the label in lower case.

        If days and weeks ahead are forecast of the same thing, those are two targets. The weekly one keeps
        the plain name, and the other is called `daily inc death` or the like.
        """
        written = {}
        spellings: dict[str, str] = {}
        for label in labels_in(self._tables, self._roles.column("target")):
            match = HORIZON_AND_TARGET.fullmatch(label) if self.horizon_in_target else None
            if match:
                name = spellings.setdefault(match[3].casefold(), match[3])
                written[label.casefold()] = _WrittenTarget(name, match[1], _LENGTHS[match[2].lower()])
            else:
                written[label.casefold()] = _WrittenTarget(label, NULL, None)
        return written

    def _name_of(self, target: _WrittenTarget) -> str:
        """Return the name that a written target gets in the definition."""
        name = target.name or DEFAULT_TARGET
        has_namesake = any(
            other.name == target.name and other.length != target.length for other in self._targets.values()
        )
        if has_namesake and target.length and target.length != "week":
            return f"{_ADJECTIVES[target.length]} {name}"
        return name

    @cached_property
    def _target_names(self) -> dict[str, str]:
        """Return the name in the definition for each label in the column of targets, in lower case."""
        return {label: self._name_of(target) for label, target in self._targets.items()}

    @property
    def lengths(self) -> dict[str, Length]:
        """Return the length of the periods of each target whose labels state it."""
        names = self._target_names
        return {names[label]: target.length for label, target in self._targets.items() if target.length}

    def _unusual_horizon_names(self) -> dict[str, str]:
        """Return the written form of each target that the usual one would not give."""
        forms: dict[str, str] = {}
        for label, target in self._targets.items():
            if target.length:
                name = self._target_names[label]
                words = label.partition(" ")[2].partition(" ahead")[0]
                form = f"{HORIZON} {words} ahead {target.name}".strip()
                forms.setdefault(name, "" if form == usual_horizon_name(name, target.length) else form)
        return {name: form for name, form in forms.items() if form}

    @cached_property
    def _location_codes(self) -> dict[str, str]:
        """Return one spelling for each location's key. It is the longest, since `01` can lose its zero."""
        codes: dict[str, str] = {}
        for label in labels_in(self._tables, self._roles.column("location")):
            known = codes.get(_place_key(label), "")
            if label.isdecimal() and (len(label) > len(known) or not known.isdecimal()):
                codes[_place_key(label)] = label
            codes.setdefault(_place_key(label), label)
        return codes

    def location_code(self, label: str) -> str:
        """Return the spelling that the definition has for a label in the column of locations."""
        return self._location_codes.get(_place_key(label), label)

    def _column(self, table: Table, role: str) -> Column:
        """Return the table's column with that role, or one that has NA in every row."""
        return table.find(self._roles.column(role) or "") or Column.constant(role, NULL, len(table))

    def _types(self, table: Table) -> Column:
        """Return each row's output type. A word whose meaning is not known gives a blank."""
        if not self._roles.column("type"):
            return types_by_level(self._column(table, "level"), self._roles.level_type, "median")
        meanings = {key(word): meaning for word, meaning in self._roles.types.items()}
        return _mapped(self._column(table, "type"), lambda word: meanings.get(key(word), ""))

    def read(self, table: Table, days_early: int) -> Table:
        """Return a table's forecasts with READ_COLUMNS, its dimensions and the hubverse's output columns.

        Rows that are no forecasts are left out. The file is dated `days_early` days before its round.
        """
        types = self._types(table)
        is_quantile = rows_of_types(types, ["quantile"])
        is_median = rows_of_types(types, ["median"])
        ids = output_type_ids(self._column(table, "level"), is_quantile, is_median, self.rules.level_name)
        targets, horizons = self._targets_and_horizons(table, days_early)
        columns = {
            READ_COLUMNS.target: targets,
            READ_COLUMNS.horizon: horizons,
            READ_COLUMNS.location: _mapped(self._column(table, "location"), self.location_code),
            READ_COLUMNS.date: self._column(table, "date"),
            "output_type": types,
            "output_type_id": ids,
            "value": self._column(table, "value"),
        }
        for name in self._roles.all_of("dimension"):
            columns[name] = table.find(name) or Column.constant(name, NULL, len(table))
        is_forecast = rows_of_types(types, list(KINDS))
        for is_other in rows_of_other_constants(table, self.rules.constants).values():
            is_forecast &= ~is_other
        renamed = [replace(column, name=name or "") for name, column in columns.items()]
        read = Table(renamed, table.lines, decimal_mark=table.decimal_mark)
        return read.take(np.flatnonzero(is_forecast))

    def _targets_and_horizons(self, table: Table, days_early: int) -> tuple[Column, Column]:
        """Return each row's target, and its horizon as the round counts it."""
        if not self._roles.column("target"):
            return Column.constant("", DEFAULT_TARGET, len(table)), self._column(table, "horizon")
        labels = _mapped(self._column(table, "target"), lambda label: " ".join(label.split()).casefold())
        targets = _mapped(labels, lambda label: self._target_names.get(label, NULL))
        if not self.horizon_in_target:
            return targets, self._column(table, "horizon")

        def horizon_of(label: str) -> str:
            """Return the horizon in a label. Days are counted from the round, and not from the file."""
            target = self._targets.get(label)
            if target is None or target.length is None:
                return NULL
            return str(int(target.horizon) - (days_early if target.length == "day" else 0))

        return targets, _mapped(labels, horizon_of)


def _mapped(column: Column, new_label: Callable[[str], str]) -> Column:
    """Return the column with each label replaced by what the function gives for it."""
    labels, _ = column.distinct
    return relabelled(column, list(map(new_label, labels)))


def _place_key(label: str) -> str:
    """Return what two spellings of one location have in common: the number of a code, or the lower case."""
    label_key = location_key(label)
    is_code = re.fullmatch(r"\d+(\.0*)?", label.strip())
    return label_key if is_code else " ".join(label.split()).casefold()
