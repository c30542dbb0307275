"""Reading a Parquet file as text. Rows are numbered as in a CSV copy: the header is line 1."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

from formats.limits import Limits
from formats.report import Unreadable
from formats.tables.containers import check_shape, not_a_table, too_many_bytes
from formats.tables.table import Column, Table


def read_parquet(data: bytes, limits: Limits) -> Table:
    try:
        metadata = parquet.read_metadata(pa.BufferReader(data))
        _check_size(metadata, limits)
        # As dictionaries, a long text repeated on every row can be measured before it is copied.
        file = parquet.ParquetFile(pa.BufferReader(data), read_dictionary=range(metadata.num_columns))
        table = file.read(use_threads=False)
        table.validate(full=True)
        if sum(_text_size(chunk) for column in table.columns for chunk in column.chunks) > limits.bytes:
            raise too_many_bytes(limits)
        columns = [
            _as_text(name, values) for name, values in zip(table.column_names, table.columns, strict=True)
        ]
    except (pa.ArrowException, OSError, ValueError) as error:
        raise Unreadable("damaged_file", "The Parquet file is damaged or cut off.") from error
    return Table(columns, np.arange(table.num_rows) + 2, decimal_mark=".")


def _check_size(metadata: parquet.FileMetaData, limits: Limits) -> None:
    groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
    rows = max(metadata.num_rows, sum(group.num_rows for group in groups))
    check_shape(rows, metadata.num_columns, limits)
    if any(pa.types.is_nested(field.type) for field in metadata.schema.to_arrow_schema()):
        raise not_a_table("a Parquet file with nested columns")
    row_size = sum(max(metadata.schema.column(i).length or 0, 4) for i in range(metadata.num_columns))
    if max(rows * row_size, sum(group.total_byte_size for group in groups)) > limits.bytes:
        raise too_many_bytes(limits)


def _text_size(values: pa.Array) -> int:
    if not pa.types.is_dictionary(values.type):
        return int(values.nbytes)
    lengths = pc.binary_length(values.dictionary.cast(pa.string()))
    return int(pc.sum(lengths.take(values.indices)).as_py() or 0)


def _as_text(name: str, values: pa.ChunkedArray) -> Column:
    return Column.of(name, values.cast(pa.string()).fill_null(""))
