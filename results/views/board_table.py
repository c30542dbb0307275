"""A leaderboard as pages show it: a few columns, with the intervals drawn and each score explained."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from django.utils.http import urlencode

from formats.scores import Rule
from results.boards.leaderboards import BETTER, UNCLEAR, WORSE, Leaderboard, Row
from results.selection import query_for
from scoring.boards import compared_rules
from scoring.runs.baseline_changes import notes_on
from web.charts.numbers import figure
from web.charts.rows import draw_score
from web.charts.scales import Scale

_AGAINST_THE_LEADER = {BETTER: "Clearly better", WORSE: "Clearly behind", UNCLEAR: "Too close to tell"}
# The axis of a row's drawing starts and stops at these positions.
_AXIS_START = 3
_AXIS_STOP = 97
# A score is an outlier if it lies this many times as far behind the best one as the median does.
_OUTLIER_FACTOR = 5
_FEWEST_ROWS_FOR_OUTLIERS = 4


@dataclass(frozen=True)
class Column:
    """A column of scores in a leaderboard's table."""

    # This is the key of its score in `Row.scores`.
    name: str
    label: str
    meaning: str
    digits: int = 3
    # However near zero its scores are, it has no more decimals than this.
    most_digits: int = 5
    is_share: bool = False

    def text(self, value: Any) -> str:
        """Write a score as the column shows it: a share as a percentage, any other with fixed decimals."""
        if isinstance(value, float) and self.is_share:
            return f"{value:.0%}"
        return figure(value, self.digits)


def board_table(board: Leaderboard, *, only: str = "", every_score: bool = False) -> dict[str, Any]:
    """Return the template context of `results/table.html`. `only` keeps just the row with that key."""
    columns = _columns(board)
    main = columns.get(f"scaled_{board.ranked_by}") or columns[board.ranked_by]
    shown_names = list(columns) if every_score else _usual_column_names(board, columns)
    others = [column for column in columns.values() if column != main and column.name in shown_names]
    ordered_rows = _rows_in_order(board)
    scale = _scale(board, ordered_rows, main.name)
    baseline_score = _baseline_score(board, main.name)
    rows = [
        {
            "row": row,
            "score": row.scores[main.name],
            "text": main.text(row.scores[main.name]),
            "interval": _interval_texts(row, main),
            "drawing": _drawing(row, main.name, scale, baseline_score),
            "versus": _against_the_leader(row),
            "others": _scores_with_texts(row, others),
        }
        for row in ordered_rows
        if not only or row.key == only
    ]
    return {
        "board": board,
        # A stored download may not read the audit log, so these are no part of the board itself.
        "baseline_changes": notes_on(board.scored.results.challenge, board.board.rounds) if rows else [],
        "main": main,
        "columns": others,
        "rows": rows,
        "has_leader": bool(board.rows and board.rows[0].rank),
        "has_baseline_score": baseline_score is not None,
        "every_score": every_score,
        "offer_query": _offer_query(board),
    }


def _columns(board: Leaderboard) -> dict[str, Column]:
    """Return a column for every score that pages show, by the score's name."""
    cells = board.scored.cells
    columns = [_compared_column(board, rule) for rule in compared_rules(cells)]
    columns += [_mean_column(rule) for rule in cells.rules if rule.is_shown]
    return {column.name: replace(column, digits=_decimals_needed(board, column)) for column in columns}


def _usual_column_names(board: Leaderboard, columns: dict[str, Column]) -> list[str]:
    """Name the columns that stand beside the main one, unless the visitor asks for every score.

    They are the mean if the comparison ranks, or else the scaled comparison, and one interval's coverage.
    """
    names = [board.rule.name if board.by_shared_cells else f"scaled_{board.rule.compared_name}"]
    if "coverage_95" in columns:
        names.append("coverage_95")
    elif "coverage_90" in columns:
        names.append("coverage_90")
    return names


def _mean_column(rule: Rule) -> Column:
    """Return the column of a score's mean."""
    meaning = rule.meaning
    if rule.has_direction:
        meaning = f"{meaning} {_say_direction(rule)}".strip()
    return Column(rule.name, rule.label, meaning, most_digits=rule.most_decimals, is_share=rule.is_share)


def _compared_column(board: Leaderboard, rule: Rule) -> Column:
    """Return the column of a score's comparison on shared cells, which is a ratio or a difference."""
    if not rule.has_ratios:
        meaning = (
            f"The {rule.label.lower()} minus the other models', on the cells that they share. "
            f"{_say_direction(rule)}"
        )
        return Column(rule.compared_name, f"{rule.label} against the field", meaning, most_digits=3)
    if rule.ratio_name:
        label = rule.ratio_name.replace("_", " ").capitalize()
    else:
        is_abbreviation = rule.label[1:2].isupper()
        label = f"Relative {rule.label if is_abbreviation else rule.label.lower()}"
    name = rule.compared_name
    reference = "the average"
    if _is_scaled(board, name):
        name = f"scaled_{name}"
        reference = "the baseline"
    meaning = (
        f"{rule.label}, as a ratio to the other models' on the cells that they share. 1 is {reference}, and "
        "lower is better."
    )
    return Column(name, label, meaning)


