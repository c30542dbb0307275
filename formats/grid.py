"""The cells of one question in one round. A forecast of it has a row per cell and a column per slot."""

import datetime as dt
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from formats.definitions.asks import Ask, Choice, lists, requires
from formats.definitions.definition import Definition
from formats.locations import UNKNOWN
from formats.tables.dates import MONTHS
from formats.tables.table import Floats, Indexes, Mask
from formats.text import listing


class Axes(NamedTuple):
    """The names of a grid's positions, by which stored matrices outlive additions to the challenge."""

    locations: list[str]
    targets: list[str]
    periods: list[str]
    strata: list[str]


class Coordinates(NamedTuple):
    location: Indexes
    target: Indexes
    period: Indexes
    stratum: Indexes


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
        return crossed(self.allowed).ravel()


def crossed(masks: Sequence[Mask]) -> Mask:
    """The cells that all the axes' masks mark."""
    return reduce(np.logical_and.outer, masks)


class Grid:
    """The cells of a question in a round, ordered by location, target, period and stratum."""

    def __init__(self, definition: Definition, round_id: str, question: int = 0) -> None:
        self.definition, self.round_id = definition, round_id
        self.due = dt.date.fromisoformat(round_id)
        self.question = definition.questions[question]
        self.kind = definition.kinds[question]

    @cached_property
    def _asks(self) -> list[Ask]:
        return [ask for ask in self.definition.asks_of(self.due) if ask.covers(self.question)]

    @cached_property
    def periods(self) -> list[int]:
        """The round's periods, as positions among those of the question."""
        calendar = self.question.periods
        if calendar is None:
            return [at for at, due in enumerate(self.question.dues) if due == self.due]
        found = {at for ask in self._asks for at in self._periods_of(ask)[0]}
        also = self.definition.round(self.round_id).also_periods
        found.update(calendar.position(end) for end in also if calendar.is_end(end))
        return [at for at in sorted(found) if 0 <= at < calendar.count]

    def _periods_of(self, ask: Ask) -> tuple[Sequence[int], Sequence[int]]:
        """The positions that the ask allows, and those that it requires."""
        calendar, axis = self.question.periods, ask.dates or ask.horizons
        if calendar is None:
            return self.periods, self.periods
        if not isinstance(axis, Choice):
            return calendar.of_round(self.due), calendar.of_round(self.due) if axis == "required" else []
        without = set(map(calendar.position, ask.without_dates))

        def positions(labels: Sequence[str]) -> list[int]:
            if ask.dates:
                return [calendar.position(dt.date.fromisoformat(label)) for label in labels]
            return [
                at for label in labels if (at := calendar.at_horizon(self.due, int(label))) not in without
            ]

        return positions(axis.labels), positions(axis.required)

    @cached_property
    def period_ends(self) -> list[dt.date]:
        return [self.question.period_ends[at] for at in self.periods]

    @cached_property
    def horizons(self) -> list[int]:
        """The horizon of each period, as the challenge counts them. A question without periods has 0."""
        calendar = self.question.periods
        return [calendar.horizon(self.due, at) if calendar else 0 for at in self.periods]

    @cached_property
    def axes(self) -> Axes:
        question = self.question
        periods = [str(end) if question.periods else "" for end in self.period_ends]
        return Axes(question.location_index.names, question.target_names, periods, question.strata)

    @cached_property
    def axes_json(self) -> str:
        return json.dumps(self.axes)

    @cached_property
    def extent(self) -> tuple[int, ...]:
        """The length of each of the four axes."""
        return tuple(map(len, self.axes))

    @property
    def shape(self) -> tuple[int, ...]:
        """The extent, without the strata where the question has none."""
        return self.extent if self.question.dimension else self.extent[:3]

    @cached_property
    def size(self) -> int:
        return int(np.prod(self.extent))

    @cached_property
    def coordinates(self) -> Coordinates:
        """Each cell's position on each axis."""
        return Coordinates(*np.indices(self.extent).reshape(4, -1))

    def coordinates_of(self, cells: Indexes | None) -> Coordinates:
        """Return the positions of those cells on each axis. With None, they are those of every cell."""
        return self.coordinates if cells is None else Coordinates(*np.unravel_index(cells, self.extent))

    def cell_at(self, *coordinates: Indexes) -> Indexes:
        """The cells at these positions on the four axes, UNKNOWN where one of them is."""
        cell, is_known = coordinates[0], coordinates[0] != UNKNOWN
        for length, positions in zip(self.extent[1:], coordinates[1:], strict=True):
            cell, is_known = cell * length + positions, is_known & (positions != UNKNOWN)
        return np.where(is_known, cell, UNKNOWN)

    def cells_named(self, axes: Axes) -> Indexes:
        """For each cell of a grid with those axes, the same cell here, or UNKNOWN."""
        if axes == self.axes:
            return np.arange(self.size)
        positions = [list(map(self.question.location_index.find_exactly, axes.locations))]
        for own, others in zip(self.axes[1:], axes[1:], strict=True):
            positions.append([own.index(name) if name in own else UNKNOWN for name in others])
        return self.cell_at(*np.ix_(*(np.array(axis, np.int64) for axis in positions))).ravel()

    @cached_property
    def blocks(self) -> list[Block]:
        return [block for block in map(self._block, self._asks) if block.cells.any()]

    def _block(self, ask: Ask) -> Block:
        question, count = self.question, len(self.kind.ids)
        masks = [
            _masks(ask.locations, len(question.places), question.location_index.find),
            [
                np.array([test(ask.targets, name) for name in question.target_names])
                for test in (lists, requires)
            ],
            [np.isin(self.periods, positions) for positions in self._periods_of(ask)],
            _masks(
                ask.strata if question.dimension else "required", len(question.strata), self._find_stratum
            ),
        ]
        slots = _masks(ask.ids.get(question.kind, "required"), count, self.kind.find_id)
        return Block(ask, [pair[0] for pair in masks], [pair[1] for pair in masks], *slots)

    def _find_stratum(self, label: str) -> int:
        return self.question.strata.index(label) if label in self.question.strata else UNKNOWN

    @cached_property
    def asked(self) -> Mask:
        """The cells that the round takes. The grid may have others, for what imported files hold."""
        return reduce(np.logical_or, (block.cells for block in self.blocks), np.zeros(self.size, bool))

    @cached_property
    def limits(self) -> dict[str, Floats]:
        """For each field of `ValueLimits`, each cell's limit: the question's, or its block's if stricter.

        Each has one more item, which is the question's own, for rows without a cell.
        """
        question, samples = self.question, self.question.samples
        own = {
            "minimum": -np.inf if question.minimum is None else question.minimum,
            "maximum": np.inf if question.maximum is None else question.maximum,
            "whole": question.whole,
            "fewest_samples": samples.at_least,
            "most_samples": samples.at_most,
        }
        found = {name: np.broadcast_to(np.float64(limit), self.size + 1) for name, limit in own.items()}
        for block in self.blocks:
            for name, limit in block.ask.limits.get(question.kind, ()):
                if limit is not None and (
                    limit < own[name] if name in ("maximum", "most_samples") else limit > own[name]
                ):
                    found[name] = np.where(np.append(block.cells, False), limit, found[name])
        return found

    def slot_rules(self) -> tuple[Mask, Mask]:
        """For each cell and slot: whether it is allowed, and whether an answered cell requires it."""
        allowed, required = np.zeros((2, self.size, len(self.kind.ids)), bool)
        for block in self.blocks:
            cells = slice(None) if block.cells.all() else block.cells
            allowed[cells] |= block.allowed_slots
            required[cells] |= block.required_slots
        return allowed, required

    def select(self, whole: Floats) -> Floats:
        """This round's cells from an array shaped like the question, perhaps with further axes."""
        return whole[:, :, self.periods].reshape(self.size, *whole.shape[4:])

    def carry(self, source: "Grid", values: Floats) -> Floats:
        """Another round's forecast on the cells that this round asks for, NaN where it has none."""
        if source.axes == self.axes and self.asked.all():
            return values
        cells = self.cells_named(source.axes)
        carried = np.full((self.size, values.shape[1]), np.nan)
        carried[cells[cells != UNKNOWN]] = values[cells != UNKNOWN]
        carried[~self.asked] = np.nan
        return carried

    def template(self) -> Floats:
        values = np.full((self.size, len(self.kind.ids)), np.nan)
        for block in self.blocks:
            values[block.cells] = self.placeholders(block.allowed_slots)
        return values

    def placeholders(self, slots: Mask) -> Floats:
        """Return the template's values for a cell that has those slots, with NaN in the others."""
        cell = np.full(len(self.kind.ids), np.nan)
        defined = self.question.template_values
        cell[slots] = defined if defined and slots.all() else self.kind.only(slots).placeholder()
        return cell

    def joint_groups(self, joint: Sequence[str] | None = None, *, cells: Indexes | None = None) -> Indexes:
        """For samples: a number for each cell, the same for those that one sample runs through."""
        joint = self.question.samples.joint if joint is None else joint
        names = ("location", "target", "period", "dimension")
        axes = zip(names, self.coordinates_of(cells), strict=True)
        return self.cell_at(*(axis * (name not in joint) for name, axis in axes))

    def written_target(self, target: int, period: int) -> str:
        spec = self.question.targets[target]
        return spec.monthly_name.replace("{month}", MONTHS[self.period_ends[period].month - 1]) or spec.name

    @property
    def names_periods(self) -> bool:
        """Whether files and messages say which period a cell is for."""
        question, memo = self.question, self.definition.memo
        if not question.periods or question.kind not in question.layout_abilities.kinds_without_dates:
            return bool(question.periods)
        if "names_periods" not in memo:
            memo["names_periods"] = any(len(question.periods.of_round(due)) > 1 for due in question.dues)
        return bool(memo["names_periods"])

    def describe(self, cell: int) -> str:
        """`Texas, 2023-08-31`: as much as tells the cell from the grid's others."""
        location, target, period, stratum = (
            names[at] for names, at in zip(self.axes, np.unravel_index(cell, self.extent), strict=True)
        )
        words = [location, target * (self.extent[1] > 1), period * self.names_periods, stratum]
        return ", ".join(filter(None, words))

    def describe_with_question(self, cell: int) -> str:
        """Describe the cell as `describe` does, after its question's label if the challenge has several."""
        if len(self.definition.questions) > 1:
            return f"{self.question.label}: {self.describe(cell)}"
        return self.describe(cell)


def _masks(axis: Choice | str, length: int, find: Callable[[str], int]) -> list[Mask]:
    """The positions that an axis allows, and those that it requires."""
    if not isinstance(axis, Choice):
        return [np.ones(length, bool), np.full(length, axis == "required")]
    return [np.isin(np.arange(length), list(map(find, labels))) for labels in (axis.labels, axis.required)]


def grids_of(definition: Definition, round_id: str) -> list[Grid]:
    """A round's grids, one for each question. They are made once for a definition."""
    if (found := definition.memo.get(("grids", round_id))) is None:
        found = [Grid(definition, round_id, question.position) for question in definition.questions]
        definition.memo["grids", round_id] = found
    return list(found)


def describe_periods(definition: Definition, ends: Sequence[dt.date]) -> str:
    """`May 2023 to August 2023`. Without any period, the targets."""
    calendars = (question.periods for question in definition.questions if question.periods)
    calendar = next((own for own in calendars if ends and own.is_end(ends[0]) and own.is_end(ends[-1])), None)
    if calendar:
        return calendar.span(ends)
    return f"{ends[0]} to {ends[-1]}" if ends else listing(definition.target_names)
