"""The charts of the pages about one location, one model or one round."""

from dataclasses import replace

import numpy as np

from formats.kinds import answered
from formats.tables.table import Floats
from results.boards.leaderboards import Leaderboard, Row
from results.boards.scored import Scored
from results.focus import Focus
from scoring.entrants import Entrant
from scoring.maths.calibration import calibration
from web.charts.chart import Chart
from web.charts.forecasts import distribution_chart, overview_chart
from web.charts.lines import LINE_COLOURS, line_chart
from web.charts.numbers import short
from web.charts.rows import horizontal_bar_chart

# Two colours are kept for the ensemble and the baseline.
_LEADERS_DRAWN = len(LINE_COLOURS) - 2
_LOCATIONS_IN_REPORT = 60
_BEST_AND_WORST = 5
_WIS_COMPONENTS = ("dispersion", "overprediction", "underprediction")

# The number in the address of a location's page, its name, and a value there.
LocationValue = tuple[int, str, float]


def rounds_chart(board: Leaderboard, keys: list[str] | None = None) -> Chart | None:
    """Draw the scores by round of the models in `keys`. Return None unless two rounds have scores.

    Without `keys` it draws the leaders, the ensemble and the baseline, and its table has every model.
    """
    if not board.rows:
        return None
    rounds = board.board.rounds
    if len(rounds) < 2:
        return None
    labels = {row.key: board.label_of(row) for row in board.rows}
    scores = {row.key: board.by_round(row.key) for row in board.rows}
    listed_keys = keys or [row.key for row in board.rows]
    drawn_keys = keys or _leaders_and_references(board)
    better = "higher" if board.rule.higher_is_better else "lower"
    title = f"{board.rule.label} by round ({better} is better)"
    # A key can come twice, since the baseline may be one of the leaders.
    series = [(labels[key], scores[key]) for key in dict.fromkeys(drawn_keys)]
    chart = line_chart(title, "Round", rounds, series)
    return replace(chart, rows=[[labels[key], *map(short, scores[key])] for key in listed_keys])


def _leaders_and_references(board: Leaderboard) -> list[str]:
    """Return the keys of the board's first few teams' models, then those of its ensemble and baseline."""
    keys = [row.key for row in board.rows]
    # The key of a team's model is the number of its enrollment.
    team_keys = [key for key in keys if key.isdecimal()]
    official_key = board.scored.results.official_ensemble.key
    reference_keys = [key for key in keys if key in (official_key, board.baseline)]
    return [*team_keys[:_LEADERS_DRAWN], *reference_keys]


def location_charts(focus: Focus, location: int) -> tuple[list[Chart], list[Chart]]:
    """Draw every model's forecast for a location, and return the charts as two lists.

    The first has the one chart that compares all models. The second has each model's distribution, if the
    kind has more than two outcomes. Both are empty if there is no forecast to show.
    """
    results = focus.results
    kind = results.kind
    observed = float(focus.observed()[location])
    if not focus.shows_forecasts:
        return [], []
    forecasts = []
    for key in results.entrants:
        values = focus.forecast(key)
        if values is not None and answered(values)[location]:
            forecasts.append((results.label_in(key, focus.grid.round_id), values[location], observed))
    if not forecasts:
        return [], []
    overview = overview_chart(kind, focus.caption, "Model", forecasts)
    if len(kind.outcomes) <= 2:
        return [overview], []
    return [overview], [distribution_chart(kind, *forecast) for forecast in forecasts]


def leading_ensemble(focus: Focus) -> str:
    """Return the official ensemble's key or, if that lacks the question in the round, the next one's."""
    keys = [key for key, entrant in focus.results.entrants.items() if entrant.ensemble]
    answering = filter(focus.is_answered_by, keys) if focus.shows_forecasts else iter(())
    return next(answering, focus.results.official_ensemble.key)


def intervals_by_location(focus: Focus, key: str) -> Chart | None:
    """Draw an ensemble's forecast for the locations where it is highest. Return None if it has none."""
    # The axes are locations and slots.
    values = focus.forecast(key) if focus.shows_forecasts else None
    if values is None or np.isnan(values).all():
        return None
    kind = focus.results.kind
    observed = focus.observed()
    answered_locations = np.flatnonzero(answered(values))
    centres = kind.centre(values[answered_locations])
    highest_first = answered_locations[np.argsort(-centres, kind="stable")]
    label = focus.results.label_in(key, focus.grid.round_id)
    title = f"{'The ensemble' if label == 'Ensemble' else label} by location: {focus.caption}"
    if len(highest_first) > _LOCATIONS_IN_REPORT:
        title += f" (the highest {_LOCATIONS_IN_REPORT})"
    forecasts = [
        (kind.question.places[location].name, values[location], float(observed[location]))
        for location in highest_first[:_LOCATIONS_IN_REPORT]
    ]
    return overview_chart(kind, title, "Location", forecasts)


