"""Writing a round's template as CSV, some thousands of rows at a time."""

import csv
import io
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from formats.definitions.definition import Definition
from formats.forecasts.templates import TemplateSection, short_template, smallest_template, whole_template
from formats.grid import Grid
from formats.layouts import layout_of
from formats.layouts.base import Layout
from formats.limits import Limits
from formats.tables.table import Indexes
from formats.text import inert, number

_ROWS_AT_ONCE = 20_000


class _Column(NamedTuple):
    """A column of some rows: texts that are ready for CSV, and which of them each row has."""

    fields: Sequence[str]
    positions: Indexes


def template_chunks(definition: Definition, round_id: str, limits: Limits) -> Iterator[str]:
    """Yield the round's template as CSV text, the header first and then some thousands of rows at a time.

    If the whole template is past the limits of an upload, it is a shorter one that is within them. If none
    is, it is the whole one after all.
    """
    layout = layout_of(definition, round_id)
    sections = _fullest_that_fits(layout, temporary_grids(definition, round_id), limits)
    yield _header(layout)
    for columns in _batches(layout, sections):
        fields_by_column = [np.array(column.fields, object)[column.positions].tolist() for column in columns]
        rows = zip(*fields_by_column, strict=True)
        yield "\n".join(map(",".join, rows)) + "\n"


def temporary_grids(definition: Definition, round_id: str) -> list[Grid]:
    """Return new grids of the round. Unlike those of `grids_of`, their arrays are not kept afterwards."""
    return [Grid(definition, round_id, question.position) for question in definition.questions]


def _fullest_that_fits(layout: Layout, grids: Sequence[Grid], limits: Limits) -> list[TemplateSection]:
    """Return the first of the whole, the short and the smallest template that is within the limits.

    If none is, it returns the whole one.
    """
    for choose_sections in (whole_template, short_template, smallest_template):
        sections = choose_sections(grids)
        if count_rows(sections) <= limits.rows and count_bytes(layout, sections) <= limits.bytes:
            return sections
    return whole_template(grids)


def count_rows(sections: Sequence[TemplateSection]) -> int:
    """Return how many rows a template of those sections has, without its header."""
    return sum(section.count_rows() for section in sections)


def count_bytes(layout: Layout, sections: Sequence[TemplateSection]) -> int:
    """Return the size of the template's file, without writing it."""
    size = len(_header(layout).encode())
    for columns in _batches(layout, sections):
        for column in columns:
            # A comma or a line break follows each field.
            widths = np.array([len(field.encode()) + 1 for field in column.fields])
            size += int(widths[column.positions].sum())
    return size


def _header(layout: Layout) -> str:
    """Return the template's first line, with the names of its columns."""
    return _line(layout.columns)


def _batches(layout: Layout, sections: Sequence[TemplateSection]) -> Iterator[list[_Column]]:
    """Yield the template's rows in batches, each as a list of columns in the layout's order."""
    for section in sections:
        grid = section.grid
        every_cell = np.flatnonzero(section.cells)
        groups = None
        if grid.kind.has_free_slots:
            _, groups = np.unique(grid.joint_groups(cells=every_cell), return_inverse=True)
        cells_at_once = max(_ROWS_AT_ONCE // len(grid.kind.ids), 1)
        for start in range(0, len(every_cell), cells_at_once):
            batch = slice(start, start + cells_at_once)
            groups_of_batch = None if groups is None else groups[batch]
            columns = _columns(layout, section, every_cell[batch], groups_of_batch)
            yield [columns[name] for name in layout.columns]


def _columns(
    layout: Layout, section: TemplateSection, cells: Indexes, groups: Indexes | None
) -> dict[str, _Column]:
    """Return the columns of those cells' rows. For samples, `groups` numbers the jointly sampled cells."""
    grid = section.grid
    values = section.values(cells)
    cell_of_row, slot_of_row = np.nonzero(~np.isnan(values))
    columns = {}
    for name, texts in layout.cell_texts(grid, cells).items():
        columns[name] = _Column(list(map(_field, texts)), cell_of_row)
    for name, texts in layout.slot_texts(grid).items():
        columns[name] = _Column(list(map(_field, texts)), slot_of_row)
    if groups is not None:
        # The ids count from 1, on through each group, as those of `numbered_samples` do.
        ids = groups[cell_of_row] * len(grid.kind.ids) + slot_of_row + 1
        columns[layout.sample_id_column] = _Column(list(map(str, ids.tolist())), np.arange(len(ids)))
    distinct, positions = np.unique(values[cell_of_row, slot_of_row], return_inverse=True)
    columns[layout.value_column] = _Column(list(map(number, distinct.tolist())), positions)
    return columns


@lru_cache(maxsize=8192)
def _field(text: str) -> str:
    """Return the text as a CSV field that no spreadsheet would run as a formula."""
    return _line([inert(text)]).removesuffix("\n") if text else ""


def _line(texts: Sequence[str]) -> str:
    """Return the texts as one line of CSV, with its line break."""
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerow(texts)
    return out.getvalue()
