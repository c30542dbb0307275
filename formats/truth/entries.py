"""The values that truth files give, before they are reduced to one for each cell."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from formats.definitions.questions import Question
from formats.tables.dates import NO_DATE
from formats.tables.table import Floats, Indexes, Mask, group_rows, map_distinct
from formats.truth.observations import Observed


@dataclass(frozen=True)
class Entries:
    """Arrays with an item for each value. Positions are on the question's axes."""

    locations: Indexes
    targets: Indexes
    periods: Indexes
    strata: Indexes
    horizons: Indexes
    # A former place that is now a part of the location. The parts' values are added up.
    is_part: Mask
    # A `Grain`, and for a part of a period, its date. That is NO_DATE for a whole period.
    grains: Indexes
    days: Indexes
    # The day on which the value was known, or NO_DATE.
    as_of: Indexes
    # NaN for a blank, and for a value that is unusable.
    values: Floats
    is_unusable: Mask
    # Its file among those of the load, and its row in that file's table.
    files: Indexes
    rows: Indexes

    def __len__(self) -> int:
        return len(self.values)

    def take(self, chosen: Mask | Indexes) -> "Entries":
        if chosen.dtype == bool and chosen.all():
            return self
        rows = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return Entries(*(getattr(self, field.name).take(rows) for field in fields(self)))

    @classmethod
    def joined(cls, parts: Sequence["Entries"]) -> "Entries":
        if len(parts) == 1:
            return parts[0]
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    @property
    def cell(self) -> tuple[NDArray[Any], ...]:
        return self.locations, self.targets, self.periods, self.strata, self.horizons

    def observed(self, question: Question) -> Observed:
        return Observed(
            question, self.locations, self.targets, self.periods, self.strata, self.horizons, self.values
        )

    def is_latest(self, among: Mask | None = None) -> Mask:
        """Mark the entries whose cell has no later version. An entry without a version is always marked.

        With `among`, only those entries count as later versions.
        """
        as_of = self.as_of if among is None else np.where(among, self.as_of, NO_DATE)
        if not len(self) or (as_of == as_of[0]).all():
            return np.ones(len(self), bool)
        first, cell = group_rows(*self.cell, self.is_part, self.days)
        latest = np.zeros(len(first), np.int64)
        np.maximum.at(latest, cell, as_of)
        return np.asarray((as_of == latest[cell]) | (as_of == NO_DATE))

    def ends_after(self, question: Question, days: Indexes | int) -> Mask:
        """Mark the entries whose period was not over by that day. NO_DATE stands for no limit."""
        calendar = question.periods
        if calendar is None or not np.any(days):
            return np.zeros(len(self), bool)
        ends = map_distinct(lambda at: calendar.end(at).toordinal(), self.periods)
        return np.asarray((ends > days) & (days != NO_DATE))

    def describe(self, question: Question, at: int) -> str:
        end = question.period_end(int(self.periods[at]))
        words = [
            question.places[self.locations[at]].name,
            question.target_names[self.targets[at]],
            question.period_label(end),
            question.strata[self.strata[at]],
        ]
        return ", ".join(filter(None, words))


@dataclass(frozen=True)
class Source:
    """What one file says of a subject."""

    name: str
    entries: Entries
    # The line in the file of each row that the entries refer to.
    lines: Indexes
    is_collection: bool
    # Whether it is a hub's oracle output.
    is_oracle: bool
    # The first and the last date of any row, as ordinals.
    span: tuple[int, int]
