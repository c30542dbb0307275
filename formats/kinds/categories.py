"""Forecasts of categories, which are words or dates: one probability for each."""

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from formats.kinds.averages import mean_of_present
from formats.kinds.base import Kind, answered
from formats.kinds.checks import Placed, check_probabilities, check_sums
from formats.locations import UNKNOWN
from formats.schema import require
from formats.tables.dates import iso_date, read_dates
from formats.tables.numbers import Numbers
from formats.tables.table import Column, Floats, Indexes, Table, map_distinct

_MOST_FOR_HALVES = 10


def match_labels_or_dates(kind: Kind, table: Table, ids: Column) -> Indexes:
    """Each row's slot. Ids that are all dates may be written as spreadsheets write dates."""
    slots = ids.resolve(kind.find_id)
    days = [iso_date(label) for label in kind.ids] if (slots == UNKNOWN).any() else [None]
    if None in days:
        return slots
    known = {day.toordinal(): at for at, day in enumerate(days) if day}

    def fits(day: dt.date) -> bool:
        return day.toordinal() in known

    return map_distinct(lambda day: known.get(day, UNKNOWN), read_dates(table, ids, fits))


class Categories(Kind):
    title = "Probabilities of categories"
    output_type = "pmf"
    page_order = 6
    editor_order = 4
    slot_field = "categories"
    slot_noun = "category"
    holds_probabilities = True
    observes_numbers = False

    @cached_property
    def ids(self) -> Sequence[str]:
        return [*self.question.categories, *self.question.former_categories]

    @property
    def outcomes(self) -> Sequence[str]:
        return self.ids

    @property
    def is_ordered(self) -> bool:
        """Return whether the categories have an order."""
        return self.question.ordered

    def check_question(self) -> None:
        is_valid = 1 <= len(self.ids) <= 2000 and len(set(self.ids)) == len(self.ids)
        require(is_valid, "categories", "give up to 2,000, each once")
        super().check_question()

    def placeholder(self) -> Sequence[float]:
        return [1 / len(self.ids)] * len(self.ids)

    def find_slots(self, table: Table, ids: Column) -> Indexes:
        return match_labels_or_dates(self, table, ids)

    def check_values(self, table: Table, numbers: Numbers, values: Floats, slots: Indexes) -> Floats:
        return check_probabilities(table, numbers, values, np.ones(len(values), bool))

    def check_cells(self, placed: Placed) -> None:
        check_sums(placed, self.question.checks.sum_tolerance)

    def parts(self, values: Floats) -> Iterator[tuple[Indexes, Self, Floats]]:
        """A category that a cell lacks has no probability."""
        if (rows := np.flatnonzero(answered(values))).size:
            yield rows, self, np.nan_to_num(values[rows])

    def cell_json(self, values: list[float]) -> dict[str, Any]:
        pairs = zip(self.ids, values, strict=True)
        return {"categories": [{"category": name, "value": v} for name, v in pairs if not math.isnan(v)]}

    def probabilities(self, values: Floats) -> Floats:
        """Divided by their sum, so that rounding gains nothing."""
        given = np.nan_to_num(values)
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.asarray(given / given.sum(axis=-1, keepdims=True))

    def combine(self, forecasts: Floats) -> Floats:
        return np.where(
            np.isnan(forecasts).all(axis=0), np.nan, mean_of_present(self.probabilities(forecasts))
        )

    def outcome_index(self, observed: Floats) -> Indexes:
        return observed.astype(np.int64)

    @property
    def _upper_half(self) -> int | None:
        """The first category above the middle, where a few are ordered."""
        count = len(self.question.categories)
        return (count + 1) // 2 if self.question.ordered and 1 < count <= _MOST_FOR_HALVES else None

    @property
    def centre_name(self) -> str:
        if self._upper_half is None:
            return "Probability of the likeliest category"
        return f"Probability of {' or '.join(self.question.categories[self._upper_half :])}"

    def centre(self, values: Floats) -> Floats:
        probabilities = self.probabilities(values)
        if self._upper_half is None:
            return np.asarray(probabilities.max(axis=1))
        return np.asarray(probabilities[:, self._upper_half : len(self.question.categories)].sum(axis=1))


KIND = Categories
