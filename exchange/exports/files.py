"""An export as a file of CSV or Parquet."""

import io
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

import pyarrow as pa
from django.http.response import HttpResponseBase
from pyarrow import csv, parquet

from exchange.exports import EXPORTS, Query, Tables
from formats.writers import inert_column
from results.audience import Results
from web.downloads import CSV_TYPE, download
from web.refusals import not_found


@dataclass(frozen=True)
class Offer:
    """A download that the audience may have. Its chunks are made as they are read, and only once."""

    file_name: str
    content_type: str
    chunks: Iterator[bytes]

    def response(self) -> HttpResponseBase:
        """Return a response that makes the download as it is sent."""
        return download(self.file_name, self.chunks, self.content_type)


def export_file(results: Results, what: str, format: str, query: Query) -> Offer:
    """Return one of EXPORTS as a file. It has aliases, unless an organizer asks for `names=real`.

    Answer 404 for an unknown export, or a format other than "csv" and "parquet". Refuse an export that the
    audience may not see.
    """
    if what not in EXPORTS or format not in ("csv", "parquet"):
        raise not_found("export")
    real_names = results.sees_all and query.get("names") == "real"
    results = replace(results, real_names=real_names)
    tables = EXPORTS[what](results, query)
    file_name = f"{results.challenge.slug}-{what}.{format}"
    if format == "csv":
        return Offer(file_name, CSV_TYPE, as_csv(tables))
    return Offer(file_name, "application/octet-stream", _as_parquet(tables))


def as_csv(tables: Tables) -> Iterator[bytes]:
    """Yield the tables as the chunks of one CSV file, in which a spreadsheet takes no text for a formula."""
    for position, table in enumerate(tables):
        columns = [
            inert_column(column) if pa.types.is_string(column.type) else column for column in table.columns
        ]
        options = csv.WriteOptions(include_header=position == 0)
        buffer = io.BytesIO()
        csv.write_csv(pa.table(columns, table.column_names), buffer, options)
        yield buffer.getvalue()


def _as_parquet(tables: Tables) -> Iterator[bytes]:
    """Yield the tables as the chunks of one Parquet file."""
    first_table = next(tables)
    buffer = io.BytesIO()
    with parquet.ParquetWriter(buffer, first_table.schema, compression="zstd") as writer:
        for table in chain([first_table], tables):
            if table.num_rows:
                writer.write_table(table)
            yield _drain(buffer)
    # Closing the writer has added the file's footer.
    yield _drain(buffer)


def _drain(buffer: io.BytesIO) -> bytes:
    """Empty the buffer, and return what was in it."""
    data = buffer.getvalue()
    buffer.seek(0)
    buffer.truncate()
    return data
