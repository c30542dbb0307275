"""Whether the rows that a definition requires fit in one upload, and those that it allows in memory."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from formats.definitions.definition import Definition
from formats.forecasts.template_files import count_bytes, count_rows, temporary_grids
from formats.forecasts.templates import TemplateSection, smallest_template
from formats.grid import LOCATION_AXIS, Grid
from formats.layouts import layout_of
from formats.limits import MEGABYTE, Limits
from formats.text import counted

# Real values have more digits than placeholders, and another round's labels may be a little longer.
_SPARE_BYTES_IN_A_ROW = 8
# A forecast is a matrix with room for every row of its question, however few the file has.
_MOST_POSSIBLE_ROWS = 30_000_000


@dataclass(frozen=True)
class _Excess:
    """A number of rows that is too large, and the sentences that explain it."""

    rows: int
    explanation: str


def why_too_large(definition: Definition, limits: Limits, stored: Definition | None = None) -> str:
    """Explain, with the figures, why no team could upload what a round requires. It is empty if they can.

    `stored` is the definition that this one is an edit of. If that is too large already, the edit is objected
    to only if it requires even more rows. It also objects to a question that allows more rows in a round than
    a forecast may take in memory.
    """
    for find_excess in (_excess_of_required_rows, _excess_of_optional_rows):
        excess = find_excess(definition, limits)
        if excess is None:
            continue
        before = find_excess(stored, limits) if stored else None
        if before is None or excess.rows > before.rows:
            return excess.explanation
    return ""


def _excess_of_optional_rows(definition: Definition, limits: Limits) -> _Excess | None:
    """Describe the question that allows most rows in one round, if that passes the limit."""
    limit = max(_MOST_POSSIBLE_ROWS, limits.rows)
    excesses = []
    for round_id in _largest_rounds(definition):
        for grid in temporary_grids(definition, round_id):
            rows = _count_cells(grid) * len(grid.kind.ids)
            if rows > limit:
                explanation = (
                    f"In round {round_id}, {grid.question.label} has room for {rows:,} rows, optional ones "
                    f"included, and the limit is {limit:,}. Ask for less in each round."
                )
                excesses.append(_Excess(rows, explanation))
    return max(excesses, key=lambda excess: excess.rows, default=None)


def _excess_of_required_rows(definition: Definition, limits: Limits) -> _Excess | None:
    """Describe the round that requires most rows, among those that pass a limit."""
    excesses = []
    for round_id in _largest_rounds(definition):
        sections = smallest_template(temporary_grids(definition, round_id))
        rows = count_rows(sections)
        needs = f"A forecast for round {round_id} needs at least {counted(rows, 'row')}"
        if rows > limits.rows:
            limit = f"An upload may have {limits.rows:,} rows (PORTAL_MAX_ROWS)."
        else:
            size = count_bytes(layout_of(definition, round_id), sections) + rows * _SPARE_BYTES_IN_A_ROW
            if size <= limits.bytes:
                continue
            needs += f", or about {math.ceil(size / MEGABYTE):,} MB"
            limit = f"An upload may have {limits.megabytes:,} MB unpacked (PORTAL_MAX_MB)."
        advice = "Ask for less in each round, make some of it optional, or raise the limit."
        excesses.append(_Excess(rows, f"{needs}: {_extent_in_words(sections)}. {limit} {advice}"))
    return max(excesses, key=lambda excess: excess.rows, default=None)


def _largest_rounds(definition: Definition) -> Iterator[str]:
    """Yield one round for each set of asks: the one with most cells, since the others need no more rows."""
    # For each set of asks, this has the most cells so far and the round that has them.
    largest: dict[tuple[int, ...], tuple[int, str]] = {}
    for round in definition.rounds:
        asks = tuple(map(id, definition.asks_of(round.due)))
        cells = sum(map(_count_cells, temporary_grids(definition, round.id)))
        most_cells, _ = largest.get(asks, (-1, ""))
        if cells > most_cells:
            largest[asks] = (cells, round.id)
    for _, round_id in largest.values():
        yield round_id


def _count_cells(grid: Grid) -> int:
    """Return the grid's number of cells, more quickly than `grid.size`, which first names each period."""
    locations, targets, _, strata = grid.question.shape
    return locations * targets * len(grid.periods) * strata


def _extent_in_words(sections: Sequence[TemplateSection]) -> str:
    """Describe the largest section, such as `3,108 locations by 365 periods, with 23 rows for each`."""
    section = max(sections, key=TemplateSection.count_rows)
    grid = section.grid
    cells = section.cells.reshape(grid.extent)
    counts = []
    for axis, noun in enumerate(("location", "target", "period", "group")):
        other_axes = tuple(other for other in range(cells.ndim) if other != axis)
        count = int(cells.any(axis=other_axes).sum())
        if count > 1 or axis == LOCATION_AXIS:
            counts.append(counted(count, noun))
    rows_in_a_cell = section.count_rows() // int(section.cells.sum())
    words = f"{' by '.join(counts)}, with {counted(rows_in_a_cell, 'row')} for each"
    return f"{words}, in {grid.question.label} alone" if len(sections) > 1 else words
