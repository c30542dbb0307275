"""Writing forecasts and reports: clean CSV, Open JSON, and the list of offending lines."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from formats.codes import FIXES
from formats.definitions.definition import Definition
from formats.forecasts import Answer, Checked, Forecast
from formats.forecasts.template_files import template_chunks
from formats.forecasts.templates import numbered_samples
from formats.grid import Grid
from formats.layouts import layout_of
from formats.layouts.base import Layout
from formats.limits import DEFAULT_LIMITS
from formats.report import Problem
from formats.tables.table import Floats, Indexes, Table
from formats.text import inert, number

_ROWS_AT_ONCE = 5_000
# Open JSON writes a whole number below this without a decimal point.
_PLAIN_INTEGER_LIMIT = 1e15
# A line that could not be split into columns is shown up to this many characters.
_LONGEST_BROKEN_LINE = 1000


def csv_chunks(rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """Yield the rows as CSV text, a few thousand at a time, with no text that would run as a formula.

    Such text gets an apostrophe before it, and a carriage return within an entry becomes a space.
    """
    rows = iter(rows)
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        out = io.StringIO()
        csv.writer(out, lineterminator="\n").writerows(map(_inert_row, batch))
        yield out.getvalue()


def _inert_row(row: Sequence[object]) -> list[object]:
    """Return the row's entries without carriage returns, and with no text that would run as a formula."""
    return [inert(entry).replace("\r", " ") if isinstance(entry, str) else entry for entry in row]


def forecast_table(layout: Layout, answer: Answer) -> pa.Table:
    """Return an answer as a table with a row for each value, in template order. Only values are numbers.

    A horizon that an imported file stated is written as stated, even if it disagrees with the date.
    """
    grid = answer.grid
    cells, slots = np.nonzero(~np.isnan(answer.values))
    columns = {}
    for name, texts in layout.cell_texts(grid).items():
        columns[name] = pa.array(texts, pa.string()).take(cells)
    columns |= slot_columns(layout, answer, cells, slots)
    if answer.shifts is not None:
        horizon_column = grid.definition.columns_of(grid.due).horizon
        if horizon_column:
            stated_horizons = np.array(grid.horizons)[grid.coordinates.period] + answer.shifts
            columns[horizon_column] = pa.array(stated_horizons[cells]).cast(pa.string())
    columns[layout.value_column] = answer.values[cells, slots]
    return pa.table(columns).select(layout.columns)


def slot_columns(layout: Layout, answer: Answer, cells: Indexes, slots: Indexes) -> dict[str, pa.Array]:
    """Return the columns that tell a cell's slots apart, with a row for each pair of cell and slot."""
    texts = layout.slot_texts(answer.grid)
    if ids := answer.sample_ids:
        # Samples differ in their id alone, so every other column has one label throughout.
        columns = {name: pa.repeat(labels[0], len(cells)) for name, labels in texts.items()}
        columns[layout.sample_id_column] = pa.array(ids.names, pa.string()).take(ids.codes[cells, slots])
        return columns
    return {name: pa.array(labels, pa.string()).take(slots) for name, labels in texts.items()}


def whole_forecast_csv(definition: Definition, round_id: str, forecast: Forecast) -> str:
    """Return the forecast as CSV text, in the challenge's own layout and in template order."""
    layout = layout_of(definition, round_id)
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(layout.columns)
    for answer in forecast:
        table = forecast_table(layout, answer)
        columns: list[Iterable[str]] = []
        for name, column in zip(table.column_names, table.columns, strict=True):
            if name == layout.value_column:
                columns.append(map(number, column.to_pylist()))
            else:
                columns.append(inert_column(column).to_pylist())
        writer.writerows(zip(*columns, strict=True))
    return out.getvalue()


def forecast_csv(grid: Grid, values: Floats) -> str:
    """Return one question's matrix as the CSV text of a forecast file.

    Slots with NaN get no row, and samples are numbered afresh from 1.
    """
    ids = numbered_samples(grid, values) if grid.kind.has_free_slots else None
    return whole_forecast_csv(grid.definition, grid.round_id, Forecast([Answer(grid, values, ids)]))


