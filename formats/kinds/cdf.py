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

_LEAST_FOR_PERCENTILES = 10


class Cdf(Kind):
    """Its outcomes are "up to the first point", "up to the second", and so on, and "above the last"."""

    title = "Cumulative probabilities"
    output_type = "cdf"
    page_order = 5
    editor_order = 5
    slot_field = "points"
    slot_noun = "point"
    holds_probabilities = True

    @cached_property
    def observes_numbers(self) -> bool:
        return bool(np.isfinite(list(map(as_number, self.question.points))).all())

    @cached_property
    def thresholds(self) -> Floats:
        """The points on the scale of the observations."""
        points = self.question.points
        return np.array(list(map(float, points)) if self.observes_numbers else range(len(points)), float)

    @cached_property
    def ids(self) -> Sequence[str]:
        return list(map(number, self.thresholds) if self.observes_numbers else self.question.points)

    @property
    def outcomes(self) -> Sequence[str]:
        return [*self.ids, "above"]

    def check_question(self) -> None:
        count = len(self.question.points)
        is_valid = 1 <= count <= 2000 and len(set(self.ids)) == count and (np.diff(self.thresholds) > 0).all()
        require(is_valid, "points", "give up to 2,000, each once and in rising order")
        super().check_question()

    def placeholder(self) -> Sequence[float]:
        return [round(at / (len(self.ids) + 1), 6) for at in range(1, len(self.ids) + 1)]

    def find_id(self, label: str) -> int:
        if not self.observes_numbers:
            return super().find_id(label)
        return int(match_numbers(np.array([as_number(label)]), self.thresholds.tolist())[0])

    def find_slots(self, table: Table, ids: Column) -> Indexes:
        if self.observes_numbers:
            return match_numeric_ids(table, ids, self.thresholds.tolist())
        return match_labels_or_dates(self, table, ids)

    def check_values(self, table: Table, numbers: Numbers, values: Floats, slots: Indexes) -> Floats:
        return check_probabilities(table, numbers, values, np.ones(len(values), bool))

    def check_cells(self, placed: Placed) -> None:
        summary = "The probability falls from one point to the next in {cells}."
        check_never_falls(placed, "falling_cdf", summary, self.describe_slot)

    def parts(self, values: Floats) -> Iterator[tuple[Indexes, Self, Floats]]:
        """All points stay, since an observation may be a position among them."""
        if (rows := np.flatnonzero(answered(values))).size:
            yield rows, self, values[rows]

    def cell_json(self, values: list[float]) -> dict[str, Any]:
        points = self.thresholds.tolist() if self.observes_numbers else self.ids
        pairs = zip(points, values, strict=True)
        return {"cdf": [{"point": point, "value": v} for point, v in pairs if not math.isnan(v)]}

    def comparable(self, forecasts: Floats) -> Floats:
        """Keep in each cell the points that most members have, and the members that have them all."""
        return on_common_slots(forecasts)

    def combine(self, forecasts: Floats) -> Floats:
        return mean_of_present(on_common_slots(forecasts))

    def probabilities(self, values: Floats) -> Floats:
        cumulative = np.nan_to_num(np.fmax.accumulate(values, axis=1))
        steps = np.diff(cumulative, prepend=0, append=1)
        return np.where(answered(values)[:, None], steps, np.nan)

    def outcome_index(self, observed: Floats) -> Indexes:
        return np.searchsorted(self.thresholds + tolerance(self.thresholds), observed)

    def observation_of(self, outcomes: Indexes) -> Floats:
        return np.append(self.thresholds, self.thresholds[-1] + 1)[outcomes]

    @property
    def centre_is_probability(self) -> bool:
        return not (self.observes_numbers and len(self.ids) >= _LEAST_FOR_PERCENTILES)

    @property
    def centre_name(self) -> str:
        middle = self.ids[len(self.ids) // 2]
        return f"Probability of {middle} or less" if self.centre_is_probability else "Median"

    def centre(self, values: Floats) -> Floats:
        intervals = self.intervals(values)
        return values[:, len(self.ids) // 2] if intervals is None else intervals[:, 2]

    def intervals(self, values: Floats) -> Floats | None:
        """The first point at which each percentile is reached, or else the last point."""
        if self.centre_is_probability:
            return None
        cumulative = self.probabilities(values).cumsum(axis=1)[:, :-2]
        ends = [self.thresholds[(cumulative < p - NOISE).sum(axis=1)] for p in PERCENTILES]
        return np.where(np.isnan(cumulative[:, :1]), np.nan, np.column_stack(ends))


KIND = Cdf
