"""Cumulative distributions: for each of some points, the probability of that point or less."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from formats.kinds.averages import mean_of_present, on_common_slots
from formats.kinds.base import (
    PERCENTILES,
    Kind,
    answered,
    as_number,
    match_numbers,
    match_numeric_ids,
    tolerance,
)
from formats.kinds.categories import match_labels_or_dates
from formats.kinds.checks import Placed, check_never_falls, check_probabilities
from formats.schema import require
from formats.tables.numbers import NOISE, Numbers
from formats.tables.table import Column, Floats, Indexes, Table
from formats.text import number

# With fewer points than this, percentiles would be too coarse to show.
_LEAST_FOR_PERCENTILES = 10


class Cdf(Kind):
    """A forecast that gives, for each of the question's points, the probability of that point or less.

    Its outcomes are "up to the first point", "up to the second", and so on, and "above the last".
    """

    title = "Cumulative probabilities"
    output_type = "cdf"
    page_order = 5
    editor_order = 5
    slot_field = "points"
    slot_noun = "point"
    holds_probabilities = True

    @cached_property
    def observes_numbers(self) -> bool:
        """Return whether all points are numbers. Otherwise they are labels, such as weeks."""
        return bool(np.isfinite(list(map(as_number, self.question.points))).all())

    @cached_property
    def thresholds(self) -> Floats:
        """Return the points on the scale of the observations: their numbers, or the positions of labels."""
        points = self.question.points
        if self.observes_numbers:
            return np.array([float(point) for point in points], float)
        return np.arange(len(points), dtype=float)

    @cached_property
    def ids(self) -> Sequence[str]:
        """Return the points as text, with numbers in their shortest form."""
        return list(map(number, self.thresholds) if self.observes_numbers else self.question.points)

    @property
    def outcomes(self) -> Sequence[str]:
        """Return an outcome for each point, and "above" for all that lies beyond the last."""
        return [*self.ids, "above"]

    def check_question(self) -> None:
        """Raise ValueError unless the question has from 1 to 2,000 rising points, and no other slots."""
        count = len(self.question.points)
        is_valid = 1 <= count <= 2000 and len(set(self.ids)) == count and (np.diff(self.thresholds) > 0).all()
        require(is_valid, "points", "give up to 2,000, each once and in rising order")
        super().check_question()

    def placeholder(self) -> Sequence[float]:
        """Return evenly rising probabilities, for the template."""
        count = len(self.ids)
        return [round(step / (count + 1), 6) for step in range(1, count + 1)]

    def find_id(self, label: str) -> int:
        """Return the position of the point with that id, or UNKNOWN. Numbers may differ by float noise."""
        if not self.observes_numbers:
            return super().find_id(label)
        return int(match_numbers(np.array([as_number(label)]), self.thresholds.tolist())[0])

    def find_slots(self, table: Table, ids: Column) -> Indexes:
        """Return the position of the point that each row names, or UNKNOWN."""
        if self.observes_numbers:
            return match_numeric_ids(table, ids, self.thresholds.tolist())
        return match_labels_or_dates(self, table, ids)

    def check_values(self, table: Table, numbers: Numbers, values: Floats, slots: Indexes) -> Floats:
        """Report the probabilities above 1, and return the values with NaN for those."""
        return check_probabilities(table, numbers, values, np.ones(len(values), bool))

    def check_cells(self, placed: Placed) -> None:
        """Report the cells whose probability falls from one point to the next."""
        summary = "The probability falls from one point to the next in {cells}."
        check_never_falls(placed, "falling_cdf", summary, self.describe_slot)

    def scorable_groups(self, values: Floats) -> Iterator[tuple[Indexes, Self, Floats]]:
        """Yield all answered cells as one group, with NaN for the points that a cell lacks.

        All points stay, since an observation may be a position among them.
        """
        rows = np.flatnonzero(answered(values))
        if rows.size:
            yield rows, self, values[rows]

    def cell_json(self, values: list[float]) -> dict[str, Any]:
        """Return the points that a cell has, with their probabilities, as a field of Open JSON."""
        points = self.thresholds.tolist() if self.observes_numbers else self.ids
        pairs = zip(points, values, strict=True)
        return {"cdf": [{"point": point, "value": value} for point, value in pairs if not math.isnan(value)]}

    def comparable(self, forecasts: Floats) -> Floats:
        """Keep in each cell the points that most members have, and the members that have them all."""
        return on_common_slots(forecasts)

    def combine(self, forecasts: Floats) -> Floats:
        """Return the mean of the members' probabilities, at the points that most of them have."""
        return mean_of_present(self.comparable(forecasts))

    def probabilities(self, values: Floats) -> Floats:
        """Return each cell's probability of each outcome, which is the rise from one point to the next."""
        # A point that a cell lacks takes the value of the last one before it.
        cumulative = np.nan_to_num(np.fmax.accumulate(values, axis=-1))
        steps = np.diff(cumulative, prepend=0, append=1)
        return np.where(answered(values)[..., None], steps, np.nan)

    def outcome_index(self, observed: Floats) -> Indexes:
        """Return the position of the first point at or above each observation. Past the last is "above"."""
        return np.searchsorted(self.thresholds + tolerance(self.thresholds), observed)

    def observation_of(self, outcomes: Indexes) -> Floats:
        """Return the point of each of those outcomes, and one more than the last point for "above"."""
        return np.append(self.thresholds, self.thresholds[-1] + 1)[outcomes]

    @property
    def centre_is_probability(self) -> bool:
        """Return whether a probability is shown, since the points are labels or too few for a median."""
        return not (self.observes_numbers and len(self.ids) >= _LEAST_FOR_PERCENTILES)

    @property
    def centre_name(self) -> str:
        """Return the heading for what `centre` gives: "Median", or the middle point's probability."""
        middle = self.ids[len(self.ids) // 2]
        return f"Probability of {middle} or less" if self.centre_is_probability else "Median"

    def centre(self, values: Floats) -> Floats:
        """Return each cell's median, or without percentiles its probability at the middle point."""
        intervals = self.intervals(values)
        if intervals is None:
            return values[..., len(self.ids) // 2]
        return intervals[..., PERCENTILES.index(0.5)]

    def intervals(self, values: Floats) -> Floats | None:
        """Return the first point at which each cell reaches each of the `PERCENTILES`.

        The last point stands in for a percentile that is never reached. If the points are labels or too
        few, it returns None.
        """
        if self.centre_is_probability:
            return None
        cumulative = self.probabilities(values).cumsum(axis=-1)[..., :-2]
        columns = []
        for percentile in PERCENTILES:
            reaching_point = (cumulative < percentile - NOISE).sum(axis=-1)
            columns.append(self.thresholds[reaching_point])
        return np.where(np.isnan(cumulative[..., :1]), np.nan, np.stack(columns, axis=-1))


KIND = Cdf
