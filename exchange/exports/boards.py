"""Exporting leaderboards, and the comparison of each pair of their models."""

from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from exchange.exports.columns import NUMBER, TEXT, WHO, WHOLE, Tables, cell_types, in_one_schema, rule_types
from exchange.exports.queries import selected_questions
from results.audience import Results
from results.boards.leaderboards import Row, all_leaderboards, leaderboard
from results.boards.pairwise import pairwise
from results.boards.scored import Scored
from results.selection import PARAMETERS, Query
from scoring.boards import relative_names


def export_leaderboards(results: Results, query: Query) -> Tables:
    """Every board, or the one that the query selects."""
    results.require(scores=True)
    is_narrowed = any(name in query for name in ("target", *PARAMETERS))
    questions = selected_questions(results, query, whole=False)[: 1 if is_narrowed else None]
    return _leaderboard_tables(results, questions, is_narrowed)


def _leaderboard_tables(results: Results, questions: Sequence[Scored], is_narrowed: bool) -> Tables:
    records = []
    for scored in questions:
        question, several = scored.results.question, len(results.definition.questions) > 1
        for found in [leaderboard(scored)] if is_narrowed else all_leaderboards(scored):
            selection, version = found.scored.selection, found.scored.truth_version
            about = {
                "round": selection.round or "overall",
                "target": selection.target or (", ".join(question.target_names) if several else "all"),
                "output_type": question.output_type,
                "truth_version": version and version.number,
                "ranked_by": found.ranked_by,
                "selection": selection.in_words(bool(question.periods)),
            }
            records += [_record(row) | about for row in found.rows]
    yield pa.Table.from_pylist(records, _board_schema(results, questions))


def _board_schema(results: Results, questions: Sequence[Scored]) -> pa.Schema:
    types = {"round": TEXT, "target": TEXT}
    if "output_type" in cell_types(results):
        types["output_type"] = TEXT
    types |= {"truth_version": WHOLE, "rank": WHOLE, **WHO, "eligible": pa.bool_(), "competing": pa.bool_()}
    types |= {"reasons": TEXT, "marks": TEXT, "n": WHOLE}
    types |= {f"{name}{end}": NUMBER for name in rule_types(questions) for end in ("", "_low", "_high")}
    types |= {name: NUMBER for own in questions for name in relative_names(own.cells)}
    types |= dict.fromkeys(("gap", "gap_low", "gap_high", "share"), NUMBER)
    return pa.schema(types | {"ranked_by": TEXT, "selection": TEXT})


def _record(row: Row) -> dict[str, Any]:
    record = vars(row) | {"reasons": "; ".join(row.reasons), "marks": "; ".join(row.marks)}
    record |= {
        name: None if value is None else float(value)
        for name, value in {**row.scores, "gap": row.gap}.items()
    }
    for name, ends in {**row.intervals, "gap": row.gap_interval}.items():
        record[f"{name}_low"], record[f"{name}_high"] = ends or (None, None)
    return record


def export_pairs(results: Results, query: Query) -> Tables:
    results.require(scores=True)
    return _pair_tables(results, selected_questions(results, query, whole=False)[0])


def _pair_tables(results: Results, scored: Scored) -> Tables:
    found = leaderboard(scored)
    name = "ratio" if found.rule.has_ratios else "difference"
    types = {
        "model": TEXT,
        "against": TEXT,
        "n": WHOLE,
        "mean": NUMBER,
        "others_mean": NUMBER,
        name: NUMBER,
    }
    rows = [
        (
            results.labels[own.row.key],
            results.labels[own.against.key],
            own.n,
            own.mean,
            own.others_mean,
            own.value,
        )
        for row in pairwise(found)
        for own in row
        if own.row is not own.against
    ]
    if not rows:
        yield from in_one_schema(types, [])
        return
    columns = zip(types.items(), zip(*rows, strict=True), strict=True)
    yield from in_one_schema(
        types, [{name: pa.array(own, kind, from_pandas=True) for (name, kind), own in columns}]
    )
