"""Reading a column of numbers, in either decimal convention."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from formats.tables.table import Column, Floats, Indexes, Mask, Table
from formats.text import quote

_PADDING = " \t\r\n\xa0\u202f\u200b\ufeff\"'="
_PLAIN = r"(?i)^[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)$"
_MISSING = r"(?i)^(|na|n/a|#n/a|<na>|nan|null|none|-|\.)$"
# 1,234 and 1.234 are a thousand and more to some writers, and little more than one to others.
_EITHER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_FRACTION = r"^[+-]?([\d.]*,\d*|[\d,]*\.\d*)([eE][+-]?\d+)?$"
_GROUPED = {
    ",": r"^[+-]?[1-9]\d{0,2}((,\d{3})+\.\d*|(,\d{3}){2,})$",
    ".": r"^[+-]?[1-9]\d{0,2}((\.\d{3})+,\d*|(\.\d{3}){2,})$",
}
_SPACED = "^[+-]?[1-9]\\d{0,2}([ \xa0\u202f']\\d{3})+([.,]\\d*)?$"
# Arithmetic leaves values such as -1e-17 where zero was meant.
NOISE = 1e-9
_FEW_TEXTS, _FEW_BYTES = 100, 4000


@dataclass(frozen=True)
class Numbers:
    """One value per row. It is NaN exactly where one of the masks is set."""

    column: Column
    values: Floats
    missing: Mask
    ambiguous: Mask

    def describe(self, row: int) -> str:
        return quote(self.column.text(row))

    def take(self, rows: Indexes) -> "Numbers":
        return Numbers(self.column.take(rows), self.values[rows], self.missing[rows], self.ambiguous[rows])


def read_numbers(column: Column, decimal_mark: str = "") -> Numbers:
    if len(column.texts) <= _FEW_TEXTS and column.texts.nbytes <= _FEW_BYTES:
        values, missing, ambiguous = map(np.copy, _parse_few(tuple(column.texts.to_pylist()), decimal_mark))
    else:
        values, missing, ambiguous = _parse(column.texts, decimal_mark)
    return Numbers(column, column.per_row(values), column.per_row(missing), column.per_row(ambiguous))


def read_observations(column: Column, table: Table, are_counts: bool) -> Numbers:
    """Like `read_numbers`, with more doubt about `2.000` and `1,204`: a wrong truth goes unnoticed."""
    numbers = read_numbers(column, table.decimal_mark)
    if not (_contains(column.texts, ".") or _contains(column.texts, ",")):
        return numbers
    texts = pc.utf8_trim(column.texts, _PADDING)
    either = column.per_row(_matches(texts, _EITHER))
    has_fraction = column.per_row(_matches(texts, _FRACTION) & ~_matches(texts, _MISSING)) & ~either
    if not either.any() or has_fraction.any():
        return numbers
    is_dotted = column.per_row(_matches(texts, r"\."))
    marks = {"." if dotted else "," for dotted in np.unique(is_dotted[either]).tolist()}
    mark = min(marks)
    as_thousands = read_numbers(column, "," if mark == "." else ".")
    is_grouped = column.per_row(_matches(texts, _GROUPED[mark])).any()
    is_whole = column.per_row(_matches(texts, r"^[+-]?\d+$"))
    has_ungrouped = (np.abs(numbers.values[is_whole]) >= 1000).any()
    # Where dots group thousands, commas are decimal marks, and so cannot part the columns.
    is_usual = mark == "," or table.separator == ";" or table.decimal_mark == ","
    is_no_count = (as_thousands.values[either] % 1000 > 0).any()
    shows_thousands = is_no_count or (is_whole.any() and not has_ungrouped)
    if len(marks) == 1 and (is_grouped or (are_counts and is_usual and shows_thousands)):
        return as_thousands
    if not are_counts and (table.separator != ";" or table.decimal_mark):
        return numbers
    return Numbers(column, np.where(either, np.nan, numbers.values), numbers.missing, either)


def check_numbers(table: Table, numbers: Numbers, rows: Mask, allow_negative: bool = False) -> Floats:
    """Report what is neither missing nor a usable number. Returns the values, NaN where unusable."""
    values, name = numbers.values, quote(numbers.column.name)
    not_numeric = rows & np.isnan(values) & ~numbers.missing & ~numbers.ambiguous
    is_percent = not_numeric.any() and "%" in numbers.column.text(int(not_numeric.argmax()))
    hint = " These look like percentages: write 0.25 for 25%." if is_percent else ""
    table.flag("not_a_number", not_numeric, f"{name} is not a number in {{rows}}.{hint}", numbers.describe)
    table.flag(
        "ambiguous_number",
        rows & numbers.ambiguous,
        f"{name} could have a decimal mark or a thousands separator in {{rows}}.",
        numbers.describe,
    )
    infinite = np.isinf(values)
    table.flag("infinite_value", rows & infinite, f"{name} is infinite in {{rows}}.", numbers.describe)
    if allow_negative:
        return np.where(infinite, np.nan, values)
    negative = (values < -NOISE) & ~infinite
    table.flag("negative_value", rows & negative, f"{name} is negative in {{rows}}.", numbers.describe)
    return np.where(infinite | negative, np.nan, np.maximum(values, 0.0) + 0.0)


def _cast(texts: pa.Array) -> Floats | None:
    try:
        # A cast that fails is slow on every value, so a sample goes first.
        texts.take(np.arange(0, len(texts), max(len(texts) // 50, 1))).cast(pa.float64())
        return np.asarray(texts.cast(pa.float64()).to_numpy())
    except pa.ArrowInvalid:
        return None


def _matches(texts: pa.Array, pattern: str) -> Mask:
    return np.asarray(pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False))


def _contains(texts: pa.Array, mark: str) -> bool:
    buffer = texts.buffers()[2]
    return buffer is not None and mark.encode() in buffer.to_pybytes()


@lru_cache(maxsize=256)
def _parse_few(texts: tuple[str, ...], decimal_mark: str) -> tuple[Floats, Mask, Mask]:
    """`_parse` for levels, edges and horizons, which are the same in file after file."""
    return _parse(pa.array(texts, pa.string()), decimal_mark)


def _parse(texts: pa.Array, decimal_mark: str) -> tuple[Floats, Mask, Mask]:
    ambiguous = np.zeros(len(texts), bool)
    if decimal_mark != ",":
        values = _cast(texts)
    else:
        values = None if _contains(texts, ".") else _cast(pc.replace_substring(texts, ",", "."))
    if values is not None:
        return values, np.isnan(values), ambiguous

    texts = pc.utf8_trim(texts, _PADDING)
    if _contains(texts, "\u2212"):
        texts = pc.replace_substring(texts, "\u2212", "-")
    if (spaced := _matches(texts, _SPACED)).any():
        texts = pc.if_else(spaced, pc.replace_substring_regex(texts, "[ \xa0\u202f']", ""), texts)
    missing = _matches(texts, _MISSING)
    if decimal_mark == "," or _contains(texts, ","):
        texts, ambiguous = _with_decimal_points(texts, decimal_mark)
    usable = _matches(texts, _PLAIN) & ~ambiguous
    values = np.full(len(texts), np.nan)
    values[usable] = texts.filter(usable).cast(pa.float64()).to_numpy()
    return values, missing, ambiguous


def _with_decimal_points(texts: pa.Array, decimal_mark: str) -> tuple[pa.Array, Mask]:
    """Values that can be read two ways follow the column's other values, if those agree."""
    either = _matches(texts, _EITHER)
    for separator, pattern in _GROUPED.items():
        texts = pc.if_else(_matches(texts, pattern), pc.replace_substring(texts, separator, ""), texts)
    has = {mark: _matches(texts, rf"^[+-]?\d*[{mark}]\d+([eE][+-]?\d+)?$") for mark in ",."}
    in_use = {mark for mark in ",." if (has[mark] & ~either).any()} or set(decimal_mark)
    if len(in_use) == 1:
        separator = "." if in_use == {","} else ","
        texts = pc.if_else(either & has[separator], pc.replace_substring(texts, separator, ""), texts)
        either = np.zeros(len(texts), bool)
    return pc.replace_substring(texts, ",", "."), either
