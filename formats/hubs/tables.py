"""Forecasts and truth as the typed tables of a hub.

Where a function takes two definitions, `source` is the challenge's own, whose names the truth uses, and
`definition` is that of its export, whose names the tables use.
"""

import datetime as dt
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from formats.definitions.asks import Columns
from formats.definitions.definition import Definition
from formats.definitions.questions import Question, by_column
from formats.forecasts import Forecast
from formats.hubs.places import NOWHERE
from formats.hubs.task_writing import target_type, time_unit
from formats.hubs.writing import has_numeric_ids
from formats.kinds import kind_of
from formats.layouts import layout_of
from formats.layouts.hubverse.rows import NULL
from formats.tables.table import Floats, Indexes, Mask, labelled
from formats.truth import Observations, Observed
from formats.truth.observations import ANY_HORIZON
from formats.writers import forecast_table

# In a table of truth, every other column helps to name the cell.
_VALUE_COLUMNS = ("output_type", "output_type_id", "oracle_value", "observation", "as_of")


def fits_integer_column(values: Floats) -> bool:
    """Tell whether the values, apart from NaN, are whole and small enough for R's integers."""
    given = values[~np.isnan(values)]
    are_whole = (given == np.rint(given)).all()
    return bool(are_whole and (np.abs(given) <= np.iinfo(np.int32).max).all())


def model_output(
    definition: Definition, round_id: str, forecast: Forecast, *, as_integers: bool = False
) -> pa.Table:
    """Return a forecast as a hub's table, with a row for each value, typed columns and null for NA.

    The forecast must have an answer. With `as_integers`, the values are 32-bit integers, so they must pass
    `fits_integer_column`. The caller chooses, since all of a hub's files must have the same type.
    """
    layout = layout_of(definition, round_id)
    table = pa.concat_tables(forecast_table(layout, answer) for answer in forecast)
    if as_integers:
        table = table.set_column(table.column_names.index("value"), "value", table["value"].cast(pa.int32()))
    return _with_column_types(table, definition, definition.columns_of(layout.due))


def _with_column_types(table: pa.Table, definition: Definition, columns: Columns) -> pa.Table:
    """Return the table with typed dates, horizons and ids. NA becomes null, unless it is Namibia's code."""
    types = {columns.round: pa.date32(), columns.date: pa.date32(), columns.horizon: pa.int32()}
    types["output_type_id"] = pa.float64() if has_numeric_ids(definition) else pa.string()
    has_namibia = any(place.code == NULL and place.name != NOWHERE.name for place in definition.places)
    typed_columns = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        keeps_na = has_namibia and name == columns.location
        if pa.types.is_string(column.type) and not keeps_na:
            with_nulls = pc.if_else(pc.equal(column, NULL), None, column)
            typed_columns[name] = with_nulls.cast(types.get(name, pa.string()))
        else:
            typed_columns[name] = column
    return pa.table(typed_columns)


def oracle_output(source: Definition, definition: Definition, truth: Observations) -> pa.Table | None:
    """Return the hub's oracle output, which is the truth in the form of forecasts, or None if it is empty.

    `truth` uses the names of `source`, and the table uses those of its export, `definition`. Observations
    outside the challenge's periods are left out.
    """
    tables = [
        _oracle_table(source, definition, question, truth.of(original).in_challenge)
        for original, question in zip(source.questions, definition.questions, strict=True)
    ]
    return _join_truth_tables(tables, definition)


def time_series(
    source: Definition, definition: Definition, truth: Observations, as_of: Indexes | None = None
) -> pa.Table | None:
    """Return the truth as a hub's table `time-series`, or None if that has no row.

    `as_of` has the day of each observation's version, as an ordinal. A blank then takes a value back. Only
    step-ahead targets of numbers are included, and no observation that is for one horizon or one output type
    alone.
    """
    tables = []
    for question, observed, rows in _series_rows(source, definition, truth):
        columns = _cell_columns(source, definition, question, observed)
        columns["observation"] = pa.array(truth.numbers("value")[rows], from_pandas=True)
        if as_of is not None:
            ordinals, day_of_row = np.unique(as_of[rows], return_inverse=True)
            days = pa.array(map(dt.date.fromordinal, ordinals.tolist()), pa.date32())
            columns["as_of"] = days.take(day_of_row)
        tables.append(pa.table(columns))
    table = _join_truth_tables(tables, definition)
    if table is None or as_of is None:
        return table
    return table.sort_by("as_of")


def fits_time_series(source: Definition, definition: Definition, truth: Observations) -> Mask:
    """Mark the observations that have a place in the time series."""
    fits = np.zeros(len(truth), bool)
    for _, _, rows in _series_rows(source, definition, truth):
        fits[rows] = True
    return fits


def time_series_targets(source: Definition, definition: Definition) -> set[str]:
    """Return the targets that have a time series, by their names in `source`."""
    originals = [source.questions[question.position] for question in _series_questions(definition)]
    return {name for question in originals for name in question.target_names}


def _series_questions(definition: Definition) -> list[Question]:
    """Return the main question of each step-ahead target of numbers. Only those may have a time series."""
    return [
        question
        for question in definition.questions
        if time_unit(question)
        and definition.questions_about(question.target_names[0])[0] is question
        and target_type(question) in ("continuous", "discrete", "binary")
        and kind_of(question).observes_numbers
    ]


