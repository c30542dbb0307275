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
from formats.tables.table import Floats, Indexes
from formats.text import inert, number

_ROWS_AT_ONCE = 5_000


def csv_chunks(rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """CSV text, in pieces, in which no text would run as a spreadsheet formula."""
    rows = iter(rows)
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        out = io.StringIO()
        csv.writer(out, lineterminator="\n").writerows(
            [inert(cell).replace("\r", " ") if isinstance(cell, str) else cell for cell in row]
            for row in batch
        )
        yield out.getvalue()


def forecast_table(layout: Layout, answer: Answer) -> pa.Table:
    """One row per value, in template order. Every column but `value` is text."""
    grid = answer.grid
    cells, slots = np.nonzero(~np.isnan(answer.values))
    columns = {
        name: pa.array(texts, pa.string()).take(cells) for name, texts in layout.cell_texts(grid).items()
    }
    columns |= slot_columns(layout, answer, cells, slots)
    if answer.shifts is not None and (name := grid.definition.columns_of(grid.due).horizon):
        stated = np.array(grid.horizons)[grid.coordinates.period] + answer.shifts
        columns[name] = pa.array(stated[cells]).cast(pa.string())
    return pa.table({**columns, "value": answer.values[cells, slots]}).select(layout.columns)


def slot_columns(layout: Layout, answer: Answer, cells: Indexes, slots: Indexes) -> dict[str, pa.Array]:
    """The columns that tell a cell's values apart, for those values."""
    texts = layout.slot_texts(answer.grid)
    if ids := answer.sample_ids:
        # Samples differ in their id alone, so every other column has one label throughout.
        columns = {name: pa.repeat(labels[0], len(cells)) for name, labels in texts.items()}
        columns[layout.sample_id_column] = pa.array(ids.names, pa.string()).take(ids.codes[cells, slots])
        return columns
    return {name: pa.array(labels, pa.string()).take(slots) for name, labels in texts.items()}


def whole_forecast_csv(definition: Definition, round_id: str, forecast: Forecast) -> str:
    """The forecast in the challenge's own layout and template order."""
    layout = layout_of(definition, round_id)
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(layout.columns)
    for answer in forecast:
        table = forecast_table(layout, answer)
        columns = [
            map(number, column.to_pylist()) if name == "value" else inert_column(column).to_pylist()
            for name, column in zip(table.column_names, table.columns, strict=True)
        ]
        writer.writerows(zip(*columns, strict=True))
    return out.getvalue()


def forecast_csv(grid: Grid, values: Floats) -> str:
    """One question's matrix as a forecast file."""
    ids = numbered_samples(grid, values) if grid.kind.has_free_slots else None
    return whole_forecast_csv(grid.definition, grid.round_id, Forecast([Answer(grid, values, ids)]))


def template_csv(definition: Definition, round_id: str) -> str:
    """Return the template as one text. To send or save it, use `template_chunks`, which needs less memory."""
    return "".join(template_chunks(definition, round_id, DEFAULT_LIMITS))


def inert_column(column: pa.ChunkedArray) -> pa.Array:
    """The column with no text that a spreadsheet would run as a formula."""
    encoded = column.combine_chunks().dictionary_encode()
    return pa.array(map(inert, encoded.dictionary.to_pylist()), pa.string()).take(encoded.indices)


def cells_json(answer: Answer, cells: Iterable[int]) -> Iterator[dict[str, Any]]:
    """Cells as Open JSON has them."""
    grid, question = answer.grid, answer.grid.question
    positions = [axis.tolist() for axis in grid.coordinates]
    abilities = question.layout_abilities
    names_periods = grid.names_periods
    for cell in cells:
        location, target, period, stratum = (axis[cell] for axis in positions)
        place, values = question.places[location], answer.values[cell]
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
        plain = [
            int(value) if value.is_integer() and abs(value) < 1e15 else value for value in values.tolist()
        ]
        fields |= {"unit": question.unit, **grid.kind.cell_json(plain)}
        if ids := answer.sample_ids:
            fields["sample_ids"] = [ids.names[code] for code in ids.codes[cell][~np.isnan(values)].tolist()]
        yield fields


def open_json(forecast: Forecast) -> str:
    """An array with one object per cell, one to a line."""
    cells = (
        cell for answer in forecast for cell in cells_json(answer, np.flatnonzero(answer.answered).tolist())
    )
    return (
        "[\n" + ",\n".join(json.dumps(cell, ensure_ascii=False, allow_nan=False) for cell in cells) + "\n]\n"
    )


def offending_lines(checked: Checked) -> Iterator[Sequence[object]]:
    """A row for each offence, with the cells of the user's own line beside it."""
    table = checked.table
    columns = table.columns if table is not None else []
    yield ["line", "severity", "code", "problem", "fix", *(column.name for column in columns)]
    for problem in checked.report.errors + checked.report.warnings:
        about = [
            "error" if problem.is_error else "warning",
            problem.code,
            problem.summary,
            FIXES[problem.code],
        ]
        lines = np.unique(problem.line_numbers)
        cases = problem.every_case() or ([] if lines.size else [problem.message])
        yield from (["", *about[:2], case, about[3]] for case in cases)
        in_table = np.isin(lines, table.lines if table is not None else [])
        for line in lines[~in_table].tolist():
            text = table.broken_lines.get(line) if table is not None else None
            yield [line, *about, text[:1000]] if text else [line, *about[:2], problem.message, about[3]]
        if table is not None:
            rows = np.searchsorted(table.lines, lines[in_table])
            for start in range(0, len(rows), _ROWS_AT_ONCE):
                part = table.take(rows[start : start + _ROWS_AT_ONCE])
                cells = (column.values().to_pylist() for column in part.columns)
                yield from (
                    [line, *about, *row] for line, *row in zip(part.lines.tolist(), *cells, strict=True)
                )