def _say_direction(rule: Rule) -> str:
    """Say in a sentence whether a higher or a lower score is better."""
    return "Higher is better." if rule.higher_is_better else "Lower is better."


def _decimals_needed(board: Leaderboard, column: Column) -> int:
    """Return how many decimals a column needs for the score that is nearest to zero without being zero."""
    scores = (row.scores.get(column.name) for row in board.rows)
    smallest = min((abs(score) for score in scores if isinstance(score, float) and score), default=1)
    if smallest >= 10:
        return 1
    decimals = 3 if smallest >= 0.01 else 5
    return min(decimals, column.most_digits)


def _is_scaled(board: Leaderboard, name: str) -> bool:
    """Return whether the board has the comparison of that name scaled by its baseline's."""
    return bool(board.baseline) and any(row.scores.get(f"scaled_{name}") is not None for row in board.rows)


def _rows_in_order(board: Leaderboard) -> list[Row]:
    """Return the rows in the table's order. The portal's models stand among the ranked ones, by score."""
    has_ranks = any(row.rank for row in board.rows)

    def sort_key(row: Row) -> tuple[bool, float]:
        """Put teams' models without a rank last. They may lack cells, so shared cells order them."""
        if row.rank or not row.competing or not has_ranks:
            return False, board.loss(row)
        score = row.scores[board.rule.compared_name]
        loss = math.inf if score is None else board.rule.sign * float(score)
        return True, loss

    return sorted(board.rows, key=sort_key)


def _drawing(row: Row, name: str, scale: Scale, baseline_score: float | None) -> str:
    """Draw a row's score and interval on the scale. The drawing is empty if the row has no score."""
    score = row.scores[name]
    if not isinstance(score, float):
        return ""
    return draw_score(scale, score, row.intervals.get(name), baseline_score)


def _baseline_score(board: Leaderboard, name: str) -> float | None:
    """Return the baseline's score of that name, or None if the board has none."""
    score = next((row.scores[name] for row in board.rows if row.key == board.baseline), None)
    return score if isinstance(score, float) else None


def _scale(board: Leaderboard, rows: Sequence[Row], name: str) -> Scale:
    """Return the axis on which the scores of that name and their intervals are drawn.

    A far outlier is left off it, or the rest would be one dot.
    """
    scored_rows = [row for row in rows if isinstance(row.scores[name], float)]
    values = []
    for row in _without_outliers(board, scored_rows):
        values.append(float(row.scores[name] or 0))
        values += [float(end or 0) for end in row.intervals.get(name) or ()]
    if len(set(values)) > 1:
        return Scale([min(values), max(values)], _AXIS_START, _AXIS_STOP)
    return Scale.around(values, _AXIS_START, _AXIS_STOP)


def _without_outliers(board: Leaderboard, rows: Sequence[Row]) -> list[Row]:
    """Return the rows, the best first, without those that lie far behind. The baseline always stays."""
    best_first = sorted(rows, key=board.loss)
    if len(best_first) < _FEWEST_ROWS_FOR_OUTLIERS:
        return best_first
    best_loss = board.loss(best_first[0])
    median_loss = board.loss(best_first[len(best_first) // 2])
    reach = _OUTLIER_FACTOR * (median_loss - best_loss)
    if not reach:
        return best_first
    return [row for row in best_first if board.loss(row) <= best_loss + reach or row.key == board.baseline]


def _interval_texts(row: Row, column: Column) -> list[str]:
    """Write the two ends of a row's interval. The list is empty if it has none, or one of no width."""
    interval = row.intervals.get(column.name) or ()
    has_width = len(set(interval)) > 1
    return [column.text(end) for end in interval] if has_width else []


def _scores_with_texts(row: Row, columns: Sequence[Column]) -> list[tuple[float | str | None, str]]:
    """Return a row's score in each of the columns, both as it sorts and as it is written."""
    entries = []
    for column in columns:
        score = row.scores.get(column.name)
        entries.append((score, column.text(score)))
    return entries


def _against_the_leader(row: Row) -> str:
    """Say in a few words how a row's model compares with the leader."""
    if row.rank == 1:
        return "Leads"
    return _AGAINST_THE_LEADER[row.versus_leader.conclusion] if row.versus_leader else ""


def _offer_query(board: Leaderboard) -> str:
    """Return the query of the same board with the baseline that it offers. It is empty without an offer."""
    offer = board.baseline_notes.offer
    if offer is None:
        return ""
    results = board.scored.results
    question = {"target": board.scored.selection.target, "output_type": results.question.output_type}
    with_offer = replace(board.scored.selection, baseline=offer.key)
    return urlencode(question | query_for(results, with_offer))
