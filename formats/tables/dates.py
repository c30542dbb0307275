"""Reading a column of dates by the one reading that fits the challenge.

A *reading* is an order of month, day and year: 05/06/2023 is in May by one, and in June by another.
Dates are handled as ordinals, which are the numbers that `datetime.date.toordinal` gives.
"""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from formats.tables.table import Column, Indexes, Mask, Table
from formats.text import key, quote

MONTHS = (
    "January", "February", "March", "April", "May", "June",
    "July", "August", "September", "October", "November", "December",
)  # fmt: skip
NO_DATE = 0
# These have no accents. They are Spanish, Portuguese, French, Italian, German, Austrian and Dutch.
_MONTHS_IN_OTHER_LANGUAGES = (
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "janner feber mrz april mai juni juli august september oktober november dezember",
    "januari februari maart april mei juni juli augustus september oktober november december",
)
# A month is known by its first three or four letters, or by its whole name: sep, sept and september.
_MONTH_NUMBERS = {
    spelling: number
    for names in (" ".join(MONTHS).lower(), *_MONTHS_IN_OTHER_LANGUAGES)
    for number, name in enumerate(names.split(), 1)
    for spelling in (name[:3], name[:4], name)
    # This begins both juin and juillet.
    if spelling != "jui"
}
_MONTH_IN_DIGITS = re.compile(r"\W*0?([1-9]|1[0-2])([.,]0+)?([eE]\+0+)?\W*", re.ASCII)
_TIME = re.compile(r"[T ]\s*\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([AP]M)?\s*(Z|UTC|[+-]\d\d:?(\d\d)?)?$", re.I)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+", re.I)
# This matches 20230531 and 202305, also after a program has taken them for floats.
_RUN_TOGETHER = re.compile(r"(\d{4})(\d\d)(\d\d)?(\.0)?")
_ORDINAL_SUFFIX = re.compile(r"(?<=\d)(st|nd|rd|th)\b")
_NUMBER_OR_WORD = re.compile(r"\d+|[^\W\d_]+")
# Excel stores a date as the number of days since its epoch, and the time of day as a fraction.
_EXCEL_SERIAL = re.compile(r"(\d{5})([.,]\d*)?")
_EXCEL_EPOCH = dt.date(1899, 12, 30).toordinal()
# The readings are month first, day first and year first. That order settles a tie.
_READING_COUNT = 3
_MOST_DISTINCT_LABELS = 50_000
_LONGEST_LABEL = 60


def month_number(text: str) -> int:
    """Return the month from 1 to 12 that a text such as `5`, `05`, `5.0` or `May` names, or else 0."""
    if match := _MONTH_IN_DIGITS.fullmatch(text):
        return int(match[1])
    return _MONTH_NUMBERS.get(key(text), 0)


def english_month_number(word: str) -> int:
    """Return the month that an English word names, or else 0. In free text, `out` and `set` are no months."""
    number = month_number(word)
    return number if number and MONTHS[number - 1].lower().startswith(key(word)) else 0


def iso_date(text: str) -> dt.date | None:
    """Return the date if the text is a real date written exactly as YYYY-MM-DD, or else None."""
    if not re.fullmatch(r"\d{4}-\d\d-\d\d", text):
        return None
    try:
        return dt.date.fromisoformat(text)
    except ValueError:
        return None


def names_a_month(label: str) -> bool:
    """Tell whether the label is a month of a year, as `2023-05` and `May 2023` are."""
    return len(_split_date(label)) == 2 and days_by_reading(label[:_LONGEST_LABEL])[0] != NO_DATE


