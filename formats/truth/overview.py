"""Setting a load of truth beside the current truth: totals by target and period, and the largest values."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from formats.definitions.definition import Definition
from formats.definitions.questions import Question
from formats.kinds import kind_of
from formats.tables.table import Floats, Mask
from formats.truth.observations import Observations, Observed
from formats.truth.subjects import questions_with_own_truth

_LARGEST_VALUES_SHOWN = 5
_EARLIER_PERIODS_SHOWN = 104


@dataclass(frozen=True)
class Comparison:
    """One target's values in a load, in the current truth, and in the history so far.

    Each is a matrix with a row for each series, which here is a location and a stratum, and a column for
    each period. NaN is not observed.
    """

    question: Question
    target: str
    # This is the position of the first column's period. It is negative if that lies before the challenge.
    first_period: int
    new: Floats
    old: Floats
    history: Floats
    # The new values were multiplied by this already.
    scale: float = 1

    @property
    def first_column_in_challenge(self) -> int:
        """Return the column of the matrices that has the challenge's first period."""
        return -self.first_period

    @property
    def period_ends(self) -> list[dt.date]:
        """Return the last day of each column's period."""
        _, column_count = self.new.shape
        return [self.question.period_end(self.first_period + column) for column in range(column_count)]

    @cached_property
    def period_labels(self) -> list[str]:
        """Return the label of each column's period, such as `week ending 2026-11-07`."""
        return [self.question.period_label(end) for end in self.period_ends]

    @property
    def known_before(self) -> Floats:
        """Return what was known before this load: the current truth, and the history where that has none."""
        return np.where(np.isnan(self.old), self.history, self.old)

    @cached_property
    def has_counts(self) -> bool:
        """Tell whether the values are counts: the question says so, or all that are known are whole."""
        values = np.nan_to_num([self.new, self.old, self.history])
        return self.question.counts or bool((values == np.rint(values)).all())

    def series_name(self, series: int) -> str:
        """Return the location of a row of the matrices, followed by its stratum if it has one."""
        location, stratum = divmod(series, len(self.question.strata))
        names = (self.question.places[location].name, self.question.strata[stratum])
        return ", ".join(name for name in names if name)

    @cached_property
    def is_in_totals(self) -> Mask:
        """Mark the series that go into totals: all but a national one, which would count cases twice.

        The national one goes in too if the load has no value for any other.
        """
        location_of_series = np.arange(len(self.new)) // len(self.question.strata)
        is_smaller_place = location_of_series != self.question.atlas.nation
        has_only_the_nation = np.isnan(self.new[is_smaller_place]).all()
        return np.asarray(is_smaller_place | has_only_the_nation)

    def totals(self, values: Floats) -> list[float | None]:
        """Return each period's total in a matrix of series by periods, or None where it has no value.

        A national series is left out, unless the load has values for no other.
        """
        counted_values = values[self.is_in_totals]
        totals = np.nansum(counted_values, axis=0).tolist()
        are_empty = np.asarray(np.isnan(counted_values).all(axis=0)).tolist()
        return [None if is_empty else total for total, is_empty in zip(totals, are_empty, strict=True)]

    def as_json(self) -> dict[str, Any]:
        """Return the target's totals and largest values, as the preview of a load shows them."""
        series_left_out = np.flatnonzero(~self.is_in_totals)
        locations_left_out = np.unique(series_left_out // len(self.question.strata)).tolist()
        return {
            "target": self.target,
            "periods": self._period_totals(),
            "largest": self._largest_values(),
            "not_in_totals": [self.question.places[location].name for location in locations_left_out],
        }

    def _period_totals(self) -> list[dict[str, Any]]:
        """Return the new, the current and the historical total of each period that has any of them."""
        cell_counts = (~np.isnan(self.new[self.is_in_totals])).sum(axis=0).tolist()
        new_totals = self.totals(self.new)
        old_totals = self.totals(self.old)
        history_totals = self.totals(self.history)
        periods = []
        for column, end in enumerate(self.period_ends):
            totals = {
                "total": new_totals[column],
                "current": old_totals[column],
                "history": history_totals[column],
            }
            if any(total is not None for total in totals.values()):
                label = self.period_labels[column]
                periods.append({"period": str(end), "label": label, "cells": cell_counts[column], **totals})
        return periods

    def _largest_values(self) -> list[dict[str, Any]]:
        """Return the five largest new values, each with its location and period, the largest first.

        Values from before the challenge count only if the load has none within it.
        """
        first_column = self.first_column_in_challenge
        if np.isnan(self.new[:, first_column:]).all():
            first_column = 0
        values = self.new[:, first_column:]
        _, column_count = values.shape
        shown_count = min(_LARGEST_VALUES_SHOWN, int((~np.isnan(values)).sum()))
        # These are positions in the flattened matrix. NaN is sorted last.
        largest_first = np.argsort(-values, axis=None, kind="stable")

        largest = []
        for position in largest_first[:shown_count].tolist():
            series, column = divmod(position, column_count)
            largest.append(
                {
                    "location": self.series_name(series),
                    "label": self.period_labels[first_column + column],
                    "value": float(values[series, column]),
                }
            )
        return largest


def comparisons(
    definition: Definition, new: Observations, old: Observations, history: Observations, scale: float = 1
) -> Iterator[Comparison]:
    """Yield a comparison for each target whose truth is a number, and that the new truth has values for.

    Each has all of the challenge's periods, and a limited number of earlier ones.
    """
    compared_targets = set()
    for question in questions_with_own_truth(definition):
        if not kind_of(question).observes_numbers:
            continue
        of_question = [new.of(question), old.of(question), history.of(question).history]
        for position, target in enumerate(question.target_names):
            of_target = [_of_target(observed, position) for observed in of_question]
            new_of_target = of_target[0]
            if not len(new_of_target) or target in compared_targets:
                continue
            compared_targets.add(target)

            earliest_period = min(int(observed.periods.min(initial=0)) for observed in of_target)
            # Earlier periods are counted back from the challenge's start, or from the end of a history.
            counted_from = min(int(new_of_target.periods.max()), 0)
            first_period = max(earliest_period, counted_from - _EARLIER_PERIODS_SHOWN)
            matrices = [_as_matrix(observed, first_period) for observed in of_target]
            new_matrix, old_matrix, history_matrix = matrices
            yield Comparison(question, target, first_period, new_matrix, old_matrix, history_matrix, scale)


def _of_target(observed: Observed, target: int) -> Observed:
    """Return the observations of the target at that position, up to the challenge's last period."""
    _, _, period_count, _ = observed.question.shape
    return observed.where((observed.targets == target) & (observed.periods < period_count))


def _as_matrix(observed: Observed, first_period: int) -> Floats:
    """Return one target's observations as a matrix of series by periods, from `first_period` to the last."""
    location_count, _, period_count, stratum_count = observed.question.shape
    shown = observed.where(observed.periods >= first_period)
    series = shown.locations * stratum_count + shown.strata
    matrix = np.full((location_count * stratum_count, period_count - first_period), np.nan)
    matrix[series, shown.periods - first_period] = shown.values
    return matrix
