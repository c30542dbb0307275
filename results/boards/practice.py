"""Practice: the scores of a file that is only checked, and where it would have ranked."""

from dataclasses import dataclass, replace

import numpy as np

from formats.forecasts import Answer, Forecast
from formats.tables.table import Floats, Indexes
from results.audience import Results
from results.boards.leaderboards import Row, ranked, row_of
from results.boards.scored import Scored
from results.selection import official
from scoring.boards import Board
from scoring.runs.scorecards import Task, score_forecasts, strict, values_in
from scoring.side_by_side import Sources
from submissions.judging import run_checks
from submissions.models import Check

_KEY = "practice"


@dataclass(frozen=True)
class Practice:
    targets: list[str]
    output_type: str
    n: int
    scores: dict[str, float | str | None]
    # The label of the score that ranks, which is the first of `scores`.
    label: str
    selection: str
    # Its place among `of` ranked models, itself included. None while the scores are not published.
    rank: int | None = None
    of: int | None = None
    reasons: tuple[str, ...] = ()

    @property
    def score(self) -> float | str | None:
        return next(iter(self.scores.values()))


def practice(check: Check, forecast: Forecast | None = None) -> list[Practice]:
    """An accepted file's scores for each question that it answers, once its round's truth is public.

    A check keeps no forecast, so its file is read again unless the caller passes `forecast`.
    """
    challenge = check.round.challenge
    if check.status != Check.Status.ACCEPTED or not (challenge.is_open and challenge.truth_published):
        return []
    results = Results(challenge)
    if not results.evaluation or check.round.key not in results.evaluation.scored_rounds:
        return []
    if forecast is None:
        forecast = run_checks(check).forecast
    found = []
    for answer in forecast:
        results = results.of_question(answer.grid.question)  # It keeps what has been read.
        if own := _practice(results, answer, check):
            found.append(own)
    return found


def _practice(results: Results, answer: Answer, check: Check) -> Practice | None:
    """One answer's scores and rank on its round's official board, in place of the model's forecast."""
    scored = Scored(results, official(results).of_round(check.round.key))
    cells, at = scored.cells, results.definition.round_ids.index(check.round.key)
    if cells is not results.cells:
        return None
    task = Task(cells, scored.observed, np.ones(cells.size, bool))
    own = score_forecasts([task], [(at, Forecast([answer]))])[0].within(scored.chosen)
    if not own.cells.size:
        return None
    means = {
        rule.name: strict(mean) for rule, mean in zip(cells.rules, own.scores.means(cells.rules), strict=True)
    }
    question, words = results.question, scored.selection.in_words(bool(results.question.periods))
    found = Practice(
        question.target_names, question.output_type, len(own.cells), means, cells.ranking_rule.label, words
    )
    if not results.shows_scores or check.round.key not in results.rounds:
        return found
    replaced = {
        key
        for key, entrant in results.entrants.items()
        if entrant.enrollment
        and (entrant.enrollment.team_id, entrant.enrollment.model) == (check.team_id, check.model)
    }
    others = [model for model in scored.models() if model[0] not in replaced]
    mine = Row(_KEY, "", "", True, [], [])
    rows = [
        row_of(scored, results.entrants[key])
        for key, _, theirs in others
        if theirs.cells.size and key in results.entrants
    ]

    def read_values(key: str, positions: Indexes) -> Floats:
        if key == _KEY:
            return values_in(cells, positions, [Forecast([answer])])
        return scored.read_values(key, positions)

    models = [*others, (_KEY, True, own)]
    sources = Sources(scored.observed, read_values)
    board = ranked(scored, Board(cells, scored.chosen, models, sources), [*rows, mine])
    return replace(
        found, rank=mine.rank, of=sum(row.eligible for row in board.rows), reasons=tuple(mine.reasons)
    )
