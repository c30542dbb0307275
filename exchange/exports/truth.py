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
from formats.truth import Observations, Observed
from formats.truth.observations import ANY_HORIZON
from formats.truth.subjects import questions_with_own_truth
from results.audience import Results
from results.boards.scored import Scored
from results.selection import CELL_PARAMETERS, Query


def export_truth(results: Results, query: Query) -> Tables:
    """Return the tables of the observed values in the challenge's periods.

    With `known_at` in the query, they are the values that were known when that round closed. Truth that
    several questions share comes once. Refuse unless the audience may see truth.
    """
    results.require(truth=True)
    asked = selected_questions(results, query)
    known_at = query.get("known_at")
    known = results.known_at(known_at) if known_at else None

    # Questions that share their truth with another would only repeat its rows.
    with_own_truth = [question.position for question in questions_with_own_truth(results.definition)]
    questions = [scored for scored in asked if scored.results.position in with_own_truth]
    if not questions:
        questions = asked[:1]

    types = cell_types(results)
    types.pop("output_type", None)
    if results.definition.layout_abilities.counts_horizons:
        types |= {"round": TEXT, "horizon": WHOLE}
    types |= observed_types(results)
    pieces = (_truth_columns(scored, query, known) for scored in questions)
    return in_one_schema(types, pieces)


def _truth_columns(scored: Scored, query: Query, known: Observations | None) -> Columns:
    """Return the columns of one question's observations, from `known` or else from the selection's truth.

    The rows are sorted, and lie within the challenge's periods. If `query` selects cells, only those of the
    selection are kept.
    """
    results = scored.results
    question = results.question
    observations = scored.observations if known is None else known
    observed = observations.of(question).in_challenge
    selects_cells = any(query.get(name) for name in ("set", *CELL_PARAMETERS))
    if selects_cells:
        observed = _in_selected_cells(observed, scored)
    # The last key comes first, so the rows are ordered by location, then by target, and so on.
    sort_keys = (observed.horizons, observed.strata, observed.periods, observed.targets, observed.locations)
    observed = observed.where(np.lexsort(sort_keys))

    columns = cell_columns(question, observed.locations, observed.targets, observed.periods, observed.strata)
    if not question.periods:
        # Such a question has its rounds on the axis of periods.
        columns["round"] = labelled(results.definition.round_ids, observed.periods)
    columns["horizon"] = pa.array(observed.horizons, mask=observed.horizons == ANY_HORIZON)
    columns |= observed_columns(results, observed.values)
    return columns


def _in_selected_cells(observed: Observed, scored: Scored) -> Observed:
    """Return the observations whose cell is selected in at least one round."""
    cells = scored.results.cells
    is_selected = scored.selection.mask(cells)
    axes = ("location", "target", "period", "stratum")
    selected_coordinates = tuple(cells.coordinates[axis][is_selected] for axis in axes)
    # This array has those four axes, and none for rounds.
    is_wanted = np.zeros(scored.results.question.shape, bool)
    is_wanted[selected_coordinates] = True
    return observed.where(is_wanted[observed.locations, observed.targets, observed.periods, observed.strata])
