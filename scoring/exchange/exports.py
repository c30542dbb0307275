"""Forecasts, scores, leaderboards and truth as CSV or Parquet, streamed one model at a time."""

import io
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
from django.http.response import HttpResponseBase
from pyarrow import csv, parquet

from formats.grid import Grid
from formats.tables.table import Floats, Indexes
from formats.text import inert
from scoring.entrants import Entrant
from scoring.results.audience import Results
from scoring.results.breakdowns import breakdown
from scoring.results.leaderboards import all_leaderboards, leaderboard
from scoring.scorecards import read_cells
from web.downloads import CSV_TYPE, download
from web.refusals import not_found

# The first table is empty where there may be no other, so that a file always has its columns.
Tables = Iterator[pa.Table]
Query = Mapping[str, Any]


def labelled(labels: Sequence[Any], positions: Indexes, kind: pa.DataType | None = None) -> pa.Array:
    return pa.array(labels, kind or pa.string()).take(pa.array(positions, pa.int64()))


def cell_columns(
    results: Results, locations: Indexes, targets: Indexes, periods: Indexes
) -> dict[str, pa.Array]:
    definition = results.definition
    return {
        "location": labelled(definition.location_index.names, locations),
        "target": labelled(definition.target_names, targets),
        "target_end_date": labelled(definition.period_ends, periods, pa.date32()),
    }


def _who(results: Results, entrant: Entrant | None, rows: int) -> dict[str, pa.Array]:
    names = (results.model(entrant), results.team(entrant)) if entrant else ("", "")
    return {column: pa.repeat(name, rows) for column, name in zip(("model", "team"), names, strict=True)}


def long_form(results: Results, grid: Grid, values: Floats) -> tuple[dict[str, pa.Array], Indexes, Floats]:
    """One row per value: its cell's columns, its slot, and the value."""
    cells, slots = np.nonzero(~np.isnan(values))
    locations, targets, periods = (axis[cells] for axis in grid.coordinates)
    return (
        cell_columns(results, locations, targets, periods + grid.periods.start),
        slots,
        values[cells, slots],
    )


def _forecasts(results: Results, query: Query) -> Tables:
    """Each forecast that counts, in the round that it was sent for."""
    results.require(forecasts=True)
    kind = results.definition.forecast_kind
    rounds = [results.require_round(query["round"])] if query.get("round") else results.rounds

    def table(entrant: Entrant | None, grid: Grid, values: Floats) -> pa.Table:
        cells, slots, numbers = long_form(results, grid, values)
        columns = {
            **_who(results, entrant, len(slots)),
            "round": pa.repeat(grid.round_id, len(slots)),
            **cells,
        }
        for name in kind.slots[0].fields:
            texts = [slot.fields[name] for slot in kind.slots]
            as_numbers = [] if name == "type" else [None if text == "NA" else float(text) for text in texts]
            columns[name] = (
                labelled(as_numbers, slots, pa.float64()) if as_numbers else labelled(texts, slots)
            )
        return pa.table({**columns, "value": numbers})

    sent = [
        (entrant, key) for entrant in results.entrants.values() for key in rounds if key in entrant.forecasts
    ]
    tables = (table(entrant, Grid(results.definition, key), entrant.own(key)) for entrant, key in sent)
    return chain([table(None, results.layout.grids[0], np.empty((0, 1)))], tables)


def _scores(results: Results, query: Query) -> Tables:
    """The standing forecast's scores in every scored cell."""
    results.require(scores=True, truth=True)
    layout, version = results.layout, results.truth_version
    round = results.require_round(query["round"]) if query.get("round") else ""
    chosen = results.visible_cells & layout.cells_of(round, results.target_name(query.get("target", "")))
    observed = layout.spread(results.truth) if results.truth is not None else np.zeros(len(chosen))

    def table(entrant: Entrant | None, cells: Floats) -> pa.Table:
        rows = np.flatnonzero(chosen & ~np.isnan(cells[:, 0]))
        at = {name: axis[rows] for name, axis in layout.coordinates.items()}
        return pa.table(
            {
                **_who(results, entrant, len(rows)),
                "round": labelled(results.definition.round_ids, at["round"]),
                **cell_columns(results, at["location"], at["target"], at["period"]),
                "horizon": layout.horizons[rows],
                "truth_version": np.full(len(rows), version.number if version else 0),
                "observed": observed[rows],
                **{rule.name: cells[rows, column] for column, rule in enumerate(layout.rules)},
            }
        )

    tables = (table(results.entrants[key], read_cells(card)) for key, card in results.scorecards.items())
    return chain([table(None, np.full((len(chosen), len(layout.rules)), np.nan))], tables)


