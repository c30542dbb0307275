"""Forecasts and truth as the typed tables of a hub."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from formats.definitions.asks import Columns
from formats.definitions.definition import Definition
from formats.definitions.questions import Question, by_column
from formats.forecasts import Forecast
from formats.hubs.places import NOWHERE
from formats.hubs.writing import has_numeric_ids, target_type, time_unit
from formats.kinds import kind_of
from formats.layouts import layout_of
from formats.layouts.hubverse_rows import NULL
from formats.tables.table import Indexes, labelled
from formats.truth import Observations, Observed
from formats.truth.observations import ANY_HORIZON
from formats.writers import forecast_table


def model_output(definition: Definition, round_id: str, forecast: Forecast) -> pa.Table:
    layout = layout_of(definition, round_id)
    table = pa.concat_tables(forecast_table(layout, answer) for answer in forecast)
    values = table["value"].to_numpy()
    if all(question.whole for question in definition.questions) and (values == values.astype(np.int32)).all():
        table = table.set_column(table.column_names.index("value"), "value", table["value"].cast(pa.int32()))
    return _typed(table, definition, definition.columns_of(layout.due))


def _typed(table: pa.Table, definition: Definition, names: Columns) -> pa.Table:
    """The table with typed dates, horizons and ids. NA becomes null, unless it is Namibia's code."""
    types = {names.round: pa.date32(), names.date: pa.date32(), names.horizon: pa.int32()}
    types["output_type_id"] = pa.float64() if has_numeric_ids(definition) else pa.string()
    has_namibia = any(place.code == NULL and place.name != NOWHERE.name for place in definition.places)
    columns = {
        name: pc.if_else(pc.equal(column, NULL), None, column).cast(types.get(name, pa.string()))
        if pa.types.is_string(column.type) and not (name == names.location and has_namibia)
        else column
        for name, column in zip(table.column_names, table.columns, strict=True)
    }
    return pa.table(columns)


def target_data(source: Definition, definition: Definition, truth: Observations) -> dict[str, pa.Table]:
    """The oracle output and the time series, by file name.

    `truth` uses the names of `source`, and the tables use those of its export, `definition`.
    """
    oracle: list[pa.Table] = []
    series = []
    for before, question in zip(source.questions, definition.questions, strict=True):
        observed = truth.of(before)
        oracle.append(_oracle(source, definition, question, observed.in_challenge))
        # The hubverse allows a time series only of step-ahead targets that are not categories.
        main = definition.questions_about(question.target_names[0])[0]
        if (
            time_unit(question)
            and main is question
            and target_type(question) in ("continuous", "discrete", "binary")
        ):
            own = observed.where(observed.horizons == ANY_HORIZON)
            if kind_of(question).observes_numbers:
                series.append(
                    pa.table(_cells(source, definition, question, own) | {"observation": own.values})
                )
    found, names = {}, _names(definition)
    for name, parts in (("oracle-output", oracle), ("time-series", series)):
        if parts := [part for part in parts if part.num_rows]:
            table = _typed(pa.concat_tables(parts, promote_options="default"), definition, names)
            if names.horizon in table.column_names and table[names.horizon].null_count == len(table):
                table = table.drop_columns(names.horizon)
            found[name] = table
    return found


def _names(definition: Definition) -> Columns:
    """The names of the truth's columns. It needs a date and a round, even where forecasts lack them."""
    names = definition.columns
    return names.model_copy(
        update={"date": names.date or "target_end_date", "round": names.round or "reference_date"}
    )


def _cells(
    source: Definition, definition: Definition, question: Question, observed: Observed
) -> dict[str, pa.Array]:
    """The columns that name each observation's cell."""
    names, periods, is_by_code = _names(definition), question.periods, source.file_layout == "hubverse"
    distinct, period = np.unique(observed.periods, return_inverse=True)
    days = [str(periods.date_in_files(at) if periods else question.dues[at]) for at in distinct.tolist()]
    horizons, horizon = np.unique(observed.horizons, return_inverse=True)
    columns: dict[str, pa.Array] = {}
    axes: list[tuple[str | None, list[str], Indexes]] = [
        (
            names.location,
            [(is_by_code and place.code) or place.name for place in question.places],
            observed.locations,
        ),
        (names.target, question.target_names, observed.targets),
        (names.date if periods else names.round, days, period),
        (question.dimension_name, question.strata, observed.strata),
        (
            names.horizon,
            [NULL if steps == ANY_HORIZON else str(steps) for steps in horizons.tolist()],
            horizon,
        ),
    ]
    for joined, labels, positions in axes:
        for name, texts in by_column(joined, labels).items():
            columns[name] = labelled(texts, positions)
    return columns


def _oracle(source: Definition, definition: Definition, question: Question, observed: Observed) -> pa.Table:
    """A question's oracle output. A pmf has 1 at the observed category, and a cdf from that point on."""
    kind = kind_of(question)
    ids = list(kind.ids) if kind.outcomes else [NULL]
    row, slot = np.indices((len(observed), len(ids))).reshape(2, -1)
    values = observed.values[row]
    if kind.outcomes:
        outcome = kind.outcome_index(values)
        values = (outcome <= slot if question.output_type == "cdf" else outcome == slot).astype(float)
    return pa.table(
        _cells(source, definition, question, observed.where(row))
        | {
            "output_type": pa.repeat(question.output_type, len(row)),
            "output_type_id": labelled(ids, slot),
            "oracle_value": values,
        }
    )


def target_data_config(definition: Definition, tables: Mapping[str, pa.Table]) -> dict[str, dict[str, Any]]:
    if "oracle-output" not in tables:
        return {}
    others = ("output_type", "output_type_id", "oracle_value", "observation")
    units = {
        name: [column for column in table.column_names if column not in others]
        for name, table in tables.items()
    }
    names, unit = _names(definition), units.get("time-series", units["oracle-output"])
    config = {
        "observable_unit": unit,
        "date_col": names.date if names.date in unit else names.round,
        "versioned": False,
        "oracle-output": {"has_output_type_ids": True, "observable_unit": units["oracle-output"]},
    }
    return {"target-data": config}
