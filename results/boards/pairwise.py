"""The table of every model against every other."""

from dataclasses import dataclass

import numpy as np

from results.boards.leaderboards import Leaderboard, Row


@dataclass(frozen=True)
class Pair:
    row: Row
    against: Row
    # The cells that the two share, and each one's mean there.
    n: int
    mean: float
    others_mean: float
    # The ratio of those means. For a log score, their difference.
    value: float


def pairwise(found: Leaderboard) -> list[list[Pair]]:
    """The table of pairs. Its rows and columns are both in the order of the scores, the best first."""
    if not found.rows:
        return []
    rows, pairs, rule = sorted(found.rows, key=found.loss), found.board.pairs, found.rule
    at = np.ix_(*[[found.board.keys.index(row.key) for row in rows]] * 2)
    means, counts = rule.sign * pairs.means[at] + 0.0, pairs.counts[at].tolist()
    with np.errstate(invalid="ignore", divide="ignore"):
        values = (means / means.T if rule.has_ratios else means - means.T).tolist()
    own = means.tolist()
    return [
        [Pair(row, other, counts[i][j], own[i][j], own[j][i], values[i][j]) for j, other in enumerate(rows)]
        for i, row in enumerate(rows)
    ]