def template_csv(definition: Definition, round_id: str) -> str:
    """Return the template as one text. To send or save it, use `template_chunks`, which needs less memory.

    It is shortened to fit the default limits of an upload, and not those that the environment sets.
    """
    return "".join(template_chunks(definition, round_id, DEFAULT_LIMITS))


def inert_column(column: pa.ChunkedArray) -> pa.Array:
    """Return the column with no text that a spreadsheet would run as a formula."""
    encoded = column.combine_chunks().dictionary_encode()
    return pa.array(map(inert, encoded.dictionary.to_pylist()), pa.string()).take(encoded.indices)


def cells_json(answer: Answer, cells: Iterable[int]) -> Iterator[dict[str, Any]]:
    """Yield the Open JSON object of each of those cells: its labels, its unit and its values."""
    grid = answer.grid
    question = grid.question
    positions = [axis.tolist() for axis in grid.coordinates]
    abilities = question.layout_abilities
    names_periods = grid.names_periods
    for cell in cells:
        location, target, period, stratum = (axis[cell] for axis in positions)
        place = question.places[location]
        values = answer.values[cell]
        fields: dict[str, Any] = {"location": place.name, "target": grid.axes.targets[target]}
        if names_periods:
            fields["target_end_date"] = grid.axes.periods[period]
        if names_periods and abilities.counts_horizons:
            fields["horizon"] = grid.horizons[period]
        if question.dimension:
            fields[question.dimension.name] = question.strata[stratum]
        if abilities.writes_location_codes:
            fields["location_code"] = place.code or place.name
        if abilities.writes_output_types:
            fields["output_type"] = question.output_type
        fields["unit"] = question.unit
        fields |= grid.kind.cell_json(_plain_numbers(values))
        if ids := answer.sample_ids:
            codes = ids.codes[cell][~np.isnan(values)]
            fields["sample_ids"] = [ids.names[code] for code in codes.tolist()]
        yield fields


def _plain_numbers(values: Floats) -> list[float]:
    """Return the values as a list with whole numbers as integers, so that JSON has 3 and not 3.0."""
    return [
        int(value) if value.is_integer() and abs(value) < _PLAIN_INTEGER_LIMIT else value
        for value in values.tolist()
    ]


def open_json(forecast: Forecast) -> str:
    """Return the forecast as Open JSON: an array with an object for each cell, one to a line.

    Cells without any value are left out.
    """
    lines = []
    for answer in forecast:
        answered_cells = np.flatnonzero(answer.answered).tolist()
        for fields in cells_json(answer, answered_cells):
            lines.append(json.dumps(fields, ensure_ascii=False, allow_nan=False))
    return "[\n" + ",\n".join(lines) + "\n]\n"


def offending_lines(checked: Checked) -> Iterator[Sequence[object]]:
    """Yield a header, and a row for each offence with the entries of the user's own line beside it."""
    table = checked.table
    if table is None:  # The file could not be read.
        table = Table([], np.zeros(0, np.int64))
    yield ["line", "severity", "code", "problem", "fix", *(column.name for column in table.columns)]
    for problem in checked.report.errors + checked.report.warnings:
        yield from _offences(problem, table)


def _offences(problem: Problem, table: Table) -> Iterator[Sequence[object]]:
    """Yield the rows of `offending_lines` for one problem, starting with the cases that have no line."""
    severity = "error" if problem.is_error else "warning"
    code = problem.code
    fix = FIXES[code]
    lines = np.unique(problem.line_numbers)

    cases_without_line = problem.every_case()
    if not cases_without_line and not lines.size:
        cases_without_line = [problem.message]
    for case in cases_without_line:
        yield ["", severity, code, case, fix]

    # Some lines are no rows of the table, such as the header and those that could not be split.
    is_in_table = np.isin(lines, table.lines)
    for line in lines[~is_in_table].tolist():
        if text := table.broken_lines.get(line):
            yield [line, severity, code, problem.summary, fix, text[:_LONGEST_BROKEN_LINE]]
        else:
            yield [line, severity, code, problem.message, fix]

    rows = np.searchsorted(table.lines, lines[is_in_table])
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        batch = table.take(rows[start : start + _ROWS_AT_ONCE])
        columns = [column.values().to_pylist() for column in batch.columns]
        for line, *entries in zip(batch.lines.tolist(), *columns, strict=True):
            yield [line, severity, code, problem.summary, fix, *entries]