def _series_rows(
    source: Definition, definition: Definition, truth: Observations
) -> Iterator[tuple[Question, Observed, Indexes]]:
    """Yield each question that has a time series, with its observed cells and their rows in `truth`."""
    # `of` passes over blanks, so it is given each row's number in place of its value.
    numbered = truth.with_values(np.arange(len(truth), dtype=float))
    is_for_any_horizon = truth.matching("horizon", [ANY_HORIZON])
    is_for_any_output_type = truth.matching("output_type", [""])
    numbered = numbered.where(is_for_any_horizon & is_for_any_output_type)
    for question in _series_questions(definition):
        observed = numbered.of(source.questions[question.position])
        yield question, observed, observed.values.astype(np.int64)


def _join_truth_tables(tables: list[pa.Table], definition: Definition) -> pa.Table | None:
    """Join the questions' tables of truth into one, or return None if they have no row.

    The table has a column of horizons only if a value depends on one.
    """
    tables = [table for table in tables if table.num_rows]
    if not tables:
        return None
    columns = _truth_columns(definition)
    joined = _with_column_types(pa.concat_tables(tables, promote_options="default"), definition, columns)
    if columns.horizon in joined.column_names and joined[columns.horizon].null_count == len(joined):
        return joined.drop_columns(columns.horizon)
    return joined


def _truth_columns(definition: Definition) -> Columns:
    """Return the names of the truth's columns. It needs a date and a round, even if forecasts lack them."""
    columns = definition.columns
    return columns.model_copy(
        update={"date": columns.date or "target_end_date", "round": columns.round or "reference_date"}
    )


def _cell_columns(
    source: Definition, definition: Definition, question: Question, observed: Observed
) -> dict[str, pa.Array]:
    """Return the columns that name each observation's cell, by their names."""
    names = _truth_columns(definition)
    if source.layout_abilities.writes_location_codes:
        location_labels = [place.code or place.name for place in question.places]
    else:
        location_labels = [place.name for place in question.places]

    period_positions, period_of_row = np.unique(observed.periods, return_inverse=True)
    if question.periods:
        day_column = names.date
        days = [question.periods.date_in_files(position) for position in period_positions.tolist()]
    else:
        day_column = names.round
        days = [question.dues[position] for position in period_positions.tolist()]

    horizons, horizon_of_row = np.unique(observed.horizons, return_inverse=True)
    horizon_labels = [NULL if horizon == ANY_HORIZON else str(horizon) for horizon in horizons.tolist()]

    # Each axis has its column or joined columns, its labels, and each observation's position among them.
    axes: list[tuple[str | None, list[str], Indexes]] = [
        (names.location, location_labels, observed.locations),
        (names.target, question.target_names, observed.targets),
        (day_column, [str(day) for day in days], period_of_row),
        (question.dimension_name, question.strata, observed.strata),
        (names.horizon, horizon_labels, horizon_of_row),
    ]
    columns: dict[str, pa.Array] = {}
    for joined_names, labels, positions in axes:
        for name, texts in by_column(joined_names, labels).items():
            columns[name] = labelled(texts, positions)
    return columns


def _oracle_table(
    source: Definition, definition: Definition, question: Question, observed: Observed
) -> pa.Table:
    """Return a question's oracle output. A pmf has 1 at the observed category, and a cdf from there on."""
    kind = kind_of(question)
    ids = list(kind.ids) if kind.outcomes else [NULL]
    # The table has a row for each observation and each of the ids.
    observation_of_row, slot_of_row = np.indices((len(observed), len(ids))).reshape(2, -1)
    values = observed.values[observation_of_row]
    if kind.outcomes:
        observed_slot = kind.outcome_index(values)
        is_cumulative = question.output_type == "cdf"
        is_one = observed_slot <= slot_of_row if is_cumulative else observed_slot == slot_of_row
        values = is_one.astype(float)

    columns = _cell_columns(source, definition, question, observed.where(observation_of_row))
    columns["output_type"] = pa.repeat(question.output_type, len(observation_of_row))
    columns["output_type_id"] = labelled(ids, slot_of_row)
    columns["oracle_value"] = values
    return pa.table(columns)


def target_data_config(definition: Definition, tables: Mapping[str, pa.Table]) -> dict[str, Any]:
    """Return the content of target-data.json for the tables `time-series`, `oracle-output` or both."""
    time_series_table = tables.get("time-series")
    oracle_table = tables.get("oracle-output")
    unit = _observable_unit(time_series_table) or _observable_unit(oracle_table)
    columns = _truth_columns(definition)
    config: dict[str, Any] = {
        "observable_unit": unit,
        "date_col": columns.date if columns.date in unit else columns.round,
        "versioned": False,
    }
    if time_series_table is not None and "as_of" in time_series_table.column_names:
        config["time-series"] = {"versioned": True}
    if oracle_table is not None:
        config["oracle-output"] = {
            "has_output_type_ids": True,
            "observable_unit": _observable_unit(oracle_table),
        }
    return config


def _observable_unit(table: pa.Table | None) -> list[str]:
    """Return the columns that name a cell in a table of truth. A missing table has none."""
    if table is None:
        return []
    return [name for name in table.column_names if name not in _VALUE_COLUMNS]
