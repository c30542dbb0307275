"""The layout of CDC's binary, bin and quantile files. Each file holds one question.

A file has a row for each value. Some columns name its cell, and others name its slot:

    location,forecast_date,target_end_date,target,type,quantile,value
    Texas,2023-04-30,2023-05-31,May WNV neuroinvasive disease cases,quantile,0.5,3

Here the location, the target and its end date name the cell, and the type and the quantile name the slot.
`cell_texts` and `slot_texts` write those labels, and `locate` turns them back into positions.
"""

import datetime as dt
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from formats.definitions.definition import Definition
from formats.definitions.layouts import LayoutAbilities
from formats.definitions.questions import Target
from formats.grid import Grid
from formats.kinds.base import Kind, match_numbers
from formats.kinds.bins import Bins
from formats.layouts.base import Layout, Located, apparent_kind, flag_labels, flag_unknown, per_cell
from formats.locations import UNKNOWN
from formats.tables import Column, Table
from formats.tables.dates import MONTHS, NO_DATE, read_dates
from formats.tables.numbers import read_numbers
from formats.tables.table import Indexes, Mask
from formats.text import key, listing, number, quote

_COLUMNS_BY_KIND = {
    "binary": ("location", "target", "type", "unit", "value"),
    "bins": ("location", "target", "type", "unit", "bin_start_incl", "bin_end_notincl", "value"),
    "quantiles": ("location", "forecast_date", "target_end_date", "target", "type", "quantile", "value"),
}
_DATE_COLUMNS = ("forecast_date", "target_end_date")
# A period that ended within this time before the round draws a warning. An older one is an unknown date.
_RECENT = dt.timedelta(days=366)
# These are the positions of the two types of row in a file of bins.
_BIN = 0
_POINT = 1
_NO_MONTH = 0


class _Spelling(NamedTuple):
    """One way in which a file may write a target."""

    label: str
    # This is the target's position among those of the question.
    target: int
    # A monthly name, such as "May cases", also gives a month, from 1 to 12.
    month: int = _NO_MONTH


