"""Charts of upright bars, such as the probability of each bin."""

from collections.abc import Sequence

from web.charts.axes import WIDTH, draw_axes, labels_that_fit
from web.charts.chart import Chart
from web.charts.numbers import short
from web.charts.scales import Scale
from web.charts.svg import BLUE, ORANGE, picture, tag, tooltip

_HEIGHT = 150
# The edges of the area in which the bars stand.
_LEFT = 60
_RIGHT = 630
_TOP = 10
_BOTTOM = 120
# A bar fills this share of its column.
_BAR_SHARE = 0.9
_PALE_ORANGE = "#fdf0e6"


def bar_chart(
    title: str,
    labels: Sequence[str],
    values: Sequence[float],
    observed_index: int | None = None,
    reaching: float = 0,
) -> Chart:
    """Draw a bar for each value, and frame the observed one. The axis goes at least up to `reaching`."""
    y_scale = Scale.around([0, reaching, *values], _BOTTOM, _TOP)
    column_width = (_RIGHT - _LEFT) / len(labels)
    bar_width = round(column_width * _BAR_SHARE, 1)
    left_edges = [round(_LEFT + index * column_width, 1) for index in range(len(labels))]
    centres = [left + column_width * _BAR_SHARE / 2 for left in left_edges]

    marks = list(draw_axes(y_scale, labels_that_fit(labels, centres)))
    rows = []
    for index, (left, label, value) in enumerate(zip(left_edges, labels, values, strict=True)):
        heading = label
        if index == observed_index:
            heading = f"{label} (observed)"
            marks.append(_draw_frame(left, bar_width))
        top = y_scale.position(value)
        height = round(y_scale.position(0) - top, 1)
        reading = tooltip(f"{label}: {short(value)}")
        marks.append(tag("rect", [reading], x=left, y=top, width=bar_width, height=height, fill=BLUE))
        rows.append([heading, short(value)])

    drawing = picture(f"Bar chart: {title}", f"0 0 {WIDTH} {_HEIGHT}", marks, "shrinks")
    return Chart(title, drawing, header=["Bin", "Value"], rows=rows)


def _draw_frame(left: float, width: float) -> str:
    """Draw the orange frame that stands behind the bar of the observed outcome."""
    return tag("rect", x=left, y=_TOP, width=width, height=_BOTTOM - _TOP, fill=_PALE_ORANGE, stroke=ORANGE)
