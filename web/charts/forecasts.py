"""Choosing the chart that suits each kind of forecast."""

import math
from collections.abc import Sequence

import numpy as np

from formats.kinds import Kind
from formats.tables.table import Floats
from web.charts.bars import bar_chart
from web.charts.chart import Chart
from web.charts.rows import horizontal_bar_chart, interval_chart

# With this many outcomes each has little probability, and an axis up to 1 would flatten the bars.
_MANY_OUTCOMES = 20


def overview_chart(
    kind: Kind, title: str, name: str, forecasts: Sequence[tuple[str, Floats, float | None]]
) -> Chart:
    """Draw a row for each forecast: its intervals if its kind has any, and otherwise a bar to its centre.

    A forecast is a label, one cell's values and what was observed there. `name` says what the labels are.
    """
    labels, cells, observed = zip(*forecasts, strict=True)
    # The axes are forecasts and slots. A forecast with fewer samples than another is padded with NaN.
    values = np.full((len(cells), max(map(len, cells))), np.nan)
    for row, cell in zip(values, cells, strict=True):
        row[: len(cell)] = cell

    intervals = kind.intervals(values)
    if intervals is not None:
        return interval_chart(title, name, list(zip(labels, intervals.tolist(), observed, strict=True)))

    centres = list(zip(labels, kind.centre(values).tolist(), strict=True))
    if kind.centre_name != "Probability":
        title = f"{title} ({kind.centre_name[0].lower()}{kind.centre_name[1:]})"
    value_name = "Probability" if kind.centre_is_probability else kind.centre_name
    return horizontal_bar_chart(title, name, centres, value_name)


def distribution_chart(kind: Kind, title: str, cell: Floats, observed: float = math.nan) -> Chart:
    """Draw one cell's probability of each outcome. Categories that it lacks are left out, unless observed."""
    observed_outcome = None
    if not math.isnan(observed):
        observed_outcome = int(kind.outcome_index(np.array([observed]))[0])
    probabilities = kind.probabilities(cell[None, :])[0]

    shown = []
    for outcome in range(len(kind.outcomes)):
        is_lacking = not kind.observes_numbers and outcome < len(cell) and math.isnan(cell[outcome])
        if outcome == observed_outcome or not is_lacking:
            shown.append(outcome)

    return bar_chart(
        title,
        labels=[kind.outcomes[outcome] for outcome in shown],
        values=np.nan_to_num(probabilities[shown]).clip(0, 1).tolist(),
        observed_index=None if observed_outcome is None else shown.index(observed_outcome),
        reaching=1 if len(shown) < _MANY_OUTCOMES else 0,
    )
