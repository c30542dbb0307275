"""The marks that stand in place of a number, such as `-`, and which of them a recipe reads as zero.

A row's *mark* is the text in the column of values. Where that is blank, a *flag column* beside it may have
the mark, as `Current week, flag` has beside `Current week`.
"""

import re
from dataclasses import replace

import numpy as np

from formats.report import Offer, Report
from formats.tables import Column
from formats.tables.table import Mask
from formats.text import is_missing, key, quote
from formats.truth.columns import TruthColumns
from formats.truth.filters import matcher_of

# This matches hyphens, dashes and the minus sign. Many agencies write one for "no cases".
_DASHES = re.compile("[-\u2010-\u2015\u2212]+")
_FLAG_WORDS = ("flag", "flags", "mark", "symbol", "footnote")
_WORDS_FOR_ZERO = ("nil", "zero", "nocases")
_MARKS_OFFERED = 3
# This is what the account of a load calls a flag column.
MARKS_ROLE = "Marks of blank values"


def flag_column(columns: TruthColumns, values: Column) -> Column | None:
    """Return the column that has the marks of blank values, or None.

    It is named for the values and a flag. A column that is only called `flag` or the like does as well.
    """
    names = [*_FLAG_WORDS, *(f"obs{word}" for word in _FLAG_WORDS)]
    return own_flag_column(columns, values) or next(
        (flags for flags in columns.spare if key(flags.name) in names), None
    )


def own_flag_column(columns: TruthColumns, values: Column) -> Column | None:
    """Return the column that is named for that column of values and a flag, or None."""
    own_name = key(values.name)
    names = [name for word in _FLAG_WORDS for name in (own_name + word, word + own_name)]
    return next((flags for flags in columns.spare if key(flags.name) in names), None)


def find_zeros(columns: TruthColumns, values: Column) -> Mask:
    """Mark the rows whose mark means zero by the recipe.

    The empty mark covers a blank value without a flag, or with a dash for one. Any other flag, such as `U`
    for unavailable, must be named itself.
    """
    marks = columns.options.zero
    if not marks:
        return np.zeros(len(columns.table), bool)
    means_zero = matcher_of(marks)
    flags = flag_column(columns, values)
    if flags is None:
        return np.asarray(values.resolve(means_zero) == 1)

    def flag_means_zero(flag: str) -> bool:
        """Tell whether a blank value with that flag is zero."""
        return means_zero(flag) or ("" in marks and _is_dash(flag))

    is_zero = np.where(values.blank(), flags.resolve(flag_means_zero), values.resolve(means_zero))
    return is_zero.astype(bool)


def warn_of_unread_marks(columns: TruthColumns, values: Column, is_unobserved: Mask) -> None:
    """Warn of the marked rows, which have no value, if they could have been meant as zeros.

    That is so for a dash, and for any blank if missing rows mean zero. Once the recipe says which marks mean
    zero, the warning is no doubt.
    """
    options = columns.options
    if not is_unobserved.any():
        return
    flags = flag_column(columns, values)
    marks = Column.joined([values, flags], _mark_of) if flags else values
    is_dash = is_unobserved & (marks.resolve(_is_dash) == 1)
    is_told = is_unobserved if options.missing_is_zero or options.zero else is_dash
    labels, codes = marks.distinct

    told_marks = list(dict.fromkeys(labels[code].strip() for code in np.unique(codes[is_told]).tolist()))
    likely_marks = [mark for mark in told_marks if _is_dash(mark)] or list(filter(is_missing, told_marks))
    columns.table.flag(
        "unread_marks" if is_dash.any() and not options.zero else "blanks_unobserved",
        is_told,
        "The value is blank or only a mark in {rows}. Blanks stay unobserved, and are not zero.",
        lambda row: quote(marks.text(row)) if marks.text(row).strip() else "blank",
        codes,
        offers=_offers_of_zero(likely_marks),
        subject=values.name,
    )


def offer_zero_for_marks(report: Report, values: Column, is_unusable: Mask) -> None:
    """Let the report's error about texts that are no numbers offer to read a dash or a word as zero.

    A text with a digit, such as `<5`, is a suppressed count, and is never offered.
    """
    labels, codes = values.distinct
    texts = (labels[code].strip() for code in np.unique(codes[is_unusable]).tolist())
    marks = [text for text in texts if _is_dash(text) or key(text) in _WORDS_FOR_ZERO]
    report.problems = [
        replace(problem, offers=_offers_of_zero(marks)) if problem.code == "not_a_number" else problem
        for problem in report.problems
    ]


def _offers_of_zero(marks: list[str]) -> list[Offer]:
    """Return an offer to read each of the first few marks as zero."""
    return [
        Offer(f"Read {quote(mark) if mark else 'a blank'} as zero", {"zero": [mark]})
        for mark in marks[:_MARKS_OFFERED]
    ]


def _mark_of(value_and_flag: list[str]) -> str:
    """Return a row's value, or its flag if the value is blank."""
    value, flag = value_and_flag
    return value if value.strip() else flag


def _is_dash(text: str) -> bool:
    """Tell whether a text is nothing but a dash of any kind."""
    return bool(_DASHES.fullmatch(text.strip()))
