"""Reading a column of numbers, whether they are written with a decimal point or a decimal comma."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from formats.tables.table import Column, Floats, Indexes, Mask, Table
from formats.text import quote

# Arithmetic leaves values such as -1e-17 where zero was meant.
NOISE = 1e-9

_PADDING = " \t\r\n\xa0\u202f\u200b\ufeff\"'="
_MINUS_SIGN = "\u2212"
_OTHER_MARK = {",": ".", ".": ","}
_PLAIN_NUMBER = r"(?i)^[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)$"
_WHOLE_NUMBER = r"^[+-]?\d+$"
_MISSING = r"(?i)^(|na|n/a|#n/a|<na>|nan|null|none|-|\.)$"
# 1,234 and 1.234 are a thousand and more to some writers, and little more than one to others.
_READABLE_TWO_WAYS = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_FRACTION = r"^[+-]?([\d.]*,\d*|[\d,]*\.\d*)([eE][+-]?\d+)?$"
# In these numbers the mark can only group thousands, as the commas of 1,234.5 and 1,234,567 do.
_GROUPED_BY_MARK = {
    ",": r"^[+-]?[1-9]\d{0,2}((,\d{3})+\.\d*|(,\d{3}){2,})$",
    ".": r"^[+-]?[1-9]\d{0,2}((\.\d{3})+,\d*|(\.\d{3}){2,})$",
}
# Thousands may also be grouped by any kind of space or by an apostrophe, as in 1 234 and 1'234.
_GROUPING_SPACE = "[ \xa0\u202f']"
_GROUPED_BY_SPACES = "^[+-]?[1-9]\\d{0,2}([ \xa0\u202f']\\d{3})+([.,]\\d*)?$"
# The numbers of a column within both of these limits are remembered.
_MOST_CACHED_TEXTS = 100
_MOST_CACHED_BYTES = 4000
_CAST_SAMPLE_SIZE = 50


@dataclass(frozen=True)
class Numbers:
    """The numbers of a column, with one value for each row.

    A value is NaN if its text is missing, is ambiguous, or is no number at all.
    """

    column: Column
    values: Floats
    # This marks the rows that are blank, or say NA or the like.
    missing: Mask
    # This marks the rows such as 1,234, whose mark could be a decimal mark or group thousands.
    ambiguous: Mask

    def describe(self, row: int) -> str:
        """Quote a row's text as the file has it, for a message."""
        return quote(self.column.text(row))

    def take(self, rows: Indexes) -> "Numbers":
        """Return the numbers of only these rows."""
        return Numbers(self.column.take(rows), self.values[rows], self.missing[rows], self.ambiguous[rows])


def read_numbers(column: Column, decimal_mark: str = "") -> Numbers:
    """Read a column's texts as numbers. `decimal_mark` is the one that the file uses, if that is known.

    A text that is missing, ambiguous or no number gives NaN. Nothing is reported: `check_numbers` does that.
    """
    texts = column.texts
    if len(texts) <= _MOST_CACHED_TEXTS and texts.nbytes <= _MOST_CACHED_BYTES:
        cached_arrays = _parse_cached(tuple(texts.to_pylist()), decimal_mark)
        # The caller may change its arrays, so it gets copies.
        values, missing, ambiguous = map(np.copy, cached_arrays)
    else:
        values, missing, ambiguous = _parse(texts, decimal_mark)
    return Numbers(column, column.per_row(values), column.per_row(missing), column.per_row(ambiguous))


def without_percent_signs(column: Column) -> Column:
    """Return the column with `12.5` in place of `12.5%`."""
    return replace(column, texts=pc.replace_substring_regex(column.texts, r"(\d)[\s\p{Zs}]*%\s*$", r"\1"))


