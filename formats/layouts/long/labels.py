"""Labels that have a number inside them, such as `2 wk ahead inc death` and `q0.25`."""

import re
from decimal import Decimal

import pyarrow as pa

from formats.definitions.long_tables import HORIZON, LEVEL, PERCENT, LongTable
from formats.definitions.questions import Question
from formats.tables import Column
from formats.text import is_missing

_PERIOD_WORDS = {"day": "day", "week": "wk", "month": "month", "year": "year"}
# This is the word for a period, in the singular or the plural, where it follows a number.
_PERIOD_WORD = re.compile(r"(?<=[\d}] )(day|wk|week|month|year)s?\b")


def relabelled(column: Column, labels: list[str]) -> Column:
    """Return the column with new labels, which are given in the order of its `distinct` ones."""
    _, codes = column.distinct
    encoded = Column.of(column.name, pa.array(labels, pa.string()).dictionary_encode())
    return encoded.take(codes)


def usual_horizon_name(target: str, length: str) -> str:
    """Return how a target is written with its horizon, unless the definition says otherwise."""
    return f"{HORIZON} {_PERIOD_WORDS[length]} ahead {target}"


def horizon_name(table: LongTable, question: Question, target: str) -> str:
    """Return how files write one of a question's targets. It has HORIZON in it if they give that there."""
    if not table.horizon_in_target or not question.periods or question.period_columns == "date":
        return target
    return table.horizon_names.get(target) or usual_horizon_name(target, question.periods.length)


def horizon_in(label: str, name: str) -> str | None:
    """Return the horizon that a label has where the name has HORIZON, or None if it is of another form.

    Case and spacing are ignored, and so is whether weeks are written as `wk`, `week` or `weeks`.
    """
    before, _, after = _tidy(name).partition(HORIZON)
    match = re.fullmatch(rf"{re.escape(before)}([+-]?\d{{1,5}}){re.escape(after)}", _tidy(label), re.ASCII)
    return match[1] if match else None


def _tidy(label: str) -> str:
    """Return a target in the form in which it is compared, without a spreadsheet's leading apostrophe."""
    plain = " ".join(label.casefold().split()).removeprefix("'")
    return _PERIOD_WORD.sub(lambda match: _PERIOD_WORDS.get(match[1], match[1]), plain)


def written_level(level: str, name: str) -> str:
    """Write a quantile level such as `0.025` as the definition's `level_name` has it, such as `2.5%`."""
    percent = format((Decimal(level) * 100).normalize(), "f")
    return name.replace(LEVEL, level).replace(PERCENT, percent)


def level_in(label: str, name: str) -> str:
    """Return the quantile level that a label of that form gives, as a plain number.

    A label of another form comes back in a form that is no number, so that `0.5` is never taken for the
    median where levels are percentages with a sign.
    """
    if name == LEVEL or is_missing(label):
        return label
    is_percent = PERCENT in name
    before, _, after = name.partition(PERCENT if is_percent else LEVEL)
    pattern = rf"{re.escape(before)}\s*(\d{{1,3}}(?:[.,]\d{{1,20}})?)\s*{re.escape(after)}"
    match = re.fullmatch(pattern, label.strip(), re.IGNORECASE | re.ASCII)
    if not match:
        return f"{label}, which is not like {written_level('0.5', name)}"
    level = Decimal(match[1].replace(",", "."))
    return format((level / 100 if is_percent else level).normalize(), "f")
