"""Working out a CSV's dialect from its first lines: its separator, its header and its decimal mark."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from formats.limits import Limits
from formats.tables.containers import check_shape
from formats.tables.table import HEADER_SEARCH_ROWS, Expected

SAMPLE_BYTES = 32_768
LONGEST_LINE = 1 << 20
# The likeliest separator comes first, since that order settles a tie.
_SEPARATORS = ",;\t| "
# Excel understands a first line such as `sep=;`.
_DECLARED_SEPARATOR = re.compile(r'"?sep=([\t!#-~])"?[,;\t ]*', re.IGNORECASE)
# This leaves out 1,234, whose comma could also group thousands.
_DECIMAL_COMMA = re.compile(r"[+-]?(0?,\d+|\d+,(\d{1,2}|\d{4,}))([eE][+-]?\d+)?")
# A first line with this many of the expected names is the header, with no further search.
_CONVINCING_HEADER_SCORE = 4
_SAMPLED_ROWS = 40
_MOST_COLUMNS_IN_EXCEL = 16_384


@dataclass(frozen=True)
class Dialect:
    """How a text file writes its table, and where the rows start."""

    separator: str
    header: list[str]
    # This is counted from 1.
    header_line: int
    # This is the position of the first byte below the header.
    body_offset: int
    # This is "," if the first rows show a decimal comma, and otherwise empty.
    decimal_mark: str
    # This tells whether most of the first rows have another width than the header.
    is_ragged: bool


class _HeaderGuess(NamedTuple):
    """A separator and the line that would be the header with it, along with the evidence for them."""

    separator: str
    position: int
    score: int
    # This counts the rows from the header on that are as wide as the header.
    even_rows: int


def find_dialect(data: bytes, expected: Expected, limits: Limits) -> Dialect:
    """Work out the dialect of UTF-8 text, or raise Unreadable if its header has too many columns."""
    raw_lines = data[:SAMPLE_BYTES].splitlines(keepends=True)[:HEADER_SEARCH_ROWS]
    if len(raw_lines) == 1:
        # The first line may be longer than the sample.
        raw_lines = data[:LONGEST_LINE].splitlines(keepends=True)[:1]
    lines = [line.decode(errors="ignore").rstrip("\r\n") for line in raw_lines]

    if declaration := _DECLARED_SEPARATOR.fullmatch(lines[0]):
        separators = [declaration[1]]
        lines[0] = ""
    else:
        separators = _possible_separators(lines)
    separator, header_position = _find_header(lines, separators, expected)
    header = split_line(lines[header_position], separator)
    check_shape(limits, columns=named_width(header))

    body_start = header_position + 1
    sampled_lines = lines[body_start : body_start + _SAMPLED_ROWS]
    rows = [split_line(line, separator) for line in sampled_lines if line.strip(separator + " ")]
    header = _fit_header_to_rows(header, rows)
    # Empty columns cost time too, so they are only allowed up to the number that Excel can write.
    if len(header) > max(limits.columns, _MOST_COLUMNS_IN_EXCEL):
        check_shape(limits, columns=len(header))

    ragged_rows = sum(len(row) != len(header) for row in rows)
    return Dialect(
        separator,
        header,
        header_line=header_position + 1,
        body_offset=sum(len(line) for line in raw_lines[:body_start]),
        decimal_mark="," if _has_decimal_comma(rows) else "",
        is_ragged=2 * ragged_rows > len(rows),
    )


def split_line(line: str, separator: str) -> list[str]:
    """Split a line into its entries, respecting quotes. A line that cannot be split is one entry."""
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator), [])
    except csv.Error:
        return [line]


def named_width(header: list[str]) -> int:
    """Count a header's columns up to the last one that has a name."""
    return max((number for number, name in enumerate(header, 1) if name.strip()), default=0)


def are_blank(entries: list[str]) -> bool:
    """Tell whether all of the entries are empty or only white space."""
    return not "".join(entries).strip()


def _possible_separators(lines: list[str]) -> list[str]:
    """Return the known separators that occur in the lines, or only the comma if none does."""
    separators = []
    for separator in _SEPARATORS:
        if any(separator in line for line in lines):
            separators.append(separator)
    return separators or [","]


def _find_header(lines: list[str], separators: list[str], expected: Expected) -> tuple[str, int]:
    """Return the separator and the position of the line that together make the likeliest header."""
    for separator in separators:
        score = expected.header_score(split_line(lines[0], separator))
        if score >= _CONVINCING_HEADER_SCORE and separator != " ":
            return separator, 0
    guesses = [_guess_header(lines, separator, expected) for separator in separators]
    best = max(guesses, key=lambda guess: (guess.score, guess.even_rows))
    return best.separator, best.position


def _guess_header(lines: list[str], separator: str, expected: Expected) -> _HeaderGuess:
    """Find the likeliest header if the lines are split at this separator.

    Titles and names split at their spaces too, so a space needs more evidence than other separators.
    Without that evidence, the guess is made with a comma instead.
    """
    rows = [split_line(line, separator) for line in lines]
    position, score = expected.header_row(rows)
    if separator == " ":
        has_quoted_names = '" "' in lines[position]
        score_needed = 2 if has_quoted_names else 3
        widths_below = {len(row) for row in rows[position + 1 : position + 4]}
        if len(widths_below) > 1 or score < score_needed:
            position, score = expected.header_row([split_line(line, ",") for line in lines])
            return _HeaderGuess(",", position, score, even_rows=0)

    width = len(rows[position])
    even_rows = 0
    if width > 1:
        even_rows = sum(len(row) == width for row in rows[position:])
    return _HeaderGuess(separator, position, score, even_rows)


def _fit_header_to_rows(header: list[str], rows: list[list[str]]) -> list[str]:
    """Return the header, cut or padded with empty names to the width that most rows have.

    That is done only if the difference is empty columns at the end, or a first column of row numbers.
    Otherwise the header is returned as it is.
    """
    if not rows:
        return header
    usual_width, _ = Counter(map(len, rows)).most_common(1)[0]
    usual_rows = [row for row in rows if len(row) == usual_width]
    if usual_width < len(header) and are_blank(header[usual_width:]):
        return header[:usual_width]
    if usual_width > len(header) and all(are_blank(row[len(header) :]) for row in usual_rows):
        return header + [""] * (usual_width - len(header))
    if usual_width == len(header) + 1 and len(rows) > 1:
        # R's write.table starts each row with its number, and leaves that column without a header.
        row_numbers = {row[0] for row in usual_rows if row[0].isdecimal()}
        if len(row_numbers) == len(rows):
            return ["", *header]
    return header


def _has_decimal_comma(rows: list[list[str]]) -> bool:
    """Tell whether any entry is a number whose comma can only be a decimal mark."""
    for row in rows:
        for entry in row:
            if "," in entry and _DECIMAL_COMMA.fullmatch(entry):
                return True
    return False
