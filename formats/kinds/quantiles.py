"""Quantile forecasts: one value per level."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from formats.kinds.averages import median_of_present, medians_without_each, on_common_slots
from formats.kinds.base import (
    PERCENTILES,
    Kind,
    as_matrix,
    as_number,
    match_numbers,
    match_numeric_ids,
    within_bounds,
)
from formats.kinds.checks import Placed, check_never_falls
from formats.schema import require
from formats.tables.table import Column, Floats, Indexes, Table
from formats.text import number


class Quantiles(Kind):
    """A forecast that gives the quantile at each of the question's levels."""

    title = "Quantiles"
    output_type = "quantile"
    page_order = 1
    editor_order = 1
    slot_field = "levels"
    slot_noun = "level"
    centre_name = "Median"

    @cached_property
    def ids(self) -> Sequence[str]:
        """Return the levels as text, such as "0.5"."""
        return list(map(number, self.question.levels))

    @cached_property
    def is_symmetric(self) -> bool:
        """Return whether the levels are the median and the ends of central intervals."""
        levels = np.array(self.question.levels)
        return len(levels) % 2 == 1 and bool(np.abs(levels + levels[::-1] - 1).max() < 1e-5)

    def check_question(self) -> None:
        """Raise ValueError unless the question has rising levels that fit its layout, and no other slots."""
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
        """Return values for the template that rise with the levels, within the question's bounds."""
        return within_bounds(self.question, self.question.levels)

    @cached_property
    def _slots_by_id(self) -> dict[str, int]:
        """Return the position of each level by its id."""
        return {label: slot for slot, label in enumerate(self.ids)}

    def find_id(self, label: str) -> int:
        """Return the position of the level with that id, give or take float noise, or UNKNOWN."""
        if label in self._slots_by_id:
            return self._slots_by_id[label]
        return int(match_numbers(np.array([as_number(label)]), self.question.levels)[0])

    def find_slots(self, table: Table, ids: Column) -> Indexes:
        """Return the position of the level that each row names, or UNKNOWN."""
        return match_numeric_ids(table, ids, self.question.levels)

    def check_cells(self, placed: Placed) -> None:
        """Report the cells whose value falls as the level rises."""
        summary = "The value falls as the level rises in {cells}."
        check_never_falls(placed, "crossing_quantiles", summary, self.describe_slot)

    def cell_json(self, values: list[float]) -> dict[str, Any]:
        """Return the levels that a cell has, with their values, as a field of Open JSON."""
        pairs = zip(self.question.levels, values, strict=True)
        given = [{"level": level, "value": value} for level, value in pairs if not math.isnan(value)]
        return {"quantiles": given}

    def comparable(self, forecasts: Floats) -> Floats:
        """Keep in each cell the levels that most members have, and the members that have them all."""
        return on_common_slots(forecasts)

    def combine(self, forecasts: Floats) -> Floats:
        """Return the members' median at each level that most of them have, rounded as the definition asks."""
        return self.rounded(median_of_present(self.comparable(forecasts)))

    def combine_without_each(self, forecasts: Floats) -> Floats:
        """Return for each member the median of the others, at the levels that most of all members have."""
        return self.rounded(medians_without_each(self.comparable(forecasts)))

    @property
    def is_rounded_outward(self) -> bool:
        """Return whether this question's ensemble is rounded: down below level 0.5, and up from there."""
        wanted = self.question.scoring.round_outward
        if isinstance(wanted, bool):
            return wanted and self.question.counts
        return any(name in wanted for name in self.question.target_names)

    def rounded(self, values: Floats) -> Floats:
        """Return an ensemble's values, rounded outward if the definition asks for that."""
        if not self.is_rounded_outward:
            return values
        return np.where(np.array(self.question.levels) < 0.5, np.floor(values), np.ceil(values))

    def centre(self, values: Floats) -> Floats:
        """Return each cell's median, interpolated if 0.5 is not among its levels."""
        return self.intervals(values)[..., PERCENTILES.index(0.5)]

    def intervals(self, values: Floats) -> Floats:
        """Return the `PERCENTILES` of each cell.

        They are interpolated between levels, and the outermost level stands in for any beyond it.
        """
        cells = as_matrix(values)
        percentiles = np.full((len(cells), len(PERCENTILES)), np.nan)
        for rows, kind, group_values in self.scorable_groups(cells):
            levels = kind.question.levels
            # Interpolation is linear, so it is a weight for each level in each percentile.
            weights = np.array([np.interp(PERCENTILES, levels, unit) for unit in np.eye(len(levels))])
            percentiles[rows] = group_values @ weights
        return percentiles.reshape(*values.shape[:-1], len(PERCENTILES))


KIND = Quantiles
