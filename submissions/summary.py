"""What the portal understood of a forecast, and how it differs from the version before."""

from dataclasses import dataclass

import numpy as np

from formats.grid import Grid
from formats.kinds.bins import Bins
from formats.tables.table import Floats
from submissions.counting import previous_version
from submissions.models import Submission
from web.charts import Chart, bar_chart, interval_chart, share_chart

_SAMPLES = 3


@dataclass(frozen=True)
class Change:
    previous_submission: int
    previous_round: str
    cells_compared: int
    cells_changed: int
    # Of any one probability or quantile.
    largest_change: float
    largest_change_at: str


@dataclass(frozen=True)
class Summary:
    grid: Grid
    values: Floats
    change: Change | None

    @property
    def cells(self) -> int:
        return int((~np.isnan(self.values[:, 0])).sum())

    @property
    def locations(self) -> int:
        return int((~np.isnan(self.values[:, 0])).reshape(self.grid.shape).any(axis=(1, 2)).sum())

    @property
    def sample_cells(self) -> list[int]:
        """The highest forecast, a middling one and the lowest."""
        order = np.argsort(self.grid.definition.forecast_kind.centre(self.values), kind="stable")[
            : self.cells
        ]
        return list(dict.fromkeys(order[np.linspace(len(order) - 1, 0, _SAMPLES).astype(int)].tolist()))

    @property
    def samples(self) -> list[dict[str, object]]:
        kind = self.grid.definition.forecast_kind
        return [
            {"cell": self.grid.describe(cell), **kind.cell_json(self.values[cell].tolist())}
            for cell in self.sample_cells
        ]

    @property
    def charts(self) -> list[Chart]:
        kind = self.grid.definition.forecast_kind
        names, values = (
            [self.grid.describe(cell) for cell in self.sample_cells],
            self.values[self.sample_cells],
        )
        if isinstance(kind, Bins):
            return [
                bar_chart(name, kind.bin_labels, row.tolist(), top=1)
                for name, row in zip(names, values[:, kind.first_bin :], strict=True)
            ]
        title = "Your highest, a middling and your lowest forecast"
        if (intervals := kind.intervals(values)) is not None:
            return [
                interval_chart(
                    title,
                    "Cell",
                    [(name, row.tolist(), None) for name, row in zip(names, intervals, strict=True)],
                )
            ]
        return [share_chart(title, "Cell", list(zip(names, kind.centre(values).tolist(), strict=True)))]


def summarise(submission: Submission) -> Summary:
    grid, values = submission.round.grid, submission.values()
    previous = previous_version(submission)
    return Summary(grid, values, _change(grid, values, previous) if previous else None)


def _change(grid: Grid, values: Floats, previous: Submission) -> Change | None:
    before = grid.carry(previous.round.grid, previous.values())
    shared = ~np.isnan(before[:, 0] + values[:, 0])
    if not shared.any():
        return None
    kind = grid.definition.forecast_kind
    gaps = np.nan_to_num(np.abs(values - before))
    largest = gaps[:, kind.first_bin if isinstance(kind, Bins) else 0 :].max(axis=1)
    return Change(
        previous.pk,
        previous.round.key,
        int(shared.sum()),
        int(gaps.any(axis=1).sum()),
        float(largest.max()),
        grid.describe(int(largest.argmax())),
    )
