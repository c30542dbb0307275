"""Naming what a forecast lacks, in the largest pieces that describe it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from formats.grid import Grid
from formats.report import Problem, Report
from formats.tables.table import Mask
from formats.text import counted, listing

GAP_CODES = frozenset({"missing_locations", "missing_periods", "missing_targets", "missing_rows"})
_NAMED = 10


def report_gaps(report: Report, grid: Grid, given: Mask) -> None:
    """`given` marks the values of the matrix for which the file has a row."""
    if given.all():
        return
    definition = grid.definition
    names = definition.location_index.names
    absent: Any = ~given.any(axis=1).reshape(grid.shape)

    def add(code: str, summary: str, found: Sequence[int], describe: Callable[[int, int], str]) -> None:
        if len(found):
            examples = [describe(at, 5) for at in found[:_NAMED]]
            report.add(
                Problem(
                    code,
                    summary,
                    len(found),
                    examples,
                    every_case=lambda: [describe(at, len(names)) for at in found],
                )
            )

    def where(label: str, cells: Mask, most: int) -> str:
        locations = [names[at] for at in np.flatnonzero(cells.any(axis=1))]
        return f"{label} is missing for {counted(len(locations), 'location')}: {listing(locations, most)}"

    whole = absent.all(axis=(1, 2))
    found = np.flatnonzero(whole).tolist()
    add(
        "missing_locations",
        f"The file lacks {counted(len(found), 'location')}.",
        found,
        lambda at, _: names[at],
    )

    cells = absent & ~whole[:, None, None]
    no_target = cells & cells.all(axis=2, keepdims=True)
    found = np.flatnonzero(no_target.any(axis=(0, 2))).tolist()
    add(
        "missing_targets",
        f"The file lacks {counted(len(found), 'target')} for some or all locations.",
        found,
        lambda at, most: where(definition.targets[at].name, no_target[:, at], most),
    )

    no_period = cells & ~no_target
    found = np.flatnonzero(no_period.any(axis=(0, 1))).tolist()
    ends = grid.period_ends
    add(
        "missing_periods",
        f"The file lacks {counted(len(found), definition.periods.length)} for some or all locations.",
        found,
        lambda at, most: where(
            f"{ends[at]} ({definition.periods.label(ends[at])})", no_period[:, :, at], most
        ),
    )

    lacking = ~given & ~absent.reshape(-1, 1)
    slots = definition.forecast_kind.slots

    def row(at: int, _: int) -> str:
        cell, slot = divmod(at, len(slots))
        return f"{grid.describe(cell)} has no row for {slots[slot].label}"

    found = np.flatnonzero(lacking).tolist()
    labels = listing(slots[at].label for at in np.flatnonzero(lacking.any(axis=0)).tolist())
    add("missing_rows", f"The file lacks {counted(len(found), 'row')}, for {labels}.", found, row)
