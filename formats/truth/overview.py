"""What the numbers of a load of truth are: totals by target and period, and the largest values."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from formats.definitions.definition import Definition
from formats.definitions.questions import Question
from formats.kinds import kind_of
from formats.tables.table import Floats
from formats.truth.observations import Observations, Observed
from formats.truth.subjects import questions_with_own_truth

_LARGEST = 5
_EARLIER_PERIODS = 104


@dataclass(frozen=True)
class Comparison:
    """One target's values in a load, and in the truth and history so far.

    Each is shaped (series, periods), where a series is a location and a stratum. NaN is not observed.
    """

    question: Question
    target: str
    # The position of the first column's period.
    first: int
    new: Floats
    old: Floats
    history: Floats

    @property
    def ends(self) -> list[dt.date]:
        return [self.question.period_end(self.first + at) for at in range(self.new.shape[1])]

    @property
    def before(self) -> Floats:
        """What was known before this load: the current truth, and the history where that has no value."""
        return np.where(np.isnan(self.old), self.history, self.old)

    @cached_property
    def labels(self) -> list[str]:
        return list(map(self.question.period_label, self.ends))

    def place(self, series: int) -> str:
        location, stratum = divmod(series, len(self.question.strata))
        return ", ".join(filter(None, [self.question.places[location].name, self.question.strata[stratum]]))

    @cached_property
    def counted(self) -> Any:
        """Mark the series that go into totals: all but a national one, which would count cases twice."""
        is_other = np.arange(len(self.new)) // len(self.question.strata) != self.question.atlas.nation
        return is_other | np.isnan(self.new[is_other]).all()

    def totals(self, values: Floats) -> list[float | None]:
        own = values[self.counted]
        return [None if np.isnan(column).all() else float(np.nansum(column)) for column in own.T]

    def as_json(self) -> dict[str, Any]:
        left_out = np.unique(np.flatnonzero(~self.counted) // len(self.question.strata)).tolist()
        return {
            "target": self.target,
            "periods": self._period_totals(),
            "largest": self._largest(),
            "not_in_totals": [self.question.places[at].name for at in left_out],
        }

    def _period_totals(self) -> list[dict[str, Any]]:
        counts = (~np.isnan(self.new[self.counted])).sum(axis=0).tolist()
        totals = map(self.totals, (self.new, self.old, self.history))
        return [
            {
                "period": str(end),
                "label": label,
                "cells": cells,
                "total": new,
                "current": old,
                "history": history,
            }
            for end, label, cells, new, old, history in zip(
                self.ends, self.labels, counts, *totals, strict=True
            )
            if (new, old, history) != (None, None, None)
        ]

    def _largest(self) -> list[dict[str, Any]]:
        """The largest new values. Those from before the challenge are listed only if there are no others."""
        skipped = 0 if np.isnan(self.new[:, -self.first :]).all() else -self.first
        own = self.new[:, skipped:]
        order = np.argsort(-own, axis=None, kind="stable")[: min(_LARGEST, int((~np.isnan(own)).sum()))]
        cells = (divmod(at, own.shape[1]) for at in order.tolist())
        return [
            {
                "location": self.place(series),
                "label": self.labels[skipped + at],
                "value": float(own[series, at]),
            }
            for series, at in cells
        ]


def comparisons(
    definition: Definition, new: Observations, old: Observations, history: Observations
) -> Iterator[Comparison]:
    """A comparison for each target whose truth is a number, and that the load has values for."""
    seen = set()
    for question in questions_with_own_truth(definition):
        views = [new.of(question), old.of(question), history.of(question).history]
        for at, target in enumerate(question.target_names if kind_of(question).observes_numbers else ()):
            own = [view.where((view.targets == at) & (view.periods < question.shape[2])) for view in views]
            if len(own[0]) and target not in seen:
                seen.add(target)
                last = min(int(own[0].periods.max()), 0)
                first = max(min(int(view.periods.min(initial=0)) for view in own), last - _EARLIER_PERIODS)
                yield Comparison(question, target, first, *(_matrix(view, first) for view in own))


def _matrix(found: Observed, first: int) -> Floats:
    places, _, count, strata = found.question.shape
    found, values = found.where(found.periods >= first), np.full((places * strata, count - first), np.nan)
    values[found.locations * strata + found.strata, found.periods - first] = found.values
    return values
