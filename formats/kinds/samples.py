"""Forecasts as samples. Within the cells that are sampled jointly, a slot is one sample."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from formats.kinds.base import PERCENTILES, Kind, within_bounds
from formats.schema import require
from formats.tables.table import Floats


class Samples(Kind):
    title = "Samples"
    output_type = "sample"
    page_order = 2
    editor_order = 6
    slot_noun = "sample"
    has_free_slots = True
    centre_name = "Median"

    @property
    def ids(self) -> Sequence[str]:
        """The sample ids of a template. A file has ids of its own, and may have more."""
        return [str(number) for number in range(1, self.question.samples.at_least + 1)]

    def check_question(self) -> None:
        samples = self.question.samples
        require(samples.at_least <= samples.at_most, "samples.at_most", "lies below samples.at_least")
        super().check_question()

    def placeholder(self) -> Sequence[float]:
        count = len(self.ids)
        return within_bounds(self.question, [at / count for at in range(count)])

    def cell_json(self, values: list[float]) -> dict[str, Any]:
        return {"samples": [value for value in values if not math.isnan(value)]}

    def centre(self, values: Floats) -> Floats:
        return self.intervals(values)[:, 2]

    def intervals(self, values: Floats) -> Floats:
        found = np.full((len(values), len(PERCENTILES)), np.nan)
        for rows, _, own in self.parts(values):
            found[rows] = np.quantile(own, PERCENTILES, axis=1).T
        return found


KIND = Samples
