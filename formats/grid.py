"""The cells of one question in one round. A forecast of it has a row per cell and a column per slot."""

import datetime as dt
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import NamedTuple

import numpy as np

from formats.definitions.asks import Ask, Choice, lists, requires
from formats.definitions.definition import Definition
from formats.locations import UNKNOWN
from formats.tables.dates import MONTHS
from formats.tables.table import Floats, Indexes, Mask
from formats.text import listing

# These are the positions of the four axes, in `Grid.extent` and in the masks of a `Block`.
LOCATION_AXIS = 0
TARGET_AXIS = 1
PERIOD_AXIS = 2
STRATUM_AXIS = 3
# A definition calls the axes by these names when it says over which of them samples are joint.
AXIS_NAMES = ("location", "target", "period", "dimension")
# These fields of `ValueLimits` are stricter the lower they are, and the others the higher they are.
_UPPER_LIMITS = ("maximum", "most_samples")


class Axes(NamedTuple):
    """The names of a grid's positions, by which stored matrices outlive additions to the challenge."""

    locations: list[str]
    targets: list[str]
    periods: list[str]
    strata: list[str]


class Coordinates(NamedTuple):
    """The positions of some cells on each of the four axes."""

    location: Indexes
    target: Indexes
    period: Indexes
    stratum: Indexes


class _AxisRule(NamedTuple):
    """The positions on one axis that an ask allows, and those that it requires."""

    allowed: Mask
    required: Mask


@dataclass(frozen=True)
class Block:
    """What one ask means on one grid. `allowed` and `required` have a mask for each of the axes."""

    ask: Ask
    allowed: Sequence[Mask]
    required: Sequence[Mask]
    allowed_slots: Mask
    required_slots: Mask

    @cached_property
    def cells(self) -> Mask:
        """Mark the grid's cells that the ask allows."""
        return crossed(self.allowed).ravel()


def crossed(masks: Sequence[Mask]) -> Mask:
    """Mark the cells that every axis's mask marks, in an array with a dimension for each axis."""
    return reduce(np.logical_and.outer, masks)


