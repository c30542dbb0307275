"""The layouts of CDC's binary, bin and quantile files. Each holds one question."""

import datetime as dt
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from formats.definitions.definition import Definition
from formats.definitions.layouts import LayoutAbilities
from formats.grid import Grid
from formats.kinds.base import match_numbers
from formats.kinds.bins import Bins
from formats.layouts.base import Layout, Located, apparent_kind, flag_unknown, per_cell
from formats.locations import UNKNOWN
from formats.tables import Column, Table
from formats.tables.dates import MONTHS, read_dates
from formats.tables.numbers import read_numbers
from formats.tables.table import Indexes, Mask
from formats.text import key, listing, number, quote

_COLUMNS = {
    "binary": ("location", "target", "type", "unit", "value"),
    "bins": ("location", "target", "type", "unit", "bin_start_incl", "bin_end_notincl", "value"),
    "quantiles": ("location", "forecast_date", "target_end_date", "target", "type", "quantile", "value"),
}
_DATE_COLUMNS = ("forecast_date", "target_end_date")
_RECENT = dt.timedelta(days=366)


class CdcLayout(Layout):
    abilities = LayoutAbilities(
        single_question_kinds=tuple(_COLUMNS),
        has_configurable_columns=False,
        has_exact_labels=False,
        takes_partial_forecasts=False,
        writes_location_codes=False,
        writes_unit=True,
        writes_output_types=False,
        counts_horizons=False,
        has_one_slot_per_outcome=False,
        kinds_without_dates=("binary", "bins"),
        takes_any_levels=False,
    )
    round_column = "forecast_date"

    def __init__(self, definition: Definition, round_id: str) -> None:
        super().__init__(definition, round_id)
        (self.grid,) = self.grids
        self.question = self.grid.question
        self.slot_columns = {name: name != "type" for name in self.slot_texts(self.grid)}

    @cached_property
    def columns(self) -> list[str]:
        first, *rest = _COLUMNS[self.question.kind]
        dates = [name for name in _DATE_COLUMNS if self.grid.names_periods and name not in rest]
        return [first, *dates, *rest]

    def other_format(self, table: Table) -> str | None:
        if (kind := apparent_kind(table)) and kind != self.question.kind:
            return f"a forecast of another kind ({kind})"
        return "a hubverse model-output file" if table.find("output_type") else None

    def cell_texts(self, grid: Grid, cells: Indexes | None = None) -> dict[str, list[str]]:
        at = grid.coordinates_of(cells)
        _, targets, periods, _ = grid.extent
        written = [
            grid.written_target(target, period) for target in range(targets) for period in range(periods)
        ]
        return {
            "location": per_cell(grid.axes.locations, at.location),
            "target": per_cell(written, at.target * periods + at.period),
            "unit": [self.question.unit] * len(at.location),
            "forecast_date": [self.round_id] * len(at.location),
            "target_end_date": per_cell(grid.axes.periods, at.period),
        }

    def slot_texts(self, grid: Grid) -> dict[str, list[str]]:
        kind = grid.kind
        if isinstance(kind, Bins):
            starts, ends = zip(*pairwise(map(number, self.question.bins)), strict=True)
            return {
                "type": ["Point"] * kind.first_bin + ["Bin"] * len(starts),
                "bin_start_incl": ["NA"] * kind.first_bin + list(starts),
                "bin_end_notincl": ["NA"] * kind.first_bin + list(ends),
            }
        if self.question.levels:
            return {"type": ["quantile"] * len(kind.ids), "quantile": list(kind.ids)}
        return {"type": ["binary"]}

    def locate(self, table: Table, data: bytes) -> Located:
        columns = self.match_columns(table)
        periods, over = self._find_periods(table, columns.get("target_end_date"))
        if over.any():
            kept = np.flatnonzero(~over)
            table, periods = table.take(kept), periods[kept]
            columns = {name: column.take(kept) for name, column in columns.items()}
        locations = np.full(len(table), UNKNOWN)
        if column := columns.get("location"):
            index = self.question.location_index
            locations = column.positions(index.name_array, index.find)
            flag_unknown(table, column, locations == UNKNOWN, index.names, "unknown_location")
        targets = self._find_targets(table, columns.get("target"), periods)
        _match_labels(table, columns.get("unit"), [self.question.unit], "unknown_unit")
        if column := columns.get("forecast_date"):
            self.check_round(table, column)
        zeros = np.zeros(len(table), np.int64)
        cells = self.grid.cell_at(locations, targets, periods, zeros)
        return Located(table, columns.get("value"), zeros, cells, self._find_slots(table, columns))

    def _find_periods(self, table: Table, column: Column | None) -> tuple[Indexes, Mask]:
        """Each row's period within the round (or UNKNOWN), and the rows whose period is over."""
        grid, periods = self.grid, self.question.periods
        assert periods
        if column is None:
            return np.full(len(table), UNKNOWN if len(grid.periods) > 1 else 0), np.zeros(len(table), bool)

        def is_over(day: dt.date) -> bool:
            return (
                grid.due - _RECENT < day <= grid.due and day not in grid.period_ends and periods.is_end(day)
            )

        def describe(row: int) -> str:
            return quote(column.text(row))

        days = read_dates(table, column, lambda day: day in grid.period_ends or is_over(day))
        ends = np.array([end.toordinal() for end in grid.period_ends])
        found = np.where(np.isin(days, ends), np.searchsorted(ends, days), UNKNOWN)
        over = np.isin(
            days, [d for d in np.unique(days[found == UNKNOWN]) if d and is_over(dt.date.fromordinal(d))]
        )
        summary = f"The {periods.length} is already over in {{rows}}, which will not be scored."
        table.flag("past_period", over, summary, describe, days)
        expected = listing(map(str, grid.period_ends), 12)
        summary = f"target_end_date is not one of this round's in {{rows}}. The dates are {expected}."
        table.flag("unknown_date", (found == UNKNOWN) & ~over, summary, describe, column.distinct[1])
        return found, over

    def _find_targets(self, table: Table, column: Column | None, periods: Indexes) -> Indexes:
        grid, targets = self.grid, self.question.targets
        # With one target, a misspelling leaves no doubt, so the row's other checks can go on.
        fallback = 0 if len(targets) == 1 else UNKNOWN
        if column is None:
            return np.full(len(table), fallback)
        spellings = [
            (name, at, 0) for at, target in enumerate(targets) for name in (target.name, *target.aliases)
        ]
        spellings += [
            (target.monthly_name.replace("{month}", name), at, month)
            for at, target in enumerate(targets)
            for month, name in enumerate(MONTHS, 1)
            if "{month}" in target.monthly_name
        ]
        keys = {key(name): at for at, (name, _, _) in enumerate(spellings)}
        spelling = column.resolve(lambda label: keys.get(key(label), UNKNOWN))
        proper = {name for name, at, _ in spellings if name not in targets[at].aliases}
        flag_unknown(table, column, spelling == UNKNOWN, sorted(proper), "unknown_target")
        if any(month for _, _, month in spellings):
            named = np.array([month for _, _, month in spellings] + [0])[spelling]
            dated = np.array([end.month for end in grid.period_ends] + [0])[periods]
            table.flag(
                "target_date_mismatch",
                (named != 0) & (dated != 0) & (named != dated),
                "The target names another month than its date in {rows}.",
                lambda row: f"{quote(column.text(row))} with {grid.period_ends[periods[row]]}",
                named * 13 + dated,
            )
        return np.asarray(np.array([at for _, at, _ in spellings] + [fallback]).take(spelling))

    def _find_slots(self, table: Table, columns: Mapping[str, Column]) -> Indexes:
        kind = self.grid.kind
        types = list(dict.fromkeys(reversed(self.slot_texts(self.grid)["type"])))
        found = _match_labels(table, columns.get("type"), types, "unknown_type")
        if not columns.keys() >= self.slot_columns.keys() - {"type"}:
            return np.full(len(table), UNKNOWN)
        if isinstance(kind, Bins):
            return _find_bins(kind, table, columns["bin_start_incl"], columns["bin_end_notincl"], found)
        if "quantile" not in self.slot_columns:
            return np.zeros(len(table), np.int64)
        levels = columns["quantile"]
        slots = kind.find_slots(table, levels)
        summary = (
            f"The level is not one of this challenge's in {{rows}}. The levels are {', '.join(kind.ids)}."
        )
        table.flag(
            "unknown_level",
            slots == UNKNOWN,
            summary,
            lambda row: quote(levels.text(row)),
            levels.distinct[1],
        )
        return slots


