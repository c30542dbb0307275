"""A leaderboard as pages show it: a few columns, with the intervals drawn and each score explained."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from django.utils.http import urlencode

from formats.scores import Rule
from results.boards.leaderboards import Leaderboard, Row
from results.selection import query_for
from scoring.boards import compared_rules
from web.charts.numbers import figure
from web.charts.rows import draw_score
from web.charts.scales import Scale

_AGAINST_THE_LEADER = {"better": "Clearly better", "worse": "Clearly behind", "unclear": "Too close to tell"}


@dataclass(frozen=True)
class Column:
    name: str
    label: str
    meaning: str
    digits: int = 3
    # However near zero its scores are, it has no more decimals than this.
    most_digits: int = 5
    is_share: bool = False

    def text(self, value: Any) -> str:
        if isinstance(value, float) and self.is_share:
            return f"{value:.0%}"
        return figure(value, self.digits)


def _compared_column(board: Leaderboard, rule: Rule) -> Column:
    """The column of a score's comparison on shared cells."""
    if not rule.has_ratios:
        direction = "Higher" if rule.higher_is_better else "Lower"
        meaning = (
            f"The {rule.label.lower()} minus the other models', on the cells that they share. {direction} "
            "is better."
        )
        return Column(rule.compared_name, f"{rule.label} against the field", meaning, most_digits=3)
    own = rule.label if rule.label[1:2].isupper() else rule.label.lower()
    label = rule.ratio_name.replace("_", " ").capitalize() or f"Relative {own}"
    name, one = rule.compared_name, "the average"
    if _is_scaled(board, name):
        name, one = f"scaled_{name}", "the baseline"
    meaning = (
        f"{rule.label}, as a ratio to the other models' on the cells that they share. 1 is {one}, and "
        "lower is better."
    )
    return Column(name, label, meaning)


def _meaning(rule: Rule) -> str:
    if not rule.has_direction:
        return rule.meaning
    direction = "Higher" if rule.higher_is_better else "Lower"
    return f"{rule.meaning} {direction} is better.".strip()


def _columns(board: Leaderboard) -> dict[str, Column]:
    """By name, a column for every score that pages show."""
    cells = board.scored.cells
    found = [_compared_column(board, rule) for rule in compared_rules(cells)]
    found += [
        Column(rule.name, rule.label, _meaning(rule), most_digits=rule.most_decimals, is_share=rule.is_share)
        for rule in cells.rules
        if rule.is_shown
    ]
    return {column.name: replace(column, digits=_digits(board, column)) for column in found}


def _digits(board: Leaderboard, column: Column) -> int:
    """How many decimals a column needs for its smallest score."""
    sizes = [
        abs(score) for row in board.rows if isinstance(score := row.scores.get(column.name), float) and score
    ]
    smallest = min(sizes, default=1)
    if smallest >= 10:
        return 1
    return min(3 if smallest >= 0.01 else 5, column.most_digits)


def _is_scaled(board: Leaderboard, name: str) -> bool:
    return bool(board.baseline) and any(row.scores.get(f"scaled_{name}") is not None for row in board.rows)


def _in_order(board: Leaderboard) -> list[Row]:
    """The rows in the table's order. The portal's models stand among the ranked ones, by their scores."""
    has_ranks = any(row.rank for row in board.rows)

    def place(row: Row) -> tuple[bool, float]:
        """Teams' models without a rank come last. They may lack cells, so shared cells order them."""
        if row.rank or not row.competing or not has_ranks:
            return False, board.loss(row)
        score = row.scores[board.rule.compared_name]
        return True, math.inf if score is None else board.rule.sign * float(score)

    return sorted(board.rows, key=place)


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
    """The axis on which scores are drawn. A far outlier is left off it, or the rest would be one dot."""
    scored = sorted((row for row in rows if isinstance(row.scores[name], float)), key=board.loss)
    losses = list(map(board.loss, scored))
    reach = 5 * (losses[len(losses) // 2] - losses[0]) if len(losses) > 3 else 0
    near = [
        row
        for row, loss in zip(scored, losses, strict=True)
        if not reach or loss <= losses[0] + reach or row.key == board.baseline
    ]
    ends = [float(end or 0) for row in near for end in (row.scores[name], *(row.intervals.get(name) or ()))]
    return Scale([min(ends), max(ends)], 3, 97) if len(set(ends)) > 1 else Scale.around(ends, 3, 97)


def _interval_texts(row: Row, column: Column) -> list[str]:
    """The ends of the row's interval. Empty if it has none, or one of no width."""
    interval = row.intervals.get(column.name) or ()
    return list(map(column.text, interval)) if len(set(interval)) > 1 else []


def _against_the_leader(row: Row) -> str:
    if row.rank == 1:
        return "Leads"
    return _AGAINST_THE_LEADER[row.versus_leader.verdict] if row.versus_leader else ""


def _offer_query(board: Leaderboard) -> str:
    """Return the query of the same board with the baseline that it offers. It is empty without an offer."""
    offer = board.baseline_notes.offer
    if offer is None:
        return ""
    results = board.scored.results
    question = {"target": board.scored.selection.target, "output_type": results.question.output_type}
    chosen = replace(board.scored.selection, baseline=offer.key)
    return urlencode(question | query_for(results, chosen))


def board_table(board: Leaderboard, *, only: str = "", every_score: bool = False) -> dict[str, Any]:
    """The template context of `results/table.html`. `only` keeps just the row with that key."""
    columns = _columns(board)
    main = columns.get(f"scaled_{board.ranked_by}") or columns[board.ranked_by]
    beside = board.rule.name if board.by_shared_cells else f"scaled_{board.rule.compared_name}"
    usual = (beside, next((name for name in ("coverage_95", "coverage_90") if name in columns), ""))
    others = [own for own in columns.values() if own != main and (every_score or own.name in usual)]
    ordered = _in_order(board)
    scale = _scale(board, ordered, main.name)
    baseline_score = _baseline_score(board, main.name)
    rows = [
        {
            "row": row,
            "score": row.scores[main.name],
            "text": main.text(row.scores[main.name]),
            "interval": _interval_texts(row, main),
            "drawing": _drawing(row, main.name, scale, baseline_score),
            "versus": _against_the_leader(row),
            "others": [(row.scores.get(own.name), own.text(row.scores.get(own.name))) for own in others],
        }
        for row in ordered
        if only in ("", row.key)
    ]
    return {
        "board": board,
        "main": main,
        "columns": others,
        "rows": rows,
        "has_leader": bool(board.rows and board.rows[0].rank),
        "has_baseline_score": baseline_score is not None,
        "every_score": every_score,
        "offer_query": _offer_query(board),
    }