def _leaderboards(results: Results, query: Query) -> Tables:
    """Every board, or the one that `round` and `target` name."""
    narrowed = "round" in query or "target" in query
    boards = (
        [leaderboard(results, query.get("round", ""), query.get("target", ""))]
        if narrowed
        else all_leaderboards(results)
    )
    rules = [rule.name for rule in results.layout.rules]
    skills = ["relative_skill", "scaled_relative_skill"] if "wis" in rules else []
    numeric = [f"{name}{end}" for name in ("gap", *rules) for end in ("", "_low", "_high")] + skills
    types = dict.fromkeys(("round", "target"), pa.string()) | {
        "truth_version": pa.int64(),
        "rank": pa.int64(),
    }
    types |= dict.fromkeys(("model", "team"), pa.string()) | dict.fromkeys(
        ("eligible", "competing"), pa.bool_()
    )
    types |= (
        dict.fromkeys(("reasons", "marks"), pa.string())
        | {"n": pa.int64()}
        | dict.fromkeys(numeric[3:] + numeric[:3], pa.float64())
    )
    records = []
    for board in boards:
        for row in board.rows:
            record = vars(row) | {"round": board.round or "overall", "target": board.target or "all"}
            record |= {
                "truth_version": board.truth and board.truth.number,
                "reasons": "; ".join(row.reasons),
                "marks": "; ".join(row.marks),
            }
            record |= {
                name: None if value is None else float(value)
                for name, value in {**row.scores, "gap": row.gap}.items()
            }
            for name, ends in {**row.intervals, "gap": row.gap_interval}.items():
                record[f"{name}_low"], record[f"{name}_high"] = ends or (None, None)
            records.append(record)
    return iter([pa.Table.from_pylist(records, pa.schema(types))])


def _breakdown(results: Results, query: Query) -> Tables:
    by = query.get("by", "round")
    frames = breakdown(results, by, query.get("round", ""), query.get("target", ""))
    numbers = {"n": pa.int64()} | {rule.name: pa.float64() for rule in results.layout.rules}
    schema = pa.schema(dict.fromkeys(("model", "team", by), pa.string()) | numbers)
    tables = (
        pa.table(
            {
                **_who(results, results.entrants[key], len(frame)),
                by: list(frame.index),
                **{name: frame[name].to_numpy() for name in numbers},
            },
            schema,
        )
        for key, frame in frames
    )
    return chain([schema.empty_table()], tables)


def _truth(results: Results, query: Query) -> Tables:
    results.require(truth=True)
    truth = results.truth if results.truth is not None else np.full(results.definition.shape, np.nan)
    known = ~np.isnan(truth)
    return iter([pa.table({**cell_columns(results, *np.nonzero(known)), "observed": truth[known]})])


EXPORTS: dict[str, Callable[[Results, Query], Tables]] = {
    "leaderboards": _leaderboards,
    "forecasts": _forecasts,
    "scores": _scores,
    "truth": _truth,
    "breakdown": _breakdown,
}


def offered(results: Results) -> list[tuple[str, str]]:
    shown = (
        ("leaderboards", "Every leaderboard", results.shows_scores),
        ("forecasts", "Forecasts", results.shows_forecasts),
        ("scores", "Scores in every cell", results.shows_cell_scores),
        ("truth", "Truth", results.shows_truth),
    )
    return [(name, label) for name, label, is_shown in shown if is_shown]


def _as_csv(tables: Tables) -> Iterator[bytes]:
    for at, table in enumerate(tables):
        columns = [_inert(column) if pa.types.is_string(column.type) else column for column in table.columns]
        out = io.BytesIO()
        csv.write_csv(pa.table(columns, table.column_names), out, csv.WriteOptions(include_header=at == 0))
        yield out.getvalue()


def _inert(column: pa.ChunkedArray) -> pa.Array:
    encoded = column.combine_chunks().dictionary_encode()
    return pa.array(map(inert, encoded.dictionary.to_pylist()), pa.string()).take(encoded.indices)


class _Drain(io.BytesIO):
    def drain(self) -> bytes:
        data = self.getvalue()
        self.seek(0)
        self.truncate()
        return data


def _as_parquet(tables: Tables) -> Iterator[bytes]:
    first, out = next(tables), _Drain()
    with parquet.ParquetWriter(out, first.schema, compression="zstd") as writer:
        for table in chain([first], tables):
            if table.num_rows:
                writer.write_table(table)
            yield out.drain()
    yield out.drain()


def export_download(results: Results, what: str, format: str, query: Query) -> HttpResponseBase:
    """Files travel, so they carry aliases unless an organizer asks for `names=real`."""
    if what not in EXPORTS or format not in ("csv", "parquet"):
        raise not_found("export")
    results = replace(results, real_names=results.sees_all and query.get("names") == "real")
    tables, name = EXPORTS[what](results, query), f"{results.challenge.slug}-{what}.{format}"
    return (
        download(name, _as_csv(tables), CSV_TYPE) if format == "csv" else download(name, _as_parquet(tables))
    )
