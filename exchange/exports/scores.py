"""Exporting each model's scores: by cell, or as means of groups of cells."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import pyarrow as pa

from exchange.exports.columns import (
    AFTERWARDS,
    MODEL_AND_TEAM,
    NUMBER,
    TEXT,
    WHOLE,
    Columns,
    Tables,
    afterwards_types,
    cell_columns,
    cell_types,
    in_one_schema,
    model_and_team_columns,
    observed_columns,
    observed_types,
    rule_columns,
    rule_types,
)
from exchange.exports.queries import selected_questions
from formats.tables.table import labelled
from results.audience import Results
from results.boards.breakdowns import Breakdown, breakdown, require_breakdown
from results.boards.leaderboards import afterwards_marks
from results.boards.scored import Scored
from results.selection import Query


def export_scores(results: Results, query: Query) -> Tables:
    """Return the tables of the scores of each model's standing forecast, in each selected cell with truth.

    Only the rounds that the audience may see are included. Refuse unless it may see scores, truth, and any
    round that the query names.
    """
    results.require(scores=True, truth=True)
    if query.get("round"):
        results.require_round(query["round"])
    questions = selected_questions(results, query)
    types = {
        **MODEL_AND_TEAM,
        "round": TEXT,
        **cell_types(results),
        "horizon": WHOLE,
        "truth_version": WHOLE,
        **observed_types(results),
        **rule_types(questions),
        **afterwards_types(results),
    }
    pieces = chain.from_iterable(map(_score_columns, questions))
    return in_one_schema(types, pieces)


def _score_columns(scored: Scored) -> Iterator[Columns]:
    """Yield the columns of one question's scores for each model that may be shown, a row for each cell."""
    results = scored.results
    cells = scored.cells
    observed = scored.observed
    version = scored.truth_version
    version_number = pa.scalar(version.number if version else None, WHOLE)
    for key, model_scores in scored.shown():
        # These are the positions of the model's scored cells among all of the question's.
        positions = model_scores.cells
        axes = {name: axis[positions] for name, axis in cells.coordinates.items()}
        columns = model_and_team_columns(results, results.entrants[key], len(positions))
        columns["round"] = labelled(cells.definition.round_ids, axes["round"])
        columns |= cell_columns(
            cells.question, axes["location"], axes["target"], axes["period"], axes["stratum"]
        )
        if results.question.periods:
            columns["horizon"] = model_scores.horizons(cells).astype(np.int64)
        columns["truth_version"] = pa.repeat(version_number, len(positions))
        columns |= observed_columns(results, observed[positions])
        columns |= rule_columns(cells.rules, model_scores.scores.values)
        is_afterwards = np.isin(cells.definition.round_ids, results.made_afterwards.get(key, []))
        columns[AFTERWARDS] = is_afterwards[axes["round"]]
        yield columns


def export_breakdown(results: Results, query: Query) -> Tables:
    """Return the tables of each model's mean scores, grouped by the query's `by`, or else by round.

    They cover only the first question that fits the query, in the rounds that the audience may see. Refuse an
    unknown `by`. Also refuse unless the audience may see scores, any round that the query names, and the
    truth if the groups would reveal it.
    """
    results.require(scores=True)
    by = query.get("by", "round")
    scored = selected_questions(results, query, whole=False)[0]
    if query.get("round"):
        results.require_round(query["round"])
    require_breakdown(scored.results, by)
    return _breakdown_tables(results, scored, by)


def _breakdown_tables(results: Results, scored: Scored, by: str) -> Tables:
    """Yield a table for each model with a row for each group, from the rounds that the audience may see."""
    breakdowns = breakdown(Scored(scored.results, scored.selection, closed_only=True), by)
    types = {**MODEL_AND_TEAM, by: TEXT, "n": WHOLE, **rule_types([scored])}
    for model_breakdown in breakdowns.values():
        types |= dict.fromkeys(model_breakdown.compared, NUMBER)
    types |= afterwards_types(results)

    def columns_of(key: str, model_breakdown: Breakdown) -> Columns:
        """Return the columns of the breakdown of the model with that key."""
        columns = model_and_team_columns(results, results.entrants[key], len(model_breakdown.groups))
        columns[by] = model_breakdown.groups
        columns["n"] = model_breakdown.n
        columns |= rule_columns(scored.cells.rules, model_breakdown.means)
        for name, values in model_breakdown.compared.items():
            columns[name] = pa.array(values, from_pandas=True)
        if by == "round":
            columns[AFTERWARDS] = [results.is_made_afterwards(key, group) for group in model_breakdown.groups]
        else:
            is_marked = bool(afterwards_marks(scored, results.entrants[key]))
            columns[AFTERWARDS] = [is_marked] * len(model_breakdown.groups)
        return columns

    pieces = (columns_of(key, model_breakdown) for key, model_breakdown in breakdowns.items())
    yield from in_one_schema(types, pieces)
