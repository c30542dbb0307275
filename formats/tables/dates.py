"""Reading a column of dates by the one reading that fits the challenge."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from formats.tables.table import Column, Indexes, Table
from formats.text import key, quote

MONTHS = (
    "January", "February", "March", "April", "May", "June",
    "July", "August", "September", "October", "November", "December",
)  # fmt: skip
NO_DATE = 0
_MONTH_NUMBERS = {name.lower()[:length]: n for n, name in enumerate(MONTHS, 1) for length in (3, 4, 9)}
_TIME = re.compile(r"[T ]\s*\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([AP]M)?\s*(Z|UTC|[+-]\d\d:?(\d\d)?)?$", re.I)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+", re.I)
_READINGS = ("mdy", "dmy", "ymd")
_EXCEL_EPOCH = dt.date(1899, 12, 30).toordinal()
_MOST_DISTINCT = 50_000
_LONGEST = 60


def month_number(text: str) -> int:
    """1 to 12 for `5`, `05`, `5.0` or `May`; otherwise 0."""
    if match := re.fullmatch(r"\W*0?([1-9]|1[0-2])([.,]0+)?([eE]\+0+)?\W*", text, re.ASCII):
        return int(match[1])
    return _MONTH_NUMBERS.get(key(text), 0)


def iso_date(text: str) -> dt.date | None:
    """The date, if the text is exactly YYYY-MM-DD."""
    try:
        return dt.date.fromisoformat(text) if re.fullmatch(r"\d{4}-\d\d-\d\d", text) else None
    except ValueError:
        return None


def names_a_month(label: str) -> bool:
    """Whether the label is a month of a year, as `2023-05` and `May 2023` are."""
    return len(_parts(label)) == 2 and _readings(label[:_LONGEST])[0] != NO_DATE


def read_dates(
    table: Table,
    column: Column,
    fit: Callable[[dt.date], int],
    meaning: Callable[[dt.date], int] = dt.date.toordinal,
) -> Indexes:
    """Each row's date as an ordinal, or NO_DATE, by the reading that fits best. A `fit` of 0 is none.

    The column is reported as ambiguous if another reading fits as well and has another `meaning`.
    """
    labels, codes = column.distinct
    parsed = np.full((len(labels), len(_READINGS)), NO_DATE, np.int64)
    for at, label in enumerate(labels[:_MOST_DISTINCT]):
        parsed[at] = _readings(label[:_LONGEST])
    days = np.unique(parsed)

    def of_each(function: Callable[[dt.date], int]) -> Indexes:
        results = [function(dt.date.fromordinal(day)) if day else 0 for day in days.tolist()]
        return np.array(results, np.int64)[np.searchsorted(days, parsed)]

    fits, meanings = of_each(fit), of_each(meaning)
    weight = np.bincount(codes, minlength=len(labels))
    scores = [(weight @ fits[:, i], weight @ (parsed[:, i] != NO_DATE)) for i in range(len(_READINGS))]
    best = scores.index(max(scores))
    for other, score in enumerate(scores):
        differs = (meanings[:, other] != meanings[:, best]) & (fits[:, best] > 0) & (fits[:, other] > 0)
        if score == scores[best] and differs[codes].any():

            def describe(row: int, other: int = other) -> str:
                one, two = (dt.date.fromordinal(parsed[codes[row], i]) for i in (best, other))
                return f"{quote(labels[codes[row]])} could be {one} or {two}"

            summary = f"{quote(column.name)} is ambiguous in {{rows}}."
            table.flag("ambiguous_date", differs[codes], summary, describe, codes)
            break
    return np.asarray(parsed[:, best].take(codes))


def _bare(label: str) -> str:
    return _WEEKDAY.sub("", _TIME.sub("", " ".join(label[:_LONGEST].split()).strip("\"'= ")))


def _parts(label: str) -> list[str]:
    text = _bare(label)
    if match := re.fullmatch(r"(\d{4})(\d\d)(\d\d)?(\.0)?", text):
        return [part for part in match.groups()[:3] if part]
    return re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))


@lru_cache(maxsize=4096)
def _readings(label: str) -> Sequence[int]:
    """The label's date as an ordinal, or NO_DATE, for each order of month, day and year."""
    if re.fullmatch(r"\d{5}([.,]\d*)?", text := _bare(label)):
        return [_EXCEL_EPOCH + int(text[:5])] * len(_READINGS)
    parts = _parts(label)
    if len(parts) == 2 and 4 in map(len, parts):  # 2023-05 or May 2023 stands for the month's first day.
        year, month = sorted(parts, key=lambda part: not (part.isdecimal() and len(part) == 4))
        return [_date({"y": year, "m": month, "d": "1"})] * len(_READINGS)
    if len(parts) != 3:
        return [NO_DATE] * len(_READINGS)
    dates = [_date(dict(zip(order, parts, strict=True))) for order in _READINGS]
    if not parts[1].isdecimal():  # 31-May-23: spreadsheets put the day first.
        return [dates[1] or dates[2]] * len(_READINGS)
    if len(parts[0]) == 4 or not parts[0].isdecimal():
        return [dates[0] or dates[2]] * len(_READINGS)
    return dates


def _date(parts: dict[str, str]) -> int:
    year, day = parts["y"], parts["d"]
    if len(year) not in (2, 4) or len(day) > 2:
        return NO_DATE
    try:
        full_year = int(year) + (2000 if len(year) == 2 else 0)
        return dt.date(full_year, month_number(parts["m"]), int(day)).toordinal()
    except ValueError:
        return NO_DATE
