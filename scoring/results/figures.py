"""The charts of the pages about one location, one model or one round."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from formats.kinds.bins import Bins
from formats.tables.table import Floats
from scoring.entrants import ENSEMBLE, Entrant
from scoring.maths.calibration import calibration
from scoring.results.audience import Results
from scoring.results.leaderboards import Leaderboard, Row, scores_by_round
from scoring.results.selection import Selection
from web.charts import COLOURS, Chart, bar_chart, interval_chart, line_chart, share_chart, short

_HISTORY_PERIODS = 60
_LOCATIONS_IN_REPORT = 60
_BEST_AND_WORST = 5


def rounds_chart(results: Results, board: Leaderboard, keys: list[str] | None = None) -> Chart | None:
    """The leaders and the ensemble are drawn. The table has every model."""
    rounds, scores = scores_by_round(results, board.target)
    if len(rounds) < 2:
        return None
    listed = keys or [row.key for row in board.rows]
    drawn = keys or [
        *[key for key in listed if key.isdecimal()][: COLOURS - 1],
        *[key for key in listed if key == ENSEMBLE],
    ]
    title = f"{board.rule.label} by round ({'higher' if board.rule.higher_is_better else 'lower'} is better)"
    series = [(results.labels[key], scores[key]) for key in drawn]
    return replace(
        line_chart(title, "Round", rounds, series),
        rows=[[results.labels[key], *map(short, scores[key])] for key in listed],
    )


def forecast_chart(
    selection: Selection, forecasts: list[tuple[str, Floats, float]], title: str, name: str
) -> Chart:
    """Each forecast is a label, one cell's values and what was observed there."""
    kind = selection.results.definition.forecast_kind
    values = np.array([cell for _, cell, _ in forecasts])
    if (intervals := kind.intervals(values)) is not None:
        return interval_chart(
            title,
            name,
            [(label, row.tolist(), seen) for (label, _, seen), row in zip(forecasts, intervals, strict=True)],
        )
    return share_chart(
        title,
        name,
        [(label, p) for (label, _, _), p in zip(forecasts, kind.centre(values).tolist(), strict=True)],
    )


def location_charts(selection: Selection, location: int) -> tuple[list[Chart], list[Chart]]:
    """The overview and the history; then, for bins, each model's distribution."""
    results, kind = selection.results, selection.results.definition.forecast_kind
    seen = float(selection.observed()[location])
    forecasts = [
        (results.labels[key], values[location].copy(), seen)
        for key in (results.entrants if selection.shows_forecasts else [])
        if (values := selection.forecast(key)) is not None and not np.isnan(values[location, 0])
    ]
    charts = [forecast_chart(selection, forecasts, selection.caption, "Model")] if forecasts else []
    distributions = []
    if isinstance(kind, Bins):
        marked = None if np.isnan(seen) else int(kind.outcome_index(np.array([seen]))[0])
        distributions = [
            bar_chart(label, kind.bin_labels, kind.probabilities(cell).tolist(), marked, top=1)
            for label, cell, _ in forecasts
        ]
    return [*charts, *_history_chart(selection, location)], distributions


def _history_chart(selection: Selection, location: int) -> Iterator[Chart]:
    results, periods = selection.results, selection.results.definition.periods
    past: dict[int, float] = {}
    if results.history is not None:
        own = results.history.where(
            (results.history.locations == location) & (results.history.targets == selection.target)
        )
        past = dict(zip(own.periods.tolist(), own.values.tolist(), strict=True))
    truth = results.truth[location, selection.target] if results.truth is not None else []
    now = {at: float(value) for at, value in enumerate(truth) if not np.isnan(value)}
    if known := sorted(past | now):
        shown = range(known[0], known[-1] + 1)[-_HISTORY_PERIODS - len(now) :]
        labels = [periods.label(periods.end(at)).removeprefix("week ending ") for at in shown]
        series = [
            (name, [values.get(at) for at in shown])
            for name, values in (("History", past), ("Truth", now))
            if values
        ]
        yield line_chart("What was observed", periods.length.capitalize(), labels, series)


def intervals_by_location(selection: Selection) -> Chart | None:
    values = selection.forecast(ENSEMBLE) if selection.shows_forecasts else None
    if values is None or np.isnan(values).all():
        return None
    definition, seen = selection.results.definition, selection.observed()
    known = np.flatnonzero(~np.isnan(values[:, 0]))
    order = known[np.argsort(-definition.forecast_kind.centre(values[known]), kind="stable")]
    title = f"The ensemble by location: {selection.caption}" + (
        f" (the highest {_LOCATIONS_IN_REPORT})" if len(order) > _LOCATIONS_IN_REPORT else ""
    )
    forecasts = [
        (definition.places[at].name, values[at], float(seen[at])) for at in order[:_LOCATIONS_IN_REPORT]
    ]
    return forecast_chart(selection, forecasts, title, "Location")


def wis_parts_chart(row: Row) -> Chart | None:
    if "dispersion" not in row.scores:
        return None
    parts = [
        (name.capitalize(), float(row.scores[name] or 0))
        for name in ("dispersion", "overprediction", "underprediction")
    ]
    return share_chart("What its WIS is made of", "Part", parts, "Mean")


def calibration_chart(results: Results, entrant: Entrant, cells: Floats) -> Chart | None:
    layout = results.layout
    assert results.truth is not None
    blank = np.full((1, len(results.definition.forecast_kind.slots)), np.nan)
    standings = zip(layout.grids, entrant.standings(layout.grids), strict=True)
    values = np.concatenate(
        [blank.repeat(grid.size, axis=0) if matrix is None else matrix for grid, matrix in standings]
    )
    scored = ~np.isnan(cells[:, 0] + values[:, 0])
    if not scored.any():
        return None
    stated, series = calibration(results.definition, values[scored], layout.spread(results.truth)[scored])
    return line_chart(
        "Calibration: a sound model follows the diagonal",
        "Stated probability",
        list(map(short, stated)),
        series,
        stated,
    )


def best_and_worst(
    results: Results, entrant: Entrant, cells: Floats
) -> tuple[str, list[tuple[int, str, float]], list[tuple[int, str, float]]]:
    """Against the ensemble where there is one, since every model does best where nothing happens."""
    rule, places = results.layout.rules[0], results.definition.places
    reference = results.cell_scores(ENSEMBLE) if entrant.key != ENSEMBLE else None
    with np.errstate(invalid="ignore", divide="ignore"):
        scores = cells[:, 0] if reference is None else cells[:, 0] - reference[:, 0]
        known = ~np.isnan(scores)
        location = results.layout.coordinates["location"][known]
        means = np.bincount(location, scores[known], len(places)) / np.bincount(
            location, minlength=len(places)
        )
    order = [at for at in np.argsort(rule.sign * means, kind="stable").tolist() if not np.isnan(means[at])]
    rows = [(at, places[at].name, float(means[at])) for at in order]
    count = min(_BEST_AND_WORST, len(rows) // 2)
    return (
        rule.label + ("" if reference is None else " minus the ensemble's"),
        rows[:count],
        rows[::-1][:count],
    )
