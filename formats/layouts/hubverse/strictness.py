"""Warning of what the portal's reader forgives and a hub's own validator, hubValidations, does not."""

import codecs
from collections.abc import Mapping

from formats.report import Problem
from formats.tables import Column, Table
from formats.tables.table import Indexes
from formats.text import key, quote

_PARQUET_SIGNATURE = b"PAR1"
_LONGEST_HEADER_BYTES = 4000


def warn_of_what_a_hub_refuses(
    table: Table, data: bytes, columns: Mapping[str, Column], respelled_lines: Indexes
) -> None:
    """Add one warning to the table's report if a hub would refuse the file's format, header or labels.

    `columns` are the table's by their proper names. `respelled_lines` are those with a label or a date
    that was understood, but is not written as in the template.
    """
    examples = []
    if not data.startswith(_PARQUET_SIGNATURE) and not _is_plain_csv(table, data):
        examples.append(
            "It is neither Parquet nor a plain CSV with commas, in UTF-8, that starts with its header"
        )
    for name, column in columns.items():
        if column.name != name and key(column.name) == key(name):
            examples.append(f"The column {quote(column.name)} should be spelt {quote(name)}")
    if respelled_lines.size:
        first_line = respelled_lines[0]
        examples.append(f"From line {first_line} on, a label or a date is not written as in the template")
    if examples:
        summary = "The portal can read this file, but the hub's own validator would refuse it."
        table.report.add(Problem("hub_would_refuse", summary, len(examples), examples, respelled_lines))


def _is_plain_csv(table: Table, data: bytes) -> bool:
    """Return whether the file starts with its header, in UTF-8 with commas, and has no decimal commas."""
    start = data[:_LONGEST_HEADER_BYTES].removeprefix(codecs.BOM_UTF8).decode(errors="replace")
    first_line = start.replace("\r", "\n").partition("\n")[0]
    names = [name.strip('"') for name in first_line.split(",")]
    return names == [column.name for column in table.columns] and table.decimal_mark != ","
