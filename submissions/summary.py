"""What the portal understood of a forecast, and how it differs from the version before."""

from dataclasses import dataclass

import numpy as np

from formats.forecasts import Answer, Forecast
from formats.kinds import answered
from formats.kinds.bins import Bins
from submissions.counting import previous_version
from submissions.models import Submission

_EXAMPLE_CELLS = 3


@dataclass(frozen=True)
class Change:
    """How a forecast differs from the model's previous one, on the cells that both have."""

    previous_submission: int
    previous_round: str
    cells_compared: int
    cells_changed: int
    # This is the change of a single value. With several questions, it is in the first that has changed.
    largest_change: float
    largest_change_at: str


@dataclass(frozen=True)
class Summary:
    """An accepted forecast, and how it differs from the model's previous one if there is any."""

    forecast: Forecast
    change: Change | None

    @property
    def cells(self) -> int:
        """Return how many cells the forecast has, in all of its questions."""
        return sum(int(answer.answered.sum()) for answer in self.forecast)

    @property
    def locations(self) -> int:
        """Return how many different locations the forecast has, in any of its questions."""
        names = set()
        for answer in self.forecast:
            grid = answer.grid
            for location in np.unique(grid.coordinates.location[answer.answered]):
                names.add(grid.axes.locations[location])
        return len(names)

    @property
    def samples(self) -> list[dict[str, object]]:
        """Return up to three cells of each question as examples, each with its name and its values."""
        examples: list[dict[str, object]] = []
        for answer in self.forecast:
            for cell in _example_cells(answer):
                values = answer.grid.kind.cell_json(answer.values[cell].tolist())
                examples.append({"cell": answer.grid.describe_with_question(cell), **values})
        return examples


def _example_cells(answer: Answer) -> list[int]:
    """Return the cells with the highest forecast, a middling one and the lowest, each only once."""
    cells = np.flatnonzero(answer.answered)
    centres = answer.grid.kind.centre(answer.values[cells])
    lowest_first = cells[np.argsort(centres, kind="stable")]
    ranks = np.linspace(len(lowest_first) - 1, 0, _EXAMPLE_CELLS).astype(int)
    return list(dict.fromkeys(lowest_first[ranks].tolist()))


def summarise(submission: Submission) -> Summary:
    """Return an accepted submission's forecast, with how it differs from the model's previous one."""
    forecast = submission.forecast()
    previous = previous_version(submission)
    change = _change_since(previous, forecast) if previous else None
    return Summary(forecast, change)


def _change_since(previous: Submission, forecast: Forecast) -> Change | None:
    """Return how the forecast differs from the previous submission's, or None if they share no cell."""
    previous_forecast = previous.forecast()
    cells_compared = 0
    cells_changed = 0
    largest_change = None
    largest_change_at = ""
    for answer in forecast:
        grid = answer.grid
        previous_answer = previous_forecast.get(grid)
        if previous_answer is None or previous_answer.values.shape[1] != answer.values.shape[1]:
            continue
        # Both are shaped (cells, slots). A value that either forecast lacks has not changed.
        previous_values = grid.carry(previous_answer.grid, previous_answer.values)
        differences = np.nan_to_num(np.abs(answer.values - previous_values))
        cells_compared += int((answered(previous_values) & answer.answered).sum())
        cells_changed += int(differences.any(axis=1).sum())
        # Bins may have a point forecast before them, which is not on the scale of their probabilities.
        first_slot = grid.kind.first_bin if isinstance(grid.kind, Bins) else 0
        largest_by_cell = differences[:, first_slot:].max(axis=1)
        if largest_change is None or (largest_change == 0 and largest_by_cell.any()):
            largest_change = float(largest_by_cell.max())
            largest_change_at = grid.describe_with_question(int(largest_by_cell.argmax()))
    if not cells_compared or largest_change is None:
        return None
    return Change(
        previous.pk, previous.round.key, cells_compared, cells_changed, largest_change, largest_change_at
    )
