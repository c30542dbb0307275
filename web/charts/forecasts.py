"""The chart that suits each kind of forecast."""

import math
from collections.abc import Sequence

import numpy as np

from formats.kinds import Kind
from formats.tables.table import Floats
from web.charts.geometry import Chart, bar_chart, interval_chart, share_chart


def overview_chart(
    kind: Kind, title: str, name: str, forecasts: Sequence[tuple[str, Floats, float | None]]
) -> Chart:
    """A row for each forecast, which is a label, one cell's values and what was observed there."""
    labels, cells, seen = zip(*forecasts, strict=True)
    values = np.full((len(cells), max(map(len, cells))), np.nan)
    for row, cell in zip(values, cells, strict=True):
        row[: len(cell)] = cell
    if (intervals := kind.intervals(values)) is not None:
        return interval_chart(title, name, list(zip(labels, intervals.tolist(), seen, strict=True)))
    rows = list(zip(labels, kind.centre(values).tolist(), strict=True))
    if kind.centre_name != "Probability":
        title = f"{title} ({kind.centre_name[0].lower()}{kind.centre_name[1:]})"
    return share_chart(title, name, rows, "Probability" if kind.centre_is_probability else kind.centre_name)


def distribution_chart(kind: Kind, title: str, cell: Floats, observed: float = math.nan) -> Chart:
    """One cell's probability of each outcome. Categories that it does not have are left out."""
    marked = None if math.isnan(observed) else int(kind.outcome_index(np.array([observed]))[0])
    probabilities = kind.probabilities(cell[None, :])[0]
    shown = [
        at
        for at in range(len(kind.outcomes))
        if kind.observes_numbers or at == marked or at >= len(cell) or not math.isnan(cell[at])
    ]
    return bar_chart(
        title,
        [kind.outcomes[at] for at in shown],
        np.nan_to_num(probabilities[shown]).clip(0, 1).tolist(),
        None if marked is None else shown.index(marked),
        top=1 if len(shown) < 20 else 0,
    )
