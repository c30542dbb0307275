import json

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

from formats.packing import DamagedArrays, pack_arrays, unpack_arrays

ARRAYS = {
    "turned": np.array([[0.1, np.nan, np.inf], [-0.0, 5e-324, 7]]).T,
    "cells": np.arange(3, dtype=np.int32),
    "none": np.empty((4, 0)),
}


def as_earlier_releases_packed(arrays):
    columns = {name: pa.ListArray.from_arrays([0, a.size], pa.array(a.ravel())) for name, a in arrays.items()}
    table = pa.table(columns, metadata={"shapes": json.dumps({name: a.shape for name, a in arrays.items()})})
    out = pa.BufferOutputStream()
    parquet.write_table(table, out, compression="zstd", write_page_checksum=True)
    return out.getvalue().to_pybytes()


def exactly(arrays):
    return {name: (a.shape, a.dtype, a.tobytes()) for name, a in arrays.items()}


@pytest.mark.parametrize("pack", [pack_arrays, as_earlier_releases_packed])
@pytest.mark.parametrize("names", [None, ["cells"], ["none"], ["none", "turned"]])
def test_arrays_come_back_exactly_as_they_were(pack, names):
    wanted = {name: ARRAYS[name] for name in names or ARRAYS}
    assert exactly(unpack_arrays(pack(ARRAYS), names)) == exactly(wanted)


def test_no_flipped_bit_gives_other_values():
    sound, noticed = pack_arrays(ARRAYS), 0
    for bit in range(len(sound) * 8):
        damaged = bytearray(sound)
        damaged[bit // 8] ^= 1 << bit % 8
        try:
            assert exactly(unpack_arrays(bytes(damaged))) == exactly(ARRAYS), bit
        except DamagedArrays:
            noticed += 1
    assert noticed > len(sound)
