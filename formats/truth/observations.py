"""Observed values. They are kept by name and date, so they outlive additions to the challenge."""

import datetime as dt
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import parquet

from formats.definitions.definition import Definition
from formats.definitions.questions import Question
from formats.grid import Grid
from formats.kinds import kind_of
from formats.locations import UNKNOWN
from formats.packing import unpack_arrays
from formats.tables import Column
from formats.tables.table import Floats, Indexes, Mask, group_rows, labelled

# For truth that does not depend on the horizon, which is nearly all.
ANY_HORIZON = -100_000
NO_PERIOD = 1 << 30
_EPOCH = dt.date(1970, 1, 1).toordinal()
_SCHEMA = pa.schema(
    {
        "target": pa.string(),
        "location": pa.string(),
        "stratum": pa.string(),
        # The period's last day. For a question without periods, the round.
        "day": pa.date32(),
        "horizon": pa.int32(),
        # Empty for a number. "pmf" or "cdf" where only the outcome of such a question is known.
        "output_type": pa.string(),
        "outcome": pa.string(),
        "value": pa.float64(),
    }
)
_KEYS = ("target", "location", "stratum", "day", "horizon", "output_type")


@dataclass(frozen=True)
class Observed:
    """One question's observations, by their positions on its axes. Periods before the first are negative."""

    question: Question
    locations: Indexes
    targets: Indexes
    periods: Indexes
    strata: Indexes
    horizons: Indexes
    values: Floats

    def __len__(self) -> int:
        return len(self.values)

    def where(self, chosen: Mask | Indexes) -> "Observed":
        return Observed(self.question, *(getattr(self, field.name)[chosen] for field in fields(self)[1:]))

    @property
    def history(self) -> "Observed":
        """What was over before the first round was due and before the first period began."""
        return self.where(self.periods < first_unknown_period(self.question))

    @property
    def in_challenge(self) -> "Observed":
        """What lies in the question's own periods."""
        return self.where((self.periods >= 0) & (self.periods < self.question.shape[2]))

    @cached_property
    def _by_horizon(self) -> dict[int, Floats]:
        inside = self.in_challenge
        found = {}
        for horizon in {ANY_HORIZON, *np.unique(inside.horizons).tolist()}:
            own = inside.where(inside.horizons == horizon)
            found[horizon] = np.full(self.question.shape, np.nan)
            found[horizon][own.locations, own.targets, own.periods, own.strata] = own.values
        return found

    @property
    def dense(self) -> Floats:
        """The values as an array shaped like the question, with NaN where nothing was observed.

        Where a cell has values for several horizons, the lowest horizon counts.
        """
        layers = self._by_horizon
        values = layers[ANY_HORIZON]
        for horizon in sorted(layers)[1:]:
            values = np.where(np.isnan(values), layers[horizon], values)
        return values

    def on(self, grid: Grid) -> Floats:
        """One value for each of the grid's cells."""
        values = self._by_horizon[ANY_HORIZON][:, :, grid.periods]
        for at, (period, horizon) in enumerate(zip(grid.periods, grid.horizons, strict=True)):
            if horizon in self._by_horizon:
                own = self._by_horizon[horizon][:, :, period]
                values[:, :, at] = np.where(np.isnan(own), values[:, :, at], own)
        return values.reshape(grid.size)


def first_unknown_period(question: Question) -> int:
    """The position of the first period that is not history. It is 0 at most."""
    return min(0, question.periods.first_after(question.dues[0])) if question.periods else 0


