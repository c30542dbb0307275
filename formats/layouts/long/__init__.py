"""Any long table: a row for each number, in columns that the definition names.

The first COVID-19 Forecast Hub and the German nowcast hubs have such tables. A file's columns are translated
into the hubverse's, and its rows are then placed and checked exactly as a hubverse file's are.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from formats.definitions.definition import Definition
from formats.definitions.layouts import LayoutAbilities
from formats.definitions.long_tables import HORIZON
from formats.definitions.questions import JOINER
from formats.grid import Grid
from formats.layouts.base import Located
from formats.layouts.hubverse import HubverseLayout
from formats.layouts.hubverse.rows import NULL, HubverseRows
from formats.layouts.hubverse.spellings import Spellings
from formats.layouts.long.labels import horizon_name, written_level
from formats.layouts.long.translating import Translation
from formats.tables import Table
from formats.tables.table import Indexes
from formats.text import key

# The horizons that are taken out of the targets go by this name, which no file has.
_HORIZON_OF_TARGET = "the target's horizon"


class LongLayout(HubverseLayout):
    """The layout of one round's files, as the definition's `columns` and `long_table` describe it."""

    abilities = LayoutAbilities(has_own_value_columns=True, archives_name_teams=True)

    def __init__(self, definition: Definition, round_id: str) -> None:
        super().__init__(definition, round_id)
        self.rules = definition.long_table
        self.value_column = self.rules.value
        self.sample_id_column = self.rules.level or ""
        self.slot_columns = {name: False for name in (self.rules.type, self.rules.level) if name}
        if self.rules.horizon_in_target:
            self.names = self.names.model_copy(update={"horizon": _HORIZON_OF_TARGET})

    @cached_property
    def needed_columns(self) -> list[str]:
        """Return the columns that name a cell, and then those of the type, the level and the value."""
        names = self.definition.columns
        roles = [names.round, names.target, names.horizon, names.date, names.location]
        roles += [grid.question.dimension_name for grid in self.grids if grid.blocks]
        cell_columns = [name for joined in filter(None, roles) for name in joined.split(JOINER)]
        return list(dict.fromkeys([*cell_columns, *self.slot_columns, self.value_column]))

    @cached_property
    def columns(self) -> list[str]:
        """Return the needed columns and any constant ones, starting with those whose order is given."""
        needed = self.needed_columns
        in_order = [name for name in self.names.order if name in needed or name in self.rules.constants]
        return list(dict.fromkeys([*in_order, *needed]))

    def other_format(self, table: Table) -> str | None:
        """Say whether the table seems to be a forecast in the hubverse's layout, or return None."""
        is_hubverse = table.find("output_type_id") and "output_type_id" not in self.columns
        return "a forecast in the hubverse's layout" if is_hubverse else None

    def cell_texts(self, grid: Grid, cells: Indexes | None = None) -> dict[str, list[str]]:
        """Return every cell's label in each column that names it, and in the constant ones."""
        texts = super().cell_texts(grid, cells)
        cell_count = len(grid.coordinates_of(cells).location)
        if self.rules.horizon_in_target:
            assert self.names.target
            names = {target: horizon_name(self.rules, grid.question, target) for target in grid.axes.targets}
            pairs = zip(texts[self.names.target], texts.pop(_HORIZON_OF_TARGET), strict=True)
            texts[self.names.target] = [names[target].replace(HORIZON, horizon) for target, horizon in pairs]
        for name, label in self.rules.constants.items():
            texts[name] = [label] * cell_count
        other_columns = {*self.slot_columns, self.value_column}
        return {name: texts[name] for name in self.columns if name not in other_columns}

    def slot_texts(self, grid: Grid) -> dict[str, list[str]]:
        """Return every slot's type and level, in those of the two columns that files have."""
        rules = self.rules
        output_type = grid.question.output_type
        ids = [label or NULL for label in grid.kind.ids]
        if output_type == "quantile":
            ids = [written_level(level, rules.level_name) for level in ids]
        texts = {rules.type: [self._spellings.written_type(output_type)] * len(ids), rules.level: ids}
        return {name: texts[name] for name in self.slot_columns}

    @cached_property
    def _spellings(self) -> Spellings:
        """Return the names and labels by which this round's files are read."""
        locations = [self.written_locations(grid) for grid in self.grids]
        return Spellings(self.names, self.grids, locations, self.rules.types)

    def locate(self, table: Table, data: bytes) -> Located:
        """Find each row's question, cell and slot, and report into the table the labels that name none."""
        spare_keys = {key(name) for name in (*self.rules.ignored, *self.rules.constants)}
        kept_columns = [column for column in table.columns if key(column.name) not in spare_keys]
        found = self.match_columns(replace(table, columns=kept_columns))
        translation = Translation(self.rules, self._spellings, table, found)
        if dates := found.get(self.round_column or ""):
            translation.is_left_out |= self.check_round(table, dates)
            if self.rules.days_early:
                # Whatever is wrong with these dates has just been reported.
                days = self.dates_of_rows(Table([], table.lines), dates)
                days_early = self.due.toordinal() - days
                translation.count_days_from_round(
                    np.where(days_early <= self.rules.days_early, days_early, 0)
                )
        rows = HubverseRows(self.definition, self._spellings, table, translation.columns)
        rows.leave_out(translation.is_left_out)
        return rows.locate()


LAYOUT = LongLayout
