"""Streaming an export as CSV or Parquet."""

import io
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import pyarrow as pa
from django.http.response import HttpResponseBase
from pyarrow import csv, parquet

from exchange.exports import EXPORTS, Query, Tables
from formats.writers import inert_column
from results.audience import Results
from web.downloads import CSV_TYPE, download
from web.refusals import not_found


def as_csv(tables: Tables) -> Iterator[bytes]:
    for at, table in enumerate(tables):
        columns = [
            inert_column(column) if pa.types.is_string(column.type) else column for column in table.columns
        ]
        out = io.BytesIO()
        csv.write_csv(pa.table(columns, table.column_names), out, csv.WriteOptions(include_header=at == 0))
        yield out.getvalue()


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
    """One of EXPORTS as a file. It has aliases, unless an organizer asks for `names=real`."""
    if what not in EXPORTS or format not in ("csv", "parquet"):
        raise not_found("export")
    results = replace(results, real_names=results.sees_all and query.get("names") == "real")
    tables, name = EXPORTS[what](results, query), f"{results.challenge.slug}-{what}.{format}"
    return (
        download(name, as_csv(tables), CSV_TYPE) if format == "csv" else download(name, _as_parquet(tables))
    )
