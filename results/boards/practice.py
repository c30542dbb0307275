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
from scoring.runs.scorecards import ScoredCells, Task, as_strict_json, score_forecasts, values_in
from scoring.side_by_side import Sources
from submissions.judging import run_checks
from submissions.models import Check

# The checked file stands on the board under this key.
_PRACTICE_KEY = "practice"


@dataclass(frozen=True)
class Practice:
    """The mean scores, over `n` cells, and the rank that a checked file would have had for one question."""

    targets: list[str]
    output_type: str
    n: int
    scores: dict[str, float | str | None]
    # This is the label of the score that ranks, which is the first of `scores`.
    label: str
    # This says in words which cells were scored.
    selection: str
    # This is its place among `of` ranked models, itself included. It is None while scores are not published.
    rank: int | None = None
    of: int | None = None
    # These say why it would have had no rank.
    reasons: tuple[str, ...] = ()

    @property
    def score(self) -> float | str | None:
        """Return the mean of the score that ranks."""
        return next(iter(self.scores.values()))


def practice(check: Check, forecast: Forecast | None = None) -> list[Practice]:
    """Return the scores and ranks that a checked file would have had, for each question that it answers.

    The list is empty unless the file was accepted, the truth is published and the round has been scored.
    Ranks are given only once scores are published and the round has closed. A check keeps no forecast, so its
    file is read again unless the caller passes `forecast`.
    """
    challenge = check.round.challenge
    if check.status != Check.Status.ACCEPTED or not (challenge.is_open and challenge.truth_published):
        return []
    results = Results(challenge)
    if not results.evaluation or check.round.key not in results.evaluation.scored_rounds:
        return []
    if forecast is None:
        forecast = run_checks(check).forecast
    practices = []
    for answer in forecast:
        results = results.of_question(answer.grid.question)  # It keeps what has been read.
        if answer_practice := _practice_of_answer(results, answer, check):
            practices.append(answer_practice)
    return practices


def _practice_of_answer(results: Results, answer: Answer, check: Check) -> Practice | None:
    """Score and rank one checked answer on its round's official board.

    Return None if no cell can be scored, or while a changed definition is being scored. It gets no rank until
    scores are published and the round has closed.
    """
    round_id = check.round.key
    scored = Scored(results, official(results).of_round(round_id))
    cells = scored.cells
    round_position = results.definition.round_ids.index(round_id)
    if cells is not results.cells:  # A changed definition is being scored.
        return None
    task = Task(cells, scored.observed, np.ones(cells.size, bool))
    (in_all_cells,) = score_forecasts([task], [(round_position, Forecast([answer]))])
    answer_scores = in_all_cells.within(scored.chosen)
    if not answer_scores.cells.size:
        return None
    means = answer_scores.scores.means(cells.rules)
    question = results.question
    unranked = Practice(
        targets=question.target_names,
        output_type=question.output_type,
        n=len(answer_scores.cells),
        scores={rule.name: as_strict_json(mean) for rule, mean in zip(cells.rules, means, strict=True)},
        label=cells.ranking_rule.label,
        selection=scored.selection.in_words(bool(question.periods)),
    )
    if not results.shows_scores or round_id not in results.rounds:
        return unranked
    row, ranked_count = _rank_in_place_of_model(scored, check, answer, answer_scores)
    return replace(unranked, rank=row.rank, of=ranked_count, reasons=tuple(row.reasons))


def _rank_in_place_of_model(
    scored: Scored, check: Check, answer: Answer, answer_scores: ScoredCells
) -> tuple[Row, int]:
    """Rank an answer in place of its model's real forecast. Return its row and the number of ranked rows."""
    entrants = scored.results.entrants
    replaced_keys = set()
    for key, entrant in entrants.items():
        enrollment = entrant.enrollment
        if enrollment and enrollment.team_id == check.team_id and enrollment.model == check.model:
            replaced_keys.add(key)

    models = []
    rows = []
    for key, competes, scores in scored.models():
        if key in replaced_keys:
            continue
        models.append((key, competes, scores))
        if scores.cells.size and key in entrants:
            rows.append(row_of(scored, entrants[key]))
    practice_row = Row(_PRACTICE_KEY, model="", team="", competing=True, reasons=[], marks=[])
    models.append((_PRACTICE_KEY, True, answer_scores))
    rows.append(practice_row)

    def read_values(key: str, positions: Indexes) -> Floats:
        """Read the values in those cells, of the checked answer or of another model's forecast."""
        if key == _PRACTICE_KEY:
            return values_in(scored.cells, positions, [Forecast([answer])])
        return scored.read_values(key, positions)

    board = Board(scored.cells, scored.chosen, models, Sources(scored.observed, read_values))
    ranking = ranked(scored, board, rows)
    return practice_row, sum(row.eligible for row in ranking.rows)
