"""Forecasts of the mean: one number for each cell."""

from formats.kinds.averages import mean_of_present
from formats.kinds.points import PointKind
from formats.tables.table import Floats


class Mean(PointKind):
    """A forecast that gives the mean of each cell."""

    title = "A mean"
    output_type = "mean"
    page_order = 3
    editor_order = 7

    def combine(self, forecasts: Floats) -> Floats:
        """Return the mean of the members that answer each cell."""
        return mean_of_present(forecasts)


KIND = Mean
