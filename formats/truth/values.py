"""Reading the observed value of each row of a truth file. NaN is no value."""

import numpy as np

from formats.definitions.questions import Question
from formats.kinds import kind_of
from formats.locations import UNKNOWN
from formats.tables import Column, Table
from formats.tables.numbers import NOISE, check_numbers, read_numbers, read_observations
from formats.tables.table import Floats, Indexes, Mask
from formats.text import is_missing, key, quote, unknown
from formats.truth.columns import EVENTS, TruthColumns

_WORDS = {"true": 1, "yes": 1, "present": 1, "false": 0, "no": 0, "absent": 0}


def read_values(table: Table, column: Column, question: Question, rows: Mask) -> Floats:
    """Each row's number, or its presence as 0 or 1. Faults are reported among `rows`."""
    numbers = read_observations(column, table, question.counts)
    if kind_of(question).truth_is_presence:
        words = column.resolve(lambda label: _WORDS.get(key(label), UNKNOWN))
        values = np.where(words == UNKNOWN, numbers.values, words)
        valid = np.isin(values, (0, 1))
        summary = "The value is neither 0 nor 1 in {rows}."
        table.flag("not_presence", rows & ~valid & ~numbers.missing, summary, numbers.describe)
        return np.where(valid, values, np.nan)
    values = check_numbers(table, numbers, rows, question.allows_negative)
    if not question.counts:
        return values
    fractional = np.abs(values - np.rint(values)) > NOISE
    table.flag(
        "not_a_count", rows & fractional, "The count is not a whole number in {rows}.", numbers.describe
    )
    return np.where(fractional, np.nan, np.rint(values))


def read_labels(table: Table, column: Column, question: Question, rows: Mask) -> Floats:
    """Each row's outcome as a position, from a column of outcomes' names."""
    kind = kind_of(question)
    found = kind.find_slots(table, column.compact())
    table.flag(
        "unknown_category",
        rows & (found == UNKNOWN) & (column.resolve(is_missing) == 0),
        "The value is not one of the categories in {rows}.",
        lambda row: unknown(column.text(row), kind.ids),
        column.distinct[1],
    )
    return np.where(found == UNKNOWN, np.nan, found)


def read_oracle(columns: TruthColumns, question: Question, cells: Indexes, rows: Mask) -> Floats:
    """Outcomes that an oracle marks with 1: a category, or a cdf's points from the observed one on.

    The rows that show a cell's outcome get its position.
    """
    table, kind, ids = columns.table, kind_of(question), columns.require("output_type_id").compact()
    numbers = read_numbers(columns.require("count"), table.decimal_mark)
    is_odd = ~np.isin(numbers.values, (0, 1)) & ~numbers.missing
    table.flag("not_presence", rows & is_odd, "The value is neither 0 nor 1 in {rows}.", numbers.describe)
    slots = ids.resolve(lambda label: kind.outcomes.index(label) if label in kind.outcomes else UNKNOWN)
    if question.layout_abilities.has_one_slot_per_outcome:
        slots = kind.find_slots(table, ids)
    is_marked = numbers.values == 1
    if question.output_type == "pmf":
        summary = "The observed category is not one of the challenge's in {rows}, which are left out."
        strays = rows & is_marked & (slots == UNKNOWN)
        table.flag("outcomes_left_out", strays, summary, lambda row: quote(ids.text(row)), ids.distinct[1])
        return np.where(is_marked & (slots != UNKNOWN), slots, np.nan)
    # The outcome is known where the last 0 and the first 1 are neighbours.
    beyond, is_usable = len(kind.ids), slots != UNKNOWN
    first_one, last_zero = np.full(cells.max() + 1, beyond), np.full(cells.max() + 1, -1)
    ones, zeros = is_usable & is_marked, is_usable & (numbers.values == 0)
    np.minimum.at(first_one, cells[ones], slots[ones])
    np.maximum.at(last_zero, cells[zeros], slots[zeros])
    is_known = (first_one == last_zero + 1)[cells]
    summary = "The 0s and 1s of a cdf do not show one outcome in {rows}, which are left out."
    table.flag("outcomes_left_out", rows & ~is_known & ~numbers.missing, summary, numbers.describe, cells)
    return np.where(is_known & (slots == np.minimum(first_one, beyond - 1)[cells]), first_one[cells], np.nan)


def read_collections(columns: TruthColumns, word: str, rows: Mask) -> Floats:
    """1 where any was found, 0 where traps were set and none was, NaN where none were set."""
    table = columns.table
    names = (f"num_{word}_collected", f"num_collections_{word}")
    if not table.find(*names):
        raise columns.lacking(" or ".join(map(quote, names)))

    def numbers(name: str) -> Floats:
        column = table.find(name)
        if column is None:
            return np.full(len(table), np.nan)
        return check_numbers(table, read_numbers(column, table.decimal_mark), rows)

    found = np.fmax(*map(numbers, names))
    return np.where(found > 0, 1.0, np.where((numbers(EVENTS) > 0) & (found == 0), 0.0, np.nan))
