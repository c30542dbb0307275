"""Text in which each whole line is in quotes.

A spreadsheet writes that when it has opened a CSV with the wrong separator, so that each line went into one
cell, and the file is then saved again.
"""

import re

from formats.limits import Limits
from formats.tables.dialects import SAMPLE_BYTES, find_dialect, named_width
from formats.tables.table import HEADER_SEARCH_ROWS, Expected

_IN_QUOTES = rb'(?:[^"\r\n]++|"")*+'
# This is a line that is in quotes as a whole. Empty cells may follow it. Either the quotes within it are
# doubled, or they were left as they were, and then the line does not begin with a well-formed entry.
_QUOTED_LINE = re.compile(
    rb'(?<![^\r\n])"(?:(?P<doubled>%s)|(?!%s"[,;\t| ])(?P<as_it_was>[^\r\n]*))"[,;\t ]*+(?![^\r\n])'
    % (_IN_QUOTES, _IN_QUOTES)
)
_LEAST_KNOWN_COLUMNS = 2
# A list of single names, such as "Harris, Texas", seems to have two columns once its quotes are gone.
_LEAST_UNKNOWN_COLUMNS = 3


def without_line_quotes(data: bytes, expected: Expected, limits: Limits) -> bytes:
    """Return UTF-8 text without the quotes around its whole lines, if that reveals a table.

    Any other text is returned as it is. Each line keeps its number.
    """
    lines = data[:SAMPLE_BYTES].splitlines()[:HEADER_SEARCH_ROWS]
    is_quoted = [bool(_QUOTED_LINE.fullmatch(line)) for line in lines]
    if not any(is_quoted):
        return data
    dialect = find_dialect(_QUOTED_LINE.sub(_contents, data[:SAMPLE_BYTES]), expected, limits)
    header_position = dialect.header_line - 1
    body = zip(lines[header_position + 1 :], is_quoted[header_position + 1 :], strict=True)
    rows_are_quoted = [quoted for line, quoted in body if line.strip(b",;\t ")]
    are_most_quoted = 2 * sum(rows_are_quoted) > len(rows_are_quoted)
    if expected.header_score(dialect.header) >= _LEAST_KNOWN_COLUMNS:
        reveals_table = are_most_quoted or is_quoted[header_position]
    else:
        is_wide = dialect.separator != " " and named_width(dialect.header) >= _LEAST_UNKNOWN_COLUMNS
        reveals_table = are_most_quoted and is_wide
    return _QUOTED_LINE.sub(_contents, data) if reveals_table and not dialect.is_ragged else data


def _contents(line: re.Match[bytes]) -> bytes:
    """Return a quoted line as it was before it was put in quotes."""
    if line["doubled"] is None:
        return line["as_it_was"]
    return line["doubled"].replace(b'""', b'"')
