"""Exporting forecasts, with a row for each value."""

from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from exchange.exports.columns import (
    NUMBER,
    TEXT,
    WHO,
    Columns,
    Tables,
    cell_columns,
    cell_types,
    in_one_schema,
    who,
)
from exchange.exports.queries import selected_questions
from formats.forecasts import Answer, Forecast
from formats.layouts import layout_of
from formats.writers import slot_columns
from results.audience import Results
from results.boards.scored import Scored
from results.selection import Query
from scoring.entrants import Entrant


def export_forecasts(results: Results, query: Query) -> Tables:
    """Each forecast that counts, in the round that it was sent for."""
    results.require(forecasts=True)
    if query.get("round"):
        results.require_round(query["round"])
    return forecast_tables(results, selected_questions(results, query), _as_sent)


def _as_sent(entrant: Entrant, round_id: str) -> Forecast:
    return entrant.own(round_id) if round_id in entrant.forecasts else Forecast([])


def forecast_tables(
    results: Results, questions: Sequence[Scored], read: Callable[[Entrant, str], Forecast]
) -> Tables:
    """A table for each answer of each model in the selected cells. `read` gives its forecast for a round."""
    definition = results.definition
    wanted = {
        own.results.position: (own.results.cells, own.selection.mask(own.results.cells)) for own in questions
    }
    rounds = [
        key
        for key in results.rounds
        if any(chosen[cells.in_round(key)].any() for cells, chosen in wanted.values())
    ]
    slots = layout_of(definition, definition.round_ids[0]).slot_columns

    def columns(entrant: Entrant, answer: Answer) -> Columns:
        grid, (all_cells, chosen) = answer.grid, wanted[answer.grid.question.position]
        cells, own = np.nonzero(~np.isnan(answer.values) & chosen[all_cells.in_round(grid.round_id), None])
        location, target, period, stratum = (axis[cells] for axis in grid.coordinates)
        found = {
            **who(results, entrant, len(cells)),
            "round": pa.repeat(grid.round_id, len(cells)),
            **cell_columns(grid.question, location, target, np.array(grid.periods)[period], stratum),
            "value": answer.values[cells, own],
        }
        for name, texts in slot_columns(layout_of(definition, grid.round_id), answer, cells, own).items():
            found[name] = pc.if_else(pc.equal(texts, "NA"), None, texts).cast(NUMBER if slots[name] else TEXT)
        return found

    types = WHO | {"round": TEXT} | cell_types(results)
    types |= {name: NUMBER if is_number else TEXT for name, is_number in slots.items()} | {"value": NUMBER}
    answers = (
        (entrant, answer)
        for entrant in results.entrants.values()
        for key in rounds
        for answer in read(entrant, key)
    )
    return in_one_schema(
        types, (columns(*pair) for pair in answers if pair[1].grid.question.position in wanted)
    )
