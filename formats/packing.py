"""The stored forms of files: Zstandard for uploaded bytes, Parquet for arrays."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import parquet

# This column of a stored file has each array's shape and type, as JSON.
_SHAPES_AND_TYPES = "shapes and types"


class DamagedArrays(ValueError):
    """A stored file of arrays cannot be read, or fails its checksum."""


def compress(data: bytes) -> bytes:
    """Compress bytes into a standard Zstandard frame, which `zstd -d` can read."""
    return bytes(pa.Codec("zstd", compression_level=1).compress(data, asbytes=True))


def decompress(data: bytes, size: int | None = None) -> bytes:
    """Return the bytes that `compress` was given. With their `size`, that takes half the time."""
    if size:
        return bytes(pa.Codec("zstd").decompress(data, size, asbytes=True))
    return bytes(pa.CompressedInputStream(pa.BufferReader(data), "zstd").read())


def pack_arrays(arrays: Mapping[str, NDArray[Any]]) -> bytes:
    """Store named arrays as a Parquet file of one row, which `unpack_arrays` reads.

    Each array that is not empty gets a column with its bytes, which Parquet reads twice as fast as a list
    of numbers. The shapes and types get a column too, since Parquet's checksums only protect columns.
    """
    shapes_and_types = {name: (array.shape, array.dtype.str) for name, array in arrays.items()}
    contents = {_SHAPES_AND_TYPES: json.dumps(shapes_and_types).encode()}
    for name, array in arrays.items():
        if array.size:
            contents[name] = array.tobytes()
    table = pa.table({name: pa.array([content], pa.binary()) for name, content in contents.items()})

    output = pa.BufferOutputStream()
    parquet.write_table(
        table,
        output,
        compression="zstd",
        use_dictionary=False,
        write_statistics=False,
        write_page_checksum=True,
        store_schema=False,
    )
    return bytes(output.getvalue().to_pybytes())


def unpack_arrays(data: bytes, names: list[str] | None = None) -> dict[str, NDArray[Any]]:
    """Read all arrays of a stored file, or only those with these names, or raise DamagedArrays."""
    columns = [_SHAPES_AND_TYPES, *names] if names else names
    try:
        file = parquet.ParquetFile(pa.BufferReader(data), page_checksum_verification=True)
        table = file.read(columns, use_threads=False)
        if _SHAPES_AND_TYPES in table.column_names:
            return _arrays_from_bytes(table, names)
        return _arrays_from_lists(table)
    except (pa.ArrowException, OSError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise DamagedArrays(f"A stored file is damaged: {error}") from error


def _arrays_from_bytes(table: pa.Table, names: list[str] | None) -> dict[str, NDArray[Any]]:
    """Rebuild the arrays that `pack_arrays` stored, or only those with these names."""
    shapes_and_types = json.loads(table[_SHAPES_AND_TYPES][0].as_py())
    arrays = {}
    for name, (shape, dtype) in shapes_and_types.items():
        if names and name not in names:
            continue
        # An array without values has no column.
        content = table[name][0].as_buffer() if all(shape) else b""
        array = np.frombuffer(content, dtype).reshape(shape)
        # Arrow's buffer usually meets these requirements, so this seldom copies it.
        arrays[name] = np.require(array, requirements=["ALIGNED", "WRITEABLE"])
    return arrays


def _arrays_from_lists(table: pa.Table) -> dict[str, NDArray[Any]]:
    """Rebuild the arrays of a file of an earlier release, which has lists, and their shapes as metadata."""
    shapes = json.loads(table.schema.metadata[b"shapes"])
    arrays = {}
    for name in table.column_names:
        flat_values = np.array(table[name].chunk(0).values)
        arrays[name] = flat_values.reshape(shapes[name])
    return arrays
