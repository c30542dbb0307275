"""The stored forms of files: Zstandard for uploaded bytes, Parquet for arrays."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import parquet

_FORMS = "shapes and types"


def compress(data: bytes) -> bytes:
    """A standard Zstandard frame: `zstd -d` reads it."""
    return bytes(pa.Codec("zstd", 1).compress(data, asbytes=True))


def decompress(data: bytes, size: int | None = None) -> bytes:
    """Given the original's size, it takes half the time."""
    if size:
        return bytes(pa.Codec("zstd").decompress(data, size, asbytes=True))
    return bytes(pa.CompressedInputStream(pa.BufferReader(data), "zstd").read())


def pack_arrays(arrays: Mapping[str, NDArray[Any]]) -> bytes:
    """One Parquet row with the bytes of each array that has any, and a column of all shapes and types.

    Parquet reads bytes twice as fast as a list of numbers, and its checksums cover columns alone.
    """
    forms = json.dumps({name: (a.shape, a.dtype.str) for name, a in arrays.items()}).encode()
    columns = {_FORMS: forms, **{name: a.tobytes() for name, a in arrays.items() if a.size}}
    out = pa.BufferOutputStream()
    parquet.write_table(
        pa.table({name: pa.array([data], pa.binary()) for name, data in columns.items()}),
        out,
        compression="zstd",
        use_dictionary=False,
        write_statistics=False,
        write_page_checksum=True,
        store_schema=False,
    )
    return bytes(out.getvalue().to_pybytes())


class DamagedArrays(ValueError):
    pass


def unpack_arrays(data: bytes, names: list[str] | None = None) -> dict[str, NDArray[Any]]:
    try:
        file = parquet.ParquetFile(pa.BufferReader(data), page_checksum_verification=True)
        table = file.read(names and [_FORMS, *names], use_threads=False)
        return _from_bytes(table, names) if _FORMS in table.column_names else _from_lists(table)
    except (pa.ArrowException, OSError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise DamagedArrays(f"A stored file is damaged: {error}") from error


def _from_bytes(table: pa.Table, names: list[str] | None) -> dict[str, NDArray[Any]]:
    def array(name: str, shape: list[int], kind: str) -> NDArray[Any]:
        values = np.frombuffer(table[name][0].as_buffer() if all(shape) else b"", kind).reshape(shape)
        return np.require(values, requirements=["ALIGNED", "WRITEABLE"])  # It is seldom copied.

    return {
        name: array(name, shape, kind)
        for name, (shape, kind) in json.loads(table[_FORMS][0].as_py()).items()
        if not names or name in names
    }


def _from_lists(table: pa.Table) -> dict[str, NDArray[Any]]:
    """Earlier releases stored each array as a list, and the shapes as metadata."""
    shapes = json.loads(table.schema.metadata[b"shapes"])
    return {name: np.array(table[name].chunk(0).values).reshape(shapes[name]) for name in table.column_names}
