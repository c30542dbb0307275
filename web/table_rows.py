"""The entries of large tables of numbers. A template's loop over thousands takes several times as long."""

from collections.abc import Iterable
from html import escape
from typing import NamedTuple

from django.utils.safestring import SafeString, mark_safe


class TableEntry(NamedTuple):
    """One number in a table, as it is shown."""

    text: str
    # The CSS class that shades it.
    shade: str = ""
    # What a click on the column's heading sorts it by.
    sort_value: str = ""


def entries_as_html(entries: Iterable[TableEntry]) -> SafeString:
    """Write the entries as the `<td>` elements of one row, with their text escaped."""
    elements = []
    for text, shade, sort_value in entries:
        classes = f"number {escape(shade)}" if shade else "number"
        sorting = f' data-sort="{escape(sort_value)}"' if sort_value else ""
        elements.append(f'<td class="{classes}"{sorting}>{escape(text)}</td>')
    return mark_safe("".join(elements))  # noqa: S308 (every value is escaped above)
