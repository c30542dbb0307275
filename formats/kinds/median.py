"""Forecasts of the median: one number for each cell."""

from formats.kinds.averages import median_of_present
from formats.kinds.points import PointKind
from formats.tables.table import Floats


class Median(PointKind):
    """A forecast that gives the median of each cell."""

    title = "A median"
    output_type = "median"
    page_order = 4
    editor_order = 8

    def combine(self, forecasts: Floats) -> Floats:
        """Return the median of the members that answer each cell."""
        return median_of_present(forecasts)


KIND = Median
