"""Forecasts as samples. Within the cells that are sampled jointly, a slot is one sample."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from formats.kinds.base import PERCENTILES, Kind, as_matrix, within_bounds
from formats.schema import require
from formats.tables.table import Floats


class Samples(Kind):
    """A forecast that gives draws from its distribution. Each file decides how many."""

    title = "Samples"
    output_type = "sample"
    page_order = 2
    editor_order = 6
    slot_noun = "sample"
    has_free_slots = True
    centre_name = "Median"

    @property
    def ids(self) -> Sequence[str]:
        """Return the sample ids of a template. A file has ids of its own, and may have more."""
        return [str(number) for number in range(1, self.question.samples.at_least + 1)]

    def check_question(self) -> None:
        """Raise ValueError if the question allows no number of samples, or lists slots."""
        samples = self.question.samples
        require(samples.at_least <= samples.at_most, "samples.at_most", "lies below samples.at_least")
        super().check_question()

    def placeholder(self) -> Sequence[float]:
        """Return samples for the template that are spread evenly within the question's bounds."""
        count = len(self.ids)
        return within_bounds(self.question, [sample / count for sample in range(count)])

    def cell_json(self, values: list[float]) -> dict[str, Any]:
        """Return a cell's samples as a field of Open JSON."""
        return {"samples": [value for value in values if not math.isnan(value)]}

    def centre(self, values: Floats) -> Floats:
        """Return the median of each cell's samples."""
        return self.intervals(values)[..., PERCENTILES.index(0.5)]

    def intervals(self, values: Floats) -> Floats:
        """Return the `PERCENTILES` of each cell's samples."""
        cells = as_matrix(values)
        percentiles = np.full((len(cells), len(PERCENTILES)), np.nan)
        for rows, _, samples in self.scorable_groups(cells):
            percentiles[rows] = np.quantile(samples, PERCENTILES, axis=1).T
        return percentiles.reshape(*values.shape[:-1], len(PERCENTILES))


KIND = Samples
