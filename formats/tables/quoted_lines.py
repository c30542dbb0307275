"""Text in which each whole line is in quotes.

A spreadsheet writes that when it has opened a CSV with the wrong separator, so that each line went into one
cell, and the file is then saved again.
"""

import re

from formats.limits import Limits
from formats.tables.dialects import SAMPLE_BYTES, Dialect, find_dialect, named_width
from formats.tables.table import HEADER_SEARCH_ROWS, Expected

# This is a line of one quoted entry. Empty cells may follow it.
_QUOTED_LINE = re.compile(rb'(?<![^\r\n])"((?:[^"\r\n]++|"")*+)"[,;\t ]*+(?![^\r\n])')
_LEAST_KNOWN_COLUMNS = 2
# A list of single names, such as "Harris, Texas", seems to have two columns once its quotes are gone.
_LEAST_UNKNOWN_COLUMNS = 3


def without_line_quotes(data: bytes, expected: Expected, limits: Limits) -> bytes:
    """Return UTF-8 text without the quotes around its whole lines, if that reveals a table.

    Any other text is returned as it is. Each line keeps its number.
    """
    lines = data[:SAMPLE_BYTES].splitlines()[:HEADER_SEARCH_ROWS]
    is_quoted = [bool(_QUOTED_LINE.fullmatch(line)) for line in lines]
    # A single such line is a title, or a mistake that is reported as a row of the wrong width.
    if sum(is_quoted) < 2:
        return data
    dialect = find_dialect(_unquote(data[:SAMPLE_BYTES]), expected, limits)
    header_position = dialect.header_line - 1
    body = zip(lines[header_position + 1 :], is_quoted[header_position + 1 :], strict=True)
    rows_are_quoted = [quoted for line, quoted in body if line.strip(b",;\t ")]
    are_most_quoted = 2 * sum(rows_are_quoted) > len(rows_are_quoted)
    if are_most_quoted and _is_a_table(dialect, expected):
        return _unquote(data)
    return data


def _is_a_table(dialect: Dialect, expected: Expected) -> bool:
    """Tell whether a header and its rows are too regular to be a list of single entries."""
    if dialect.is_ragged:
        return False
    if expected.header_score(dialect.header) >= _LEAST_KNOWN_COLUMNS:
        return True
    return dialect.separator != " " and named_width(dialect.header) >= _LEAST_UNKNOWN_COLUMNS


def _unquote(data: bytes) -> bytes:
    """Take the quotes off each line that is one quoted entry, and undo the doubling of those within."""
    return _QUOTED_LINE.sub(lambda line: line[1].replace(b'""', b'"'), data)