class Grid:
    """The cells of a question in a round, ordered by location, target, period and stratum."""

    def __init__(self, definition: Definition, round_id: str, question: int = 0) -> None:
        self.definition = definition
        self.round_id = round_id
        self.due = dt.date.fromisoformat(round_id)
        self.question = definition.questions[question]
        self.kind = definition.kinds[question]

    @cached_property
    def _asks(self) -> list[Ask]:
        """Return the round's asks that are about this question."""
        return [ask for ask in self.definition.asks_of(self.due) if ask.covers(self.question)]

    @cached_property
    def periods(self) -> list[int]:
        """Return the round's periods, as positions among those of the question.

        They include those of its `also_periods`, which it does not ask for. For a question without periods,
        the list has the position of the round itself, and is empty if the round is not listed.
        """
        calendar = self.question.periods
        if calendar is None:
            return [position for position, due in enumerate(self.question.dues) if due == self.due]
        positions: set[int] = set()
        for ask in self._asks:
            allowed, _ = self._periods_of(ask)
            positions.update(allowed)
        also_periods = self.definition.round(self.round_id).also_periods
        positions.update(calendar.position(end) for end in also_periods if calendar.is_end(end))
        return [position for position in sorted(positions) if 0 <= position < calendar.count]

    def _periods_of(self, ask: Ask) -> tuple[Sequence[int], Sequence[int]]:
        """Return the positions of the periods that the ask allows, and of those that it requires."""
        calendar = self.question.periods
        if calendar is None:
            return self.periods, self.periods
        axis = ask.dates or ask.horizons
        if not isinstance(axis, Choice):
            allowed = calendar.of_round(self.due)
            required = allowed if axis == "required" else []
            return allowed, required
        excluded = set(map(calendar.position, ask.without_dates))

        def positions_of(labels: Sequence[str]) -> list[int]:
            """Return the positions of the periods that the ask names by those dates or horizons."""
            if ask.dates:
                return [calendar.position(dt.date.fromisoformat(label)) for label in labels]
            positions = [calendar.at_horizon(self.due, int(label)) for label in labels]
            return [position for position in positions if position not in excluded]

        return positions_of(axis.labels), positions_of(axis.required)

    @cached_property
    def period_ends(self) -> list[dt.date]:
        """Return the last day of each of the round's periods."""
        return [self.question.period_ends[period] for period in self.periods]

    @cached_property
    def horizons(self) -> list[int]:
        """Return each period's horizon, as the challenge counts them. A question without periods has 0."""
        calendar = self.question.periods
        return [calendar.horizon(self.due, period) if calendar else 0 for period in self.periods]

    @cached_property
    def axes(self) -> Axes:
        """Return the names along the four axes. A question without periods or strata has one named ""."""
        question = self.question
        periods = [str(end) if question.periods else "" for end in self.period_ends]
        return Axes(question.location_index.names, question.target_names, periods, question.strata)

    @cached_property
    def axes_json(self) -> str:
        """Return the names along the four axes as JSON text."""
        return json.dumps(self.axes)

    @cached_property
    def extent(self) -> tuple[int, ...]:
        """Return the numbers of locations, targets, periods and strata."""
        return tuple(map(len, self.axes))

    @property
    def shape(self) -> tuple[int, ...]:
        """Return the extent, without the strata if the question has no dimension."""
        return self.extent if self.question.dimension else self.extent[:3]

    @cached_property
    def size(self) -> int:
        """Return the number of cells."""
        return int(np.prod(self.extent))

    @cached_property
    def coordinates(self) -> Coordinates:
        """Return each cell's position on each axis."""
        return Coordinates(*np.indices(self.extent).reshape(4, -1))

    def coordinates_of(self, cells: Indexes | None) -> Coordinates:
        """Return the positions of those cells on each axis. With None, they are those of every cell."""
        return self.coordinates if cells is None else Coordinates(*np.unravel_index(cells, self.extent))

    def cell_at(self, *coordinates: Indexes) -> Indexes:
        """Return the cells at these positions on the four axes, with UNKNOWN where a position is UNKNOWN."""
        cells = coordinates[0]
        is_known = coordinates[0] != UNKNOWN
        for length, positions in zip(self.extent[1:], coordinates[1:], strict=True):
            cells = cells * length + positions
            is_known = is_known & (positions != UNKNOWN)
        return np.where(is_known, cells, UNKNOWN)

    def cells_named(self, axes: Axes) -> Indexes:
        """Return, for each cell of a grid with those axes, the cell of the same name here, or UNKNOWN."""
        if axes == self.axes:
            return np.arange(self.size)
        positions_by_axis = [list(map(self.question.location_index.find_exactly, axes.locations))]
        for names_here, names_there in zip(self.axes[1:], axes[1:], strict=True):
            positions_by_axis.append([_position_among(names_here, name) for name in names_there])
        every_combination = np.ix_(*(np.array(positions, np.int64) for positions in positions_by_axis))
        return self.cell_at(*every_combination).ravel()

    @cached_property
    def blocks(self) -> list[Block]:
        """Return a block for each of the round's asks that allows any cell of this grid."""
        return [block for block in map(self._block, self._asks) if block.cells.any()]

    def _block(self, ask: Ask) -> Block:
        """Turn an ask's labels into masks over this grid's axes and slots."""
        question = self.question
        locations = _axis_rule(ask.locations, len(question.places), question.location_index.find)
        targets = _AxisRule(
            allowed=np.array([lists(ask.targets, name) for name in question.target_names]),
            required=np.array([requires(ask.targets, name) for name in question.target_names]),
        )
        allowed_periods, required_periods = self._periods_of(ask)
        periods = _AxisRule(np.isin(self.periods, allowed_periods), np.isin(self.periods, required_periods))
        asked_strata = ask.strata if question.dimension else "required"
        strata = _axis_rule(asked_strata, len(question.strata), partial(_position_among, question.strata))
        slots = _axis_rule(ask.ids.get(question.kind, "required"), len(self.kind.ids), self.kind.find_id)
        rules = (locations, targets, periods, strata)
        return Block(
            ask,
            allowed=[rule.allowed for rule in rules],
            required=[rule.required for rule in rules],
            allowed_slots=slots.allowed,
            required_slots=slots.required,
        )

    @cached_property
    def asked(self) -> Mask:
        """Mark the cells that the round takes. The grid may have others, for what imported files contain."""
        return reduce(np.logical_or, (block.cells for block in self.blocks), np.zeros(self.size, bool))

    @cached_property
    def limits(self) -> dict[str, Floats]:
        """Return each cell's limits, as named in `ValueLimits`: the question's, or a stricter block's.

        Each array ends with one more item, the question's own limit, for rows whose cell is UNKNOWN.
        """
        question = self.question
        of_question = {
            "minimum": -np.inf if question.minimum is None else question.minimum,
            "maximum": np.inf if question.maximum is None else question.maximum,
            "whole": question.whole,
            "fewest_samples": question.samples.at_least,
            "most_samples": question.samples.at_most,
        }
        by_cell = {
            name: np.broadcast_to(np.float64(limit), self.size + 1) for name, limit in of_question.items()
        }
        for block in self.blocks:
            for name, limit in block.ask.limits.get(question.kind, ()):
                if limit is not None and _is_stricter(name, limit, of_question[name]):
                    by_cell[name] = np.where(np.append(block.cells, False), limit, by_cell[name])
        return by_cell

    def slot_rules(self) -> tuple[Mask, Mask]:
        """Return two masks shaped (cells, slots): what is allowed, and what an answered cell requires."""
        allowed, required = np.zeros((2, self.size, len(self.kind.ids)), bool)
        for block in self.blocks:
            cells = slice(None) if block.cells.all() else block.cells
            allowed[cells] |= block.allowed_slots
            required[cells] |= block.required_slots
        return allowed, required

    def select(self, whole: Floats) -> Floats:
        """Pick this round's cells from an array shaped like the question, perhaps with further axes."""
        return whole[:, :, self.periods].reshape(self.size, *whole.shape[4:])

    def carry(self, source: "Grid", values: Floats) -> Floats:
        """Put another round's matrix on the cells that this round asks for, with NaN where it has none.

        Cells are matched by name. If nothing would change, it returns `values` itself, and not a copy.
        """
        if source.axes == self.axes and self.asked.all():
            return values
        cells = self.cells_named(source.axes)
        carried = np.full((self.size, values.shape[1]), np.nan)
        is_shared = cells != UNKNOWN
        carried[cells[is_shared]] = values[is_shared]
        carried[~self.asked] = np.nan
        return carried

    def template(self) -> Floats:
        """Return a matrix with placeholders in every cell and slot that is allowed, and NaN elsewhere."""
        values = np.full((self.size, len(self.kind.ids)), np.nan)
        for block in self.blocks:
            values[block.cells] = self.placeholders(block.allowed_slots)
        return values

    def placeholders(self, slots: Mask) -> Floats:
        """Return the template's values for a cell that has those slots, with NaN in the others."""
        values = np.full(len(self.kind.ids), np.nan)
        if self.question.template_values and slots.all():
            values[slots] = self.question.template_values
        else:
            values[slots] = self.kind.only(slots).placeholder()
        return values

    def joint_groups(self, joint: Sequence[str] | None = None, *, cells: Indexes | None = None) -> Indexes:
        """Return a number for each cell, which is the same for the cells that one sample runs through.

        Those differ only on the `joint` axes, which by default are the question's. With `cells`, the
        numbers are for those cells alone.
        """
        if joint is None:
            joint = self.question.samples.joint
        # A group's number is that of its cell at position 0 on every joint axis.
        coordinates = [
            np.zeros_like(positions) if name in joint else positions
            for name, positions in zip(AXIS_NAMES, self.coordinates_of(cells), strict=True)
        ]
        return self.cell_at(*coordinates)

    def written_target(self, target: int, period: int) -> str:
        """Return the target as templates write it: by its monthly name for that period, if it has one."""
        defined = self.question.targets[target]
        month = MONTHS[self.period_ends[period].month - 1]
        return defined.monthly_name.replace("{month}", month) or defined.name

    @property
    def names_periods(self) -> bool:
        """Return whether files and messages say which period a cell is for."""
        question = self.question
        if not question.periods:
            return False
        if question.kind not in question.layout_abilities.kinds_without_dates:
            return True
        # These kinds go without dates, unless some round of the challenge forecasts several periods.
        memo = self.definition.memo
        if "names_periods" not in memo:
            memo["names_periods"] = any(len(question.periods.of_round(due)) > 1 for due in question.dues)
        return bool(memo["names_periods"])

    def describe(self, cell: int) -> str:
        """Name a cell with as much as tells it from the grid's others, such as `Texas, 2023-08-31`."""
        location, target, period, stratum = np.unravel_index(cell, self.extent)
        axes = self.axes
        words = [axes.locations[location]]
        if len(axes.targets) > 1:
            words.append(axes.targets[target])
        if self.names_periods:
            words.append(axes.periods[period])
        words.append(axes.strata[stratum])
        return ", ".join(filter(None, words))

    def describe_with_question(self, cell: int) -> str:
        """Describe the cell as `describe` does, after its question's label if the challenge has several."""
        if len(self.definition.questions) > 1:
            return f"{self.question.label}: {self.describe(cell)}"
        return self.describe(cell)


