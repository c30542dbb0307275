"""Forecasts and truth as the typed tables of a hub."""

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
from formats.hubs.writing import has_numeric_ids, target_type, time_unit
from formats.kinds import kind_of
from formats.layouts import layout_of
from formats.layouts.hubverse.rows import NULL
from formats.tables.table import Floats, Indexes, Mask, labelled
from formats.truth import Observations, Observed
from formats.truth.observations import ANY_HORIZON
from formats.writers import forecast_table


def fits_integer_column(values: Floats) -> bool:
    """Whether the values are whole, and small enough for R's integers."""
    given = values[~np.isnan(values)]
    return bool((given == np.rint(given)).all() and (np.abs(given) <= np.iinfo(np.int32).max).all())


def model_output(
    definition: Definition, round_id: str, forecast: Forecast, *, as_integers: bool = False
) -> pa.Table:
    """Return a forecast's table. Its values must have the same type in all of a hub's files."""
    layout = layout_of(definition, round_id)
    table = pa.concat_tables(forecast_table(layout, answer) for answer in forecast)
    if as_integers:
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


def oracle_output(source: Definition, definition: Definition, truth: Observations) -> pa.Table | None:
    """Return the oracle output, or None if it has no row.

    `truth` uses the names of `source`, and the table uses those of its export, `definition`.
    """
    parts = [
        _oracle(source, definition, question, truth.of(original).in_challenge)
        for original, question in zip(source.questions, definition.questions, strict=True)
    ]
    return _joined(parts, definition)


def time_series(
    source: Definition, definition: Definition, truth: Observations, as_of: Indexes | None = None
) -> pa.Table | None:
    """Return the time series, or None if it has no row.

    `as_of` has the day of each observation's version, as an ordinal. A blank then takes a value back.
    """
    parts = []
    for question, placed, rows in _series_rows(source, definition, truth):
        columns = _cells(source, definition, question, placed)
        columns["observation"] = pa.array(truth.numbers("value")[rows], from_pandas=True)
        if as_of is not None:
            days, day = np.unique(as_of[rows], return_inverse=True)
            columns["as_of"] = pa.array(map(dt.date.fromordinal, days.tolist()), pa.date32()).take(day)
        parts.append(pa.table(columns))
    table = _joined(parts, definition)
    return table.sort_by("as_of") if table is not None and as_of is not None else table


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
    numbered = numbered.where(truth.matching("horizon", [ANY_HORIZON]) & truth.matching("output_type", [""]))
    for question in _series_questions(definition):
        placed = numbered.of(source.questions[question.position])
        yield question, placed, placed.values.astype(np.int64)


def _joined(parts: list[pa.Table], definition: Definition) -> pa.Table | None:
    """Join the parts of a table of truth. It has a column of horizons only if a value depends on one."""
    parts = [part for part in parts if part.num_rows]
    if not parts:
        return None
    names = _names(definition)
    table = _typed(pa.concat_tables(parts, promote_options="default"), definition, names)
    if names.horizon in table.column_names and table[names.horizon].null_count == len(table):
        return table.drop_columns(names.horizon)
    return table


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
    names, periods, is_by_code = (
        _names(definition),
        question.periods,
        source.layout_abilities.writes_location_codes,
    )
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


def target_data_config(definition: Definition, tables: Mapping[str, pa.Table]) -> dict[str, Any]:
    """Return the content of target-data.json for those tables, of which there is at least one."""
    others = ("output_type", "output_type_id", "oracle_value", "observation", "as_of")
    units = {
        name: [column for column in table.column_names if column not in others]
        for name, table in tables.items()
    }
    names = _names(definition)
    unit = units.get("time-series") or units["oracle-output"]
    config: dict[str, Any] = {
        "observable_unit": unit,
        "date_col": names.date if names.date in unit else names.round,
        "versioned": False,
    }
    if "time-series" in tables and "as_of" in tables["time-series"].column_names:
        config["time-series"] = {"versioned": True}
    if "oracle-output" in tables:
        config["oracle-output"] = {"has_output_type_ids": True, "observable_unit": units["oracle-output"]}
    return config
