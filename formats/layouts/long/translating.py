"""Turning the columns of a long table into those of the hubverse's layout, row for row."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from formats.definitions.long_tables import HORIZON, LEVEL, LongTable, has_slots
from formats.grid import Grid
from formats.layouts.base import flag_labels
from formats.layouts.hubverse.rows import NULL
from formats.layouts.hubverse.spellings import Spellings
from formats.layouts.long.labels import horizon_in, horizon_name, level_in, relabelled
from formats.locations import UNKNOWN
from formats.tables import Column, Table
from formats.tables.numbers import read_numbers
from formats.tables.table import Indexes, Mask
from formats.text import is_missing, key, label_finder, listing, number, quote

_MOST_TARGETS_LISTED = 12


def rows_of_other_constants(table: Table, constants: Mapping[str, str]) -> dict[str, Mask]:
    """Mark, for each constant column that the table has, the rows with another label. A blank is none."""
    marks = {}
    for name, label in constants.items():
        if column := table.find(name):
            is_same = column.resolve(label_finder([label])) != UNKNOWN
            marks[name] = ~is_same & ~column.resolve(is_missing).astype(bool)
    return marks


def rows_of_types(types: Column, words: Sequence[str]) -> Mask:
    """Mark the rows whose type is one of those words."""
    keys = set(map(key, words))
    return types.resolve(lambda label: key(label) in keys).astype(bool)


def types_by_level(levels: Column, with_level: str, without_level: str) -> Column:
    """Return a column of output types for a table that has none, by whether each row has a level."""
    labels, _ = levels.distinct
    return relabelled(levels, [without_level if is_missing(label) else with_level for label in labels])


def output_type_ids(levels: Column, is_quantile: Mask, is_median: Mask, level_name: str) -> Column:
    """Return the levels as the hubverse writes them. A median may give its level, 0.5, or none."""
    if level_name == LEVEL and not is_median.any():
        return levels
    labels, codes = levels.distinct
    plain_levels = [level_in(label, level_name) for label in labels]
    is_half = np.isin(plain_levels, ["0.5", "0.50", "0.500", "0,5"])[codes]
    # The new labels are those as written, then the same as plain levels, and then NA.
    new_codes = np.where(is_quantile, codes + len(labels), codes)
    new_codes[is_median & is_half] = 2 * len(labels)
    new_labels = pa.array([*labels, *plain_levels, NULL], pa.string()).dictionary_encode()
    return Column.of(levels.name, new_labels).take(new_codes).compact()


class Translation:
    """One file's columns under the hubverse's names and in its spelling, with the rows that are left out.

    `found` has the file's columns by the names that the definition gives them. One that the file lacks has
    been reported, and is lacking here too. Whatever leaves a row out is reported into the table.
    """

    def __init__(
        self, rules: LongTable, spellings: Spellings, table: Table, found: Mapping[str, Column]
    ) -> None:
        self._rules = rules
        self._spellings = spellings
        self._table = table
        self._found = found
        own_names = (rules.type, rules.level, rules.value)
        self.columns = {name: column for name, column in found.items() if name not in own_names}
        self.is_left_out = np.zeros(len(table), bool)
        self._leave_out_what_is_no_forecast()
        self._add_output_columns()
        if rules.horizon_in_target:
            self._split_targets()

    def _leave_out(self, column: Column, rows: Mask, code: str, summary: str) -> None:
        """Report the marked rows by their labels in the column, and leave them out."""
        flag_labels(self._table, column, rows & ~self.is_left_out, code, summary)
        self.is_left_out |= rows

    def _leave_out_what_is_no_forecast(self) -> None:
        """Leave out the rows of a skipped type, and those about another scenario or the like."""
        rules = self._rules
        if types := self._found.get(rules.type or ""):
            summary = "The type is not that of a forecast in {rows}, which the portal passes over."
            self._leave_out(types, rows_of_types(types, rules.skipped_types), "unsupported_rows", summary)
        for name, rows in rows_of_other_constants(self._table, rules.constants).items():
            column = self._table.find(name)
            assert column
            summary = (
                f"{name} is not {quote(rules.constants[name])} in {{rows}}, which the portal passes over."
            )
            self._leave_out(column, rows, "unsupported_rows", summary)

    def _add_output_columns(self) -> None:
        """Add the columns output_type, output_type_id and value."""
        rules = self._rules
        if values := self._found.get(rules.value):
            self.columns["value"] = values
        no_levels = Column.constant("output_type_id", NULL, len(self._table))
        levels = self._found.get(rules.level) if rules.level else no_levels
        types = self._found.get(rules.type) if rules.type else self._implied_types(levels)
        if types is None:
            return
        self.columns["output_type"] = types
        if levels is None:
            return
        type_names = self._spellings.type_names
        type_of_row = types.resolve(self._spellings.find_type)
        is_quantile = type_of_row == type_names.index("quantile")
        is_median = type_of_row == type_names.index("median")
        self.columns["output_type_id"] = output_type_ids(levels, is_quantile, is_median, rules.level_name)

    def _implied_types(self, levels: Column | None) -> Column | None:
        """Return each row's output type in a table that has no column for it.

        The definition then has at most one type with levels, and one without.
        """
        if levels is None:
            return None
        questions = [grid.question for grid in self._spellings.grids]
        with_level = [question.output_type for question in questions if has_slots(question)]
        without_level = [question.output_type for question in questions if not has_slots(question)]
        return types_by_level(levels, (with_level or without_level)[0], (without_level or with_level)[0])

    def _split_targets(self) -> None:
        """Take each row's horizon out of its target, and leave out the rows whose target is unknown."""
        names = self._spellings.names
        targets = self.columns.get(names.target or "")
        if targets is None:
            return
        assert names.target and names.horizon
        written_names = {
            target: horizon_name(self._rules, grid.question, target)
            for grid in self._spellings.grids
            for target in grid.axes.targets
        }
        labels, codes = targets.distinct
        pairs = [_target_and_horizon(label, written_names) for label in labels]
        self.columns[names.target] = relabelled(targets, [target for target, _ in pairs])
        self.columns[names.horizon] = relabelled(targets, [horizon for _, horizon in pairs])

        is_unknown = np.array([not target for target, _ in pairs], bool)[codes]
        choices = [quote(name.replace(HORIZON, "N")) for name in written_names.values()]
        summary = f"The target is none of {listing(choices, _MOST_TARGETS_LISTED)} in {{rows}}."
        self._leave_out(targets, is_unknown, "unknown_target", summary)

    def count_days_from_round(self, days_early: Indexes) -> None:
        """Make daily horizons count from the round's date, given how early each row is dated.

        A file that is dated Sunday calls Monday 1 day ahead, and for Monday's round that is the horizon 0.
        Longer periods need no change: it calls the same week 1 week ahead as a file of Monday does.
        """
        name = self._spellings.names.horizon or ""
        horizons = self.columns.get(name)
        if horizons is None:
            return
        stated = read_numbers(horizons, self._table.decimal_mark).values
        counted = stated.copy()
        is_too_early = np.zeros(len(stated), bool)
        for grid in self._spellings.grids:
            periods = grid.question.periods
            if periods and periods.length == "day" and grid.horizons:
                rows = self._rows_about(grid) & (days_early >= 0)
                counted[rows] = stated[rows] - days_early[rows] / periods.step
                first = grid.horizons[0]
                is_too_early |= rows & (counted < first) & (stated >= min(first, 0))
        summary = "The day lies before the round's first in {rows}, which the portal passes over."
        dates = self._found.get(self._spellings.names.date or "", horizons)
        self._leave_out(dates, is_too_early, "past_period", summary)

        labels, codes = horizons.distinct
        is_moved = np.isfinite(counted) & (counted != stated)
        moved, position_among_moved = np.unique(counted[is_moved], return_inverse=True)
        new_codes = codes.astype(np.int64)
        new_codes[is_moved] = len(labels) + position_among_moved
        new_labels = pa.array([*labels, *map(number, moved.tolist())], pa.string()).dictionary_encode()
        self.columns[name] = Column.of(name, new_labels).take(new_codes)

    def _rows_about(self, grid: Grid) -> Mask:
        """Mark the rows whose target is one of the grid's. Without a column for targets, all are."""
        targets = self.columns.get(self._spellings.names.target or "")
        if targets is None:
            return np.ones(len(self._table), bool)
        definition = grid.definition
        positions = [definition.target_names.index(name) for name in grid.axes.targets]
        return np.isin(targets.resolve(definition.find_target), positions)


def _target_and_horizon(label: str, written_names: Mapping[str, str]) -> tuple[str, str]:
    """Return the target that a label names and its horizon, or NA. An unknown label has the target ""."""
    for target, name in written_names.items():
        if HORIZON not in name:
            if label_finder([name])(label) != UNKNOWN:
                return target, NULL
        elif (horizon := horizon_in(label, name)) is not None:
            return target, horizon
    return "", NULL
