"""The values that truth files give, before they are reduced to one for each cell."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from formats.definitions.questions import Question
from formats.tables.dates import NO_DATE
from formats.tables.table import Floats, Indexes, Mask, group_rows, map_distinct
from formats.truth.observations import Observed
from formats.truth.unmatched import Stray


@dataclass(frozen=True)
class Entries:
    """The values that files give for one subject, as arrays that each have an item for every value.

    Locations, targets, periods and strata are positions on the question's axes.
    """

    locations: Indexes
    targets: Indexes
    periods: Indexes
    strata: Indexes
    horizons: Indexes
    # A subdivision is a former place that now lies within the location. Subdivisions' values are added up.
    is_subdivision: Mask
    # This is a `Grain`, which says how much of its period the entry is about.
    grains: Indexes
    # This is the date of an entry that may be only a piece of its period, and NO_DATE for a whole period.
    days: Indexes
    # This is the day on which the value was known, or NO_DATE.
    as_of: Indexes
    # A blank is NaN, and so is an unusable value, such as `<5`.
    values: Floats
    is_unusable: Mask
    # These are the position of the entry's `Source` among those of its subject, and its row in that source.
    files: Indexes
    rows: Indexes

    def __len__(self) -> int:
        return len(self.values)

    def take(self, chosen: Mask | Indexes) -> "Entries":
        """Return the entries that a mask marks, or those at the given positions."""
        is_mask = chosen.dtype == bool
        if is_mask and chosen.all():
            return self
        positions = np.flatnonzero(chosen) if is_mask else chosen
        arrays = [getattr(self, field.name).take(positions) for field in fields(self)]
        return Entries(*arrays)

    @classmethod
    def joined(cls, batches: Sequence["Entries"]) -> "Entries":
        """Return several batches of entries as one, in the given order."""
        if len(batches) == 1:
            return batches[0]
        arrays = []
        for field in fields(cls):
            arrays.append(np.concatenate([getattr(batch, field.name) for batch in batches]))
        return cls(*arrays)

    @property
    def cell_keys(self) -> tuple[Indexes, ...]:
        """Return the arrays that together say which cell and horizon each entry is about."""
        return self.locations, self.targets, self.periods, self.strata, self.horizons

    def series_numbers(self) -> Indexes:
        """Return a number for each entry that is the same for the same location, target and stratum."""
        _, series = group_rows(self.locations, self.targets, self.strata)
        return series

    def as_observed(self, question: Question) -> Observed:
        """Return just the entries' cells and values, as observations of that question."""
        return Observed(
            question, self.locations, self.targets, self.periods, self.strata, self.horizons, self.values
        )

    def is_latest(self, among: Mask | None = None) -> Mask:
        """Mark the entries whose cell has no later version. An entry without a version is always marked.

        With `among`, the entries that it does not mark are taken to have no version.
        """
        as_of = self.as_of if among is None else np.where(among, self.as_of, NO_DATE)
        if not len(self) or (as_of == as_of[0]).all():
            return np.ones(len(self), bool)
        first_entries, group_of_entry = group_rows(*self.cell_keys, self.is_subdivision, self.days)
        latest_as_of = np.zeros(len(first_entries), np.int64)
        np.maximum.at(latest_as_of, group_of_entry, as_of)
        return np.asarray((as_of == latest_as_of[group_of_entry]) | (as_of == NO_DATE))

    def ends_after(self, question: Question, days: Indexes | int) -> Mask:
        """Mark the entries whose period ends after a day, which is one ordinal for all or one for each.

        Nothing is marked where the day is NO_DATE, or if the question has no periods.
        """
        periods = question.periods
        if periods is None or not np.any(days):
            return np.zeros(len(self), bool)
        last_days = map_distinct(lambda period: periods.end(period).toordinal(), self.periods)
        return np.asarray((last_days > days) & (days != NO_DATE))

    def describe(self, question: Question, entry: int) -> str:
        """Name the cell of the entry at that position, as in `Texas, Admissions, week ending 2026-11-07`."""
        last_day = question.period_end(int(self.periods[entry]))
        names = [
            question.places[self.locations[entry]].name,
            question.target_names[self.targets[entry]],
            question.period_label(last_day),
            question.strata[self.strata[entry]],
        ]
        return ", ".join(name for name in names if name)


@dataclass(frozen=True)
class Source:
    """What one file says of one subject."""

    # This is the file's name.
    name: str
    entries: Entries
    # This has the line in the file of each row that the entries refer to.
    lines: Indexes
    # This says whether the file lists what traps collected.
    is_collection: bool
    # This says whether the file is a hub's oracle output.
    is_oracle: bool
    # These are the first and the last date of any row, as ordinals.
    span: tuple[int, int]
    # These are listed only if missing rows mean zero.
    strays: Sequence[Stray] = ()


def line_of_entry(sources: Sequence[Source], entries: Entries, entry: int) -> int:
    """Return the line in its file of the entry at that position, among entries joined from `sources`."""
    source = sources[entries.files[entry]]
    return int(source.lines[entries.rows[entry]])
