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

# Maps show the chance of the upper half of the categories only if there are at most this many.
_MOST_FOR_HALVES = 10


def match_labels_or_dates(kind: Kind, table: Table, ids: Column) -> Indexes:
    """Return the slot that each row's id names, or UNKNOWN.

    If the kind's ids are all dates, a file may write them as spreadsheets write dates.
    """
    slots = ids.resolve(kind.find_id)
    if not (slots == UNKNOWN).any():
        return slots
    days = [iso_date(label) for label in kind.ids]
    if None in days:
        return slots
    slots_by_day = {day.toordinal(): slot for slot, day in enumerate(days) if day}

    def is_an_id(day: dt.date) -> bool:
        """Return whether that day is one of the kind's ids."""
        return day.toordinal() in slots_by_day

    return map_distinct(lambda day: slots_by_day.get(day, UNKNOWN), read_dates(table, ids, is_an_id))


class Categories(Kind):
    """A forecast that gives a probability to each of the question's categories."""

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
        """Return the question's categories, and after them the former ones that only imported files have."""
        return [*self.question.categories, *self.question.former_categories]

    @property
    def outcomes(self) -> Sequence[str]:
        """Return the categories, including the former ones."""
        return self.ids

    @property
    def is_ordered(self) -> bool:
        """Return whether the categories have an order."""
        return self.question.ordered

    def check_question(self) -> None:
        """Raise ValueError unless the question has 1 to 2,000 distinct categories, and no other slots."""
        is_valid = 1 <= len(self.ids) <= 2000 and len(set(self.ids)) == len(self.ids)
        require(is_valid, "categories", "give up to 2,000, each once")
        super().check_question()

    def placeholder(self) -> Sequence[float]:
        """Return equal probabilities, for the template."""
        return [1 / len(self.ids)] * len(self.ids)

    def find_slots(self, table: Table, ids: Column) -> Indexes:
        """Return the position of the category that each row names, or UNKNOWN."""
        return match_labels_or_dates(self, table, ids)

    def check_values(self, table: Table, numbers: Numbers, values: Floats, slots: Indexes) -> Floats:
        """Report the probabilities above 1, and return the values with NaN for those."""
        return check_probabilities(table, numbers, values, np.ones(len(values), bool))

    def check_cells(self, placed: Placed) -> None:
        """Report the cells whose probabilities do not sum to 1."""
        check_sums(placed, self.question.checks.sum_tolerance)

    def scorable_groups(self, values: Floats) -> Iterator[tuple[Indexes, Self, Floats]]:
        """Yield all answered cells as one group, with a probability of 0 for a category that a cell lacks."""
        rows = np.flatnonzero(answered(values))
        if rows.size:
            yield rows, self, np.nan_to_num(values[rows])

    def cell_json(self, values: list[float]) -> dict[str, Any]:
        """Return the categories that a cell has, with their probabilities, as a field of Open JSON."""
        pairs = zip(self.ids, values, strict=True)
        given = [{"category": name, "value": value} for name, value in pairs if not math.isnan(value)]
        return {"categories": given}

    def probabilities(self, values: Floats) -> Floats:
        """Return each cell's probabilities, divided by their sum so that rounding gains nothing.

        A category that a cell lacks gets 0. A cell that is not answered, or sums to 0, is NaN throughout.
        """
        given = np.nan_to_num(values)
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.asarray(given / given.sum(axis=-1, keepdims=True))

    def normalised(self, forecasts: Floats) -> Floats:
        """Return the members' `probabilities`. A category that no member gives stays NaN."""
        is_given_by_none = np.isnan(forecasts).all(axis=0)
        return np.where(is_given_by_none, np.nan, self.probabilities(forecasts))

    def combine(self, forecasts: Floats) -> Floats:
        """Return the mean of the members' probabilities."""
        return mean_of_present(self.normalised(forecasts))

    def outcome_index(self, observed: Floats) -> Indexes:
        """Return the observations as integers, since truth keeps a category as its position."""
        return observed.astype(np.int64)

    @property
    def _start_of_upper_half(self) -> int | None:
        """Return the position of the first category above the middle. None unless a few are in order."""
        count = len(self.question.categories)
        return (count + 1) // 2 if self.question.ordered and 1 < count <= _MOST_FOR_HALVES else None

    @property
    def centre_name(self) -> str:
        """Return the heading that says which categories' probability `centre` gives."""
        if self._start_of_upper_half is None:
            return "Probability of the likeliest category"
        return f"Probability of {' or '.join(self.question.categories[self._start_of_upper_half :])}"

    def centre(self, values: Floats) -> Floats:
        """Return each cell's probability of the upper half of the categories, or else of the likeliest.

        The upper half is used where there are at most ten categories, and they have an order.
        """
        probabilities = self.probabilities(values)
        if self._start_of_upper_half is None:
            return np.asarray(probabilities.max(axis=-1))
        upper_half = slice(self._start_of_upper_half, len(self.question.categories))
        return np.asarray(probabilities[..., upper_half].sum(axis=-1))

    def height(self, values: Floats) -> Floats:
        """Return the expected position among many ordered categories, and otherwise the centre."""
        if self.question.ordered and self._start_of_upper_half is None:
            probabilities = self.probabilities(values)
            return probabilities @ np.arange(probabilities.shape[-1])
        return self.centre(values)


KIND = Categories
