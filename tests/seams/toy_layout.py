"""A toy layout: one question of quantiles, in the columns place, day, level and value."""

from dataclasses import replace

import numpy as np

from formats.layouts.base import Layout, Located, flag_unknown, per_cell
from formats.layouts.cdc import CdcLayout
from formats.locations import UNKNOWN


class BriefLayout(Layout):
    abilities = replace(CdcLayout.abilities, single_question_kinds=("quantiles",), writes_unit=False)
    columns = ["place", "day", "level", "value"]
    slot_columns = {"level": True}
    round_column = None

    def cell_texts(self, grid, cells=None):
        coordinates = grid.coordinates_of(cells)
        return {
            "place": per_cell(grid.axes.locations, coordinates.location),
            "day": per_cell(grid.axes.periods, coordinates.period),
        }

    def slot_texts(self, grid):
        return {"level": list(grid.kind.ids)}

    def locate(self, table, data):
        (grid,) = self.grids
        columns = self.match_columns(table)
        locations = find_labels(table, columns.get("place"), grid.axes.locations, "unknown_location")
        periods = find_labels(table, columns.get("day"), grid.axes.periods, "unknown_date")
        slots = find_labels(table, columns.get("level"), list(grid.kind.ids), "unknown_level")
        # There is only one question, one target and one stratum.
        first = np.zeros(len(table), np.int64)
        cells = grid.cell_at(locations, first, periods, first)
        return Located(table, columns.get("value"), first, cells, slots)

    def other_format(self, table):
        return None


def find_labels(table, column, labels, error_code):
    """Return each row's position among the labels, and report the rows that have another."""
    if column is None:
        return np.full(len(table), UNKNOWN)
    positions = column.resolve(lambda label: labels.index(label) if label in labels else UNKNOWN)
    flag_unknown(table, column, positions == UNKNOWN, labels, error_code)
    return positions


LAYOUT = BriefLayout
