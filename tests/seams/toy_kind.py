"""A toy kind: the likeliest value of each cell."""

from formats.kinds.averages import median_of_present
from formats.kinds.points import PointKind


class Guess(PointKind):
    title = "The likeliest value"
    output_type = "guess"

    def combine(self, forecasts):
        return median_of_present(forecasts)


KIND = Guess
