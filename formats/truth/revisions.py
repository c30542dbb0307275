"""Dated versions of observed values, which say what was known on any day."""

import datetime as dt
import zlib
from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from formats.tables.table import Indexes, Mask, group_rows
from formats.truth.observations import Observations

# The checksums go into stored fingerprints, so these two must not change.
_HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_HASH_SHIFT = np.uint64(29)


class Revisions:
    """Observations in which a cell can have a row for each day. NaN is a value that was taken back."""

    def __init__(self, observations: Observations, as_of: Indexes) -> None:
        self.observations = observations
        # This has the day of each row's version, as an ordinal.
        self.as_of = as_of

    def __len__(self) -> int:
        return len(self.as_of)

    @classmethod
    def joined(cls, batches: Iterable["Revisions"]) -> "Revisions":
        """Return the rows of several batches as one, in the given order. No row is dropped."""
        # The empty batch gives the result its columns even if there is no other.
        batches = [cls(Observations(), np.empty(0, np.int64)), *batches]
        table = pa.concat_tables([batch.observations.table for batch in batches])
        as_of = np.concatenate([batch.as_of for batch in batches])
        return cls(Observations(table), as_of)

    def where(self, chosen: Mask | Indexes) -> "Revisions":
        """Return the rows that a mask marks, or those at the given positions."""
        return Revisions(self.observations.where(chosen), self.as_of[chosen])

    def over(self, older: "Revisions") -> "Revisions":
        """Return these revisions, together with the rows of `older` that are of other cells or other days."""
        both = Revisions.joined([self, older])
        _, cell_of_row = both.observations.groups()
        first_rows, _ = group_rows(cell_of_row, both.as_of)
        older_adds_nothing = first_rows.max(initial=0) < len(self)
        if older_adds_nothing:
            return self
        return both.where(np.sort(first_rows))

    @property
    def days(self) -> list[dt.date]:
        """Return the distinct days of the versions, in order."""
        first_rows, _ = group_rows(self.as_of)
        return [dt.date.fromordinal(day) for day in self.as_of[first_rows].tolist()]

    def on(self, day: dt.date) -> "Revisions":
        """Return each cell's latest version up to and including that day.

        A value that was taken back is included, as NaN. A cell without a version by then is left out.
        """
        first_rows, cell_of_row = self._cell_groups
        known_rows = np.flatnonzero(self.as_of <= day.toordinal())
        # One number combines the day and the row, so a cell's highest shows which row has its latest day.
        day_and_row = self.as_of[known_rows] * len(self) + known_rows
        highest = np.full(len(first_rows), -1)
        np.maximum.at(highest, cell_of_row[known_rows], day_and_row)
        latest_rows = highest[highest >= 0] % max(len(self), 1)
        return self.where(latest_rows)

    @cached_property
    def checksums(self) -> dict[int, int]:
        """Return a checksum of each version's rows, by the ordinal of the version's day.

        The order of the rows, their horizons and their output types do not go into it.
        """
        observations = self.observations
        value_bits = observations.numbers("value").view(np.uint64)
        row_hashes = value_bits ^ observations.numbers("day").astype(np.uint64)
        for name in ("target", "location", "stratum", "outcome"):
            label_hashes = observations.labels(name).resolve(lambda label: zlib.crc32(label.encode()))
            mixed = row_hashes ^ (row_hashes >> _HASH_SHIFT)
            row_hashes = (mixed + label_hashes.astype(np.uint64)) * _HASH_MULTIPLIER

        # A sum does not depend on the order of the rows.
        first_rows, version_of_row = group_rows(self.as_of)
        sums = np.zeros(len(first_rows), np.uint64)
        np.add.at(sums, version_of_row, row_hashes)
        return dict(zip(self.as_of[first_rows].tolist(), sums.tolist(), strict=True))

    @cached_property
    def _cell_groups(self) -> tuple[Indexes, Indexes]:
        """Return each cell's first row, and each row's cell."""
        return self.observations.groups()

    def pack(self) -> bytes:
        """Return the revisions as a Parquet file: their observations, with a further column `as_of`."""
        table = self.observations.table.append_column("as_of", pa.array(self.as_of, pa.int32()))
        return Observations(table).pack()

    @classmethod
    def unpack(cls, data: bytes) -> "Revisions":
        """Read revisions from a Parquet file that `pack` wrote."""
        file = parquet.ParquetFile(pa.BufferReader(data), page_checksum_verification=True)
        table = file.read(use_threads=False)
        as_of = np.asarray(table["as_of"].to_numpy(), np.int64)
        return cls(Observations(table.drop_columns("as_of").combine_chunks()), as_of)
