"""Binary forecasts: one probability per cell."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from formats.kinds.base import Kind, Placed, Slot, check_probabilities, match_labels, mean_of_present
from formats.tables.numbers import Numbers
from formats.tables.table import Column, Floats, Indexes, Table
from formats.text import number


class Binary(Kind):
    columns = ("location", "target", "type", "unit", "value")
    rank_metrics = ("log_score", "brier")
    truth_is_presence = True

    @property
    def slots(self) -> Sequence[Slot]:
        return [Slot("probability", {"type": "binary"})]

    def check_definition(self) -> None:
        if self.definition.bins or self.definition.levels:
            raise ValueError("kind: a binary challenge has no bins or levels")
        if self.definition.checks.negative_values:
            raise ValueError("checks.negative_values: only quantiles can be negative")

    def placeholder(self) -> Sequence[float]:
        return [0.5]

    def find_slots(self, table: Table, columns: Mapping[str, Column]) -> Indexes:
        match_labels(table, columns.get("type"), ["binary"], "unknown_type")
        return np.zeros(len(table), np.int64)

    def check_values(self, table: Table, numbers: Numbers, values: Floats, slots: Indexes) -> Floats:
        return check_probabilities(table, numbers, values, slots == 0)

    def check_cells(self, placed: Placed) -> None:
        scoring = self.definition.scoring
        limits = [score for score in (scoring.floor, scoring.zero_score) if score is not None]
        penalty = number(max(limits)) if limits else "minus infinity"
        placed.flag(
            "certain_probability",
            (placed.values == 0) | (placed.values == 1),
            f"The probability is exactly 0 or 1 in {{cells}}. A wrong certainty scores {penalty}.",
            lambda cell: f"is {number(placed.values[cell, 0])}",
        )

    def cell_json(self, values: list[float]) -> dict[str, Any]:
        return {"value": values[0]}

    def combine(self, forecasts: Floats) -> Floats:
        return mean_of_present(forecasts)

    @property
    def centre_name(self) -> str:
        return "Probability"

    def centre(self, values: Floats) -> Floats:
        return values[:, 0]

    def hub_output(self, values: Floats) -> tuple[list[str], Floats]:
        return ["absent", "present"], np.hstack([1 - values, values])

    def outcome_index(self, observed: Floats) -> Indexes:
        return (observed > 0).astype(np.int64)
