"""Exporting leaderboards, and the comparison of each pair of their models."""

from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from exchange.exports.columns import (
    AFTERWARDS,
    MODEL_AND_TEAM,
    NUMBER,
    TEXT,
    WHOLE,
    Tables,
    afterwards_types,
    cell_types,
    in_one_schema,
    rule_types,
)
from exchange.exports.queries import selected_questions
from results.audience import Results
from results.boards.leaderboards import Leaderboard, Row, all_leaderboards, leaderboard
from results.boards.pairwise import pairwise
from results.boards.scored import Scored
from results.selection import PARAMETERS, Query
from scoring.boards import relative_names


def export_leaderboards(results: Results, query: Query) -> Tables:
    """Return one table with the rows of every board, or of the one board that the query selects.

    Refuse unless the audience may see scores.
    """
    results.require(scores=True)
    is_narrowed = any(name in query for name in ("target", *PARAMETERS))
    questions = selected_questions(results, query, whole=False)
    if is_narrowed:
        questions = questions[:1]
    return _leaderboard_tables(results, questions, is_narrowed)


def _leaderboard_tables(results: Results, questions: Sequence[Scored], is_narrowed: bool) -> Tables:
    """Yield one table with all boards of those questions, or only the selected board if `is_narrowed`."""
    records = []
    for scored in questions:
        boards = [leaderboard(scored)] if is_narrowed else all_leaderboards(scored)
        for board in boards:
            board_fields = _board_fields(scored.results, board)
            records += [_row_fields(row) | board_fields for row in board.rows]
    yield pa.Table.from_pylist(records, _board_schema(results, questions))


def _board_fields(results: Results, board: Leaderboard) -> dict[str, Any]:
    """Return the fields that say which board a row is on. `results` are those of the board's question."""
    question = results.question
    selection = board.scored.selection
    version = board.scored.truth_version
    if selection.target:
        target = selection.target
    elif len(results.definition.questions) > 1:
        target = ", ".join(question.target_names)
    else:
        target = "all"
    return {
        "round": selection.round or "overall",
        "target": target,
        "output_type": question.output_type,
        "truth_version": version.number if version else None,
        "ranked_by": board.ranked_by,
        "selection": selection.in_words(bool(question.periods)),
    }


def _row_fields(row: Row) -> dict[str, Any]:
    """Return a board's row as flat fields, with one for each score and for each end of its interval."""
    fields = dict(vars(row))
    fields["reasons"] = "; ".join(row.reasons)
    fields["marks"] = "; ".join(row.marks)
    for name, value in {**row.scores, "gap": row.gap}.items():
        fields[name] = None if value is None else float(value)
    for name, interval in {**row.intervals, "gap": row.gap_interval}.items():
        low, high = interval or (None, None)
        fields[f"{name}_low"] = low
        fields[f"{name}_high"] = high
    return fields


def _board_schema(results: Results, questions: Sequence[Scored]) -> pa.Schema:
    """Return the columns of the export of leaderboards, in their order."""
    types = {"round": TEXT, "target": TEXT}
    if "output_type" in cell_types(results):
        types["output_type"] = TEXT
    types |= {
        "truth_version": WHOLE,
        "rank": WHOLE,
        **MODEL_AND_TEAM,
        "eligible": pa.bool_(),
        "competing": pa.bool_(),
        "reasons": TEXT,
        "marks": TEXT,
        "n": WHOLE,
    }
    numbers = []
    for name in rule_types(questions):
        numbers += [name, f"{name}_low", f"{name}_high"]
    for scored in questions:
        numbers.extend(relative_names(scored.cells))
    numbers += ["gap", "gap_low", "gap_high", "share"]
    types |= dict.fromkeys(numbers, NUMBER)
    types |= {"ranked_by": TEXT, "selection": TEXT}
    return pa.schema(types)


def export_pairs(results: Results, query: Query) -> Tables:
    """Return the tables that compare each model with each other one, on the board that the query selects.

    Refuse unless the audience may see scores. If the query fits several questions, only the first is used.
    """
    results.require(scores=True)
    scored = selected_questions(results, query, whole=False)[0]
    return _pair_tables(results, scored)


def _pair_tables(results: Results, scored: Scored) -> Tables:
    """Yield tables with a row for each ordered pair of different models on the board."""
    board = leaderboard(scored)
    comparison = "ratio" if board.rule.has_ratios else "difference"
    types = {
        "model": TEXT,
        "against": TEXT,
        "n": WHOLE,
        "mean": NUMBER,
        "others_mean": NUMBER,
        comparison: NUMBER,
        **afterwards_types(results),
    }
    pairs = []
    for pairs_of_model in pairwise(board):
        pairs += [pair for pair in pairs_of_model if pair.row is not pair.against]
    if not pairs:
        yield from in_one_schema(types, [])
        return
    values: dict[str, list[Any]] = {
        "model": [results.labels[pair.row.key] for pair in pairs],
        "against": [results.labels[pair.against.key] for pair in pairs],
        "n": [pair.n for pair in pairs],
        "mean": [pair.mean for pair in pairs],
        "others_mean": [pair.others_mean for pair in pairs],
        comparison: [pair.value for pair in pairs],
        AFTERWARDS: [pair.made_afterwards for pair in pairs],
    }
    # With `from_pandas`, NaN becomes null.
    columns = {name: pa.array(values[name], types[name], from_pandas=True) for name in types}
    yield from in_one_schema(types, [columns])
