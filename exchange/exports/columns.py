"""The columns that several exports share, and their types."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from formats.definitions.questions import Question
from formats.scores import Rule
from formats.tables.table import Floats, Indexes, labelled
from results.audience import Results
from results.boards.scored import Scored
from scoring.entrants import Entrant

# The first table is empty where there may be no other, so that a file always has its columns.
Tables = Iterator[pa.Table]
Columns = dict[str, Any]
TEXT, NUMBER, WHOLE = pa.string(), pa.float64(), pa.int64()
WHO = {"model": TEXT, "team": TEXT}


def cell_types(results: Results) -> dict[str, pa.DataType]:
    """The types of the columns that name a cell. They follow those of the challenge's files."""
    questions = results.definition.questions
    types = {"location": TEXT, "target": TEXT, "target_end_date": pa.date32()}
    types |= {question.dimension.name: TEXT for question in questions if question.dimension}
    abilities = results.definition.layout_abilities
    if abilities.writes_location_codes:
        types["location_code"] = TEXT
    if abilities.writes_output_types:
        types["output_type"] = TEXT
    return types


def cell_columns(
    question: Question, location: Indexes, target: Indexes, period: Indexes, stratum: Indexes
) -> Columns:
    """The columns that name cells, from their positions on the question's axes."""
    columns = {
        "location": labelled(question.location_index.names, location),
        "location_code": labelled([place.code or place.name for place in question.places], location),
        "target": labelled(question.target_names, target),
        "output_type": pa.repeat(question.output_type, len(location)),
    }
    if question.periods:
        columns["target_end_date"] = labelled(question.period_ends, period, pa.date32())
    if question.dimension:
        columns[question.dimension.name] = labelled(question.strata, stratum)
    return columns


def who(results: Results, entrant: Entrant, rows: int) -> Columns:
    return {"model": pa.repeat(results.model(entrant), rows), "team": pa.repeat(results.team(entrant), rows)}


def in_one_schema(types: Mapping[str, pa.DataType], parts: Iterable[Columns]) -> Tables:
    """An empty table with those columns, and then one for each part. Columns that a part lacks are null."""
    schema = pa.schema(types)
    yield schema.empty_table()
    for columns in parts:
        rows = len(next(iter(columns.values())))
        yield pa.table(
            {name: columns.get(name, pa.nulls(rows, kind)) for name, kind in types.items()}, schema
        )


def rule_types(questions: Sequence[Scored]) -> dict[str, pa.DataType]:
    return {rule.name: NUMBER for scored in questions for rule in scored.cells.rules}


def rule_columns(rules: Sequence[Rule], values: Floats) -> Columns:
    """A column of `values` for each scoring rule, with null in place of NaN."""
    return {
        rule.name: pa.array(column, from_pandas=True) for rule, column in zip(rules, values.T, strict=True)
    }


def observed_types(results: Results) -> dict[str, pa.DataType]:
    has_labels = not all(kind.observes_numbers for kind in results.definition.kinds)
    return {"observed": NUMBER} | ({"observed_category": TEXT} if has_labels else {})


def observed_columns(results: Results, values: Floats) -> Columns:
    if results.kind.observes_numbers:
        return {"observed": values}
    return {"observed_category": labelled(results.kind.outcomes, np.nan_to_num(values).astype(np.int64))}
