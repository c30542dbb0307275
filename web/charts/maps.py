"""Maps on which each location is filled with a colour."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from django.utils.safestring import SafeString

from web.charts.chart import LegendEntry
from web.charts.svg import WHITE, area_swatch, picture, tag, tooltip

# ColorBrewer's YlGnBu and PuOr, which stay apart for readers who are colour-blind.
LOW_TO_HIGH = ("#ffffcc", "#c7e9b4", "#7fcdbb", "#41b6c4", "#2c7fb8", "#253494")
WORSE_TO_BETTER = ("#e66101", "#fdb863", "#f7f7f7", "#b2abd2", "#5e3c99")
NO_VALUE = "#c4c4c4"

_AREA_EDGE = "#8fa0a6"
_BACKDROP_EDGE = "#c3cdd0"
_BORDER = "#44555b"


@dataclass(frozen=True)
class Outlines:
    """The SVG paths that a map is drawn from."""

    # There is a path for each location. It is empty for one that cannot be drawn, such as a national total.
    paths: Sequence[str]
    view_box: str
    # Land outside the challenge, which is drawn below the locations.
    backdrop: str = ""
    # Lines that are drawn above the locations.
    borders: str = ""


class Area(NamedTuple):
    """One location on a map."""

    path: str
    colour: str
    # What the reader sees on pointing at it.
    reading: str
    # The number in the address of the location's page, which a click opens.
    page_number: int


@dataclass(frozen=True)
class MapChart:
    """A finished map. Its page lists the numbers and offers them as a download."""

    title: str
    drawing: SafeString
    legend: Sequence[LegendEntry]
    # What the colours measure.
    legend_title: str
    template = "charts/map.html"


def map_chart(
    title: str,
    value_name: str,
    outlines: Outlines,
    areas: Iterable[Area],
    colour_labels: Iterable[tuple[str, str]],
) -> MapChart:
    """Draw the areas between the outlines' backdrop and borders. `colour_labels` explains each colour."""
    shapes = [
        tag("path", [tooltip(area.reading)], fill=area.colour, data_location=area.page_number, d=area.path)
        for area in areas
    ]
    layers = [
        tag("path", d=outlines.backdrop, fill=WHITE, stroke=_BACKDROP_EDGE, stroke_width=1.5),
        tag("g", shapes, stroke=_AREA_EDGE, stroke_width=0.8),
        tag("path", d=outlines.borders, fill="none", stroke=_BORDER, stroke_width=2.5, pointer_events="none"),
    ]
    # By the even-odd rule, a ring inside another is a hole, whichever way it runs.
    drawing = picture(f"Map: {title}", outlines.view_box, [tag("g", layers, fill_rule="evenodd")])
    legend = [
        LegendEntry(area_swatch(fill=colour, stroke=_AREA_EDGE), label)
        for colour, label in [*colour_labels, (NO_VALUE, "no value")]
    ]
    return MapChart(title, drawing, legend, value_name)
