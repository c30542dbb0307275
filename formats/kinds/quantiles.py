"""Quantile forecasts: one value per level."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from formats.kinds.averages import median_of_present, medians_without_each, on_common_slots
from formats.kinds.base import PERCENTILES, Kind, as_number, match_numbers, match_numeric_ids, within_bounds
from formats.kinds.checks import Placed, check_never_falls
from formats.schema import require
from formats.tables.table import Column, Floats, Indexes, Table
from formats.text import number


class Quantiles(Kind):
    title = "Quantiles"
    output_type = "quantile"
    page_order = 1
    editor_order = 1
    slot_field = "levels"
    slot_noun = "level"
    centre_name = "Median"

    @cached_property
    def ids(self) -> Sequence[str]:
        return list(map(number, self.question.levels))

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether the levels are the median and the ends of central intervals."""
        levels = np.array(self.question.levels)
        return len(levels) % 2 == 1 and bool(np.abs(levels + levels[::-1] - 1).max() < 1e-5)

    def check_question(self) -> None:
        levels = np.array(self.question.levels)
        abilities = self.question.layout_abilities
        if abilities.takes_any_levels:
            least = 1
            is_in_range = (levels >= 0) & (levels <= 1)
        else:
            least = 3
            is_in_range = (levels > 0) & (levels < 1)
        require(
            least <= len(levels) <= 999 and (np.diff(levels) > 1e-6).all() and is_in_range.all(),
            "levels",
            f"give from {least} to 999 levels between 0 and 1, in rising order",
        )
        message = "give 0.5, and pairs that add up to 1, such as 0.05 and 0.95"
        require(self.is_symmetric or abilities.takes_any_levels, "levels", message)
        super().check_question()

    def placeholder(self) -> Sequence[float]:
        return within_bounds(self.question, self.question.levels)

    @cached_property
    def _slots_by_id(self) -> dict[str, int]:
        return {label: at for at, label in enumerate(self.ids)}

    def find_id(self, label: str) -> int:
        if label in self._slots_by_id:
            return self._slots_by_id[label]
        return int(match_numbers(np.array([as_number(label)]), self.question.levels)[0])

    def find_slots(self, table: Table, ids: Column) -> Indexes:
        return match_numeric_ids(table, ids, self.question.levels)

    def check_cells(self, placed: Placed) -> None:
        summary = "The value falls as the level rises in {cells}."
        check_never_falls(placed, "crossing_quantiles", summary, self.describe_slot)

    def cell_json(self, values: list[float]) -> dict[str, Any]:
        pairs = zip(self.question.levels, values, strict=True)
        return {"quantiles": [{"level": level, "value": v} for level, v in pairs if not math.isnan(v)]}

    def comparable(self, forecasts: Floats) -> Floats:
        """Keep in each cell the levels that most members have, and the members that have them all."""
        return on_common_slots(forecasts)

    def combine(self, forecasts: Floats) -> Floats:
        return self.rounded(median_of_present(on_common_slots(forecasts)))

    def combine_without_each(self, forecasts: Floats) -> Floats:
        return self.rounded(medians_without_each(on_common_slots(forecasts)))

    @property
    def is_rounded_outward(self) -> bool:
        """Whether its ensemble is rounded: down below level 0.5, and up from there."""
        wanted = self.question.scoring.round_outward
        return (
            wanted and self.question.counts
            if isinstance(wanted, bool)
            else any(name in wanted for name in self.question.target_names)
        )

    def rounded(self, values: Floats) -> Floats:
        if not self.is_rounded_outward:
            return values
        return np.where(np.array(self.question.levels) < 0.5, np.floor(values), np.ceil(values))

    def centre(self, values: Floats) -> Floats:
        return self.intervals(values)[:, 2]

    def intervals(self, values: Floats) -> Floats:
        """The PERCENTILES of each cell.

        Interpolated between levels; the outermost level stands in for any beyond it.
        """
        found = np.full((len(values), len(PERCENTILES)), np.nan)
        for rows, kind, own in self.parts(values):
            levels = kind.question.levels
            found[rows] = own @ np.array(
                [np.interp(PERCENTILES, levels, unit) for unit in np.eye(len(levels))]
            )
        return found


KIND = Quantiles
