"""Binned forecasts: a point prediction, where the challenge asks for one, then each bin's probability."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from formats.kinds.averages import mean_of_present
from formats.kinds.base import PERCENTILES, Kind, tolerance
from formats.kinds.checks import Placed, check_probabilities, check_sums
from formats.schema import require
from formats.tables.numbers import NOISE, Numbers
from formats.tables.table import Floats, Indexes, Table
from formats.text import number


class Bins(Kind):
    title = "Probabilities of bins"
    output_type = "pmf"
    page_order = 7
    editor_order = 2
    slot_field = "bins"
    slot_noun = "bin"
    holds_probabilities = True

    @property
    def first_bin(self) -> int:
        """The slot of the lowest bin. Some layouts have room for a point before it."""
        has_room_for_point = not self.question.layout_abilities.has_one_slot_per_outcome
        return int(self.question.checks.point and has_room_for_point)

    @cached_property
    def outcomes(self) -> Sequence[str]:
        return [f"[{number(start)},{number(end)})" for start, end in pairwise(self.question.bins)]

    @property
    def ids(self) -> Sequence[str]:
        return ["Point"] * self.first_bin + list(self.outcomes)

    def describe_slot(self, at: int) -> str:
        return "Point" if at < self.first_bin else super().describe_slot(at)

    def check_question(self) -> None:
        edges = list(self.question.bins)
        is_valid = 3 <= len(edges) <= 1001 and edges == sorted(set(edges))
        require(is_valid, "bins", "give from 3 to 1,001 edges, in rising order")
        super().check_question()

    def placeholder(self) -> Sequence[float]:
        count = len(self.outcomes)
        return [1.0] * self.first_bin + [round(1 / count, 9)] * count

    def check_values(self, table: Table, numbers: Numbers, values: Floats, slots: Indexes) -> Floats:
        if self.first_bin:
            fractional = (slots == 0) & (np.abs(values - np.rint(values)) > NOISE)
            table.flag(
                "fractional_point",
                fractional,
                "The point prediction is not a whole number in {rows}.",
                numbers.describe,
            )
        return check_probabilities(table, numbers, values, slots >= self.first_bin)

    def check_cells(self, placed: Placed) -> None:
        check_sums(placed, self.question.checks.sum_tolerance, self.first_bin)

    def probabilities(self, values: Floats) -> Floats:
        """The bins alone, divided by their sum so that rounding gains nothing."""
        bins = values[..., self.first_bin :]
        return np.asarray(bins / bins.sum(axis=-1, keepdims=True))

    def outcome_index(self, observed: Floats) -> Indexes:
        """Each observation's bin.

        The lower edge belongs to a bin, and the outer bins take whatever lies beyond them.
        """
        edges = np.array(self.question.bins[1:-1])
        return np.searchsorted(edges - tolerance(edges), observed, side="right")

    def observation_of(self, outcomes: Indexes) -> Floats:
        return np.array(self.question.bins)[outcomes]

    def cell_json(self, values: list[float]) -> dict[str, Any]:
        bins = [
            {"start": start, "end": end, "value": value}
            for (start, end), value in zip(self._json_edges, values[self.first_bin :], strict=True)
        ]
        return {"point": values[0], "bins": bins} if self.first_bin else {"bins": bins}

    @cached_property
    def _json_edges(self) -> list[tuple[float, float]]:
        return list(pairwise(int(edge) if edge.is_integer() else edge for edge in self.question.bins))

    def combine(self, forecasts: Floats) -> Floats:
        points = mean_of_present(forecasts[..., : self.first_bin])
        return np.hstack([points, mean_of_present(self.probabilities(forecasts))])

    @property
    def centre_name(self) -> str:
        return f"Probability of {number(self.question.bins[1])} or more"

    def centre(self, values: Floats) -> Floats:
        return 1 - self.probabilities(values)[:, 0]

    def intervals(self, values: Floats) -> Floats:
        """The PERCENTILES of each cell.

        Whole bins: lower percentiles and the median at a bin's start, upper ones at its end.
        """
        cumulative = self.probabilities(values).cumsum(axis=1)
        edges = np.array(self.question.bins)
        upper = edges[1:] - 1 if (edges == np.rint(edges)).all() else edges[1:]
        ends = [(upper if p > 0.5 else edges)[(cumulative < p - NOISE).sum(axis=1)] for p in PERCENTILES]
        return np.where(np.isnan(cumulative[:, -1:]), np.nan, np.column_stack(ends))


KIND = Bins