def read_dates(
    table: Table,
    column: Column,
    fit: Callable[[dt.date], int],
    meaning: Callable[[dt.date], int] = dt.date.toordinal,
) -> Indexes:
    """Return each row's date as an ordinal, or NO_DATE, by the reading that fits the whole column best.

    `fit` rates how well a date suits the challenge, where 0 is not at all. The column is reported as
    ambiguous if another reading fits as well and gives some row a date with another `meaning`.

    A month such as `2023-05` gives its first day. A text that is no date gives NO_DATE and is not reported,
    and so does every text after the first 50,000 distinct ones.
    """
    labels, codes = column.distinct
    # The axes of `days`, `fits` and `meanings` are the distinct labels and the readings.
    days = np.full((len(labels), _READING_COUNT), NO_DATE, np.int64)
    for position, label in enumerate(labels[:_MOST_DISTINCT_LABELS]):
        days[position] = days_by_reading(label[:_LONGEST_LABEL])
    distinct_days = np.unique(days)

    def apply_to_days(function: Callable[[dt.date], int]) -> Indexes:
        """Return `function` of each of `days`, or 0 for NO_DATE, calling it once for each distinct date."""
        results = [function(dt.date.fromordinal(day)) if day else 0 for day in distinct_days.tolist()]
        return np.array(results, np.int64)[np.searchsorted(distinct_days, days)]

    fits = apply_to_days(fit)
    meanings = apply_to_days(meaning)

    rows_per_label = np.bincount(codes, minlength=len(labels))
    merits = []
    for reading in range(_READING_COUNT):
        total_fit = rows_per_label @ fits[:, reading]
        readable_rows = rows_per_label @ (days[:, reading] != NO_DATE)
        merits.append((total_fit, readable_rows))
    best = merits.index(max(merits))

    for rival, merit in enumerate(merits):
        both_fit = (fits[:, best] > 0) & (fits[:, rival] > 0)
        label_is_ambiguous = both_fit & (meanings[:, rival] != meanings[:, best])
        if merit == merits[best] and label_is_ambiguous[codes].any():
            _report_ambiguous(table, column, label_is_ambiguous[codes], days[:, best], days[:, rival])
            break
    return np.asarray(days[:, best].take(codes))


def _report_ambiguous(
    table: Table, column: Column, rows: Mask, best_days: Indexes, rival_days: Indexes
) -> None:
    """Report the marked rows as having two possible dates. The days are given for each distinct label."""
    labels, codes = column.distinct

    def describe(row: int) -> str:
        """Quote a row's label, and name the two dates that it could be."""
        code = codes[row]
        best_date = dt.date.fromordinal(best_days[code])
        rival_date = dt.date.fromordinal(rival_days[code])
        return f"{quote(labels[code])} could be {best_date} or {rival_date}"

    summary = f"{quote(column.name)} is ambiguous in {{rows}}."
    table.flag("ambiguous_date", rows, summary, describe, codes)


def _bare_date(label: str) -> str:
    """Return a date's label without quotes, spare spaces, the time of day or the name of the weekday."""
    text = " ".join(label[:_LONGEST_LABEL].split())
    text = text.strip("\"'= ")
    text = _TIME.sub("", text)
    return _WEEKDAY.sub("", text)


def _split_date(label: str) -> list[str]:
    """Split a date's label into its numbers and words: `May 31st, 2023` gives May, 31 and 2023."""
    text = _bare_date(label)
    if match := _RUN_TOGETHER.fullmatch(text):
        year, month, day = match.group(1, 2, 3)
        return [year, month, day] if day else [year, month]
    return _NUMBER_OR_WORD.findall(_ORDINAL_SUFFIX.sub("", text))


@lru_cache(maxsize=4096)
def days_by_reading(label: str) -> Sequence[int]:
    """Return the label's date when read month first, day first and year first, as ordinals or NO_DATE.

    A label that can be meant in only one way, such as `2023-05-31`, gives the same date all three times.
    """
    if serial := _EXCEL_SERIAL.fullmatch(_bare_date(label)):
        return [_EXCEL_EPOCH + int(serial[1])] * _READING_COUNT
    pieces = _split_date(label)
    if len(pieces) == 2 and any(len(piece) == 4 for piece in pieces):
        return [_first_day_of_month(pieces)] * _READING_COUNT
    if len(pieces) != 3:
        return [NO_DATE] * _READING_COUNT

    first, second, third = pieces
    month_first = _ordinal(month=first, day=second, year=third)
    day_first = _ordinal(day=first, month=second, year=third)
    year_first = _ordinal(year=first, month=second, day=third)
    if not second.isdecimal():
        # Spreadsheets put the day first, as in 31-May-23.
        return [day_first or year_first] * _READING_COUNT
    if len(first) == 4 or not first.isdecimal():
        return [month_first or year_first] * _READING_COUNT
    return [month_first, day_first, year_first]


def _first_day_of_month(pieces: list[str]) -> int:
    """Return the ordinal of the first day of a month such as 2023-05 or May 2023, or NO_DATE."""
    year, month = pieces
    if not _is_full_year(year) and _is_full_year(month):
        month, year = pieces
    return _ordinal(year=year, month=month, day="1")


def _is_full_year(text: str) -> bool:
    """Tell whether the text is four digits."""
    return text.isdecimal() and len(text) == 4


def _ordinal(*, year: str, month: str, day: str) -> int:
    """Return the ordinal of the date with these texts, or NO_DATE. The year 23 is 2023."""
    if len(year) not in (2, 4) or len(day) > 2:
        return NO_DATE
    century = 2000 if len(year) == 2 else 0
    try:
        return dt.date(century + int(year), month_number(month), int(day)).toordinal()
    except ValueError:
        return NO_DATE
