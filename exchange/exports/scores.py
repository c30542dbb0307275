"""Exporting each model's scores: by cell, or as means of groups of cells."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import pyarrow as pa

from exchange.exports.columns import (
    NUMBER,
    TEXT,
    WHO,
    WHOLE,
    Columns,
    Tables,
    cell_columns,
    cell_types,
    in_one_schema,
    observed_columns,
    observed_types,
    rule_columns,
    rule_types,
    who,
)
from exchange.exports.queries import selected_questions
from formats.tables.table import labelled
from results.audience import Results
from results.boards.breakdowns import breakdown, require_breakdown
from results.boards.scored import Scored
from results.selection import Query


def export_scores(results: Results, query: Query) -> Tables:
    """The standing forecast's scores in every scored cell."""
    results.require(scores=True, truth=True)
    if query.get("round"):
        results.require_round(query["round"])
    questions = selected_questions(results, query)

    def parts(question: Scored) -> Iterator[Columns]:
        own, cells = question.results, question.cells
        observed, version = question.observed, question.truth_version
        for key, scored in question.shown():
            rows, values = scored.cells, scored.scores.values
            at = {name: axis[rows] for name, axis in cells.coordinates.items()}
            yield {
                **who(own, own.entrants[key], len(rows)),
                "round": labelled(cells.definition.round_ids, at["round"]),
                **cell_columns(cells.question, at["location"], at["target"], at["period"], at["stratum"]),
                **({"horizon": scored.horizons(cells).astype(np.int64)} if own.question.periods else {}),
                "truth_version": pa.repeat(pa.scalar(version and version.number, WHOLE), len(rows)),
                **observed_columns(own, observed[rows]),
                **rule_columns(cells.rules, values),
            }

    types = WHO | {"round": TEXT} | cell_types(results) | {"horizon": WHOLE, "truth_version": WHOLE}
    return in_one_schema(
        types | observed_types(results) | rule_types(questions), chain.from_iterable(map(parts, questions))
    )


def export_breakdown(results: Results, query: Query) -> Tables:
    results.require(scores=True)
    by, scored = query.get("by", "round"), selected_questions(results, query, whole=False)[0]
    if query.get("round"):
        results.require_round(query["round"])
    require_breakdown(scored.results, by)
    return _breakdown_tables(results, scored, by)


def _breakdown_tables(results: Results, scored: Scored, by: str) -> Tables:
    tables = breakdown(Scored(scored.results, scored.selection, closed_only=True), by)
    compared = {name: NUMBER for own in tables.values() for name in own.compared}
    types = WHO | {by: TEXT, "n": WHOLE} | rule_types([scored]) | compared
    parts = (
        {
            **who(results, results.entrants[key], len(own.groups)),
            by: own.groups,
            "n": own.n,
            **rule_columns(scored.cells.rules, own.means),
            **{name: pa.array(values, from_pandas=True) for name, values in own.compared.items()},
        }
        for key, own in tables.items()
    )
    yield from in_one_schema(types, parts)
