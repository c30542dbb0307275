"""The table of every model against every other."""

from dataclasses import dataclass

import numpy as np

from results.audience import MADE_AFTERWARDS
from results.boards.leaderboards import Leaderboard, Row


@dataclass(frozen=True)
class Pair:
    """One model against another, on the `n` cells that the two share."""

    row: Row
    against: Row
    n: int
    # These are the two models' means in those cells.
    mean: float
    others_mean: float
    # This is the ratio of those means. For a log score, it is their difference.
    value: float

    @property
    def made_afterwards(self) -> bool:
        """Return whether either model is an ensemble that was made after one of the board's rounds closed."""
        return MADE_AFTERWARDS in (*self.row.marks, *self.against.marks)


def pairwise(ranking: Leaderboard) -> list[list[Pair]]:
    """Return the table of all pairs of models. Its rows and its columns both go by score, the best first.

    Each model is paired with itself too, on the diagonal.
    """
    if not ranking.rows:
        return []
    rows = sorted(ranking.rows, key=ranking.loss)
    rule = ranking.rule
    pairs = ranking.board.pairs
    positions = [ranking.board.keys.index(row.key) for row in rows]
    in_order = np.ix_(positions, positions)
    # Both axes are models, and an entry is the first one's mean in the cells that it shares with the second.
    # The sign turns losses back into scores, and adding zero turns -0.0 into 0.0.
    mean_matrix = rule.sign * pairs.means[in_order] + 0.0
    with np.errstate(invalid="ignore", divide="ignore"):
        value_matrix = mean_matrix / mean_matrix.T if rule.has_ratios else mean_matrix - mean_matrix.T
    counts = pairs.counts[in_order].tolist()
    means = mean_matrix.tolist()
    values = value_matrix.tolist()
    table = []
    for first, row in enumerate(rows):
        pairs_of_row = [
            Pair(
                row,
                against,
                n=counts[first][second],
                mean=means[first][second],
                others_mean=means[second][first],
                value=values[first][second],
            )
            for second, against in enumerate(rows)
        ]
        table.append(pairs_of_row)
    return table
