"""The hubverse's layout: a column for each task id, then output_type, output_type_id and value."""

from functools import cached_property

import numpy as np

from formats.definitions.asks import Choice
from formats.definitions.definition import Definition
from formats.definitions.layouts import LayoutAbilities
from formats.definitions.questions import JOINER, by_column
from formats.grid import Grid
from formats.layouts.base import Layout, Located, apparent_kind, per_cell
from formats.layouts.hubverse.rows import NULL, HubverseRows
from formats.layouts.hubverse.spellings import Spellings
from formats.layouts.hubverse.strictness import warn_of_what_a_hub_refuses
from formats.locations import UNKNOWN
from formats.tables import Table
from formats.tables.table import Indexes

OUTPUT_COLUMNS = ("output_type", "output_type_id", "value")


class HubverseLayout(Layout):
    """The layout of one round's model-output files, which may hold several questions."""

    abilities = LayoutAbilities()
    sample_id_column = "output_type_id"
    slot_columns = {"output_type": False, "output_type_id": False}
    gaps_have_lines = True

    def __init__(self, definition: Definition, round_id: str) -> None:
        super().__init__(definition, round_id)
        self.names = definition.columns_of(self.due)

    @property
    def round_column(self) -> str | None:
        """Return the name of the task id that gives the round's date, or None if there is none."""
        return self.names.round

    @cached_property
    def columns(self) -> list[str]:
        """Return the task ids, starting with any whose order the definition gives, and the output columns."""
        names = self.names
        roles = [names.round, names.target, names.horizon, names.location, names.date]
        for grid in self.grids:
            if grid.question.dimension and grid.blocks:
                roles.append(grid.question.dimension.name)
        task_ids = []
        for joined_names in filter(None, roles):
            task_ids += joined_names.split(JOINER)
        return list(dict.fromkeys([*names.order, *task_ids, *OUTPUT_COLUMNS]))

    def other_format(self, table: Table) -> str | None:
        """Say whether the table seems to be a forecast in CDC's layout, or return None."""
        is_cdc = apparent_kind(table) and not table.find("output_type", "output_type_id")
        return "a forecast in the older layout, with a column 'type'" if is_cdc else None

    def written_locations(self, grid: Grid) -> list[str]:
        """Return the grid's locations as files should write them: as its asks do, or else by code or name."""
        question = grid.question
        written = [place.code or place.name for place in question.places]
        for block in grid.blocks:
            if not isinstance(block.ask.locations, Choice):
                continue
            for label in block.ask.locations.labels:
                location = question.location_index.find(label)
                if location != UNKNOWN:
                    written[location] = label
        return written

    def cell_texts(self, grid: Grid, cells: Indexes | None = None) -> dict[str, list[str]]:
        """Return every cell's label in each task id, with NA in those that its question does not use."""
        question = grid.question
        names = self.names
        coordinates = grid.coordinates_of(cells)
        cell_count = len(coordinates.location)
        calendar = question.periods
        dates = [NULL] * len(grid.periods)
        if calendar and question.period_columns != "horizon":
            dates = [str(calendar.date_in_files(period)) for period in grid.periods]
        horizons = [NULL] * len(grid.periods)
        if calendar and question.period_columns != "date":
            horizons = [str(horizon) for horizon in grid.horizons]

        # Each role has the name of its column or columns, its labels, and each cell's position among them.
        roles = [
            (names.round, [self.round_id], np.zeros(cell_count, np.int64)),
            (names.target, grid.axes.targets, coordinates.target),
            (names.location, self.written_locations(grid), coordinates.location),
            (names.horizon, horizons, coordinates.period),
            (names.date, dates, coordinates.period),
            (question.dimension_name, grid.axes.strata, coordinates.stratum),
        ]
        texts = {name: [NULL] * cell_count for name in self.columns if name not in OUTPUT_COLUMNS}
        for joined_names, labels, positions in roles:
            for name, labels_of_column in by_column(joined_names, labels).items():
                texts[name] = per_cell(labels_of_column, positions)
        return texts

    def slot_texts(self, grid: Grid) -> dict[str, list[str]]:
        """Return every slot's output type and output type id, by column."""
        ids = [label or NULL for label in grid.kind.ids]
        return {"output_type": [grid.question.output_type] * len(ids), "output_type_id": ids}

    @cached_property
    def _spellings(self) -> Spellings:
        """Return the names and labels by which this round's files are read."""
        return Spellings(self.names, self.grids, [self.written_locations(grid) for grid in self.grids])

    def locate(self, table: Table, data: bytes) -> Located:
        """Find each row's question, cell and slot, and report into the table the labels that name none.

        Rows for another round or for an unsupported target are reported, and get no place. Where the
        challenge follows the hub's validator, it also warns of what that would refuse.
        """
        columns = self.match_columns(table)
        rows = HubverseRows(self.definition, self._spellings, table, columns)
        if self.round_column in columns:
            is_for_another_round = self.check_round(table, columns[self.round_column])
            rows.leave_out(is_for_another_round)
        located = rows.locate()
        if self.definition.follows_hub_validator:
            warn_of_what_a_hub_refuses(table, data, columns, rows.respelled_lines(self.round_id))
        return located


LAYOUT = HubverseLayout
