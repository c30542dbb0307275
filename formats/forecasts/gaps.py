"""Naming what a forecast lacks, in the largest pieces that describe it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from formats.grid import Grid
from formats.report import Problem, Report
from formats.tables.table import Indexes, Mask
from formats.text import counted, listing

GAP_CODES = frozenset(
    {"missing_locations", "missing_periods", "missing_targets", "missing_strata", "missing_rows"}
)
_NAMED = 10


def report_gaps(
    report: Report,
    grid: Grid,
    needed: Mask,
    lines: Indexes,
    lacking: Mask | None,
    *,
    with_lines: bool = False,
) -> None:
    """Report the needed cells that have no line, and the slots that `lacking` marks in the other cells.

    `with_lines` adds the lines of rows beside each gap.
    """
    cell_lines = lines.max(axis=1).reshape(grid.extent)
    sent = cell_lines > 0
    absent: Any = needed.reshape(grid.extent) & ~sent
    if not absent.any() and (lacking is None or not lacking.any()):
        return
    question, names = grid.question, grid.axes.locations

    def add(
        code: str, summary: str, found: Sequence[int], describe: Callable[[int, int], str], beside: Indexes
    ) -> None:
        if len(found):
            examples = [describe(at, 5) for at in found[:_NAMED]]
            shown = beside[beside > 0] if with_lines else ()
            report.add(
                Problem(
                    code,
                    summary,
                    len(found),
                    examples,
                    shown,
                    lambda: [describe(at, len(names)) for at in found],
                )
            )

    def add_axis(code: str, noun: str, axis: int, cells: Mask, labels: Sequence[str]) -> None:
        def describe(at: int, most: int) -> str:
            places = [
                names[place] for place in np.flatnonzero(np.asarray(cells.take(at, axis)).any(axis=(1, 2)))
            ]
            return f"{labels[at]} is missing for {counted(len(places), 'location')}: {listing(places, most)}"

        found = np.flatnonzero(np.moveaxis(cells, axis, 0).any(axis=(1, 2, 3))).tolist()
        summary = f"The file lacks {counted(len(found), noun)} for some or all locations."
        add(code, summary, found, describe, cell_lines.max(axis=axis)[cells.any(axis=axis)])

    no_location = (
        absent
        & ~sent.any(axis=(1, 2, 3), keepdims=True)
        & (sent.any() or len(grid.definition.questions) == 1)
    )
    found = np.flatnonzero(no_location.any(axis=(1, 2, 3))).tolist()
    summary = f"The file lacks {counted(len(found), 'location')}."
    add(
        "missing_locations",
        summary,
        found,
        lambda at, _: names[at],
        cell_lines.max(axis=0)[no_location.any(axis=0)],
    )
    absent &= ~no_location
    no_target = absent & ~sent.any(axis=(2, 3), keepdims=True)
    add_axis("missing_targets", "target", 1, no_target, grid.axes.targets)
    absent &= ~no_target
    no_stratum = absent & ~sent.any(axis=2, keepdims=True)
    if question.dimension:
        labels = [f"{question.dimension.name} {value}" for value in question.strata]
        add_axis("missing_strata", f"{question.dimension.name} value", 3, no_stratum, labels)
    if calendar := question.periods:
        if question.layout_abilities.counts_horizons:
            period_names = [f"horizon {horizon}" for horizon in grid.horizons]
        else:
            period_names = [calendar.label(end) for end in grid.period_ends]
        labels = [f"{end} ({name})" for end, name in zip(grid.period_ends, period_names, strict=True)]
        add_axis("missing_periods", calendar.length, 2, absent & ~no_stratum, labels)
    if lacking is not None:
        kind = grid.kind

        def row(at: int, _: int) -> str:
            cell, slot = divmod(at, len(kind.ids))
            return f"{grid.describe(cell)} has no row for {kind.describe_slot(slot)}"

        found = np.flatnonzero(lacking).tolist()
        slots = listing(map(kind.describe_slot, np.flatnonzero(lacking.any(axis=0)).tolist()))
        summary = f"The file lacks {counted(len(found), 'row')}, for {slots}."
        add("missing_rows", summary, found, row, cell_lines.ravel()[lacking.any(axis=1)])