LAYOUT = CdcLayout


def _match_labels(table: Table, column: Column | None, choices: Sequence[str], code: str) -> Indexes:
    """Each row's position among `choices`, or UNKNOWN. Without the column, all are UNKNOWN."""
    if column is None:
        return np.full(len(table), UNKNOWN)
    keys = {key(choice): at for at, choice in enumerate(choices)}
    found = column.resolve(lambda label: keys.get(key(label), UNKNOWN))
    flag_unknown(table, column, found == UNKNOWN, choices, code)
    return found


def _find_bins(kind: Bins, table: Table, starts: Column, ends: Column, types: Indexes) -> Indexes:
    """Each row's slot, or UNKNOWN. `types` is 0 for a Bin and 1 for a Point."""
    edges = kind.question.bins

    def edges_of(column: Column) -> tuple[Indexes, Mask]:
        distinct = read_numbers(Column(column.name, column.texts), table.decimal_mark)
        return column.per_row(match_numbers(distinct.values, edges)), column.per_row(distinct.missing)

    def describe(row: int) -> str:
        return f"{quote(starts.text(row))} to {quote(ends.text(row))}"

    (start, no_start), (end, no_end) = edges_of(starts), edges_of(ends)
    fits, unbounded = (start != UNKNOWN) & (end == start + 1), no_start & no_end
    summary = (
        f"The bin is not one of this challenge's in {{rows}}. The edges are {', '.join(map(number, edges))}."
    )
    table.flag("wrong_bins", (types == 0) & ~fits, summary, describe, starts.distinct[1])
    table.flag(
        "point_bounds", (types == 1) & ~unbounded, "The bounds of a Point were ignored in {rows}.", describe
    )
    is_point = (types == 1) | ((types == UNKNOWN) & unbounded & bool(kind.first_bin))
    return np.where(is_point, 0, np.where(fits, start + kind.first_bin, UNKNOWN))