def wis_components_chart(row: Row) -> Chart | None:
    """Draw the three components of a model's mean WIS. Return None if it has no WIS."""
    if row.scores.get("dispersion") is None:
        return None
    components = [(name.capitalize(), float(row.scores[name] or 0)) for name in _WIS_COMPONENTS]
    return horizontal_bar_chart("What its WIS is made of", "Part", components, "Mean")


def calibration_chart(scored: Scored, entrant: Entrant) -> Chart | None:
    """Draw how often things happened, against the probability that a model gave them.

    Return None if the model answered none of the selected cells, if its kind has no calibration, or while a
    changed definition is being scored.
    """
    matrices, observations = _answers_and_observations(scored, entrant)
    if not any(len(observed) for observed in observations):
        return None
    curves = calibration(scored.results.kind, _stack_padded(matrices), np.concatenate(observations))
    if curves is None:
        return None
    stated_probabilities, series = curves
    # Counts often equal a quantile, most of all at zero. Then neither line need be near the diagonal.
    expectation = "has the diagonal between its two lines" if len(series) > 1 else "follows the diagonal"
    return line_chart(
        f"Calibration: a sound model {expectation}",
        "Stated probability",
        labels=[short(probability) for probability in stated_probabilities],
        series=series,
        x_values=stated_probabilities,
    )


def _answers_and_observations(scored: Scored, entrant: Entrant) -> tuple[list[Floats], list[Floats]]:
    """Return for each round a model's matrix of the selected cells that it answered, and their truth."""
    results = scored.results
    cells = scored.cells
    round_keys = [key for key in cells.definition.round_ids if scored.chosen[cells.in_round(key)].any()]
    standings = entrant.standings(results.definition, round_keys)
    # The cells differ while a changed definition is being scored, and the forecasts then do not fit them.
    are_cells_current = cells is results.cells
    matrices = []
    observations = []
    for round_key, standing in zip(round_keys, standings, strict=True):
        answer = standing.get(results.grid(round_key)) if are_cells_current else None
        if answer:
            round_cells = cells.in_round(round_key)
            is_used = answer.answered & scored.chosen[round_cells]
            matrices.append(answer.values[is_used])
            observations.append(scored.observed[round_cells][is_used])
    return matrices, observations


def _stack_padded(matrices: list[Floats]) -> Floats:
    """Join matrices of cells by slots into one. Those with fewer slots are padded with NaN."""
    most_slots = max(matrix.shape[1] for matrix in matrices)
    padded = []
    for matrix in matrices:
        lacking_slots = most_slots - matrix.shape[1]
        padded.append(np.pad(matrix, ((0, 0), (0, lacking_slots)), constant_values=np.nan))
    return np.concatenate(padded)


def best_and_worst(scored: Scored, entrant: Entrant) -> tuple[str, list[LocationValue], list[LocationValue]]:
    """Return the name of a measure, and a model's best and its worst locations by that measure.

    The measure is the score minus the official ensemble's where there is one, since every model does
    best where nothing happens. Each list has up to five locations with their means, and none is in both.
    """
    rule = scored.cells.ranking_rule
    places = scored.cells.question.places
    scores = _ranking_scores(scored, entrant.key)
    official_key = scored.results.official_ensemble.key
    ensemble_scores = _ranking_scores(scored, official_key)
    measure = rule.label
    if entrant.key != official_key and not np.isnan(ensemble_scores).all():
        measure += " minus the ensemble's"
        with np.errstate(invalid="ignore"):
            scores = scores - ensemble_scores

    means = _means_by_location(scored, scores)
    location_index = scored.results.definition.location_index
    best_first = []
    for location in np.argsort(rule.sign * means, kind="stable").tolist():
        if not np.isnan(means[location]):
            name = places[location].name
            best_first.append((location_index.find_exactly(name), name, float(means[location])))
    worst_first = best_first[::-1]
    count = min(_BEST_AND_WORST, len(best_first) // 2)
    return measure, best_first[:count], worst_first[:count]


def _ranking_scores(scored: Scored, key: str) -> Floats:
    """Return for each cell a model's score by the rule that ranks. It is NaN where the model has none."""
    return scored.of(key).dense(scored.cells.size)[:, 0]


def _means_by_location(scored: Scored, scores: Floats) -> Floats:
    """Average the scores of cells by location. The mean is NaN where no cell has a score."""
    location_count = len(scored.cells.question.places)
    has_score = ~np.isnan(scores)
    locations = scored.cells.coordinates["location"][has_score]
    with np.errstate(invalid="ignore", divide="ignore"):
        totals = np.bincount(locations, scores[has_score], location_count)
        return totals / np.bincount(locations, minlength=location_count)
