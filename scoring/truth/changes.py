"""The cells that a load of truth would change or leave unobserved, as its preview lists them."""

import datetime as dt
from typing import Any

import numpy as np
import pyarrow as pa

from formats.definitions.definition import Definition
from formats.text import number
from formats.truth import Observations, TruthOptions
from formats.truth.subjects import questions_with_own_truth

_CELLS_SHOWN = 10
_NO_ROW = -1


def describe_missing_cells(definition: Definition, truth: Observations, options: TruthOptions) -> list[str]:
    """Describe the first few cells that have no truth, apart from those of targets that keep theirs."""
    descriptions = []
    for question in questions_with_own_truth(definition):
        is_replaced = np.isin(question.target_names, list(truth.targets)) | (not options.keeps_others)
        # The axes are location, target, period and stratum.
        is_missing = np.isnan(truth.of(question).dense) & is_replaced[:, None, None]
        for location, target, period, stratum in np.argwhere(is_missing)[:_CELLS_SHOWN]:
            description = _describe_cell(
                definition,
                question.target_names[target],
                question.places[location].name,
                question.strata[stratum],
                question.period_ends[period],
            )
            descriptions.append(description)
            if len(descriptions) == _CELLS_SHOWN:
                return descriptions
    return descriptions


def summarise_changes(definition: Definition, old: Observations, new: Observations) -> dict[str, Any]:
    """Count the cells that `new` adds, removes and changes, and describe the largest changes.

    Cells from before the challenge's first period are ignored. At most ten changes are described, and no
    added or removed cell is among them.
    """
    old = old.within(definition)
    new = new.within(definition)
    both = Observations(pa.concat_tables([old.table, new.table]))
    first_rows, cell_of_row = both.groups()

    # For each cell, these say which row of `both` has its old value and which its new one.
    old_rows = np.full(len(first_rows), _NO_ROW)
    new_rows = np.full(len(first_rows), _NO_ROW)
    old_rows[cell_of_row[: len(old)]] = np.arange(len(old))
    new_rows[cell_of_row[len(old) :]] = np.arange(len(old), len(both))
    is_shared = (old_rows != _NO_ROW) & (new_rows != _NO_ROW)
    rows_before = old_rows[is_shared]
    rows_after = new_rows[is_shared]

    values = both.numbers("value")
    outcomes = both.labels("outcome")
    _, outcome_codes = outcomes.distinct
    # Outcomes such as categories have no distance between them, so a different one counts as a change of 1.
    has_other_outcome = outcome_codes[rows_after] != outcome_codes[rows_before]
    change_sizes = np.nan_to_num(np.abs(values[rows_after] - values[rows_before])) + has_other_outcome

    def value_as_text(row: int) -> str:
        """Return the outcome in a row of `both`, or its number if it has no outcome."""
        return outcomes.text(row) or number(values[row])

    examples = []
    largest_first = np.argsort(-change_sizes, kind="stable")
    for cell in largest_first[:_CELLS_SHOWN].tolist():
        if not change_sizes[cell]:
            continue
        (row,) = both.table.slice(rows_after[cell], 1).to_pylist()
        cell_name = _describe_cell(definition, row["target"], row["location"], row["stratum"], row["day"])
        old_value = value_as_text(rows_before[cell])
        new_value = value_as_text(rows_after[cell])
        examples.append(f"{cell_name}: {old_value} to {new_value}")

    return {
        "added": int((old_rows == _NO_ROW).sum()),
        "removed": int((new_rows == _NO_ROW).sum()),
        "changed": int((change_sizes > 0).sum()),
        "examples": examples,
    }


def _describe_cell(definition: Definition, target: str, location: str, stratum: str, day: dt.date) -> str:
    """Name a cell, as in `Texas, week ending 2026-11-07`. The target is named if there are several."""
    period = definition.questions_about(target)[0].period_label(day)
    shown_target = target if len(definition.target_names) > 1 else ""
    return ", ".join(name for name in (location, shown_target, period, stratum) if name)