def read_observations(column: Column, table: Table, are_counts: bool) -> Numbers:
    """Read a column of truth as numbers, with more doubt than `read_numbers` about `2.000` and `1,204`.

    A wrong truth goes unnoticed. So if no other value has a fraction, such values are read as thousands
    where the file gives evidence for that. Without evidence they are marked as ambiguous if they are
    counts, or if the file has semicolons and shows no decimal mark.
    """
    numbers = read_numbers(column, table.decimal_mark)
    if not _any_contains(column.texts, ".") and not _any_contains(column.texts, ","):
        return numbers
    texts = pc.utf8_trim(column.texts, _PADDING)

    def rows_matching(pattern: str) -> Mask:
        """Mark the rows whose text, without its padding, matches the pattern."""
        return column.per_row(_matches(texts, pattern))

    is_doubtful = rows_matching(_READABLE_TWO_WAYS)
    has_fraction = rows_matching(_FRACTION) & ~rows_matching(_MISSING) & ~is_doubtful
    if not is_doubtful.any() or has_fraction.any():
        return numbers

    doubtful_has_dot = rows_matching(r"\.")[is_doubtful]
    mark = "." if doubtful_has_dot.all() else ","
    uses_one_mark = doubtful_has_dot.all() or not doubtful_has_dot.any()
    as_thousands = read_numbers(column, decimal_mark=_OTHER_MARK[mark])

    # A value such as 1,234,567 proves that the mark groups thousands.
    is_proven = rows_matching(_GROUPED_BY_MARK[mark]).any()
    # Where dots group thousands, commas are decimal marks, and so cannot separate the columns.
    mark_suits_file = mark == "," or table.separator == ";" or table.decimal_mark == ","
    # As a decimal, 1.204 would be no count, while 2.000 would be one.
    would_be_fractional = (as_thousands.values[is_doubtful] % 1000 > 0).any()
    # If only the numbers from 1000 on have a mark, it is there to group them.
    whole_values = numbers.values[rows_matching(_WHOLE_NUMBER)]
    only_small_are_unmarked = whole_values.size > 0 and not (np.abs(whole_values) >= 1000).any()
    is_likely = are_counts and mark_suits_file and (would_be_fractional or only_small_are_unmarked)

    if uses_one_mark and (is_proven or is_likely):
        return as_thousands
    leaves_mark_open = table.separator == ";" and not table.decimal_mark
    if are_counts or leaves_mark_open:
        values = np.where(is_doubtful, np.nan, numbers.values)
        return Numbers(column, values, numbers.missing, ambiguous=is_doubtful)
    return numbers


def check_numbers(table: Table, numbers: Numbers, rows: Mask, allow_negative: bool = False) -> Floats:
    """Report the marked rows that are no number, ambiguous, infinite, or negative unless that is allowed.

    Return the values of all rows, with NaN where they are unusable or missing. A missing value is not
    reported. Unless negative values are allowed, those that are at most NOISE below zero become zero.
    """
    values = numbers.values
    name = quote(numbers.column.name)

    is_not_numeric = rows & np.isnan(values) & ~numbers.missing & ~numbers.ambiguous
    summary = f"{name} is not a number in {{rows}}."
    if is_not_numeric.any():
        first_text = numbers.column.text(int(is_not_numeric.argmax()))
        if "%" in first_text:
            summary += " These look like percentages: write 0.25 for 25%."
    table.flag("not_a_number", is_not_numeric, summary, numbers.describe)

    summary = f"{name} could have a decimal mark or a thousands separator in {{rows}}."
    table.flag("ambiguous_number", rows & numbers.ambiguous, summary, numbers.describe)

    is_infinite = np.isinf(values)
    table.flag("infinite_value", rows & is_infinite, f"{name} is infinite in {{rows}}.", numbers.describe)
    if allow_negative:
        return np.where(is_infinite, np.nan, values)

    is_negative = (values < -NOISE) & ~is_infinite
    table.flag("negative_value", rows & is_negative, f"{name} is negative in {{rows}}.", numbers.describe)
    # Adding zero turns -0.0 into 0.0.
    without_noise = np.maximum(values, 0.0) + 0.0
    return np.where(is_infinite | is_negative, np.nan, without_noise)


def _matches(texts: pa.Array, pattern: str) -> Mask:
    """Mark the texts in which the regular expression finds a match."""
    return np.asarray(pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False))


def _any_contains(texts: pa.Array, character: str) -> bool:
    """Tell whether the character occurs in any of the texts, by searching their bytes all at once."""
    text_buffer = texts.buffers()[2]
    return text_buffer is not None and character.encode() in text_buffer.to_pybytes()


