"""The charts of the pages about one location, one model or one round."""

from dataclasses import replace

import numpy as np

from formats.kinds import answered
from results.boards.leaderboards import Leaderboard, Row
from results.boards.scored import Scored
from results.focus import Focus
from scoring.entrants import ENSEMBLE, Entrant
from scoring.maths.calibration import calibration
from web.charts.forecasts import distribution_chart, overview_chart
from web.charts.geometry import COLOURS, Chart, line_chart, share_chart, short

_LOCATIONS_IN_REPORT = 60
_BEST_AND_WORST = 5


def rounds_chart(board: Leaderboard, keys: list[str] | None = None) -> Chart | None:
    """Scores by round, of `keys` or else of the leaders, the ensemble and the baseline.

    Without `keys`, the chart's table has every model.
    """
    if not board.rows or len(rounds := board.board.rounds) < 2:
        return None
    results, scores = board.scored.results, {row.key: board.by_round(row.key) for row in board.rows}
    listed = keys or [row.key for row in board.rows]
    drawn = keys or [
        *[key for key in listed if key.isdecimal()][: COLOURS - 2],
        *[key for key in listed if key in (ENSEMBLE, board.baseline)],
    ]
    drawn = list(dict.fromkeys(drawn))
    title = f"{board.rule.label} by round ({'higher' if board.rule.higher_is_better else 'lower'} is better)"
    series = [(results.labels[key], scores[key]) for key in drawn]
    return replace(
        line_chart(title, "Round", rounds, series),
        rows=[[results.labels[key], *map(short, scores[key])] for key in listed],
    )


def location_charts(focus: Focus, location: int) -> tuple[list[Chart], list[Chart]]:
    """All models in one chart; then, where a kind has several outcomes, each model's distribution."""
    results, kind = focus.results, focus.results.kind
    seen = float(focus.observed()[location])
    forecasts = [
        (results.labels[key], values[location], seen)
        for key in (results.entrants if focus.shows_forecasts else [])
        if (values := focus.forecast(key)) is not None and answered(values)[location]
    ]
    charts = [overview_chart(kind, focus.caption, "Model", forecasts)] if forecasts else []
    distributions = [distribution_chart(kind, *forecast) for forecast in forecasts if len(kind.outcomes) > 2]
    return charts, distributions


def intervals_by_location(focus: Focus) -> Chart | None:
    values = focus.forecast(ENSEMBLE) if focus.shows_forecasts else None
    if values is None or np.isnan(values).all():
        return None
    kind, seen = focus.results.kind, focus.observed()
    known = np.flatnonzero(answered(values))
    order = known[np.argsort(-kind.centre(values[known]), kind="stable")]
    title = f"The ensemble by location: {focus.caption}" + (
        f" (the highest {_LOCATIONS_IN_REPORT})" if len(order) > _LOCATIONS_IN_REPORT else ""
    )
    forecasts = [
        (kind.question.places[at].name, values[at], float(seen[at])) for at in order[:_LOCATIONS_IN_REPORT]
    ]
    return overview_chart(kind, title, "Location", forecasts)


def wis_parts_chart(row: Row) -> Chart | None:
    if row.scores.get("dispersion") is None:
        return None
    parts = [
        (name.capitalize(), float(row.scores[name] or 0))
        for name in ("dispersion", "overprediction", "underprediction")
    ]
    return share_chart("What its WIS is made of", "Part", parts, "Mean")


def calibration_chart(scored: Scored, entrant: Entrant) -> Chart | None:
    results, cells, matrices, seen = scored.results, scored.cells, [], []
    keys = [key for key in cells.definition.round_ids if scored.chosen[cells.in_round(key)].any()]
    for key, standing in zip(keys, entrant.standings(results.definition, keys), strict=True):
        if cells is results.cells and (answer := standing.get(results.grid(key))):
            rows = answer.answered & scored.chosen[cells.in_round(key)]
            matrices.append(answer.values[rows])
            seen.append(scored.observed[cells.in_round(key)][rows])
    if not sum(map(len, seen)):
        return None
    width = max(matrix.shape[1] for matrix in matrices)
    values = np.concatenate(
        [np.pad(m, ((0, 0), (0, width - m.shape[1])), constant_values=np.nan) for m in matrices]
    )
    if (found := calibration(results.kind, values, np.concatenate(seen))) is None:
        return None
    stated, series = found
    # Counts often equal a quantile, most of all at zero. Then neither line need be near the diagonal.
    rule = "has the diagonal between its two lines" if len(series) > 1 else "follows the diagonal"
    return line_chart(
        f"Calibration: a sound model {rule}",
        "Stated probability",
        list(map(short, stated)),
        series,
        stated,
    )


def best_and_worst(
    scored: Scored, entrant: Entrant
) -> tuple[str, list[tuple[int, str, float]], list[tuple[int, str, float]]]:
    """The measure's name, and a model's best and its worst locations by that measure.

    It is the score minus the ensemble's where there is one, since every model does best where nothing
    happens.
    """
    results, rule, places = scored.results, scored.cells.ranking_rule, scored.cells.question.places
    own, ensemble = (scored.of(key).dense(scored.cells.size)[:, 0] for key in (entrant.key, ENSEMBLE))
    reference = ensemble if entrant.key != ENSEMBLE and not np.isnan(ensemble).all() else None
    with np.errstate(invalid="ignore", divide="ignore"):
        scores = own if reference is None else own - reference
        known = ~np.isnan(scores)
        location = scored.cells.coordinates["location"][known]
        means = np.bincount(location, scores[known], len(places)) / np.bincount(
            location, minlength=len(places)
        )
    order = [at for at in np.argsort(rule.sign * means, kind="stable").tolist() if not np.isnan(means[at])]
    index = results.definition.location_index
    rows = [(index.find_exactly(places[at].name), places[at].name, float(means[at])) for at in order]
    count = min(_BEST_AND_WORST, len(rows) // 2)
    return (
        rule.label + ("" if reference is None else " minus the ensemble's"),
        rows[:count],
        rows[::-1][:count],
    )
