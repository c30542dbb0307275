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
    """A forecast that gives a probability to each range between two of the question's edges."""

    title = "Probabilities of bins"
    output_type = "pmf"
    page_order = 7
    editor_order = 2
    slot_field = "bins"
    slot_noun = "bin"
    holds_probabilities = True

    @property
    def first_bin(self) -> int:
        """Return the slot of the lowest bin, which is 1 if a point prediction comes before it, and else 0."""
        has_room_for_point = not self.question.layout_abilities.has_one_slot_per_outcome
        return int(self.question.checks.point and has_room_for_point)

    @cached_property
    def outcomes(self) -> Sequence[str]:
        """Return the label of each bin, such as "[0,5)"."""
        return [f"[{number(start)},{number(end)})" for start, end in pairwise(self.question.bins)]

    @property
    def ids(self) -> Sequence[str]:
        """Return the bins' labels, after "Point" if there is a point prediction."""
        return ["Point", *self.outcomes] if self.first_bin else list(self.outcomes)

    def describe_slot(self, slot: int) -> str:
        """Return the slot at that position in words for a message: "Point", or a bin with its label."""
        return "Point" if slot < self.first_bin else super().describe_slot(slot)

    def check_question(self) -> None:
        """Raise ValueError unless the question has from 3 to 1,001 rising edges, and no other slots."""
        edges = list(self.question.bins)
        is_valid = 3 <= len(edges) <= 1001 and edges == sorted(set(edges))
        require(is_valid, "bins", "give from 3 to 1,001 edges, in rising order")
        super().check_question()

    def placeholder(self) -> Sequence[float]:
        """Return equal probabilities for the template, after a point of 1 if there is a point prediction."""
        count = len(self.outcomes)
        probabilities = [round(1 / count, 9)] * count
        return [1.0, *probabilities] if self.first_bin else probabilities

    def check_values(self, table: Table, numbers: Numbers, values: Floats, slots: Indexes) -> Floats:
        """Report fractional points and probabilities above 1. Return the values, with NaN for the latter."""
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
        """Report the cells whose probabilities do not sum to 1."""
        check_sums(placed, self.question.checks.sum_tolerance, self.first_bin)

    def probabilities(self, values: Floats) -> Floats:
        """Return the bins' probabilities alone, divided by their sum so that rounding gains nothing."""
        bins = values[..., self.first_bin :]
        return np.asarray(bins / bins.sum(axis=-1, keepdims=True))

    def outcome_index(self, observed: Floats) -> Indexes:
        """Return the position of each observation's bin.

        The lower edge belongs to a bin, and the outer bins take whatever lies beyond them.
        """
        edges = np.array(self.question.bins[1:-1])
        return np.searchsorted(edges - tolerance(edges), observed, side="right")

    def observation_of(self, outcomes: Indexes) -> Floats:
        """Return the lower edge of each of those bins."""
        return np.array(self.question.bins)[outcomes]

    def cell_json(self, values: list[float]) -> dict[str, Any]:
        """Return a cell's point, if it has one, and its bins as fields of Open JSON."""
        bins = [
            {"start": start, "end": end, "value": value}
            for (start, end), value in zip(self._json_edges, values[self.first_bin :], strict=True)
        ]
        return {"point": values[0], "bins": bins} if self.first_bin else {"bins": bins}

    @cached_property
    def _json_edges(self) -> list[tuple[float, float]]:
        """Return each bin's start and end, as integers where they are whole."""
        return list(pairwise(int(edge) if edge.is_integer() else edge for edge in self.question.bins))

    def normalised(self, forecasts: Floats) -> Floats:
        """Return the members' points as they are, and their probabilities once each member's sum to 1."""
        return np.concatenate([forecasts[..., : self.first_bin], self.probabilities(forecasts)], axis=-1)

    def combine(self, forecasts: Floats) -> Floats:
        """Return the mean of the members' points, and that of their probabilities."""
        return mean_of_present(self.normalised(forecasts))

    @property
    def centre_name(self) -> str:
        """Return the heading for the numbers that `centre` gives, such as "Probability of 1 or more"."""
        return f"Probability of {number(self.question.bins[1])} or more"

    def centre(self, values: Floats) -> Floats:
        """Return each cell's probability of any bin but the lowest."""
        return 1 - self.probabilities(values)[..., 0]

    def intervals(self, values: Floats) -> Floats:
        """Return the `PERCENTILES` of each cell, in whole bins.

        The lower percentiles and the median lie at the start of their bin, and the upper ones at its end.
        """
        cumulative = self.probabilities(values).cumsum(axis=-1)
        edges = np.array(self.question.bins)
        # A bin of whole numbers ends one short of the next bin's start.
        is_whole = (edges == np.rint(edges)).all()
        bin_ends = edges[1:] - 1 if is_whole else edges[1:]
        columns = []
        for percentile in PERCENTILES:
            reaching_bin = (cumulative < percentile - NOISE).sum(axis=-1)
            columns.append(bin_ends[reaching_bin] if percentile > 0.5 else edges[reaching_bin])
        return np.where(np.isnan(cumulative[..., -1:]), np.nan, np.stack(columns, axis=-1))


KIND = Bins
