"""Observed values. They are kept by name and date, so they outlive additions to the challenge."""

import datetime as dt
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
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
from formats.tables.table import Floats, Indexes, Mask, group_rows, labelled, map_distinct

# This is the horizon of truth that does not depend on the horizon, which is nearly all truth.
ANY_HORIZON = -100_000
# This is the position of a day that ends none of a question's periods. It lies after every real position.
NO_PERIOD = 1 << 30
# Arrow counts days from this ordinal.
_EPOCH = dt.date(1970, 1, 1).toordinal()
_SCHEMA = pa.schema(
    {
        "target": pa.string(),
        "location": pa.string(),
        "stratum": pa.string(),
        # This is the period's last day. For a question without periods, it is the round's due date.
        "day": pa.date32(),
        "horizon": pa.int32(),
        # This is empty for a number. It is "pmf" or "cdf" where only the outcome of such a question is known.
        "output_type": pa.string(),
        "outcome": pa.string(),
        "value": pa.float64(),
    }
)
_CELL_KEYS = ("target", "location", "stratum", "day", "horizon")
# A cell can have both a number and an outcome, so the output type also tells rows apart.
_ROW_KEYS = (*_CELL_KEYS, "output_type")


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
        """Return the observations that a mask marks, or those at the given positions."""
        return Observed(
            self.question,
            self.locations[chosen],
            self.targets[chosen],
            self.periods[chosen],
            self.strata[chosen],
            self.horizons[chosen],
            self.values[chosen],
        )

    @property
    def history(self) -> "Observed":
        """Return the observations of periods that ended before the first period and by the first due date."""
        return self.where(self.periods < first_unknown_period(self.question))

    @property
    def in_challenge(self) -> "Observed":
        """Return the observations that lie in the question's own periods."""
        _, _, period_count, _ = self.question.shape
        return self.where((self.periods >= 0) & (self.periods < period_count))

    @cached_property
    def _values_by_horizon(self) -> dict[int, Floats]:
        """Return an array shaped like the question for each horizon that has values, and for ANY_HORIZON."""
        in_challenge = self.in_challenge
        values_by_horizon = {}
        for horizon in {ANY_HORIZON, *np.unique(in_challenge.horizons).tolist()}:
            observed = in_challenge.where(in_challenge.horizons == horizon)
            values = np.full(self.question.shape, np.nan)
            values[observed.locations, observed.targets, observed.periods, observed.strata] = observed.values
            values_by_horizon[horizon] = values
        return values_by_horizon

    @property
    def dense(self) -> Floats:
        """Return the values as an array by location, target, period and stratum, with NaN where unobserved.

        It has only the question's own periods. Where a cell has values for several horizons, the one for
        ANY_HORIZON counts, or else the lowest horizon's. The array may be cached, so do not change it.
        """
        values_by_horizon = self._values_by_horizon
        values = values_by_horizon[ANY_HORIZON]
        for horizon in sorted(values_by_horizon.keys() - {ANY_HORIZON}):
            values = np.where(np.isnan(values), values_by_horizon[horizon], values)
        return values

    def on(self, grid: Grid) -> Floats:
        """Return the observed value of each of a grid's cells, or NaN where it has none.

        A value for the cell's own horizon comes before one for ANY_HORIZON.
        """
        values_by_horizon = self._values_by_horizon
        # The axes are location, target, the grid's periods, and stratum.
        values = values_by_horizon[ANY_HORIZON][:, :, grid.periods]
        for position, (period, horizon) in enumerate(zip(grid.periods, grid.horizons, strict=True)):
            if horizon in values_by_horizon:
                for_horizon = values_by_horizon[horizon][:, :, period]
                values[:, :, position] = np.where(np.isnan(for_horizon), values[:, :, position], for_horizon)
        return values.reshape(grid.size)


def first_unknown_period(question: Question) -> int:
    """Return the position of the first period that is not history, which is 0 at most.

    It is negative if periods before the question's first were not yet over when its first round was due.
    """
    if not question.periods:
        return 0
    return min(0, question.periods.first_after(question.dues[0]))


