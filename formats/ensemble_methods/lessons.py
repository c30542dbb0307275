"""What a method that learns is shown of the past, and what it makes of that."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from formats.tables.table import Floats


class PastCells(NamedTuple):
    """Some cells of an earlier round, all of whose truth was known when the present round closed."""

    # These are shaped (members, cells, slots), with the present round's members in their order.
    forecasts: Floats
    observed: Floats


@dataclass(frozen=True)
class Record:
    """All that a method may learn from, for one question in one round."""

    # The centre of each member's forecast in the present round, shaped (members, cells). NaN if it has none.
    centres: Floats
    # The earlier cells, a few at a time. They can be gone through only once.
    past: Iterable[PastCells]
    # The observations of all of `past`, in one array.
    observed: Floats


@dataclass(frozen=True)
class Lesson:
    """What has been learned for one question in one round. The lists have an item for each member."""

    # These sum to 1.
    weights: list[float]
    # The number of cells in the member's record.
    cells: list[int]
    # The member's error in those cells, as a multiple of that of the members' median. None without any.
    ratios: list[float | None]
    # No member's weight is above this.
    limit: float
    # Amounts are compared as ln(1 + x / unit).
    unit: float
    # The mean error of the members' median on that scale, or 0 without a record.
    usual_error: float
