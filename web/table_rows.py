"""The cells of large tables of numbers. A template's loop over thousands takes several times as long."""

from collections.abc import Iterable
from html import escape
from typing import NamedTuple

from django.utils.safestring import SafeString, mark_safe


class TableEntry(NamedTuple):
    text: str
    # The CSS class that shades it.
    shade: str = ""
    # What a click on the column's heading sorts it by.
    sort_value: str = ""


def entries_as_html(cells: Iterable[TableEntry]) -> SafeString:
    parts = []
    for text, shade, sort_value in cells:
        classes = f"number {escape(shade)}" if shade else "number"
        sorting = f' data-sort="{escape(sort_value)}"' if sort_value else ""
        parts.append(f'<td class="{classes}"{sorting}>{escape(text)}</td>')
    return mark_safe("".join(parts))  # noqa: S308 (every part is escaped above)