class Observations:
    """The truth of a challenge: an Arrow table with a row for each observed cell, named by text and date."""

    def __init__(self, table: pa.Table | None = None) -> None:
        self.table = _SCHEMA.empty_table() if table is None else table
        # This keeps what `of` has returned, by the position of the question.
        self._observed_by_question: dict[int, Observed] = {}

    def __len__(self) -> int:
        return int(self.table.num_rows)

    @classmethod
    def named(cls, observed: Observed, output_type: str = "") -> "Observations":
        """Make observations from `observed`, turning its positions on a question's axes into names and dates.

        With an output type, the values are positions among the question's outcomes. The outcomes' names are
        then stored, and the numbers are NaN.
        """
        question = observed.question
        row_count = len(observed)
        first_rows, period_of_row = group_rows(observed.periods)
        period_ends = [question.period_end(period) for period in observed.periods[first_rows].tolist()]
        if output_type:
            outcomes = labelled(kind_of(question).outcomes, observed.values.astype(np.int64))
            values = np.full(row_count, np.nan)
        else:
            outcomes = pa.repeat("", row_count)
            values = observed.values
        columns = [
            labelled(question.target_names, observed.targets),
            labelled(question.location_index.names, observed.locations),
            labelled(question.strata, observed.strata),
            pa.array(period_ends, pa.date32()).take(period_of_row),
            pa.array(observed.horizons, pa.int32()),
            pa.repeat(output_type, row_count),
            outcomes,
            values,
        ]
        return cls(pa.table(columns, schema=_SCHEMA))

    @classmethod
    def merged(cls, parts: Iterable["Observations"]) -> "Observations":
        """Return several sets of observations as one. Where more than one has a cell, the first counts."""
        nonempty = [observations for observations in parts if len(observations)]
        if not nonempty:
            return cls()
        if len(nonempty) == 1:
            return nonempty[0]
        together = cls(pa.concat_tables([observations.table for observations in nonempty]))
        first_rows, _ = together.groups()
        return together.where(np.sort(first_rows))

    def over(self, older: "Observations") -> "Observations":
        """Return these observations, together with the rows of `older` for the cells that these lack."""
        return Observations.merged([self, older])

    def equals(self, other: "Observations") -> bool:
        """Tell whether two sets of observations have the same cells and values, in whatever order."""
        if len(self) != len(other):
            return False
        both = Observations(pa.concat_tables([self.table, other.table]))
        first_rows, cell_of_row = both.groups((*_ROW_KEYS, "outcome"))
        values = both.numbers("value")
        has_same_values = np.array_equal(values, values[first_rows][cell_of_row], equal_nan=True)
        return len(first_rows) == len(self) and has_same_values

    def without(self, other: "Observations") -> "Observations":
        """Return these observations without those of the cells that `other` has."""
        if not len(self) or not len(other):
            return self
        _, cell_of_row = Observations(pa.concat_tables([self.table, other.table])).groups()
        return self.where(~np.isin(cell_of_row[: len(self)], cell_of_row[len(self) :]))

    def groups(self, keys: Sequence[str] = _ROW_KEYS) -> tuple[Indexes, Indexes]:
        """Group the rows that agree in those columns. Return each group's first row, and each row's group."""
        codes_by_column = []
        for name in keys:
            if name in ("day", "horizon"):
                codes = self.numbers(name)
            else:
                _, codes = self.labels(name).distinct
            codes_by_column.append(codes)
        return group_rows(*codes_by_column)

    def labels(self, name: str) -> Column:
        """Return the column of text with that name, such as "location"."""
        return Column.of(name, self.table[name])

    def numbers(self, name: str) -> NDArray[Any]:
        """Return the column "value", "horizon" or "day" as an array, with days as ordinals."""
        if name == "day":
            days_since_epoch = self.table[name].cast(pa.int32()).to_numpy()
            return np.asarray(days_since_epoch, np.int64) + _EPOCH
        return np.asarray(self.table[name].to_numpy())

    def where(self, chosen: Mask | Indexes) -> "Observations":
        """Return the rows that a mask marks, or those at the given positions."""
        table = self.table.filter(chosen) if chosen.dtype == bool else self.table.take(chosen)
        return Observations(table)

    def with_values(self, values: Floats) -> "Observations":
        """Return the same rows with other values."""
        position = _SCHEMA.get_field_index("value")
        return Observations(self.table.set_column(position, "value", pa.array(values)))

    def matching(self, name: str, values: Iterable[object]) -> Mask:
        """Mark the rows that have one of those values in the column with that name."""
        allowed = pa.array(list(values), _SCHEMA.field(name).type)
        return np.asarray(pc.is_in(self.table[name], allowed).to_numpy(), bool)

    @property
    def has_value(self) -> Mask:
        """Mark the rows that have a number or an outcome."""
        has_number = ~np.isnan(self.numbers("value"))
        has_outcome = ~self.matching("outcome", [""])
        return np.asarray(has_number | has_outcome)

    @property
    def days(self) -> set[dt.date]:
        """Return the days that have rows: the last days of periods, and the due dates of rounds."""
        return set(self.table["day"].unique().to_pylist())

    @property
    def targets(self) -> set[str]:
        """Return the names of the targets that have rows."""
        return set(self.table["target"].unique().to_pylist())

    @property
    def locations(self) -> set[str]:
        """Return the names of the locations that have rows."""
        return set(self.table["location"].unique().to_pylist())

    def periods(self, question: Question) -> Indexes:
        """Return each row's position among a question's periods, or NO_PERIOD if its day ends none.

        For a question without periods, it is the position among the rounds.
        """
        calendar = question.periods

        def position(ordinal: int) -> int:
            """Return the position of the period that ends on a day, or of the round that is due on it."""
            day = dt.date.fromordinal(ordinal)
            if calendar:
                return calendar.position(day) if calendar.is_end(day) else NO_PERIOD
            return question.dues.index(day) if day in question.dues else NO_PERIOD

        return map_distinct(position, self.numbers("day"))

    def before(self, definition: Definition, limit: Callable[[Question], int]) -> Mask:
        """Mark the rows whose period lies before the position that `limit` gives for their question.

        Of several questions about a target, the first counts.
        """
        is_before = np.zeros(len(self), bool)
        for question in reversed(definition.questions):
            is_of_question = self.matching("target", question.target_names)
            is_before_limit = self.periods(question) < limit(question)
            is_before[is_of_question] = is_before_limit[is_of_question]
        return is_before

    def history(self, definition: Definition) -> "Observations":
        """Return the observations of periods that ended before the first period and by the first due date."""
        return self.where(self.before(definition, first_unknown_period))

    def within(self, definition: Definition) -> "Observations":
        """Return these observations without those that lie before the challenge's first period.

        Observations from after its last period are kept.
        """
        return self.where(~self.before(definition, lambda question: 0))

    def of(self, question: Question) -> Observed:
        """Return the observations that belong to a question, by their positions on its axes.

        Earlier and later periods are included. Rows without a value, and rows of a location, stratum or day
        that the question does not know, are left out. The result is cached and shared.
        """
        observed = self._observed_by_question.get(question.position)
        # An edited definition has another question at the same position.
        if observed is None or observed.question is not question:
            observed = self._place_on_axes(question)
            self._observed_by_question[question.position] = observed
        return observed

    def _place_on_axes(self, question: Question) -> Observed:
        """Turn names and dates into positions on a question's axes, and drop the rows that have none.

        Rows without a value are dropped too. An outcome becomes the value that the question's kind gives it,
        and a cell that has both a number and an outcome keeps only one.
        """
        kind = kind_of(question)
        output_types = ["", question.output_type] if kind.observes_numbers else [question.output_type]
        is_relevant = self.matching("target", question.target_names) & self.matching(
            "output_type", output_types
        )
        relevant = self.where(is_relevant)

        def positions(name: str, labels: Sequence[str]) -> Indexes:
            """Return the position among `labels` of each row's text in the named column, or UNKNOWN."""
            column = relevant.labels(name)
            return column.resolve(lambda label: labels.index(label) if label in labels else UNKNOWN)

        values = relevant.numbers("value")
        is_outcome = ~relevant.matching("output_type", [""])
        if is_outcome.any():
            outcomes = positions("outcome", kind.outcomes)
            values = np.where(is_outcome & (outcomes != UNKNOWN), kind.observation_of(outcomes), values)
        observed = Observed(
            question,
            locations=relevant.labels("location").resolve(question.location_index.find_exactly),
            targets=positions("target", question.target_names),
            periods=relevant.periods(question),
            strata=positions("stratum", question.strata),
            horizons=relevant.numbers("horizon").astype(np.int64),
            values=values,
        )

        is_usable = (observed.locations != UNKNOWN) & (observed.strata != UNKNOWN)
        is_usable &= (observed.periods != NO_PERIOD) & ~np.isnan(values)
        if kind.observes_numbers and is_outcome.any():
            _, cell_of_row = relevant.groups(_CELL_KEYS)
            is_usable &= _choose_number_or_outcome(observed, cell_of_row, is_outcome, is_usable)
        return observed.where(is_usable)

    def pack(self) -> bytes:
        """Return the observations as a Parquet file, which is how they are stored."""
        stream = pa.BufferOutputStream()
        parquet.write_table(
            self.table, stream, compression="zstd", write_statistics=False, write_page_checksum=True
        )
        return bytes(stream.getvalue().to_pybytes())

    @classmethod
    def unpack(cls, data: bytes, unnamed: Callable[[], Question]) -> "Observations":
        """Read observations from a Parquet file that `pack` wrote, or from a file of the older form.

        An older file has no names, but positions on the axes of the question that `unnamed` returns.
        """
        file = parquet.ParquetFile(pa.BufferReader(data), page_checksum_verification=True)
        has_positions = "periods" in file.schema_arrow.names
        if not has_positions:
            return cls(file.read(use_threads=False))
        arrays = unpack_arrays(data)
        row_count = len(arrays["values"])
        strata = np.zeros(row_count, np.int64)
        horizons = np.full(row_count, ANY_HORIZON, np.int64)
        return cls.named(Observed(unnamed(), strata=strata, horizons=horizons, **arrays))


def _choose_number_or_outcome(
    observed: Observed, cell_of_row: Indexes, is_outcome: Mask, is_usable: Mask
) -> Mask:
    """Mark the rows that count, where a cell can have both a number and an outcome.

    A number tells more than an outcome, so it counts where the two agree. Otherwise the outcome counts.
    """
    kind = kind_of(observed.question)

    def outcome_of_each_cell(rows: Mask) -> Indexes:
        """Return the outcome that the marked rows give for each cell, or UNKNOWN where they give none."""
        outcomes = np.full(cell_of_row.max() + 1, UNKNOWN)
        outcomes[cell_of_row[rows]] = kind.outcome_index(observed.values[rows])
        return outcomes

    implied_by_number = outcome_of_each_cell(is_usable & ~is_outcome)
    stated = outcome_of_each_cell(is_usable & is_outcome)
    cell_uses_outcome = (stated != UNKNOWN) & (stated != implied_by_number)
    return np.asarray(is_outcome == cell_uses_outcome[cell_of_row])
