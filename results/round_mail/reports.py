"""How a model did in one round, and where it missed most, in sentences."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from django.utils.text import capfirst

from formats.definitions.questions import Question
from formats.forecasts import Answer
from formats.text import counted
from results.audience import Results
from results.boards.leaderboards import Leaderboard, Row, leaderboard
from results.boards.scored import Scored
from results.selection import official
from results.series.outlooks import in_words, observed_in_words, period_in_words
from scoring.entrants import Entrant
from web.charts.numbers import short

_MOST_MISSES = 3


@dataclass(frozen=True)
class Report:
    """One model's results for one target in one round."""

    model: str
    # This names the target, and the output type if the target has several.
    subject: str
    sentences: list[str]
    misses: list[str]


class Reporter:
    """Reports on any of a challenge's models. Each round's boards are worked out once for all of them."""

    def __init__(self, results: Results) -> None:
        self._results = results
        self._boards: dict[str, list[Leaderboard]] = {}

    def reports(self, round_id: str, models: Sequence[Entrant]) -> list[Report]:
        """Return a report for each of those models on each board of the round on which it has a row."""
        if round_id not in self._boards:
            self._boards[round_id] = list(self._boards_of(round_id))
        return [
            _report(board, row, model)
            for model in models
            for board in self._boards[round_id]
            for row in board.rows
            if row.key == model.key
        ]

    def _boards_of(self, round_id: str) -> Iterator[Leaderboard]:
        """Yield the round's public board of each question, or of each target where those are ranked apart."""
        for question in self._results.definition.questions:
            results = self._results.of_question(question)
            for target in [""] if results.ranks_targets_together else question.target_names:
                selection = replace(official(results).of_round(round_id), target=target)
                yield leaderboard(Scored(results, selection, closed_only=True))


def _report(board: Leaderboard, row: Row, model: Entrant) -> Report:
    """Return what a board says of one model. The misses give the truth away, so that must be public."""
    assert model.enrollment
    results = board.scored.results
    subject = _subject(results, results.question, board.scored.selection.target)
    misses = list(_misses(board.scored, model)) if results.shows_cell_scores else []
    return Report(model.enrollment.model, subject, _standing(board, row), misses)


def _subject(results: Results, question: Question, target: str) -> str:
    """Name what a board is about."""
    names = ", ".join([target] if target else question.target_names)
    has_other_types = len(results.definition.questions_about(question.target_names[0])) > 1
    return f"{names} ({question.output_type})" if has_other_types else names


def _standing(board: Leaderboard, row: Row) -> list[str]:
    """Say what a model's mean score and rank are, and how it compares with the ensemble and the baseline."""
    rule = board.rule
    better = "higher" if rule.higher_is_better else "lower"
    mean = _figure(row.scores[rule.name])
    sentences = [f"Your mean {rule.label} is {mean} in {counted(row.n, 'cell')} ({better} is better)."]
    if row.rank:
        ranked_count = sum(other.eligible for other in board.rows)
        sentences.append(f"That is rank {row.rank} of {ranked_count}.")
    else:
        sentences.append(f"It has no rank: {'; '.join(row.reasons)}.")
    others = {board.scored.results.official_ensemble.key: "the ensemble", board.baseline: "the baseline"}
    for other in board.rows:
        if other.key in others and other.key != row.key:
            versus = board.versus(row.key, other.key)
            if versus.n and versus.gap is not None:
                sentences.append(_comparison(float(versus.gap), rule.sign, others[other.key]))
    return sentences


def _comparison(gap: float, sign: float, other: str) -> str:
    """Say how a model's mean score differs from another's on the cells that they share."""
    if gap == 0:
        return f"On the same cells, you did as well as {other}."
    verdict = "worse" if sign * gap > 0 else "better"
    return f"On the same cells, you did {verdict} than {other}, by {_figure(abs(gap))}."


def _figure(score: float | str | None) -> str:
    """Write a score, which may be infinite."""
    return short(np.nan if score is None else float(score))


def _misses(scored: Scored, model: Entrant) -> Iterator[str]:
    """Describe the worst cell of each of the few locations where a model scored worst.

    The nation is left out if there are others, since its counts would always make it the worst.
    """
    round_id = scored.selection.round
    grid = scored.results.grid(round_id)
    answer = model.standing(grid.definition, round_id).get(grid)
    if answer is None:
        return
    in_round = scored.cells.in_round(round_id)
    rule = scored.cells.ranking_rule
    scores = scored.of(model.key).dense(scored.cells.size)[in_round, 0]
    scored_cells = np.flatnonzero(~np.isnan(scores))
    worst_by_location: dict[int, int] = {}
    for cell in scored_cells[np.argsort(-rule.sign * scores[scored_cells], kind="stable")].tolist():
        worst_by_location.setdefault(int(grid.coordinates.location[cell]), cell)
    if len(worst_by_location) > 1:
        worst_by_location.pop(grid.question.atlas.nation, None)
    for cell in list(worst_by_location.values())[:_MOST_MISSES]:
        miss = _cell_in_words(answer, cell, float(scored.observed[in_round][cell]))
        yield f"{miss} {capfirst(rule.label)}: {_figure(float(scores[cell]))}."


def _cell_in_words(answer: Answer, cell: int, observed: float) -> str:
    """Say which cell it is, what the model forecast there, and what was observed."""
    grid = answer.grid
    location, target, period, stratum = (axis[cell] for axis in grid.coordinates)
    target_name = grid.axes.targets[target] if len(grid.axes.targets) > 1 else ""
    names = ", ".join(filter(None, [grid.axes.locations[location], target_name, grid.axes.strata[stratum]]))
    forecast = in_words(
        grid.kind, answer.values[cell], period_in_words(grid.question, grid.period_ends[period])
    )
    return f"{names}. You said: {forecast} Observed: {observed_in_words(grid.kind, observed)}."
