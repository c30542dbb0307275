"""What a kind of forecast must provide.

A forecast is a matrix of cells by *slots*: levels, bins, categories, points or samples. NaN stands
for a value that the forecast does not have.
"""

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

# Those that `Kind.intervals` gives.
PERCENTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_SLOT_FIELDS = ("bins", "levels", "categories", "points")


def answered(values: Floats) -> Mask:
    """The cells for which a matrix has a forecast."""
    has_first = ~np.isnan(values[..., 0])
    return has_first if has_first.all() else np.asarray(~np.isnan(values).all(axis=-1))


def slot_patterns(values: Floats) -> Iterator[tuple[Indexes, Mask]]:
    """The answered cells, grouped by which slots they have. The largest group comes first."""
    given = ~np.isnan(values)
    rows = np.flatnonzero(given.any(axis=1))
    if not rows.size:
        return
    if (given[rows] == given[rows[0]]).all():
        yield rows, given[rows[0]]
        return
    patterns, group, sizes = np.unique(given[rows], axis=0, return_inverse=True, return_counts=True)
    for at in np.lexsort((-patterns.sum(axis=1), -sizes)):
        yield rows[group.ravel() == at], patterns[at]


class Kind(ABC):
    # What the editor calls it.
    title: ClassVar[str]
    # The word for it in the `output_type` column of the hubverse's files.
    output_type: ClassVar[str]
    # Its place among the kinds of one target, where pages open on the first, and its place in the editor.
    page_order: ClassVar[int] = 100
    editor_order: ClassVar[int] = 100
    # The field of the question that lists its slots, if one does.
    slot_field: ClassVar[str] = ""
    slot_noun: ClassVar[str] = "value"
    holds_probabilities: ClassVar[bool] = False
    truth_is_presence: ClassVar[bool] = False
    # Whether each file decides how many slots there are.
    has_free_slots: ClassVar[bool] = False

    def __init__(self, question: Question) -> None:
        self.question = question

    @property
    @abstractmethod
    def ids(self) -> Sequence[str]:
        """Each slot's name, in stored matrices and as the hubverse's output type id."""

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
        wanted = self.question.rank_by or self.question.scoring.rank_by
        return wanted if wanted and wanted in self.ranking_scores else self.ranking_scores[0]

    def describe_slot(self, at: int) -> str:
        return f"{self.slot_noun} {self.ids[at]}".strip()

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
        """One cell's values in the template."""

    @cached_property
    def _find_label(self) -> Callable[[str], int]:
        return label_finder(self.ids)

    def find_id(self, label: str) -> int:
        """The slot with that id, or UNKNOWN."""
        return self._find_label(label)

    def find_slots(self, table: Table, ids: Column) -> Indexes:
        """Each row's slot, or UNKNOWN."""
        return ids.resolve(self.find_id)

    def check_values(self, table: Table, numbers: Numbers, values: Floats, slots: Indexes) -> Floats:
        """Check each row's value. Returns the values, NaN where unusable."""
        return values

    def check_cells(self, placed: Placed) -> None:
        """Check each cell as a whole."""
        return

    def only(self, slots: Mask) -> Self:
        """The same kind with just those slots."""
        if slots.all() or self.slot_field in ("", "bins"):
            return self
        listed = getattr(self.question, self.slot_field)
        kept = tuple(item for item, is_kept in zip(listed, slots, strict=False) if is_kept)
        return type(self)(self.question.model_copy(update={self.slot_field: kept, "former_categories": ()}))

    def parts(self, values: Floats) -> Iterator[tuple[Indexes, Self, Floats]]:
        """The answered cells in groups without NaN: their rows, their kind and their values."""
        for rows, slots in slot_patterns(values):
            own = values if len(rows) == len(values) else values[rows]
            yield rows, self.only(slots), own if slots.all() else own[:, slots]

    @abstractmethod
    def cell_json(self, values: list[float]) -> dict[str, Any]:
        """This kind's part of a cell in Open JSON."""

    def comparable(self, forecasts: Floats) -> Floats:
        """Return an array shaped (members, cells, slots) without the values that no ensemble may use."""
        return forecasts

    def rounded(self, values: Floats) -> Floats:
        """Return an ensemble's values, rounded if the definition asks for that."""
        return values

    def combine(self, forecasts: Floats) -> Floats | None:
        """The ensemble of an array shaped (models, cells, slots). None where none makes sense."""
        return None

    def combine_without_each(self, forecasts: Floats) -> Floats:
        """For each model, the ensemble of the others."""
        return np.array([self.combine(np.delete(forecasts, at, axis=0)) for at in range(len(forecasts))])

    @property
    @abstractmethod
    def centre_name(self) -> str: ...

    @property
    def centre_is_probability(self) -> bool:
        return self.holds_probabilities

    @abstractmethod
    def centre(self, values: Floats) -> Floats:
        """One number per cell, for maps."""

    def intervals(self, values: Floats) -> Floats | None:
        """Per cell, the PERCENTILES, where the kind has them."""
        return None

    @property
    def outcomes(self) -> Sequence[str]:
        """What can happen, for a kind that gives each outcome a probability."""
        return ()

    def probabilities(self, values: Floats) -> Floats:
        """For each cell, one probability for each of the outcomes."""
        raise NotImplementedError

    def outcome_index(self, observed: Floats) -> Indexes:
        """Which of the outcomes each observation is."""
        raise NotImplementedError

    def observation_of(self, outcomes: Indexes) -> Floats:
        """For each outcome, an observation that stands for it."""
        return outcomes.astype(float)

    @property
    def observes_numbers(self) -> bool:
        """False where truth is a label, which is kept as its outcome's position."""
        return True


def tolerance(edges: Floats) -> Floats:
    """How far float noise can take a number from a bin's edge, a level or a point that it means."""
    return np.asarray(1e-7 * np.clip(np.abs(edges), 1, 1e5))


def match_numbers(values: Floats, choices: Sequence[float]) -> Indexes:
    """Each value's position among sorted `choices`, give or take float noise, or UNKNOWN."""
    known = np.array(choices)
    at = np.searchsorted((known[1:] + known[:-1]) / 2, values)
    return np.where(np.abs(values - known[at]) <= tolerance(known[at]), at, UNKNOWN)


def match_numeric_ids(table: Table, ids: Column, choices: Sequence[float]) -> Indexes:
    distinct = read_numbers(Column(ids.name, ids.texts), table.decimal_mark)
    return ids.per_row(match_numbers(distinct.values, choices))


def as_number(label: str) -> float:
    try:
        return float(label)
    except ValueError:
        return np.nan


def within_bounds(question: Question, shares: Sequence[float]) -> list[float]:
    """Placeholders for shares from 0 to 1: whole numbers up to 10, where the bounds leave room."""
    low, high = question.minimum, question.maximum
    if low is None:
        low = 0 if high is None else min(0, high - 10)
    span = 10 if high is None else min(high - low, 10)
    digits = None if span == 10 or question.whole else 6
    return [round(low + span * share, digits) for share in shares]
