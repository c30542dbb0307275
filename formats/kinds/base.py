"""What a kind of forecast must provide.

A forecast is a matrix of cells by *slots*: levels, bins, categories, points or samples. NaN stands
for a value that the forecast does not have.

`probabilities`, `centre` and `intervals` take the last axis as the slots and keep the others. So they also
work on all members of an ensemble at once, shaped (members, cells, slots).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from formats.definitions.choices import ranking_score_names
from formats.definitions.questions import Question
from formats.kinds.checks import Placed
from formats.locations import UNKNOWN
from formats.schema import require
from formats.tables.numbers import Numbers, read_numbers
from formats.tables.table import Column, Floats, Indexes, Mask, Table
from formats.text import label_finder

# These are the percentiles that `Kind.intervals` gives.
PERCENTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_SLOT_FIELDS = ("bins", "levels", "categories", "points")
_PLACEHOLDER_SPAN = 10


def answered(values: Floats) -> Mask:
    """Mark the cells for which a matrix has at least one value."""
    has_first = ~np.isnan(values[..., 0])
    if has_first.all():  # This is the usual case, and spares reading the other slots.
        return has_first
    return np.asarray(~np.isnan(values).all(axis=-1))


def as_matrix(values: Floats) -> Floats:
    """Return an array whose last axis is the slots as a matrix, with all other axes joined into its rows."""
    return values.reshape(math.prod(values.shape[:-1]), values.shape[-1])


def slot_patterns(values: Floats) -> Iterator[tuple[Indexes, Mask]]:
    """Group the answered cells by which slots they have, and yield each group's rows and slots.

    The largest group comes first.
    """
    given = ~np.isnan(values)
    rows = np.flatnonzero(given.any(axis=1))
    if not rows.size:
        return
    if (given[rows] == given[rows[0]]).all():
        yield rows, given[rows[0]]
        return
    patterns, group, sizes = np.unique(given[rows], axis=0, return_inverse=True, return_counts=True)
    # Of two groups of one size, the one with more slots comes first.
    for number in np.lexsort((-patterns.sum(axis=1), -sizes)):
        yield rows[group.ravel() == number], patterns[number]


class Kind(ABC):
    """How one question is answered: its slots, and how their values are checked, combined and summarised."""

    # What the editor calls it.
    title: ClassVar[str]
    # The word for it in the `output_type` column of the hubverse's files.
    output_type: ClassVar[str]
    # Its place among the kinds of one target, where pages open on the first, and its place in the editor.
    page_order: ClassVar[int] = 100
    editor_order: ClassVar[int] = 100
    # The field of the question that lists its slots, if one does.
    slot_field: ClassVar[str] = ""
    # What messages call a slot.
    slot_noun: ClassVar[str] = "value"
    # Whether its values are probabilities, and not amounts in the unit of the question.
    holds_probabilities: ClassVar[bool] = False
    # Whether all that matters of an observation is that it is above zero.
    truth_is_presence: ClassVar[bool] = False
    # Whether each file decides how many slots there are.
    has_free_slots: ClassVar[bool] = False

    def __init__(self, question: Question) -> None:
        self.question = question

    @property
    @abstractmethod
    def ids(self) -> Sequence[str]:
        """Return each slot's name, as stored matrices and the hubverse's `output_type_id` have it."""

    @property
    def ranking_scores(self) -> Sequence[str]:
        """Return the names of the scores that can rank this question, the default first."""
        return ranking_score_names(self)

    @property
    def is_ordered(self) -> bool:
        """Return whether what can be observed has an order. Only categories may lack one."""
        return True

    @property
    def ranked_by(self) -> str:
        """Return the name of the score that ranks: the definition's choice if it suits, else the default."""
        wanted = self.question.rank_by or self.question.scoring.rank_by
        scores = self.ranking_scores
        return wanted if wanted and wanted in scores else scores[0]

    def describe_slot(self, slot: int) -> str:
        """Return the slot at that position in words for a message, such as "level 0.5"."""
        return f"{self.slot_noun} {self.ids[slot]}".strip()

    def check_question(self) -> None:
        """Raise ValueError("field: problem") if the question does not suit this kind."""
        question = self.question
        for field in _SLOT_FIELDS:
            is_used = field != self.slot_field and getattr(question, field)
            require(not is_used, field, f"the kind {question.kind} has no {field}")
        if self.holds_probabilities and question.layout_abilities.holds_one_question:
            require(not question.allows_negative, "checks.negative_values", "only quantiles can be negative")

    @abstractmethod
    def placeholder(self) -> Sequence[float]:
        """Return the values that the template has in each cell."""

    @cached_property
    def _find_label(self) -> Callable[[str], int]:
        """Return the function that finds a slot by its id, which is built once."""
        return label_finder(self.ids)

    def find_id(self, label: str) -> int:
        """Return the position of the slot with that id, or UNKNOWN."""
        return self._find_label(label)

    def find_slots(self, table: Table, ids: Column) -> Indexes:
        """Return the slot that each row of a file names in its column of ids, or UNKNOWN."""
        return ids.resolve(self.find_id)

    def check_values(self, table: Table, numbers: Numbers, values: Floats, slots: Indexes) -> Floats:
        """Report the rows whose value this kind cannot have, and return the values with NaN for those."""
        return values

    def check_cells(self, placed: Placed) -> None:
        """Report the cells whose values do not fit together, such as quantiles that cross."""
        return

    def only(self, slots: Mask) -> Self:
        """Return the same kind for a question that has just the marked levels, categories or points.

        Bins, and kinds that list no slots, come back unchanged. Leaving any slot out drops former categories.
        """
        if slots.all() or self.slot_field in ("", "bins"):
            return self
        listed = getattr(self.question, self.slot_field)
        kept = tuple(item for item, is_kept in zip(listed, slots, strict=False) if is_kept)
        return type(self)(self.question.model_copy(update={self.slot_field: kept, "former_categories": ()}))

    def scorable_groups(self, values: Floats) -> Iterator[tuple[Indexes, Self, Floats]]:
        """Yield the answered cells in groups that can be scored together.

        Each group has its rows, the kind with just the slots that it has, and its values in those slots.
        """
        for rows, slots in slot_patterns(values):
            # Indexing copies, so it is left out where it would keep everything.
            group_values = values if len(rows) == len(values) else values[rows]
            if not slots.all():
                group_values = group_values[:, slots]
            yield rows, self.only(slots), group_values

    def parts(self, values: Floats) -> Iterator[tuple[Indexes, Self, Floats]]:
        """Return `scorable_groups`, under the name that programs written for release 2 use."""
        return self.scorable_groups(values)

    @abstractmethod
    def cell_json(self, values: list[float]) -> dict[str, Any]:
        """Return the fields in which Open JSON gives one cell's values."""

    def comparable(self, forecasts: Floats) -> Floats:
        """Return an array shaped (members, cells, slots) without the values that no ensemble may use."""
        return forecasts

    def normalised(self, forecasts: Floats) -> Floats:
        """Return an array shaped (members, cells, slots) in the form in which its mean is taken."""
        return forecasts

    def rounded(self, values: Floats) -> Floats:
        """Return an ensemble's values, rounded if the definition asks for that."""
        return values

    def combine(self, forecasts: Floats) -> Floats | None:
        """Return this kind's standard ensemble of an array shaped (members, cells, slots).

        It returns None if the kind has none.
        """
        return None

    def combine_without_each(self, forecasts: Floats) -> Floats:
        """Return for each member the standard ensemble of the others, shaped (members, cells, slots)."""
        members = range(len(forecasts))
        return np.array([self.combine(np.delete(forecasts, member, axis=0)) for member in members])

    @property
    @abstractmethod
    def centre_name(self) -> str:
        """Return the heading for the numbers that `centre` gives, such as "Median"."""

    @property
    def centre_is_probability(self) -> bool:
        """Return whether `centre` gives probabilities, and not amounts."""
        return self.holds_probabilities

    @abstractmethod
    def centre(self, values: Floats) -> Floats:
        """Return one number that sums up each cell's forecast, as maps show it."""

    def height(self, values: Floats) -> Floats:
        """Return a number to order cells by: the median plus the 95th percentile, or else the centre."""
        percentiles = self.intervals(values)
        if percentiles is None:
            return self.centre(values)
        return percentiles[..., PERCENTILES.index(0.5)] + percentiles[..., PERCENTILES.index(0.95)]

    def intervals(self, values: Floats) -> Floats | None:
        """Return each cell's `PERCENTILES`, shaped (cells, percentiles), or None if the kind has none."""
        return None

    @property
    def outcomes(self) -> Sequence[str]:
        """Return the names of what can happen if the kind gives each a probability, and else none."""
        return ()

    def probabilities(self, values: Floats) -> Floats:
        """Return each cell's probability of each of the `outcomes`, shaped (cells, outcomes).

        A cell that is not answered has NaN. A kind without outcomes raises NotImplementedError.
        """
        raise NotImplementedError

    def outcome_index(self, observed: Floats) -> Indexes:
        """Return the position among the `outcomes` of each observation, none of which may be NaN.

        A kind without outcomes raises NotImplementedError.
        """
        raise NotImplementedError

    def observation_of(self, outcomes: Indexes) -> Floats:
        """Return for each position among the `outcomes` an observation that stands for it."""
        return outcomes.astype(float)

    @property
    def observes_numbers(self) -> bool:
        """Return whether truth is a number. If not, it is a label, kept as its outcome's position."""
        return True


