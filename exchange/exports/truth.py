"""Exporting the observed values."""

import numpy as np
import pyarrow as pa

from exchange.exports.columns import (
    TEXT,
    WHOLE,
    Columns,
    Tables,
    cell_columns,
    cell_types,
    in_one_schema,
    observed_columns,
    observed_types,
)
from exchange.exports.queries import selected_questions
from formats.tables.table import labelled
from formats.truth.observations import ANY_HORIZON
from formats.truth.subjects import questions_with_own_truth
from results.audience import Results
from results.boards.scored import Scored
from results.selection import CELL_PARAMETERS, Query


def export_truth(results: Results, query: Query) -> Tables:
    results.require(truth=True)
    asked = selected_questions(results, query)
    known = results.known_at(key) if (key := query.get("known_at")) else None
    distinct = [question.position for question in questions_with_own_truth(results.definition)]

    def columns(scored: Scored) -> Columns:
        own = scored.results
        question, found = own.question, (scored.observations if known is None else known).of(own.question)
        found = found.in_challenge
        if any(query.get(name) for name in ("set", *CELL_PARAMETERS)):
            at, is_chosen = own.cells.coordinates, np.zeros(question.shape, bool)
            selected = scored.selection.mask(own.cells)
            cells = tuple(at[name][selected] for name in ("location", "target", "period", "stratum"))
            is_chosen[cells] = True
            found = found.where(is_chosen[found.locations, found.targets, found.periods, found.strata])
        found = found.where(
            np.lexsort((found.horizons, found.strata, found.periods, found.targets, found.locations))
        )
        rounds = {} if question.periods else {"round": labelled(own.definition.round_ids, found.periods)}
        return {
            **cell_columns(question, found.locations, found.targets, found.periods, found.strata),
            **rounds,
            "horizon": pa.array(found.horizons, mask=found.horizons == ANY_HORIZON),
            **observed_columns(own, found.values),
        }

    types = {name: kind for name, kind in cell_types(results).items() if name != "output_type"}
    if results.definition.layout_abilities.counts_horizons:
        types |= {"round": TEXT, "horizon": WHOLE}
    chosen = [own for own in asked if own.results.position in distinct] or asked[:1]
    return in_one_schema(types | observed_types(results), map(columns, chosen))
