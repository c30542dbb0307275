"""The stored forms of files: Zstandard for uploaded bytes, Parquet for arrays."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import parquet


def compress(data: bytes) -> bytes:
    """A standard Zstandard frame: `zstd -d` reads it."""
    return bytes(pa.Codec("zstd", 1).compress(data, asbytes=True))


def decompress(data: bytes, size: int | None = None) -> bytes:
    """Given the original's size, it takes half the time."""
    if size:
        return bytes(pa.Codec("zstd").decompress(data, size, asbytes=True))
    return bytes(pa.CompressedInputStream(pa.BufferReader(data), "zstd").read())


def pack_arrays(arrays: Mapping[str, NDArray[Any]]) -> bytes:
    """One Parquet row with a list column per array, and their shapes as metadata."""
    columns = {name: pa.ListArray.from_arrays([0, a.size], pa.array(a.ravel())) for name, a in arrays.items()}
    table = pa.table(columns, metadata={"shapes": json.dumps({name: a.shape for name, a in arrays.items()})})
    out = pa.BufferOutputStream()
    parquet.write_table(
        table, out, compression="zstd", use_dictionary=False, write_statistics=False, write_page_checksum=True
    )
    return bytes(out.getvalue().to_pybytes())


class DamagedArrays(ValueError):
    pass


def unpack_arrays(data: bytes, names: list[str] | None = None) -> dict[str, NDArray[Any]]:
    try:
        file = parquet.ParquetFile(pa.BufferReader(data), page_checksum_verification=True)
        shapes = json.loads(file.schema_arrow.metadata[b"shapes"])
        table = file.read(names, use_threads=False)
    except (pa.ArrowException, OSError) as error:
        raise DamagedArrays(f"A stored file is damaged: {error}") from error
    return {name: np.array(table[name].chunk(0).values).reshape(shapes[name]) for name in table.column_names}