@lru_cache(maxsize=256)
def _parse_cached(texts: tuple[str, ...], decimal_mark: str) -> tuple[Floats, Mask, Mask]:
    """Return each text's number or NaN, and the masks of missing and of ambiguous texts, from a cache.

    Quantile levels, the edges of bins and horizons are the same in file after file. The arrays are shared, so
    the caller must not change them.
    """
    return _parse(pa.array(texts, pa.string()), decimal_mark)


def _parse(texts: pa.Array, decimal_mark: str) -> tuple[Floats, Mask, Mask]:
    """Return each text's number or NaN, the mask of missing texts, and the mask of ambiguous texts."""
    is_ambiguous = np.zeros(len(texts), bool)
    values = _cast_if_all_plain(texts, decimal_mark)
    if values is not None:
        return values, np.isnan(values), is_ambiguous

    texts = pc.utf8_trim(texts, _PADDING)
    if _any_contains(texts, _MINUS_SIGN):
        texts = pc.replace_substring(texts, _MINUS_SIGN, "-")
    is_spaced = _matches(texts, _GROUPED_BY_SPACES)
    if is_spaced.any():
        texts = pc.if_else(is_spaced, pc.replace_substring_regex(texts, _GROUPING_SPACE, ""), texts)
    is_missing = _matches(texts, _MISSING)
    if decimal_mark == "," or _any_contains(texts, ","):
        texts, is_ambiguous = _with_decimal_points(texts, decimal_mark)

    is_usable = _matches(texts, _PLAIN_NUMBER) & ~is_ambiguous
    values = np.full(len(texts), np.nan)
    values[is_usable] = texts.filter(is_usable).cast(pa.float64()).to_numpy()
    return values, is_missing, is_ambiguous


def _cast_if_all_plain(texts: pa.Array, decimal_mark: str) -> Floats | None:
    """Convert all texts to numbers in one quick step, or return None if any of them needs more care."""
    if decimal_mark == ",":
        if _any_contains(texts, "."):
            return None
        texts = pc.replace_substring(texts, ",", ".")
    try:
        # A cast that fails is slow on every value, so a sample goes first.
        stride = max(len(texts) // _CAST_SAMPLE_SIZE, 1)
        sample = texts.take(np.arange(0, len(texts), stride))
        sample.cast(pa.float64())
        return np.asarray(texts.cast(pa.float64()).to_numpy())
    except pa.ArrowInvalid:
        return None


def _with_decimal_points(texts: pa.Array, decimal_mark: str) -> tuple[pa.Array, Mask]:
    """Rewrite numbers with decimal points and no thousands separators, and mark the ambiguous ones.

    A text such as 1,234 follows the column's other texts if they agree on a decimal mark, and the file's
    `decimal_mark` if they show none. Otherwise it is ambiguous.
    """
    is_doubtful = _matches(texts, _READABLE_TWO_WAYS)
    for mark, pattern in _GROUPED_BY_MARK.items():
        texts = _without_mark(texts, mark, where=_matches(texts, pattern))

    has_mark = {mark: _matches(texts, rf"^[+-]?\d*[{mark}]\d+([eE][+-]?\d+)?$") for mark in ",."}
    decimal_marks = [mark for mark in ",." if (has_mark[mark] & ~is_doubtful).any()]
    if not decimal_marks and decimal_mark:
        decimal_marks = [decimal_mark]

    is_ambiguous = is_doubtful
    if len(decimal_marks) == 1:
        thousands_mark = _OTHER_MARK[decimal_marks[0]]
        texts = _without_mark(texts, thousands_mark, where=is_doubtful & has_mark[thousands_mark])
        is_ambiguous = np.zeros(len(texts), bool)
    return pc.replace_substring(texts, ",", "."), is_ambiguous


def _without_mark(texts: pa.Array, mark: str, where: Mask) -> pa.Array:
    """Return the texts, with that comma or dot removed from those that `where` selects."""
    return pc.if_else(where, pc.replace_substring(texts, mark, ""), texts)
