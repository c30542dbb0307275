"""Writing forecasts and reports: clean CSV, Open JSON, and the list of offending lines."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from formats.codes import FIXES
from formats.forecasts import Checked
from formats.grid import Grid
from formats.headers import template_columns
from formats.tables.table import Floats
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


def _whole_cells(grid: Grid, values: Floats) -> Iterator[tuple[int, int, int, list[float]]]:
    locations, targets, periods = (axis.tolist() for axis in grid.coordinates)
    for cell in np.flatnonzero(~np.isnan(values).any(axis=1)).tolist():
        yield locations[cell], targets[cell], periods[cell], values[cell].tolist()


def forecast_csv(grid: Grid, values: Floats) -> str:
    """The forecast in the challenge's own format and template order."""
    definition = grid.definition
    columns, slots = template_columns(definition), definition.forecast_kind.slots
    out = io.StringIO()
    writer = csv.DictWriter(out, columns, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    for location, target, period, cell in _whole_cells(grid, values):
        shared = {
            "location": inert(definition.places[location].name),
            "target": inert(grid.written_target(target, period)),
            "unit": inert(definition.unit),
            "forecast_date": grid.round_id,
            "target_end_date": grid.period_ends[period].isoformat(),
        }
        writer.writerows(
            {**shared, **slot.fields, "value": number(value)} for slot, value in zip(slots, cell, strict=True)
        )
    return out.getvalue()


def open_json(grid: Grid, values: Floats) -> str:
    """An array with one object per cell, one to a line."""
    definition = grid.definition
    cells = []
    for location, target, period, cell in _whole_cells(grid, values):
        date = (
            {"target_end_date": grid.period_ends[period].isoformat()} if definition.has_date_columns else {}
        )
        plain = [int(value) if value.is_integer() and abs(value) < 1e15 else value for value in cell]
        fields = {
            "location": definition.places[location].name,
            "target": definition.targets[target].name,
            **date,
            "unit": definition.unit,
            **definition.forecast_kind.cell_json(plain),
        }
        cells.append(json.dumps(fields, ensure_ascii=False, allow_nan=False))
    return "[\n" + ",\n".join(cells) + "\n]\n"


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
        if not lines.size:
            yield from (
                ["", *about[:2], case, about[3]] for case in problem.every_case() or [problem.message]
            )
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
