"""What the template of a chart is given."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from django.utils.safestring import SafeString

from web.table_rows import TableEntry, entries_as_html


class LegendEntry(NamedTuple):
    """A sample of a line or a colour, and what it stands for."""

    swatch: SafeString
    label: str


@dataclass(frozen=True)
class Chart:
    """A finished drawing, and the table of the numbers that it shows."""

    title: str
    drawing: SafeString
    header: Sequence[str]
    # Each row of the table starts with its heading.
    rows: Sequence[Sequence[str]]
    legend: Sequence[LegendEntry] = ()
    # Sentences that say how to read the drawing.
    note: str = ""
    template = "charts/chart.html"

    def table_rows(self) -> Iterator[tuple[str, SafeString]]:
        """Yield the heading of each row of the table, and its numbers as HTML."""
        for heading, *numbers in self.rows:
            yield heading, entries_as_html(map(TableEntry, numbers))
