"""Binary forecasts: the probability of presence. In the hubverse's layout, that of absence precedes it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from formats.kinds.averages import mean_of_present
from formats.kinds.base import Kind
from formats.kinds.checks import Placed, check_probabilities, check_sums
from formats.tables.numbers import Numbers
from formats.tables.table import Floats, Indexes, Table
from formats.text import number


class Binary(Kind):
    """A forecast of whether something is present."""

    title = "A probability of presence"
    output_type = "pmf"
    page_order = 8
    editor_order = 3
    slot_noun = "probability"
    holds_probabilities = True
    truth_is_presence = True
    outcomes = ("absent", "present")
    centre_name = "Probability"

    @property
    def ids(self) -> Sequence[str]:
        """Return the ids of absence and presence, or one blank id if the layout has only presence."""
        return self.outcomes if self.question.layout_abilities.has_one_slot_per_outcome else [""]

    def placeholder(self) -> Sequence[float]:
        """Return even odds, for the template."""
        return [0.5] * len(self.ids)

    def check_values(self, table: Table, numbers: Numbers, values: Floats, slots: Indexes) -> Floats:
        """Report the probabilities above 1, and return the values with NaN for those."""
        return check_probabilities(table, numbers, values, slots >= 0)

    def check_cells(self, placed: Placed) -> None:
        """Report the cells whose two probabilities do not sum to 1, and warn of those that are certain."""
        if len(self.ids) > 1:
            check_sums(placed, self.question.checks.sum_tolerance)
        scoring = self.question.scoring
        # A wrong certainty scores the higher of these two, if either is set.
        limits = [score for score in (scoring.floor, scoring.zero_score) if score is not None]
        penalty = number(max(limits)) if limits else "minus infinity"
        placed.flag(
            "certain_probability",
            (placed.values == 0) | (placed.values == 1),
            f"The probability is exactly 0 or 1 in {{cells}}. A wrong certainty scores {penalty}.",
            lambda cell: f"is {number(placed.values[cell, -1])}",
        )

    def cell_json(self, values: list[float]) -> dict[str, Any]:
        """Return a cell's probability of presence as a field of Open JSON."""
        return {"value": values[-1]}

    def combine(self, forecasts: Floats) -> Floats:
        """Return the mean of the members' probabilities."""
        return mean_of_present(forecasts)

    def centre(self, values: Floats) -> Floats:
        """Return each cell's probability of presence."""
        return values[..., -1]

    def probabilities(self, values: Floats) -> Floats:
        """Return each cell's probabilities of absence and of presence."""
        presence = values[..., -1]
        return np.stack([1 - presence, presence], axis=-1)

    def outcome_index(self, observed: Floats) -> Indexes:
        """Return 1 for each observation above zero, which is presence, and otherwise 0."""
        return (observed > 0).astype(np.int64)


KIND = Binary
