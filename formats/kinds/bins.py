"""Binned forecasts: a point prediction, where the challenge asks for one, then each bin's probability."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from formats.kinds.base import (
    Kind,
    Placed,
    Slot,
    check_probabilities,
    match_labels,
    match_numbers,
    mean_of_present,
)
from formats.locations import UNKNOWN
from formats.tables.numbers import NOISE, Numbers, read_numbers
from formats.tables.table import Column, Floats, Indexes, Mask, Table
from formats.text import number, quote

_EXACT_SUM = 1e-6
_PERCENTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


class Bins(Kind):
    columns = ("location", "target", "type", "unit", "bin_start_incl", "bin_end_notincl", "value")
    rank_metrics = ("log_score", "rps")

    @property
    def first_bin(self) -> int:
        """The slot of the lowest bin."""
        return int(self.definition.checks.point)

    @cached_property
    def bin_labels(self) -> list[str]:
        return [f"[{number(start)},{number(end)})" for start, end in pairwise(self.definition.bins)]

    @property
    def slots(self) -> Sequence[Slot]:
        point = Slot("Point", {"type": "Point", "bin_start_incl": "NA", "bin_end_notincl": "NA"})
        return [point] * self.first_bin + [
            Slot(
                f"bin {label}",
                {"type": "Bin", "bin_start_incl": number(start), "bin_end_notincl": number(end)},
            )
            for label, (start, end) in zip(self.bin_labels, pairwise(self.definition.bins), strict=True)
        ]

    def check_definition(self) -> None:
        edges = list(self.definition.bins)
        if not 3 <= len(edges) <= 1001 or edges != sorted(set(edges)):
            raise ValueError("bins: give from 3 to 1,001 edges, in rising order")
        if self.definition.levels:
            raise ValueError("levels: a challenge with bins has no levels")
        if self.definition.checks.negative_values:
            raise ValueError("checks.negative_values: only quantiles can be negative")

    def placeholder(self) -> Sequence[float]:
        count = len(self.bin_labels)
        return [1.0] * self.first_bin + [round(1 / count, 9)] * count

    def find_slots(self, table: Table, columns: Mapping[str, Column]) -> Indexes:
        types = match_labels(
            table, columns.get("type"), ["Bin", "Point"][: 1 + self.first_bin], "unknown_type"
        )
        if "bin_start_incl" not in columns or "bin_end_notincl" not in columns:
            return np.full(len(table), UNKNOWN)
        edges = self.definition.bins
        starts, ends = columns["bin_start_incl"], columns["bin_end_notincl"]
        (start, no_start), (end, no_end) = (self._edges(table, column) for column in (starts, ends))
        fits = (start != UNKNOWN) & (end == start + 1)
        unbounded = no_start & no_end

        def describe(row: int) -> str:
            return f"{quote(starts.text(row))} to {quote(ends.text(row))}"

        expected = ", ".join(map(number, edges))
        summary = f"The bin is not one of this challenge's in {{rows}}. The edges are {expected}."
        table.flag("wrong_bins", (types == 0) & ~fits, summary, describe, starts.distinct[1])
        table.flag(
            "point_bounds",
            (types == 1) & ~unbounded,
            "The bounds of a Point were ignored in {rows}.",
            describe,
        )
        is_point = (types == 1) | ((types == UNKNOWN) & unbounded & bool(self.first_bin))
        return np.where(is_point, 0, np.where(fits, start + self.first_bin, UNKNOWN))

    def _edges(self, table: Table, column: Column) -> tuple[Indexes, Mask]:
        distinct = read_numbers(Column(column.name, column.texts), table.decimal_mark)
        return column.per_row(match_numbers(distinct.values, self.definition.bins)), column.per_row(
            distinct.missing
        )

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
        sums = placed.values[:, self.first_bin :].sum(axis=1)
        gap = np.abs(sums - 1)[:, None]
        is_bin = np.arange(placed.values.shape[1]) >= self.first_bin
        tolerance = max(self.definition.checks.sum_tolerance, _EXACT_SUM)
        far = gap > tolerance + NOISE

        def detail(cell: int) -> str:
            return f"sums to {sums[cell]:.7g}"

        placed.flag(
            "bad_sum",
            far & is_bin,
            f"The probabilities' sum is over {tolerance:g} away from 1 in {{cells}}.",
            detail,
        )
        placed.flag(
            "inexact_sum",
            (gap > _EXACT_SUM) & ~far & is_bin,
            "The probabilities' sum is nearly 1 in {cells}.",
            detail,
        )

    def probabilities(self, values: Floats) -> Floats:
        """The bins alone, divided by their sum so that rounding gains nothing."""
        bins = values[..., self.first_bin :]
        return np.asarray(bins / bins.sum(axis=-1, keepdims=True))

    def outcome_index(self, observed: Floats) -> Indexes:
        """The lower edge belongs to a bin, and the outer bins take whatever lies beyond them."""
        return np.searchsorted(self.definition.bins[1:-1], observed, side="right")

    def cell_json(self, values: list[float]) -> dict[str, Any]:
        bins = [
            {"start": start, "end": end, "value": value}
            for (start, end), value in zip(self._json_edges, values[self.first_bin :], strict=True)
        ]
        return {"point": values[0], "bins": bins} if self.first_bin else {"bins": bins}

    @cached_property
    def _json_edges(self) -> list[tuple[float, float]]:
        return list(pairwise(int(edge) if edge.is_integer() else edge for edge in self.definition.bins))

    def combine(self, forecasts: Floats) -> Floats:
        points = mean_of_present(forecasts[..., : self.first_bin])
        return np.hstack([points, mean_of_present(self.probabilities(forecasts))])

    @property
    def centre_name(self) -> str:
        return f"Probability of {number(self.definition.bins[1])} or more"

    def centre(self, values: Floats) -> Floats:
        return 1 - self.probabilities(values)[:, 0]

    def intervals(self, values: Floats) -> Floats:
        """Whole bins: lower percentiles and the median at a bin's start, upper ones at its end."""
        cumulative = self.probabilities(values).cumsum(axis=1)
        edges = np.array(self.definition.bins)
        upper = edges[1:] - 1 if (edges == np.rint(edges)).all() else edges[1:]
        ends = [(upper if p > 0.5 else edges)[(cumulative < p - NOISE).sum(axis=1)] for p in _PERCENTILES]
        return np.where(np.isnan(cumulative[:, -1:]), np.nan, np.column_stack(ends))

    def hub_output(self, values: Floats) -> tuple[list[str], Floats]:
        return self.bin_labels, self.probabilities(values)
