"""Quantile forecasts: one value per level."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from formats.kinds.base import Kind, Placed, Slot, match_labels, match_numbers
from formats.locations import UNKNOWN
from formats.tables.numbers import NOISE, read_numbers
from formats.tables.table import Column, Floats, Indexes, Table
from formats.text import number


class Quantiles(Kind):
    columns = ("location", "forecast_date", "target_end_date", "target", "type", "quantile", "value")
    always_dated = True
    rank_metrics = ("wis", "wis_log1p", "log_score", "ae_median")
    hub_output_type = "quantile"

    @property
    def slots(self) -> Sequence[Slot]:
        return [
            Slot(f"level {number(level)}", {"type": "quantile", "quantile": number(level)})
            for level in self.definition.levels
        ]

    def check_definition(self) -> None:
        levels = np.array(self.definition.levels)
        if (
            not 3 <= len(levels) <= 999
            or (np.diff(levels) <= 1e-6).any()
            or levels[0] <= 0
            or levels[-1] >= 1
        ):
            raise ValueError("levels: give from 3 to 999 levels between 0 and 1, in rising order")
        if len(levels) % 2 == 0 or not np.allclose(levels + levels[::-1], 1):
            raise ValueError("levels: give 0.5, and pairs that add up to 1, such as 0.05 and 0.95")
        if self.definition.bins:
            raise ValueError("bins: a challenge with quantiles has no bins")
        if self.definition.checks.negative_values and self.definition.ranked_by == "wis_log1p":
            raise ValueError("scoring.rank_by: wis_log1p needs values of zero or more")
        if not self.definition.counts and self.definition.ranked_by == "log_score":
            raise ValueError("scoring.rank_by: the log score of quantiles needs counts")

    def placeholder(self) -> Sequence[float]:
        return [round(10 * level) for level in self.definition.levels]

    def find_slots(self, table: Table, columns: Mapping[str, Column]) -> Indexes:
        match_labels(table, columns.get("type"), ["quantile"], "unknown_type")
        if "quantile" not in columns:
            return np.full(len(table), UNKNOWN)
        levels = read_numbers(columns["quantile"], table.decimal_mark)
        slots = match_numbers(levels.values, self.definition.levels)
        expected = ", ".join(map(number, self.definition.levels))
        summary = f"The level is not one of this challenge's in {{rows}}. The levels are {expected}."
        table.flag("unknown_level", slots == UNKNOWN, summary, levels.describe, levels.column.distinct[1])
        return slots

    def check_cells(self, placed: Placed) -> None:
        values, levels = placed.values, self.definition.levels
        with np.errstate(over="ignore"):
            falls = np.diff(values, axis=1) < -NOISE * np.maximum(np.abs(values[:, 1:]), 1)

        def detail(cell: int) -> str:
            at = int(falls[cell].argmax())
            low, high = (f"{number(values[cell, i])} at level {number(levels[i])}" for i in (at, at + 1))
            return f"has {low} but {high}"

        both_levels = np.pad(falls, ((0, 0), (0, 1))) | np.pad(falls, ((0, 0), (1, 0)))
        placed.flag(
            "crossing_quantiles", both_levels, "The value falls as the level rises in {cells}.", detail
        )

    def cell_json(self, values: list[float]) -> dict[str, Any]:
        pairs = zip(self.definition.levels, values, strict=True)
        return {"quantiles": [{"level": level, "value": value} for level, value in pairs]}

    def combine(self, forecasts: Floats) -> Floats:
        medians = np.empty(forecasts.shape[1:])
        for slot in range(forecasts.shape[2]):  # One level at a time keeps the sorted copy small.
            ordered = np.sort(forecasts[:, :, slot], axis=0)
            count = (~np.isnan(ordered)).sum(axis=0, keepdims=True)
            middle = (np.take_along_axis(ordered, at, axis=0)[0] for at in ((count - 1) // 2, count // 2))
            medians[:, slot] = sum(value / 2 for value in middle)
        return medians

    @property
    def centre_name(self) -> str:
        return "Median"

    def centre(self, values: Floats) -> Floats:
        return values[:, values.shape[1] // 2]

    def intervals(self, values: Floats) -> Floats:
        """Interpolated between levels; the outermost level stands in for any beyond it."""
        levels = self.definition.levels
        weights = [np.interp([0.05, 0.25, 0.5, 0.75, 0.95], levels, unit) for unit in np.eye(len(levels))]
        return np.asarray(values @ np.array(weights))

    def hub_output(self, values: Floats) -> tuple[list[str], Floats]:
        return list(map(number, self.definition.levels)), values
