"""What the teams expected of one target, in a form that a load of truth can be set beside."""

from dataclasses import dataclass

import numpy as np

from formats.tables.table import Floats, Indexes, Mask
from formats.truth.overview import Comparison


@dataclass(frozen=True)
class Expectations:
    """The teams' combined forecasts of some cells, as arrays with an item for each cell of each round.

    The earliest round comes first.
    """

    # These are the row and the column of each cell in the matrices of a `Comparison`.
    series: Indexes
    columns: Indexes
    # These are the 5th, the 50th and the 95th percentile, or the nearest that the forecasts have.
    low: Floats
    middle: Floats
    high: Floats
    # This marks the cells whose period before was not over at the deadline, so no team can have known it.
    is_far_ahead: Mask
    # A baseline that forecasts no change repeats the last value that was known. This is a matrix of those
    # values, each in the column of the last period that was over at the deadline, with NaN elsewhere.
    last_known: Floats

    def nearest(self, values: Floats, comparison: Comparison) -> Floats:
        """Return one of the percentiles as a matrix like the comparison's, from each cell's latest round."""
        matrix = np.full(comparison.new.shape, np.nan)
        cells = np.ravel_multi_index((self.series, self.columns), matrix.shape)
        distinct_cells, from_the_end = np.unique(cells[::-1], return_index=True)
        matrix.flat[distinct_cells] = values[::-1][from_the_end]
        return matrix
