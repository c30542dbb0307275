"""Reading the observed value of each row of a truth file. NaN is no value."""

from dataclasses import replace

import numpy as np

from formats.definitions.questions import Question
from formats.kinds import kind_of
from formats.locations import UNKNOWN
from formats.tables import Column, Table
from formats.tables.numbers import (
    NOISE,
    Numbers,
    check_numbers,
    read_numbers,
    read_observations,
    without_percent_signs,
)
from formats.tables.table import Floats, Indexes, Mask
from formats.text import is_missing, is_percent, key, quote, unknown
from formats.truth.columns import EVENTS, TruthColumns
from formats.truth.options import TruthOptions

_PRESENCE_BY_WORD = {"true": 1, "yes": 1, "present": 1, "false": 0, "no": 0, "absent": 0}
_NEITHER_0_NOR_1 = "The value is neither 0 nor 1 in {rows}."
# A float has nearly 16 digits, of which a product spoils the last.
_DIGITS_KEPT = 14
_HIGHEST_EXACT_POWER_OF_TEN = 22


def read_values(
    table: Table, column: Column, question: Question, rows: Mask, options: TruthOptions
) -> Floats:
    """Return each row's number times the scale, or its presence as 0 or 1. Report faults among the `rows`.

    A blank or unusable value gives NaN, and so does a count that is not whole. Presence may also be a word,
    such as yes or absent.
    """
    scale = options.scale
    if scale != 1 or is_percent(question.unit):
        # The scale or the unit says what a percentage becomes, so its sign is no longer in the way.
        column = without_percent_signs(column)
    # Counts that are given in thousands have decimals, so 1.204 then says nothing about the file's marks.
    numbers = read_observations(column, table, question.counts and scale == 1)
    if kind_of(question).truth_is_presence:
        by_word = column.resolve(lambda label: _PRESENCE_BY_WORD.get(key(label), UNKNOWN))
        values = np.where(by_word == UNKNOWN, numbers.values, by_word)
        if options.any_is_presence:
            values = np.where(np.isfinite(values) & (values > 0), 1, values)
        is_valid = np.isin(values, (0, 1))
        table.flag("not_presence", rows & ~is_valid & ~numbers.missing, _NEITHER_0_NOR_1, numbers.describe)
        return np.where(is_valid, values, np.nan)

    if scale != 1:
        numbers = replace(numbers, values=_scaled(numbers.values, scale))
    values = check_numbers(table, numbers, rows, question.allows_negative)
    if not question.counts:
        return values
    whole_values = np.rint(values)
    is_fractional = np.abs(values - whole_values) > NOISE
    summary = "The count is not a whole number in {rows}."
    table.flag("not_a_count", rows & is_fractional, summary, numbers.describe)
    return np.where(is_fractional, np.nan, whole_values)


def _scaled(values: Floats, scale: float) -> Floats:
    """Multiply values, and round off the noise of the product: 0.62 times 0.01 gives exactly 0.0062."""
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        products = values * scale
        decimals = _DIGITS_KEPT - 1 - np.floor(np.log10(np.abs(products)))
        powers = 10.0**decimals
        can_be_rounded = (decimals >= 0) & (decimals <= _HIGHEST_EXACT_POWER_OF_TEN)
        return np.where(can_be_rounded, np.rint(products * powers) / powers, products)


def read_named_outcomes(table: Table, column: Column, question: Question, rows: Mask) -> Floats:
    """Return each row's position among the question's outcomes, from a column of their names.

    A name that is not known gives NaN, and is reported among the marked `rows`.
    """
    kind = kind_of(question)
    outcomes = kind.find_slots(table, column.compact())
    is_blank = column.resolve(is_missing) == 1
    _, label_codes = column.distinct
    table.flag(
        "unknown_category",
        rows & (outcomes == UNKNOWN) & ~is_blank,
        "The value is not one of the categories in {rows}.",
        lambda row: unknown(column.text(row), kind.ids),
        label_codes,
    )
    return np.where(outcomes == UNKNOWN, np.nan, outcomes)