def _axis_rule(axis: Choice | str, length: int, find: Callable[[str], int]) -> _AxisRule:
    """Mark what an ask allows and requires on an axis of that length. `find` gives a label's position."""
    if not isinstance(axis, Choice):
        return _AxisRule(allowed=np.ones(length, bool), required=np.full(length, axis == "required"))
    positions = np.arange(length)
    return _AxisRule(
        allowed=np.isin(positions, [find(label) for label in axis.labels]),
        required=np.isin(positions, [find(label) for label in axis.required]),
    )


def _position_among(names: list[str], name: str) -> int:
    """Return the name's position in the list, or UNKNOWN."""
    return names.index(name) if name in names else UNKNOWN


def _is_stricter(name: str, limit: float, other: float) -> bool:
    """Return whether `limit` allows less than `other`, for the field of `ValueLimits` with that name."""
    return limit < other if name in _UPPER_LIMITS else limit > other


def grids_of(definition: Definition, round_id: str) -> list[Grid]:
    """Return a round's grids, one for each question. They are made once for a definition."""
    grids = definition.memo.get(("grids", round_id))
    if grids is None:
        grids = [Grid(definition, round_id, question.position) for question in definition.questions]
        definition.memo["grids", round_id] = grids
    return list(grids)


def describe_periods(definition: Definition, ends: Sequence[dt.date]) -> str:
    """Name the span of the periods that end on those days, such as `May 2023 to August 2023`.

    Without any period, it names the challenge's targets.
    """
    if not ends:
        return listing(definition.target_names)
    for question in definition.questions:
        calendar = question.periods
        if calendar and calendar.is_end(ends[0]) and calendar.is_end(ends[-1]):
            return calendar.span(ends)
    return f"{ends[0]} to {ends[-1]}"