class Observations:
    """The truth of a challenge: one row for each observed target, location, stratum and period."""

    def __init__(self, table: pa.Table | None = None) -> None:
        self.table = _SCHEMA.empty_table() if table is None else table
        self._views: dict[int, Observed] = {}

    def __len__(self) -> int:
        return int(self.table.num_rows)

    @classmethod
    def named(cls, observed: Observed, output_type: str = "") -> "Observations":
        """Turn positions on a question's axes into names and dates.

        With an output type, the values are positions among the question's outcomes.
        """
        question, count = observed.question, len(observed)
        first, period = group_rows(observed.periods)
        ends = list(map(question.period_end, observed.periods[first].tolist()))
        outcomes = (kind_of(question).outcomes, observed.values.astype(np.int64)) if output_type else None
        columns = [
            labelled(question.target_names, observed.targets),
            labelled(question.location_index.names, observed.locations),
            labelled(question.strata, observed.strata),
            pa.array(ends, pa.date32()).take(period),
            pa.array(observed.horizons, pa.int32()),
            pa.repeat(output_type, count),
            labelled(*outcomes) if outcomes else pa.repeat("", count),
            np.full(count, np.nan) if outcomes else observed.values,
        ]
        return cls(pa.table(columns, schema=_SCHEMA))

    @classmethod
    def merged(cls, parts: Iterable["Observations"]) -> "Observations":
        """All parts as one. Where several have a cell, the first counts."""
        parts = [part for part in parts if len(part)]
        if len(parts) < 2:
            return parts[0] if parts else cls()
        together = cls(pa.concat_tables([part.table for part in parts]))
        return together.where(np.sort(together.groups()[0]))

    def over(self, older: "Observations") -> "Observations":
        """These, and the older ones of cells that these lack."""
        return Observations.merged([self, older])

    def groups(self, keys: Sequence[str] = _KEYS) -> tuple[Indexes, Indexes]:
        """Group the rows that agree in those columns: each group's first row, and each row's group."""
        return group_rows(
            *(
                self.numbers(name) if name in ("day", "horizon") else self.labels(name).distinct[1]
                for name in keys
            )
        )

    def labels(self, name: str) -> Column:
        return Column.of(name, self.table[name])

    def numbers(self, name: str) -> NDArray[Any]:
        """A numeric column as an array, with days as ordinals."""
        if name == "day":
            return np.asarray(self.table[name].cast(pa.int32()).to_numpy(), np.int64) + _EPOCH
        return np.asarray(self.table[name].to_numpy())

    def where(self, chosen: Mask | Indexes) -> "Observations":
        return Observations(self.table.filter(chosen) if chosen.dtype == bool else self.table.take(chosen))

    def with_values(self, values: Floats) -> "Observations":
        """Return the same rows with other values."""
        return Observations(
            self.table.set_column(_SCHEMA.get_field_index("value"), "value", pa.array(values))
        )

    def matching(self, name: str, values: Iterable[object]) -> Mask:
        allowed = pa.array(list(values), _SCHEMA.field(name).type)
        return np.asarray(pc.is_in(self.table[name], allowed).to_numpy(), bool)

    @property
    def has_value(self) -> Mask:
        return np.asarray(~np.isnan(self.numbers("value")) | ~self.matching("outcome", [""]))

    @property
    def days(self) -> set[dt.date]:
        return set(self.table["day"].unique().to_pylist())

    @property
    def targets(self) -> set[str]:
        return set(self.table["target"].unique().to_pylist())

    def periods(self, question: Question) -> Indexes:
        """Each row's position among the question's periods, or NO_PERIOD."""
        ordinals = self.numbers("day")
        first, row = group_rows(ordinals)
        days, calendar = map(dt.date.fromordinal, ordinals[first].tolist()), question.periods
        if calendar:
            positions = [calendar.position(day) if calendar.is_end(day) else NO_PERIOD for day in days]
        else:
            positions = [question.dues.index(day) if day in question.dues else NO_PERIOD for day in days]
        return np.array(positions, np.int64)[row]

    def before(self, definition: Definition, limit: Callable[[Question], int]) -> Mask:
        """Mark the rows whose period lies before the position that `limit` gives for their question.

        Of several questions about a target, the first counts.
        """
        found = np.zeros(len(self), bool)
        for question in reversed(definition.questions):
            own = self.matching("target", question.target_names)
            found[own] = (self.periods(question) < limit(question))[own]
        return found

    def history(self, definition: Definition) -> "Observations":
        return self.where(self.before(definition, first_unknown_period))

    def within(self, definition: Definition) -> "Observations":
        """These observations without those that lie before the first period."""
        return self.where(~self.before(definition, lambda question: 0))

    def of(self, question: Question) -> Observed:
        """The observations that belong to a question, by their positions on its axes."""
        known = self._views.get(question.position)
        if known is None or known.question is not question:
            known = self._views[question.position] = self._view(question)
        return known

    def _view(self, question: Question) -> Observed:
        kind = kind_of(question)
        forms = [""] * kind.observes_numbers + [question.output_type]
        own = self.where(self.matching("target", question.target_names) & self.matching("output_type", forms))

        def positions(name: str, labels: Sequence[str]) -> Indexes:
            return own.labels(name).resolve(lambda label: labels.index(label) if label in labels else UNKNOWN)

        values, is_outcome = own.numbers("value"), ~own.matching("output_type", [""])
        if is_outcome.any():
            outcomes = positions("outcome", kind.outcomes)
            values = np.where(is_outcome & (outcomes != UNKNOWN), kind.observation_of(outcomes), values)
        found = Observed(
            question,
            own.labels("location").resolve(question.location_index.find_exactly),
            positions("target", question.target_names),
            own.periods(question),
            positions("stratum", question.strata),
            own.numbers("horizon").astype(np.int64),
            values,
        )
        is_usable = (found.locations != UNKNOWN) & (found.strata != UNKNOWN) & (found.periods != NO_PERIOD)
        is_usable &= ~np.isnan(values)
        if kind.observes_numbers and is_outcome.any():
            # A number tells more than an outcome, and stays where the two agree.
            _, cell = own.groups(_KEYS[:-1])
            number, outcome = np.full((2, cell.max() + 1), UNKNOWN)
            for known, rows in ((number, is_usable & ~is_outcome), (outcome, is_usable & is_outcome)):
                known[cell[rows]] = kind.outcome_index(values[rows])
            is_usable &= is_outcome == ((outcome != UNKNOWN) & (outcome != number))[cell]
        return found.where(is_usable)

    def pack(self) -> bytes:
        out = pa.BufferOutputStream()
        parquet.write_table(
            self.table, out, compression="zstd", write_statistics=False, write_page_checksum=True
        )
        return bytes(out.getvalue().to_pybytes())

    @classmethod
    def unpack(cls, data: bytes, unnamed: Callable[[], Question]) -> "Observations":
        """Read what `pack` wrote. An older file holds positions on the axes of the question `unnamed`."""
        file = parquet.ParquetFile(pa.BufferReader(data), page_checksum_verification=True)
        if "periods" not in file.schema_arrow.names:
            return cls(file.read(use_threads=False))
        arrays = unpack_arrays(data)
        zeros = np.zeros(len(arrays["values"]), np.int64)
        return cls.named(Observed(unnamed(), strata=zeros, horizons=zeros + ANY_HORIZON, **arrays))
