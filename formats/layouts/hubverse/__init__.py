"""The hubverse's layout: a column for each task id, then output_type, output_type_id and value."""

from functools import cached_property

from formats.definitions.asks import Choice
from formats.definitions.definition import Definition
from formats.definitions.layouts import LayoutAbilities
from formats.definitions.questions import JOINER, by_column
from formats.grid import Grid
from formats.layouts.base import Layout, Located, apparent_kind, per_cell
from formats.layouts.hubverse.rows import NULL, HubverseRows, Spellings
from formats.locations import UNKNOWN
from formats.tables import Table
from formats.tables.table import Indexes

OUTPUT_COLUMNS = ("output_type", "output_type_id", "value")


class HubverseLayout(Layout):
    abilities = LayoutAbilities()
    sample_id_column = "output_type_id"
    slot_columns = {"output_type": False, "output_type_id": False}
    gaps_have_lines = True

    def __init__(self, definition: Definition, round_id: str) -> None:
        super().__init__(definition, round_id)
        self.names = definition.columns_of(self.due)

    @property
    def round_column(self) -> str | None:
        return self.names.round

    @cached_property
    def columns(self) -> list[str]:
        names = self.names
        dimensions = [
            grid.question.dimension.name for grid in self.grids if grid.question.dimension and grid.blocks
        ]
        joined = filter(
            None, [names.round, names.target, names.horizon, names.location, names.date, *dimensions]
        )
        task_ids = [name for several in joined for name in several.split(JOINER)]
        return [*dict.fromkeys([*names.order, *task_ids, *OUTPUT_COLUMNS])]

    def other_format(self, table: Table) -> str | None:
        is_cdc = apparent_kind(table) and not table.find("output_type", "output_type_id")
        return "a forecast in the older layout, with a column 'type'" if is_cdc else None

    def written_locations(self, grid: Grid) -> list[str]:
        """The grid's locations as files should write them: as its asks do, or else by code or name."""
        question = grid.question
        written = [place.code or place.name for place in question.places]
        for block in grid.blocks:
            for label in block.ask.locations.labels if isinstance(block.ask.locations, Choice) else ():
                if (at := question.location_index.find(label)) != UNKNOWN:
                    written[at] = label
        return written

    def cell_texts(self, grid: Grid, cells: Indexes | None = None) -> dict[str, list[str]]:
        question = grid.question
        names = self.names
        at = grid.coordinates_of(cells)
        calendar, nulls = question.periods, [NULL] * len(grid.periods)
        has_dates = calendar and question.period_columns != "horizon"
        has_horizons = calendar and question.period_columns != "date"
        dates = [str(calendar.date_in_files(at)) for at in grid.periods] if calendar and has_dates else nulls
        texts = {name: [NULL] * len(at.location) for name in self.columns if name not in OUTPUT_COLUMNS}
        for joined, labels, positions in (
            (names.round, [self.round_id], at.location * 0),
            (names.target, grid.axes.targets, at.target),
            (names.location, self.written_locations(grid), at.location),
            (names.horizon, list(map(str, grid.horizons)) if has_horizons else nulls, at.period),
            (names.date, dates, at.period),
            (question.dimension_name, grid.axes.strata, at.stratum),
        ):
            for name, own in by_column(joined, labels).items():
                texts[name] = per_cell(own, positions)
        return texts

    def slot_texts(self, grid: Grid) -> dict[str, list[str]]:
        ids = [label or NULL for label in grid.kind.ids]
        return {"output_type": [grid.question.output_type] * len(ids), "output_type_id": ids}

    @cached_property
    def _spellings(self) -> Spellings:
        return Spellings(self.names, self.grids, [self.written_locations(grid) for grid in self.grids])

    def locate(self, table: Table, data: bytes) -> Located:
        columns = self.match_columns(table)
        rows = HubverseRows(self.definition, self._spellings, table, columns)
        if self.round_column in columns:
            rows.leave_out(self.check_round(table, columns[self.round_column]))
        located = rows.locate()
        if self.definition.follows_hub_validator:
            rows.warn_of_what_a_hub_refuses(data, self.round_id)
        return located


LAYOUT = HubverseLayout