def read_marked_outcomes(
    columns: TruthColumns, question: Question, cell_of_row: Indexes, rows: Mask
) -> Floats:
    """Read the outcomes that an oracle output marks with 1, for a pmf or a cdf.

    A pmf marks the observed category, and a cdf marks every point from the outcome on. The row that shows its
    cell's outcome gets that outcome's position, and every other row gets NaN. Faults are reported among the
    marked `rows`.
    """
    table = columns.table
    kind = kind_of(question)
    ids = columns.require("output_type_id").compact()
    marks = read_numbers(columns.require("count"), table.decimal_mark)
    is_invalid = ~np.isin(marks.values, (0, 1)) & ~marks.missing
    table.flag("not_presence", rows & is_invalid, _NEITHER_0_NOR_1, marks.describe)
    if question.layout_abilities.has_one_slot_per_outcome:
        slots = kind.find_slots(table, ids)
    else:
        slots = ids.resolve(lambda label: kind.outcomes.index(label) if label in kind.outcomes else UNKNOWN)
    if question.output_type != "pmf":
        return _outcomes_of_cdf(table, marks, slots, len(kind.ids), cell_of_row, rows)

    is_marked = marks.values == 1
    _, id_codes = ids.distinct
    table.flag(
        "outcomes_left_out",
        rows & is_marked & (slots == UNKNOWN),
        "The observed category is not one of the challenge's in {rows}, which are left out.",
        lambda row: quote(ids.text(row)),
        id_codes,
    )
    return np.where(is_marked & (slots != UNKNOWN), slots, np.nan)


def _outcomes_of_cdf(
    table: Table, marks: Numbers, slots: Indexes, point_count: int, cell_of_row: Indexes, rows: Mask
) -> Floats:
    """Return the position of each cell's first point with a 1, in that point's row, and NaN in the others.

    The outcome is known only where the last 0 and the first 1 are neighbours. If even the last point has a 0,
    the outcome is `point_count`, which lies beyond all points, and the last point's row shows it. The marked
    `rows` of a cell whose outcome is not known are reported.
    """
    has_one = (slots != UNKNOWN) & (marks.values == 1)
    has_zero = (slots != UNKNOWN) & (marks.values == 0)
    cell_count = cell_of_row.max() + 1
    first_one = np.full(cell_count, point_count)
    last_zero = np.full(cell_count, -1)
    np.minimum.at(first_one, cell_of_row[has_one], slots[has_one])
    np.maximum.at(last_zero, cell_of_row[has_zero], slots[has_zero])

    is_known = (first_one == last_zero + 1)[cell_of_row]
    summary = "The 0s and 1s of a cdf do not show one outcome in {rows}, which are left out."
    table.flag("outcomes_left_out", rows & ~is_known & ~marks.missing, summary, marks.describe, cell_of_row)
    outcomes = first_one[cell_of_row]
    shows_outcome = slots == np.minimum(outcomes, point_count - 1)
    return np.where(is_known & shows_outcome, outcomes, np.nan)


def read_collections(columns: TruthColumns, species: str, rows: Mask) -> Floats:
    """Return a species' presence in each row of trap collections. Faults are reported among `rows`.

    It is 1 where any was found, 0 where traps were set and none was, and NaN otherwise. Raise Unreadable if
    the table has no column for the species.
    """
    table = columns.table
    specimens_name = f"num_{species}_collected"
    collections_name = f"num_collections_{species}"
    if not table.find(specimens_name, collections_name):
        raise columns.missing_column_error(f"{quote(specimens_name)} or {quote(collections_name)}")

    def counts_in(name: str) -> Floats:
        """Return the numbers in the column with that name, or only NaN if the table lacks it."""
        column = table.find(name)
        if column is None:
            return np.full(len(table), np.nan)
        return check_numbers(table, read_numbers(column, table.decimal_mark), rows)

    sightings = np.fmax(counts_in(specimens_name), counts_in(collections_name))
    traps_were_set = counts_in(EVENTS) > 0
    presence = np.full(len(table), np.nan)
    presence[traps_were_set & (sightings == 0)] = 0
    presence[sightings > 0] = 1
    return presence
