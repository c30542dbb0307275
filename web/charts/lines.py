"""Line charts, such as scores by round."""

from collections.abc import Sequence

from web.charts.axes import WIDTH, draw_axes, labels_that_fit
from web.charts.chart import Chart, LegendEntry
from web.charts.numbers import short
from web.charts.scales import Scale, is_finite
from web.charts.svg import BLUE, MUTED, ORANGE, line_swatch, picture, points, tag, text, tooltip

# Okabe and Ito's colours stay apart for readers who are colour-blind. The lines differ in dash as well.
LINE_COLOURS = (BLUE, ORANGE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000")
_DASHES = (None, "8 4", "2 3", "10 3 2 3")

_HEIGHT = 296
# The edges of the area in which the lines lie.
_LEFT = 64
_RIGHT = 614
_TOP = 14
_BOTTOM = 250


def line_chart(
    title: str,
    x_name: str,
    labels: Sequence[str],
    series: Sequence[tuple[str, Sequence[float | None]]],
    x_values: Sequence[float] | None = None,
) -> Chart:
    """Draw a line for each series, which is a name and a value for each of the labels.

    The labels are evenly spaced. If they have `x_values`, both axes run from 0 to 1 and the diagonal
    is drawn.
    """
    if x_values:
        y_scale = Scale.around([0, 1], _BOTTOM, _TOP)
        x_positions = [_x_position(share) for share in x_values]
        x_labels = Scale(y_scale.ticks, _LEFT, _RIGHT).labels()
    else:
        y_scale = Scale.around([value for _, values in series for value in values], _BOTTOM, _TOP)
        x_positions = [_x_position((index + 0.5) / len(labels)) for index in range(len(labels))]
        x_labels = labels_that_fit(labels, x_positions)

    marks = list(draw_axes(y_scale, x_labels))
    marks.append(text(x_name, x=345, y=_HEIGHT - 6, text_anchor="middle"))
    if x_values:
        diagonal = tag("line", x1=_LEFT, y1=_BOTTOM, x2=_RIGHT, y2=_TOP, stroke=MUTED, stroke_dasharray="3 3")
        marks.append(diagonal)

    legend = []
    for index, (name, values) in enumerate(series):
        stroke = _stroke(index)
        marks.append(_draw_series(name, values, x_positions, y_scale, stroke))
        legend.append(LegendEntry(line_swatch(**stroke), name))

    return Chart(
        title,
        picture(f"Line chart: {title}", f"0 0 {WIDTH} {_HEIGHT}", marks, "shrinks"),
        header=[x_name, *labels],
        rows=[[name, *map(short, values)] for name, values in series],
        legend=legend,
    )


def _x_position(share: float) -> float:
    """Return the position that lies that share of the way along the x axis."""
    return round(_LEFT + share * (_RIGHT - _LEFT), 1)


def _stroke(index: int) -> dict[str, object]:
    """Return the attributes that give the chart's line with that index its own colour and dash."""
    return {
        "stroke": LINE_COLOURS[index % len(LINE_COLOURS)],
        "stroke_width": 2,
        "stroke_dasharray": _DASHES[index % len(_DASHES)],
    }


def _draw_series(
    name: str,
    values: Sequence[float | None],
    x_positions: Sequence[float],
    y_scale: Scale,
    stroke: dict[str, object],
) -> str:
    """Draw a dot for each finite value of a series, and a line through the dots."""
    corners = []
    dots = []
    for x, value in zip(x_positions, values, strict=True):
        if is_finite(value):
            y = y_scale.position(value)
            corners.append((x, y))
            dots.append(tag("circle", [tooltip(f"{name}: {short(value)}")], cx=x, cy=y, r=3))
    line = tag("polyline", points=points(corners), fill="none", **stroke)
    return tag("g", [line, *dots], fill=stroke["stroke"])
