"""What a forecast file looks like: its columns, and some rows of a round's real template."""

import csv
import io
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from django.conf import settings

from challenges.explaining.words import joined_with_or, quoted, some_of
from formats.definitions.definition import Definition
from formats.forecasts.template_files import template_chunks, temporary_grids
from formats.grid import Grid
from formats.layouts import layout_of
from formats.layouts.base import Layout
from formats.tables.table import Indexes
from formats.text import counted

_ROWS_OF_ONE_QUESTION = 5
_ROWS_OF_EACH_QUESTION = 2
_MOST_QUESTIONS_SHOWN = 8
_CELLS_SAMPLED = 20
_MOST_LABELS_NAMED = 6
_AS_IN_TEMPLATE = "Leave it as the template has it."


@dataclass(frozen=True)
class FileFormat:
    """The columns of a round's files, each with what it holds, and some rows of its template."""

    # This is an example of a name, for a challenge whose files must be dated.
    name: str
    columns: list[tuple[str, str]]
    rows: list[list[str]]


def file_format(definition: Definition, round_id: str) -> FileFormat:
    """Return what the round's files look like."""
    layout = layout_of(definition, round_id)
    grids = [grid for grid in temporary_grids(definition, round_id) if grid.blocks]
    meanings = _meanings_of_slot_columns(layout, grids)
    for grid in grids:
        meanings = _meanings_of_cell_columns(layout, grid) | meanings
    meanings |= _meanings_from_definition(layout, grids[0])
    meanings[layout.value_column] = _meaning_of_values(grids)
    columns = [(name, meanings.get(name, _AS_IN_TEMPLATE)) for name in layout.columns]
    file_name = "-".join(filter(None, [round_id, definition.long_table.name_prefix, "team-model.csv"]))
    return FileFormat(file_name, columns, _template_rows(definition, round_id, len(grids)))


def _meanings_from_definition(layout: Layout, grid: Grid) -> dict[str, str]:
    """Say what the round's column holds, and those that the definition gives a rule of their own."""
    rules = grid.definition.long_table
    meanings = {name: f"Always {quoted(label)}." for name, label in rules.constants.items()}
    if layout.round_column:
        meaning = f"The date of the round, {grid.round_id}."
        if rules.days_early:
            meaning += f" It may also be up to {counted(rules.days_early, 'day')} earlier."
            meaning += " Days ahead then count from that date."
        meanings[layout.round_column] = meaning
    target_column = grid.definition.columns.target
    if rules.horizon_in_target and target_column:
        example = layout.cell_texts(grid, _some_cells(grid))[target_column][0]
        meanings[target_column] = f"The target with its horizon, such as {quoted(example)}."
    return meanings


def _template_rows(definition: Definition, round_id: str, question_count: int) -> list[list[str]]:
    """Return the first rows of the template, or of several questions the first few of each."""
    chunks = template_chunks(definition, round_id, settings.PORTAL_LIMITS)
    next(chunks)  # This is the header.
    row_count = _ROWS_OF_ONE_QUESTION if question_count == 1 else _ROWS_OF_EACH_QUESTION
    rows: list[list[str]] = []
    # A chunk never has the rows of two questions.
    for chunk in islice(chunks, min(question_count, _MOST_QUESTIONS_SHOWN)):
        rows += islice(csv.reader(io.StringIO(chunk)), row_count)
    return rows


def _some_cells(grid: Grid) -> Indexes:
    """Return a few of the cells that the round asks for, spread from the first to the last."""
    cells = np.flatnonzero(grid.asked)
    return np.take(cells, np.linspace(0, len(cells) - 1, _CELLS_SAMPLED, dtype=np.int64))


def _meanings_of_cell_columns(layout: Layout, grid: Grid) -> dict[str, str]:
    """Say what the columns that name a cell hold, by comparing what the layout writes with each axis."""
    cells = _some_cells(grid)
    candidates = list(_labels_of_cells(grid, cells))
    meanings = {}
    for name, texts in layout.cell_texts(grid, cells).items():
        for meaning, labels in candidates:
            if any(texts) and texts == labels:
                meanings[name] = meaning
                break
    return meanings


def _labels_of_cells(grid: Grid, cells: Indexes) -> Iterator[tuple[str, list[str]]]:
    """Yield each thing that a column may say of those cells, in words, with the texts that it would have."""
    question = grid.question
    at = grid.coordinates_of(cells)
    places = [question.places[position] for position in at.location]
    yield "The name of the place.", [place.name for place in places]
    yield "The code of the place.", [place.code or place.name for place in places]
    yield "The name of the target.", [question.target_names[position] for position in at.target]
    yield "The unit, as the template has it.", [question.unit] * len(cells)
    yield "The group.", [question.strata[position] for position in at.stratum]
    if calendar := question.periods:
        written = [grid.written_target(*positions) for positions in zip(at.target, at.period, strict=True)]
        yield f"The target with its month, such as {quoted(written[0])}.", written
        day = calendar.dated_by.replace("_", " ")
        dates = [str(calendar.date_in_files(grid.periods[position])) for position in at.period]
        period = "day" if calendar.length == "day" else f"{day} of the {calendar.length}"
        yield f"The {period} that is forecast, as YYYY-MM-DD.", dates
        horizons = [str(grid.horizons[position]) for position in at.period]
        yield f"How far ahead the {calendar.length} is, as in the table above.", horizons


def _meanings_of_slot_columns(layout: Layout, grids: list[Grid]) -> dict[str, str]:
    """Say what the columns hold that tell the rows of one cell apart."""
    texts_by_column: dict[str, list[str]] = defaultdict(list)
    nouns_by_column: dict[str, list[str]] = defaultdict(list)
    for grid in grids:
        for name, texts in layout.slot_texts(grid).items():
            texts_by_column[name] += filter(None, texts)
            if len(set(texts)) == len(texts) > 1:
                nouns_by_column[name].append(grid.kind.slot_noun)
    meanings = {}
    for name, texts in texts_by_column.items():
        labels = [quoted(text) for text in dict.fromkeys(texts)]
        if not labels:
            meanings[name] = _AS_IN_TEMPLATE
        elif len(labels) == 1:
            meanings[name] = f"Always {labels[0]}."
        elif nouns := list(dict.fromkeys(nouns_by_column[name])):
            examples = some_of(labels, _MOST_LABELS_NAMED)
            meanings[name] = f"The {joined_with_or(nouns)} that the row is for. The template has {examples}."
        else:
            meanings[name] = f"The sort of row, which is {joined_with_or(labels)}."
    return meanings


def _meaning_of_values(grids: list[Grid]) -> str:
    """Say what the column of values holds."""
    if all(grid.kind.holds_probabilities and len(grid.kind.ids) <= len(grid.kind.outcomes) for grid in grids):
        return "Your probability, from 0 to 1."
    return "Your forecast."
