"""Reading a Parquet file as text. Rows are numbered as in a CSV copy: the header is line 1."""

from itertools import product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

from formats.limits import Limits
from formats.report import Unreadable
from formats.tables.containers import check_shape, not_a_table, too_many_bytes
from formats.tables.table import Column, Table

_FIRST_ROW_LINE = 2
_DELTA_ENCODINGS = {"DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"}
_LARGEST_BATCH_ROWS = 1024
_LEAST_BYTES_PER_VALUE = 4
# A column counts as repetitive if less than this share of its first values are distinct.
_REPETITIVE_SHARE = 0.7
_SAMPLED_ROWS = 1000


def read_parquet(data: bytes, limits: Limits) -> Table:
    """Read a Parquet file into a table of text, or raise Unreadable if it is damaged or too large.

    A file with nested columns is refused too. A null becomes a blank text.
    """
    try:
        metadata = parquet.read_metadata(pa.BufferReader(data))
        _check_metadata(metadata, limits)
        arrow_table = _read_arrow_table(data, metadata, limits)
        arrow_table.validate(full=True)
        size = sum(_unpacked_size(chunk) for column in arrow_table.columns for chunk in column.chunks)
        if size > limits.bytes:
            raise too_many_bytes(limits)
        named_values = zip(arrow_table.column_names, arrow_table.columns, strict=True)
        columns = [_as_text_column(name, values) for name, values in named_values]
    except (pa.ArrowException, OSError, ValueError) as error:
        raise Unreadable("damaged_file", "The Parquet file is damaged or cut off.") from error
    return Table(columns, lines=np.arange(arrow_table.num_rows) + _FIRST_ROW_LINE, decimal_mark=".")


def _check_metadata(metadata: parquet.FileMetaData, limits: Limits) -> None:
    """Raise Unreadable if a file's metadata show nested columns, or a table that is past the limits."""
    row_groups = [metadata.row_group(position) for position in range(metadata.num_row_groups)]
    row_count = max(metadata.num_rows, sum(group.num_rows for group in row_groups))
    check_shape(limits, rows=row_count, columns=metadata.num_columns)
    if any(pa.types.is_nested(field.type) for field in metadata.schema.to_arrow_schema()):
        raise not_a_table("a Parquet file with nested columns")

    bytes_per_row = 0
    for column in range(metadata.num_columns):
        fixed_length = metadata.schema.column(column).length or 0
        bytes_per_row += max(fixed_length, _LEAST_BYTES_PER_VALUE)
    declared_size = sum(group.total_byte_size for group in row_groups)
    if max(row_count * bytes_per_row, declared_size) > limits.bytes:
        raise too_many_bytes(limits)


def _read_arrow_table(data: bytes, metadata: parquet.FileMetaData, limits: Limits) -> pa.Table:
    """Read every column, in such a way that a small file cannot unfold into more memory than the limit.

    Raise Unreadable if the texts that cannot be read as dictionaries are past that limit.
    """
    all_columns = range(metadata.num_columns)
    # As dictionaries, a long text repeated on every row can be measured before it is copied.
    dictionary_file = parquet.ParquetFile(pa.BufferReader(data), read_dictionary=all_columns)
    delta_columns = [column for column in all_columns if _is_delta_text(metadata, column)]
    if not delta_columns:
        return dictionary_file.read(use_threads=False)

    # Arrow cannot read texts in a DELTA encoding as dictionaries, so these are measured in batches.
    plain_file = parquet.ParquetFile(pa.BufferReader(data), metadata=_metadata_without_arrow_types(data))
    _check_size_in_batches(plain_file, delta_columns, limits)
    arrays = []
    for column in all_columns:
        file = plain_file if column in delta_columns else dictionary_file
        arrays.append(file.reader.read_column(column))
    return pa.Table.from_arrays(arrays, names=dictionary_file.schema_arrow.names)


def _is_delta_text(metadata: parquet.FileMetaData, column: int) -> bool:
    """Tell whether the column at that position is text that any row group stores in a DELTA encoding."""
    if metadata.schema.column(column).physical_type != "BYTE_ARRAY":
        return False
    for group in range(metadata.num_row_groups):
        encodings = metadata.row_group(group).column(column).encodings
        if _DELTA_ENCODINGS.intersection(encodings):
            return True
    return False


def _metadata_without_arrow_types(data: bytes) -> parquet.FileMetaData:
    """Return a file's metadata without the note that makes Arrow read categories as a dictionary."""
    # A file ends with its metadata, then four bytes for their length, and then the four letters PAR1.
    metadata_length = int.from_bytes(data[-8:-4], "little")
    footer = data[-8 - metadata_length :]
    # The new name is as long as the old one, so every length in the footer stays right.
    footer = footer.replace(b"ARROW:schema", b"ARROW:unused")
    return parquet.read_metadata(pa.BufferReader(b"PAR1" + footer))


def _check_size_in_batches(file: parquet.ParquetFile, columns: list[int], limits: Limits) -> None:
    """Measure the texts of these columns a few rows at a time, and raise Unreadable past the limit."""
    size = 0
    for group, column in product(range(file.num_row_groups), columns):
        # No text is longer than the chunk that stores it, so a batch of this many rows is within the limit.
        chunk_size = file.metadata.row_group(group).column(column).total_uncompressed_size
        rows_within_limit = limits.bytes // max(chunk_size, 1)
        batch_rows = min(max(rows_within_limit, 1), _LARGEST_BATCH_ROWS)
        for batch in file.reader.iter_batches(batch_rows, [group], [column], use_threads=False):
            size += _unpacked_size(batch.column(0))
            if size > limits.bytes:
                raise too_many_bytes(limits)


def _unpacked_size(values: pa.Array) -> int:
    """Return how many bytes the values take once every row has its own copy of its text."""
    if values.type in (pa.string(), pa.binary()):
        row_lengths = pc.binary_length(values)
    elif pa.types.is_dictionary(values.type):
        label_lengths = pc.binary_length(values.dictionary.cast(pa.string()))
        row_lengths = label_lengths.take(values.indices)
    else:
        return int(values.nbytes)
    return int(pc.sum(row_lengths).as_py() or 0)


def _as_text_column(name: str, values: pa.ChunkedArray) -> Column:
    """Turn Arrow's values of any type into a column of text, in which a null is blank."""
    sample = values[:_SAMPLED_ROWS]
    can_be_encoded = pa.types.is_primitive(values.type) and values.type not in (pa.null(), pa.float16())
    if can_be_encoded and len(sample.unique()) < _REPETITIVE_SHARE * len(sample):
        # Values that repeat are turned into text once each.
        encoded = values.combine_chunks().dictionary_encode(null_encoding="encode")
        texts = encoded.dictionary.cast(pa.string()).fill_null("")
        return Column(name, texts, codes=encoded.indices.to_numpy())
    return Column.of(name, values.cast(pa.string()).fill_null(""))
