"""The columns that several exports share, and their types."""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from formats.definitions.questions import Question
from formats.scores import Rule
from formats.tables.table import Floats, Indexes, labelled
from results.audience import Results
from results.boards.scored import Scored
from scoring.entrants import Entrant

# These are the pieces of one export, which all have the same columns. The first is empty where there may
# be no other, so that a file always has its columns.
Tables = Iterator[pa.Table]
# These are arrays of equal length, by the name of their column.
Columns = dict[str, Any]
TEXT = pa.string()
NUMBER = pa.float64()
WHOLE = pa.int64()
AFTERWARDS = "made_afterwards"
MODEL_AND_TEAM = {"model": TEXT, "team": TEXT}
# Organizers name their dimensions, so one may be called `model` or `bias`. This goes before a dimension's
# name until the table is made, so that its column replaces no other.
_DIMENSION_MARK = "dimension:"


def cell_types(results: Results) -> dict[str, pa.DataType]:
    """Return the types of the columns that name a cell, by their names.

    A stratum, a location code and an output type get a column only where the challenge has them.
    """
    types = {"location": TEXT, "target": TEXT, "target_end_date": pa.date32()}
    for question in results.definition.questions:
        if question.dimension:
            types[_DIMENSION_MARK + question.dimension.name] = TEXT
    abilities = results.definition.layout_abilities
    if abilities.writes_location_codes:
        types["location_code"] = TEXT
    if abilities.writes_output_types:
        types["output_type"] = TEXT
    return types


def cell_columns(
    question: Question, location: Indexes, target: Indexes, period: Indexes, stratum: Indexes
) -> Columns:
    """Return the columns that name cells, given each cell's position on each of the question's axes."""
    columns = {
        "location": labelled(question.location_index.names, location),
        "location_code": labelled([place.code or place.name for place in question.places], location),
        "target": labelled(question.target_names, target),
        "output_type": pa.repeat(question.output_type, len(location)),
    }
    if question.periods:
        columns["target_end_date"] = labelled(question.period_ends, period, pa.date32())
    if question.dimension:
        columns[_DIMENSION_MARK + question.dimension.name] = labelled(question.strata, stratum)
    return columns


def model_and_team_columns(results: Results, entrant: Entrant, row_count: int) -> Columns:
    """Return columns that repeat the names of a model and its team, as the audience knows them."""
    return {
        "model": pa.repeat(results.model(entrant), row_count),
        "team": pa.repeat(results.team(entrant), row_count),
    }


def afterwards_types(results: Results) -> dict[str, pa.DataType]:
    """Return the type of the column that marks an ensemble made afterwards, if any is shown."""
    return {AFTERWARDS: pa.bool_()} if results.made_afterwards.keys() & results.entrants.keys() else {}


def in_one_schema(types: Mapping[str, pa.DataType], pieces: Iterable[Columns]) -> Tables:
    """Yield an empty table with the columns of `types`, and then such a table for each piece.

    A column that a piece lacks is null, and one that `types` lacks is left out.
    """
    headings = {name: _heading(name, types) for name in types}
    schema = pa.schema({headings[name]: column_type for name, column_type in types.items()})
    yield schema.empty_table()
    for piece in pieces:
        row_count = len(next(iter(piece.values())))
        columns = {}
        for name, column_type in types.items():
            columns[headings[name]] = piece[name] if name in piece else pa.nulls(row_count, column_type)
        yield pa.table(columns, schema)


def _heading(name: str, all_names: Container[str]) -> str:
    """Return a column's heading. A dimension's is its name, after `dimension_` if another column has that."""
    if not name.startswith(_DIMENSION_MARK):
        return name
    heading = name.removeprefix(_DIMENSION_MARK)
    return f"dimension_{heading}" if heading in all_names else heading


def rule_types(questions: Sequence[Scored]) -> dict[str, pa.DataType]:
    """Return the type of a column for each scoring rule of any of those questions."""
    return {rule.name: NUMBER for scored in questions for rule in scored.cells.rules}


def rule_columns(rules: Sequence[Rule], values: Floats) -> Columns:
    """Return a column for each scoring rule, with null in place of NaN. `values` is rows by rules."""
    return {
        rule.name: pa.array(column, from_pandas=True) for rule, column in zip(rules, values.T, strict=True)
    }


def observed_types(results: Results) -> dict[str, pa.DataType]:
    """Return the types of the columns of observations: a number, and a category if a question has those."""
    types = {"observed": NUMBER}
    if not all(kind.observes_numbers for kind in results.definition.kinds):
        types["observed_category"] = TEXT
    return types


def observed_columns(results: Results, values: Floats) -> Columns:
    """Return the column of one question's observations: `observed`, or else `observed_category`.

    For a question of categories, `values` has their positions, and the column has their names.
    """
    if results.kind.observes_numbers:
        return {"observed": values}
    positions = np.nan_to_num(values).astype(np.int64)
    return {"observed_category": labelled(results.kind.outcomes, positions)}
