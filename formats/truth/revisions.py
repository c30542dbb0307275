"""Dated versions of observed values, which say what was known on any day."""

import datetime as dt
import zlib
from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from formats.tables.table import Indexes, group_rows
from formats.truth.observations import Observations

_HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


class Revisions:
    """Observations in which a cell can have a row for each day. NaN is a value that was taken back."""

    def __init__(self, observations: Observations, as_of: Indexes) -> None:
        self.observations = observations
        # The day of each row's version, as an ordinal.
        self.as_of = as_of

    def __len__(self) -> int:
        return len(self.as_of)

    @classmethod
    def joined(cls, parts: Iterable["Revisions"]) -> "Revisions":
        parts = [cls(Observations(), np.empty(0, np.int64)), *parts]
        table = pa.concat_tables([part.observations.table for part in parts])
        return cls(Observations(table), np.concatenate([part.as_of for part in parts]))

    def over(self, older: "Revisions") -> "Revisions":
        """These, and the older ones of other cells or days."""
        both = Revisions.joined([self, older])
        first, _ = group_rows(both.observations.groups()[1], both.as_of)
        if first.max(initial=0) < len(self):
            return self
        kept = np.sort(first)
        return Revisions(both.observations.where(kept), both.as_of[kept])

    @property
    def days(self) -> list[dt.date]:
        return list(map(dt.date.fromordinal, self.as_of[group_rows(self.as_of)[0]].tolist()))

    def on(self, day: dt.date) -> "Revisions":
        """Each cell's latest version up to that day."""
        first, cell = self._cells
        rows = np.flatnonzero(self.as_of <= day.toordinal())
        latest = np.full(len(first), -1)
        # One number holds the day and the row, so the highest shows which row has the latest day.
        np.maximum.at(latest, cell[rows], self.as_of[rows] * len(self) + rows)
        kept = latest[latest >= 0] % max(len(self), 1)
        return Revisions(self.observations.where(kept), self.as_of[kept])

    @cached_property
    def checksums(self) -> dict[int, int]:
        """By the ordinal of each day, a number that changes with any of that day's rows."""
        own = self.observations
        mixed = own.numbers("value").view(np.uint64) ^ own.numbers("day").astype(np.uint64)
        for name in ("target", "location", "stratum", "outcome"):
            labels = own.labels(name).resolve(lambda label: zlib.crc32(label.encode()))
            mixed = ((mixed ^ (mixed >> np.uint64(29))) + labels.astype(np.uint64)) * _HASH_MULTIPLIER
        first, day = group_rows(self.as_of)
        sums = np.zeros(len(first), np.uint64)
        np.add.at(sums, day, mixed)
        return dict(zip(self.as_of[first].tolist(), sums.tolist(), strict=True))

    @cached_property
    def _cells(self) -> tuple[Indexes, Indexes]:
        return self.observations.groups()

    def pack(self) -> bytes:
        return Observations(
            self.observations.table.append_column("as_of", pa.array(self.as_of, pa.int32()))
        ).pack()

    @classmethod
    def unpack(cls, data: bytes) -> "Revisions":
        table = parquet.ParquetFile(pa.BufferReader(data), page_checksum_verification=True).read(
            use_threads=False
        )
        as_of = np.asarray(table["as_of"].to_numpy(), np.int64)
        return cls(Observations(table.drop_columns("as_of").combine_chunks()), as_of)