class CdcLayout(Layout):
    """The layout of one round's files in CDC's binary, bin or quantile format."""

    abilities = LayoutAbilities(
        single_question_kinds=tuple(_COLUMNS_BY_KIND),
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
        # Every one of them but `type` holds numbers.
        self.slot_columns = {name: name != "type" for name in self.slot_texts(self.grid)}

    @cached_property
    def columns(self) -> list[str]:
        """Return the columns of the question's kind, with those for dates if files must name the period."""
        location, *others = _COLUMNS_BY_KIND[self.question.kind]
        added_dates = []
        if self.grid.names_periods:
            added_dates = [name for name in _DATE_COLUMNS if name not in others]
        return [location, *added_dates, *others]

    def other_format(self, table: Table) -> str | None:
        """Say whether the table seems to be a forecast of another kind or a hubverse file, or return None."""
        kind = apparent_kind(table)
        if kind and kind != self.question.kind:
            return f"a forecast of another kind ({kind})"
        if table.find("output_type"):
            return "a hubverse model-output file"
        return None

    def cell_texts(self, grid: Grid, cells: Indexes | None = None) -> dict[str, list[str]]:
        """Return every cell's location, target, unit and dates, by column. `cells` narrows it to those."""
        coordinates = grid.coordinates_of(cells)
        cell_count = len(coordinates.location)
        _, target_count, period_count, _ = grid.extent
        # A target may be written with its period's month, so it has a label for each period.
        target_labels = [
            grid.written_target(target, period)
            for target in range(target_count)
            for period in range(period_count)
        ]
        return {
            "location": per_cell(grid.axes.locations, coordinates.location),
            "target": per_cell(target_labels, coordinates.target * period_count + coordinates.period),
            "unit": [self.question.unit] * cell_count,
            "forecast_date": [self.round_id] * cell_count,
            "target_end_date": per_cell(grid.axes.periods, coordinates.period),
        }

    def slot_texts(self, grid: Grid) -> dict[str, list[str]]:
        """Return every slot's type, and its bin's edges or its quantile level, by column."""
        kind = grid.kind
        if isinstance(kind, Bins):
            edges = [number(edge) for edge in self.question.bins]
            bin_count = len(edges) - 1
            point_count = kind.first_bin  # One point forecast may come before the bins.
            return {
                "type": ["Point"] * point_count + ["Bin"] * bin_count,
                "bin_start_incl": ["NA"] * point_count + edges[:-1],
                "bin_end_notincl": ["NA"] * point_count + edges[1:],
            }
        if self.question.levels:
            return {"type": ["quantile"] * len(kind.ids), "quantile": list(kind.ids)}
        return {"type": ["binary"]}

    def locate(self, table: Table, data: bytes) -> Located:
        """Find each row's cell and slot, and report into the table the labels that name none.

        Any column may be missing. `match_columns` reports that, and the others are checked all the same. Rows
        for a recent period that is over draw a warning, and are left out of the table that is returned.
        """
        columns = self.match_columns(table)

        periods, is_past = self._find_periods(table, columns.get("target_end_date"))
        if is_past.any():
            # Rows for periods that are over have drawn a warning, and take no further part.
            kept_rows = np.flatnonzero(~is_past)
            table = table.take(kept_rows)
            periods = periods[kept_rows]
            columns = {name: column.take(kept_rows) for name, column in columns.items()}
        locations = self._find_locations(table, columns.get("location"))
        targets = self._find_targets(table, columns.get("target"), periods)

        # The unit and the round are the same for every cell, so they are only checked.
        _find_labels(table, columns.get("unit"), [self.question.unit], "unknown_unit")
        if "forecast_date" in columns:
            self.check_round(table, columns["forecast_date"])

        # There is only one question and one stratum, so every row has position 0 for both.
        zeros = np.zeros(len(table), np.int64)
        return Located(
            table,
            values=columns.get("value"),
            questions=zeros,
            cells=self.grid.cell_at(locations, targets, periods, zeros),
            slots=self._find_slots(table, columns),
        )

    def _find_locations(self, table: Table, column: Column | None) -> Indexes:
        """Return each row's position among the locations, or UNKNOWN, and report the unknown ones."""
        if column is None:
            return np.full(len(table), UNKNOWN)
        index = self.question.location_index
        locations = column.positions(index.name_array, index.find)
        flag_unknown(table, column, locations == UNKNOWN, index.names, "unknown_location")
        return locations

    def _find_periods(self, table: Table, column: Column | None) -> tuple[Indexes, Mask]:
        """Return each row's period within the round, or UNKNOWN, and whether its period is already over."""
        grid = self.grid
        calendar = self.question.periods
        assert calendar  # A question in this layout always has periods.
        if column is None:
            only_period = UNKNOWN if len(grid.periods) > 1 else 0
            return np.full(len(table), only_period), np.zeros(len(table), bool)

        def ends_past_period(day: dt.date) -> bool:
            """Return whether the day ends a recent period that this round does not forecast."""
            is_recent = grid.due - _RECENT < day <= grid.due
            return is_recent and day not in grid.period_ends and calendar.is_end(day)

        # Days are ordinals. The test helps the reader to tell 5/6 in May from 5/6 in June.
        days = read_dates(table, column, lambda day: day in grid.period_ends or ends_past_period(day))
        ends = np.array([end.toordinal() for end in grid.period_ends])
        periods = np.where(np.isin(days, ends), np.searchsorted(ends, days), UNKNOWN)
        other_days = np.unique(days[periods == UNKNOWN])
        past_ends = [
            day for day in other_days if day != NO_DATE and ends_past_period(dt.date.fromordinal(day))
        ]
        is_past = np.isin(days, past_ends)

        summary = f"The {calendar.length} is already over in {{rows}}, which will not be scored."
        table.flag("past_period", is_past, summary, lambda row: quote(column.text(row)), days)
        expected = listing(map(str, grid.period_ends), 12)
        summary = f"target_end_date is not one of this round's in {{rows}}. The dates are {expected}."
        flag_labels(table, column, (periods == UNKNOWN) & ~is_past, "unknown_date", summary)
        return periods, is_past

    def _find_targets(self, table: Table, column: Column | None, periods: Indexes) -> Indexes:
        """Return each row's position among the targets, or UNKNOWN, and report the labels that are wrong."""
        targets = self.question.targets
        # With one target, a misspelling leaves no doubt, so the row's other checks can go on.
        fallback = 0 if len(targets) == 1 else UNKNOWN
        if column is None:
            return np.full(len(table), fallback)
        spellings = _spellings_of(targets)
        spelling_of_row = _positions_among(column, [spelling.label for spelling in spellings])
        # An alias is understood, but never suggested.
        suggestions = {label for label, target, _ in spellings if label not in targets[target].aliases}
        flag_unknown(table, column, spelling_of_row == UNKNOWN, sorted(suggestions), "unknown_target")

        months = [spelling.month for spelling in spellings]
        if any(month != _NO_MONTH for month in months):
            self._check_months(table, column, _look_up(months, spelling_of_row, _NO_MONTH), periods)
        return _look_up([spelling.target for spelling in spellings], spelling_of_row, fallback)

    def _check_months(self, table: Table, column: Column, named_months: Indexes, periods: Indexes) -> None:
        """Report the rows whose target names another month than that of their period."""
        period_ends = self.grid.period_ends
        dated_months = _look_up([end.month for end in period_ends], periods, _NO_MONTH)
        has_both = (named_months != _NO_MONTH) & (dated_months != _NO_MONTH)
        # The examples show each pair of months once.
        pair_of_months = named_months * (len(MONTHS) + 1) + dated_months
        table.flag(
            "target_date_mismatch",
            has_both & (named_months != dated_months),
            "The target names another month than its date in {rows}.",
            lambda row: f"{quote(column.text(row))} with {period_ends[periods[row]]}",
            pair_of_months,
        )

    def _find_slots(self, table: Table, columns: Mapping[str, Column]) -> Indexes:
        """Return each row's slot, or UNKNOWN, and report the types, bins and levels that are wrong."""
        kind = self.grid.kind
        # Reversing puts "Bin" at _BIN whether or not there is a "Point".
        type_labels = list(dict.fromkeys(reversed(self.slot_texts(self.grid)["type"])))
        types = _find_labels(table, columns.get("type"), type_labels, "unknown_type")
        # A slot can be found without its type, but not without its edges or its level.
        if any(name not in columns for name in self.slot_columns if name != "type"):
            return np.full(len(table), UNKNOWN)
        if isinstance(kind, Bins):
            return _find_bins(kind, table, columns["bin_start_incl"], columns["bin_end_notincl"], types)
        if "quantile" in self.slot_columns:
            return _find_levels(kind, table, columns["quantile"])
        return np.zeros(len(table), np.int64)  # A binary forecast has only one slot.


LAYOUT = CdcLayout


def _spellings_of(targets: Sequence[Target]) -> list[_Spelling]:
    """List every way to write the targets: first their names and aliases, and then their monthly names."""
    spellings = []
    for position, target in enumerate(targets):
        for label in (target.name, *target.aliases):
            spellings.append(_Spelling(label, position))
    for position, target in enumerate(targets):
        if "{month}" in target.monthly_name:
            for month, month_name in enumerate(MONTHS, start=1):
                label = target.monthly_name.replace("{month}", month_name)
                spellings.append(_Spelling(label, position, month))
    return spellings


def _look_up(numbers: Sequence[int], positions: Indexes, if_unknown: int) -> Indexes:
    """Return the number at each position, and `if_unknown` where the position is UNKNOWN."""
    # UNKNOWN is -1, so it picks the last item.
    return np.array([*numbers, if_unknown])[positions]


def _positions_among(column: Column, choices: Sequence[str]) -> Indexes:
    """Return each row's position among the choices, or UNKNOWN, ignoring case, spaces and punctuation."""
    position_by_key = {key(choice): position for position, choice in enumerate(choices)}
    return column.resolve(lambda label: position_by_key.get(key(label), UNKNOWN))


def _find_labels(table: Table, column: Column | None, choices: Sequence[str], code: str) -> Indexes:
    """Return each row's position among the choices, or UNKNOWN, and report the unknown labels as `code`."""
    if column is None:
        return np.full(len(table), UNKNOWN)
    positions = _positions_among(column, choices)
    flag_unknown(table, column, positions == UNKNOWN, choices, code)
    return positions


def _find_levels(kind: Kind, table: Table, column: Column) -> Indexes:
    """Return each row's slot in a file of quantiles, or UNKNOWN, and report the unknown levels."""
    slots = kind.find_slots(table, column)
    summary = f"The level is not one of this challenge's in {{rows}}. The levels are {', '.join(kind.ids)}."
    flag_labels(table, column, slots == UNKNOWN, "unknown_level", summary)
    return slots


def _find_bins(kind: Bins, table: Table, starts: Column, ends: Column, types: Indexes) -> Indexes:
    """Return each row's slot in a file of bins, or UNKNOWN, and report the edges that are wrong.

    `types` has _BIN, _POINT or UNKNOWN for each row.
    """
    edges = kind.question.bins
    start_edges, lacks_start = _find_edges(table, starts, edges)
    end_edges, lacks_end = _find_edges(table, ends, edges)
    is_a_bin = (start_edges != UNKNOWN) & (end_edges == start_edges + 1)
    has_no_edges = lacks_start & lacks_end

    def describe(row: int) -> str:
        """Quote the row's two edges."""
        return f"{quote(starts.text(row))} to {quote(ends.text(row))}"

    expected = ", ".join(map(number, edges))
    summary = f"The bin is not one of this challenge's in {{rows}}. The edges are {expected}."
    _, start_label_of_row = starts.distinct
    table.flag("wrong_bins", (types == _BIN) & ~is_a_bin, summary, describe, start_label_of_row)
    summary = "The bounds of a Point were ignored in {rows}."
    table.flag("point_bounds", (types == _POINT) & ~has_no_edges, summary, describe)

    is_point = types == _POINT
    if kind.first_bin:
        # The challenge takes a point forecast, and only that has no edges, whatever its type says.
        is_point |= (types == UNKNOWN) & has_no_edges
    slots = np.where(is_a_bin, start_edges + kind.first_bin, UNKNOWN)
    slots[is_point] = 0
    return slots


def _find_edges(table: Table, column: Column, edges: Sequence[float]) -> tuple[Indexes, Mask]:
    """Return each row's position among the bins' edges, or UNKNOWN, and whether the row has no number."""
    # Each distinct text is read only once.
    distinct = read_numbers(Column(column.name, column.texts), table.decimal_mark)
    positions = match_numbers(distinct.values, edges)
    return column.per_row(positions), column.per_row(distinct.missing)