def tolerance(edges: Floats) -> Floats:
    """Return how far float noise can take a number from the bin's edge, level or point that it means."""
    return np.asarray(1e-7 * np.clip(np.abs(edges), 1, 1e5))


def match_numbers(values: Floats, choices: Sequence[float]) -> Indexes:
    """Return each value's position among sorted `choices`, give or take float noise, or UNKNOWN."""
    known = np.array(choices)
    midpoints = (known[1:] + known[:-1]) / 2
    nearest = np.searchsorted(midpoints, values)
    is_match = np.abs(values - known[nearest]) <= tolerance(known[nearest])
    return np.where(is_match, nearest, UNKNOWN)


def match_numeric_ids(table: Table, ids: Column, choices: Sequence[float]) -> Indexes:
    """Read a file's column of ids as numbers, and return each row's position among `choices`, or UNKNOWN."""
    distinct = read_numbers(Column(ids.name, ids.texts), table.decimal_mark)
    return ids.per_row(match_numbers(distinct.values, choices))


def as_number(label: str) -> float:
    """Return the number that a label spells, or NaN if it spells none."""
    try:
        return float(label)
    except ValueError:
        return np.nan


def within_bounds(question: Question, shares: Sequence[float]) -> list[float]:
    """Turn shares from 0 to 1 into values for a template that lie within the question's bounds.

    Where the bounds leave room, they are whole numbers that span 10: a share of 0.5 becomes 5.
    """
    low = question.minimum
    high = question.maximum
    if low is None:
        low = 0 if high is None else min(0, high - _PLACEHOLDER_SPAN)
    span = _PLACEHOLDER_SPAN if high is None else min(high - low, _PLACEHOLDER_SPAN)
    digits = None if span == _PLACEHOLDER_SPAN or question.whole else 6
    return [round(low + span * share, digits) for share in shares]
