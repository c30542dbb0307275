"""Exporting forecasts, with a row for each value."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from exchange.exports.columns import (
    AFTERWARDS,
    MODEL_AND_TEAM,
    NUMBER,
    TEXT,
    Columns,
    Tables,
    afterwards_types,
    cell_columns,
    cell_types,
    in_one_schema,
    model_and_team_columns,
)
from exchange.exports.queries import selected_questions
from formats.forecasts import Answer, Forecast
from formats.layouts import layout_of
from formats.tables.table import Mask
from formats.writers import slot_columns
from results.audience import Results
from results.boards.scored import Scored
from results.selection import Query
from scoring.entrants import Entrant


def export_forecasts(results: Results, query: Query) -> Tables:
    """Return the tables of each forecast that counts, in the round that it was sent for.

    Only the rounds that the audience may see are included. Refuse unless it may see forecasts, and any round
    that the query names.
    """
    results.require(forecasts=True)
    if query.get("round"):
        results.require_round(query["round"])
    return forecast_tables(results, selected_questions(results, query), _as_sent)


def _as_sent(entrant: Entrant, round_id: str) -> Forecast:
    """Return the model's forecast for that very round, or an empty one. Nothing is carried forward."""
    if round_id not in entrant.forecasts:
        return Forecast([])
    return entrant.forecast_made_for(round_id)


def forecast_tables(
    results: Results, questions: Sequence[Scored], read: Callable[[Entrant, str], Forecast]
) -> Tables:
    """Return a table for each answer of each model, with its values in the questions' selected cells.

    `read` gives a model's forecast for a round. It is called only as the tables are read. Only the rounds
    that the audience may see are included, but the caller must check that it may see forecasts at all.
    """
    # For each question's position, this has its cells of all rounds, and a mask of the selected ones.
    selections = {}
    for scored in questions:
        cells = scored.results.cells
        selections[scored.results.position] = (cells, scored.selection.mask(cells))
    round_ids = []
    for round_id in results.rounds:
        if any(is_selected[cells.in_round(round_id)].any() for cells, is_selected in selections.values()):
            round_ids.append(round_id)

    definition = results.definition
    slot_is_number = layout_of(definition, definition.round_ids[0]).slot_columns
    slot_types = {name: NUMBER if is_number else TEXT for name, is_number in slot_is_number.items()}

    def pieces() -> Iterator[Columns]:
        """Yield the columns of each answer to a selected question, by model and then by round."""
        for entrant in results.entrants.values():
            for round_id in round_ids:
                for answer in read(entrant, round_id):
                    position = answer.grid.question.position
                    if position not in selections:
                        continue
                    cells, is_selected = selections[position]
                    is_selected_in_round = is_selected[cells.in_round(answer.grid.round_id)]
                    yield _answer_columns(results, entrant, answer, is_selected_in_round, slot_types)

    types = {**MODEL_AND_TEAM, "round": TEXT, **cell_types(results), **slot_types, "value": NUMBER}
    return in_one_schema(types | afterwards_types(results), pieces())


def _answer_columns(
    results: Results, entrant: Entrant, answer: Answer, is_selected: Mask, slot_types: dict[str, pa.DataType]
) -> Columns:
    """Return the columns with a row for each value that an answer has in the selected cells of its grid."""
    grid = answer.grid
    # The values are a matrix of cells by slots. These two give the cell and the slot of each row.
    cells, slots = np.nonzero(~np.isnan(answer.values) & is_selected[:, None])
    location, target, period_in_grid, stratum = (axis[cells] for axis in grid.coordinates)
    # A grid has only its round's periods, and `cell_columns` takes positions among all of the question's.
    period = np.array(grid.periods)[period_in_grid]
    columns = {
        **model_and_team_columns(results, entrant, len(cells)),
        "round": pa.repeat(grid.round_id, len(cells)),
        **cell_columns(grid.question, location, target, period, stratum),
        "value": answer.values[cells, slots],
        AFTERWARDS: np.full(len(cells), results.is_made_afterwards(entrant.key, grid.round_id)),
    }
    layout = layout_of(results.definition, grid.round_id)
    for name, texts in slot_columns(layout, answer, cells, slots).items():
        with_nulls = pc.if_else(pc.equal(texts, "NA"), None, texts)
        columns[name] = with_nulls.cast(slot_types[name])
    return columns
