"""The mean scores of one accepted file alone, whether or not it is the file that counts."""

from dataclasses import dataclass

import numpy as np

from results.audience import Results
from results.selection import Query
from scoring.maths.cell_scores import score_cells
from scoring.models import TruthVersion
from scoring.runs.scorecards import as_strict_json
from scoring.truth import current_truth, scored_truth
from submissions.counting import why_not_counting
from submissions.models import Submission


@dataclass(frozen=True)
class FileMeans:
    """A file's mean scores for one question, against the current truth."""

    truth_version: TruthVersion | None
    cell_count: int
    # This has the means by the names of their rules.
    means: dict[str, float | str | None]


def score_file(results: Results, submission: Submission, query: Query) -> FileMeans:
    """Score a file against the current truth, for the question and the target that the query names.

    Refuse unless the audience may see scores, and for a file that does not count, the truth too. Nothing is
    stored. Without truth, or if the file skips the question, no cell is scored.
    """
    # Scores of files that do not count need public truth. Otherwise a team could work the truth out
    # from files that differ in one cell.
    results.require(scores=True, truth=bool(why_not_counting(submission)))
    results = results.asked_by(query)
    version = current_truth(results.challenge)
    target = results.target_name(query.get("target", ""))
    grid = results.grid(submission.round.key)
    if version:
        observed = scored_truth(version, results.challenge).of(grid.question).on(grid)
    else:
        observed = np.full(grid.size, np.nan)
    if target:
        is_of_target = grid.coordinates.target == grid.axes.targets.index(target)
        observed = np.where(is_of_target, observed, np.nan)
    # The axes are cells and slots.
    values = submission.forecast().values(grid)
    if values is None:
        values = np.full((grid.size, 1), np.nan)
    scores = score_cells(grid, values, observed)
    rules = results.cells.rules
    means = {rule.name: as_strict_json(mean) for rule, mean in zip(rules, scores.means(rules), strict=True)}
    return FileMeans(version, int(scores.is_scored.sum()), means)
