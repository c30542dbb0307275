"""Forecasts that are valid and far beyond anything that could happen."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from formats.forecasts.answers import Answer, Forecast
from formats.grid import Grid
from formats.report import EXAMPLES, Problem
from formats.tables.table import Floats
from formats.text import counted, rounded

# A value is implausible if it is more than this many times the most that has been observed.
_TIMES_THE_PEAK = 100


@dataclass(frozen=True)
class Peaks:
    """The most that has been observed, shaped (locations, targets, strata). NaN where nothing has."""

    values: Floats
    # This says whether the team may be told them.
    are_public: bool


def implausible(forecast: Forecast, peaks: Callable[[Grid], Peaks | None]) -> Iterator[Problem]:
    """Yield at most one warning, for the cells with a value above the population or far above the peak.

    Questions whose forecasts are probabilities are not checked. A peak is quoted only if it is public.
    """
    count = 0
    examples = []
    for answer in forecast:
        kind = answer.grid.kind
        if kind.observes_numbers and not kind.holds_probabilities:
            count_in_answer, examples_of_answer = _implausible_cells(answer, peaks(answer.grid))
            count += count_in_answer
            examples += examples_of_answer
    if count:
        summary = f"The forecast is far beyond the plausible in {counted(count, 'cell')}."
        yield Problem("implausible_value", summary, count, examples[:EXAMPLES])


def _implausible_cells(answer: Answer, peaks: Peaks | None) -> tuple[int, list[str]]:
    """Return how many of an answer's cells are implausible, and describe those with the highest values."""
    grid = answer.grid
    locations, targets, _, strata = grid.coordinates
    # Each of these arrays has an item for each cell.
    highest = np.fmax.reduce(answer.values, axis=1)
    population = np.array([people or np.inf for people in grid.question.atlas.most_people])[locations]
    peak = np.full(grid.size, np.nan) if peaks is None else peaks.values[locations, targets, strata]
    # After zeros alone, a count may still be some dozens. A rate has no such floor.
    if grid.question.counts or (peak >= 1).any():
        limit = _TIMES_THE_PEAK * np.maximum(peak, 1)
    else:
        limit = _TIMES_THE_PEAK * np.where(peak > 0, peak, np.nan)

    def describe(cell: int) -> str:
        """Give the cell's highest value, and say why it is implausible."""
        if highest[cell] > population[cell]:
            reason = f"more than the population, which is at most {rounded(population[cell])}"
        else:
            reason = f"over {_TIMES_THE_PEAK} times anything observed"
            if peaks and peaks.are_public:
                reason += f" there ({rounded(peak[cell])})"
        return f"{grid.describe_with_question(cell)} reaches {rounded(highest[cell])}, {reason}"

    cells = np.flatnonzero((highest > population) | (highest > limit))
    highest_first = cells[np.argsort(-highest[cells], kind="stable")]
    return len(cells), [describe(cell) for cell in highest_first[:EXAMPLES].tolist()]
