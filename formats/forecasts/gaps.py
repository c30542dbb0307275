"""Naming what a forecast lacks, in the largest pieces that describe it.

A file without Texas is told that it lacks one location, and not that it lacks each of that location's rows.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from formats.grid import LOCATION_AXIS, PERIOD_AXIS, STRATUM_AXIS, TARGET_AXIS, Grid
from formats.periods import Periods
from formats.report import Problem, Report
from formats.tables.table import Indexes, Mask
from formats.text import counted, listing

GAP_CODES = frozenset(
    {"missing_locations", "missing_periods", "missing_targets", "missing_strata", "missing_rows"}
)
_MOST_EXAMPLES = 10
_LOCATIONS_IN_AN_EXAMPLE = 5
_WITHIN_A_LOCATION = (TARGET_AXIS, PERIOD_AXIS, STRATUM_AXIS)


def report_gaps(
    report: Report,
    grid: Grid,
    needed: Mask,
    lines: Indexes,
    lacking_slots: Mask | None,
    *,
    with_lines: bool = False,
) -> None:
    """Report the needed cells that have no line, and the slots that the other cells lack.

    `lines` and `lacking_slots` are shaped (cells, slots), and a line of 0 is none. `with_lines` adds to the
    report the lines of the rows beside each gap.
    """
    # From here on, cells are shaped (locations, targets, periods, strata).
    cell_lines = lines.max(axis=1).reshape(grid.extent)
    is_sent = cell_lines > 0
    is_absent = needed.reshape(grid.extent) & ~is_sent
    if not is_absent.any() and (lacking_slots is None or not lacking_slots.any()):
        return
    reporter = _Reporter(report, grid, cell_lines, with_lines)
    question = grid.question

    # If one of several questions is left out altogether, the file lacks its targets and not its locations.
    if is_sent.any() or len(grid.definition.questions) == 1:
        in_absent_location = is_absent & ~is_sent.any(axis=_WITHIN_A_LOCATION, keepdims=True)
        reporter.add_locations(in_absent_location)
        is_absent &= ~in_absent_location

    in_absent_target = is_absent & ~is_sent.any(axis=(PERIOD_AXIS, STRATUM_AXIS), keepdims=True)
    reporter.add_labels("missing_targets", "target", TARGET_AXIS, in_absent_target, grid.axes.targets)
    is_absent &= ~in_absent_target

    in_absent_stratum = is_absent & ~is_sent.any(axis=PERIOD_AXIS, keepdims=True)
    if question.dimension:
        name = question.dimension.name
        labels = [f"{name} {stratum}" for stratum in question.strata]
        reporter.add_labels("missing_strata", f"{name} value", STRATUM_AXIS, in_absent_stratum, labels)
    is_absent &= ~in_absent_stratum

    if calendar := question.periods:
        labels = _period_labels(grid, calendar)
        reporter.add_labels("missing_periods", calendar.length, PERIOD_AXIS, is_absent, labels)
    if lacking_slots is not None:
        reporter.add_rows(lacking_slots)


def _period_labels(grid: Grid, calendar: Periods) -> list[str]:
    """Name each of the round's periods, as in `2023-05-31 (May 2023)` or `2026-01-17 (horizon 1)`."""
    if grid.question.layout_abilities.counts_horizons:
        names = [f"horizon {horizon}" for horizon in grid.horizons]
    else:
        names = [calendar.label(end) for end in grid.period_ends]
    return [f"{end} ({name})" for end, name in zip(grid.period_ends, names, strict=True)]


@dataclass(frozen=True)
class _Reporter:
    """The writer of one question's gaps into a report, with one problem for each kind of gap."""

    report: Report
    grid: Grid
    # This is each cell's last line, or 0. It and the masks of cells have a dimension for each axis.
    cell_lines: Indexes
    with_lines: bool

    def add_locations(self, is_absent: Mask) -> None:
        """Report the locations of the marked cells as missing altogether."""
        names = self.grid.axes.locations
        locations = _marked_positions(is_absent, LOCATION_AXIS)
        self._add(
            "missing_locations",
            f"The file lacks {counted(len(locations), 'location')}.",
            locations,
            lambda location, _: names[location],
            self._lines_beside(is_absent, LOCATION_AXIS),
        )

    def add_labels(self, code: str, noun: str, axis: int, is_absent: Mask, labels: Sequence[str]) -> None:
        """Report the targets, strata or periods of the marked cells, each with the locations that lack it."""
        location_names = self.grid.axes.locations

        def describe(position: int, most_locations: int) -> str:
            """Name the label at that position, and up to so many of the locations that lack it."""
            with_this_label = is_absent.take([position], axis)
            locations = _marked_positions(with_this_label, LOCATION_AXIS)
            names = listing((location_names[location] for location in locations), most_locations)
            return f"{labels[position]} is missing for {counted(len(locations), 'location')}: {names}"

        positions = _marked_positions(is_absent, axis)
        summary = f"The file lacks {counted(len(positions), noun)} for some or all locations."
        self._add(code, summary, positions, describe, self._lines_beside(is_absent, axis))

    def add_rows(self, lacking_slots: Mask) -> None:
        """Report the single rows that are marked in a mask shaped (cells, slots)."""
        grid = self.grid
        kind = grid.kind

        def describe(position: int, _: int) -> str:
            """Name the cell and the slot at that position of the flattened mask."""
            cell, slot = divmod(position, len(kind.ids))
            return f"{grid.describe(cell)} has no row for {kind.describe_slot(slot)}"

        positions = np.flatnonzero(lacking_slots).tolist()
        slots = np.flatnonzero(lacking_slots.any(axis=0)).tolist()
        slot_names = listing(map(kind.describe_slot, slots))
        summary = f"The file lacks {counted(len(positions), 'row')}, for {slot_names}."
        lines_of_same_cells = self.cell_lines.ravel()[lacking_slots.any(axis=1)]
        self._add("missing_rows", summary, positions, describe, lines_of_same_cells)

    def _lines_beside(self, is_absent: Mask, axis: int) -> Indexes:
        """Return the lines of cells that differ from the marked ones on that axis alone, or 0 for none."""
        return np.asarray(self.cell_lines.max(axis=axis)[is_absent.any(axis=axis)])

    def _add(
        self,
        code: str,
        summary: str,
        gaps: Sequence[int],
        describe: Callable[[int, int], str],
        lines_beside: Indexes,
    ) -> None:
        """Add one problem for those gaps, if any. `describe` takes a gap and the most locations to name."""
        if not gaps:
            return
        location_count = len(self.grid.axes.locations)
        problem = Problem(
            code,
            summary,
            count=len(gaps),
            examples=[describe(gap, _LOCATIONS_IN_AN_EXAMPLE) for gap in gaps[:_MOST_EXAMPLES]],
            lines=lines_beside[lines_beside > 0] if self.with_lines else (),
            every_case=lambda: [describe(gap, location_count) for gap in gaps],
        )
        self.report.add(problem)


def _marked_positions(cells: Mask, axis: int) -> list[int]:
    """Return the positions on that axis at which any cell is marked."""
    other_axes = tuple(other for other in range(cells.ndim) if other != axis)
    return np.flatnonzero(cells.any(axis=other_axes)).tolist()
