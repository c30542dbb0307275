"""Charts with a row for each label: intervals, horizontal bars, and the scores in a leaderboard.

Each row is a picture of its own, so that its label can wrap like any text. Its marks are placed in
percent of its width.
"""

from collections.abc import Iterable, Sequence

from django.utils.safestring import SafeString

from web.charts.axes import label_class
from web.charts.chart import Chart
from web.charts.numbers import short
from web.charts.scales import Scale, is_finite
from web.charts.svg import BLUE, FONT_SIZE, GRID, MUTED, ORANGE, WHITE, tag, text

_LEFT_PERCENT = 3
_RIGHT_PERCENT = 94
_DARK_BLUE = "#003a5c"


def interval_chart(title: str, name: str, rows: Sequence[tuple[str, Sequence[float], float | None]]) -> Chart:
    """Draw each row's median and intervals. `name` says what the labels are, such as "Model".

    A row is a label, its 5th, 25th, 50th, 75th and 95th percentiles, and what was observed.
    """
    values: list[float | None] = [0]
    for _, percentiles, observed in rows:
        values += [*percentiles, observed]
    scale = Scale.around(values, _LEFT_PERCENT, _RIGHT_PERCENT, allow_log=True)
    has_observed = any(is_finite(observed) for _, _, observed in rows)

    drawn_rows = []
    table = []
    for label, percentiles, observed in rows:
        drawn_rows.append((label, _draw_intervals(scale, percentiles, observed)))
        table_row = [label, *map(short, percentiles)]
        if has_observed:
            table_row.append(short(observed))
        table.append(table_row)

    header = [name, "5%", "25%", "Median", "75%", "95%"]
    note = "The dot is the median, the thick line the 50% interval and the thin line the 90% interval."
    if has_observed:
        header.append("Observed")
        note += " The upright orange line is what was observed."
    if scale.log:
        note += " The scale is logarithmic."
    return Chart(title, _draw_rows(title, scale, drawn_rows), header, table, note=note)


def _draw_intervals(scale: Scale, percentiles: Sequence[float], observed: float | None) -> list[str]:
    """Draw one forecast's 90% interval, 50% interval and median, and the observed value if there is one."""
    lowest, low, median, high, highest = percentiles
    median_x = _percent_along(scale, median)
    marks: list[str] = [
        _draw_span(scale, lowest, highest, stroke_width=2),
        _draw_span(scale, low, high, stroke_width=9),
        tag("circle", cx=median_x, cy="50%", r=3.5, fill=WHITE, stroke=_DARK_BLUE, stroke_width=1.5),
    ]
    if is_finite(observed):
        x = _percent_along(scale, observed)
        marks.append(tag("line", x1=x, x2=x, y1="5%", y2="95%", stroke=ORANGE, stroke_width=3))
    return marks


def horizontal_bar_chart(
    title: str,
    name: str,
    rows: Sequence[tuple[str, float]],
    value_name: str = "Probability",
    reaching: float = 0,
) -> Chart:
    """Draw a horizontal bar from zero for each row, which is a label and a value.

    `name` says what the labels are. The axis goes at least up to `reaching`, and for probabilities to 1.
    """
    values = [0, reaching, *(value for _, value in rows)]
    if value_name == "Probability":
        values.append(1)
    scale = Scale.around(values, _LEFT_PERCENT, _RIGHT_PERCENT)
    drawn_rows = [(label, [_draw_span(scale, 0, value, stroke_width=13)]) for label, value in rows]
    return Chart(
        title,
        _draw_rows(title, scale, drawn_rows),
        header=[name, value_name],
        rows=[[label, short(value)] for label, value in rows],
    )


def draw_score(
    scale: Scale, score: float, interval: Sequence[float] | None, baseline_score: float | None
) -> SafeString:
    """Draw one row of a leaderboard: its score as a dot on its interval, and the baseline's as a line."""
    marks = []
    if baseline_score is not None and scale.covers(baseline_score):
        x = _percent_along(scale, baseline_score)
        marks.append(tag("line", x1=x, x2=x, y2="100%", stroke=MUTED, stroke_dasharray="3 3"))
    if interval:
        low, high = interval
        marks.append(_draw_span(scale, low, high, stroke_width=3, stroke_opacity=0.55))
    x = _percent_along(scale, score)
    if scale.covers(score):
        marks.append(tag("circle", cx=x, cy="50%", r=4.5, fill=BLUE))
    else:
        marks.append(text("off the scale", x=x, y="65%", text_anchor="end", fill=MUTED))
    return tag("svg", marks, aria_hidden="true")


def _draw_rows(title: str, scale: Scale, rows: Iterable[tuple[str, Sequence[str]]]) -> SafeString:
    """Lay out the axis, and below it each row's label beside its marks and the grid lines."""
    axis_labels = []
    grid_lines = []
    for index, (position, label) in enumerate(scale.labels()):
        x = f"{position}%"
        axis_labels.append(text(label, x=x, y="70%", text_anchor="middle", class_=label_class(index)))
        grid_lines.append(tag("line", x1=x, x2=x, y2="100%", stroke=GRID))

    # The stylesheet sets these side by side in two columns.
    entries = [tag("span"), tag("svg", axis_labels, fill=MUTED, font_size=FONT_SIZE)]
    for label, marks in rows:
        entries.append(text(label, "span"))
        entries.append(tag("svg", [*grid_lines, *marks]))
    return tag("div", entries, class_="rows", role="img", aria_label=f"Chart: {title}")


def _draw_span(scale: Scale, start: float, end: float, **look: object) -> SafeString:
    """Draw a blue line along the middle of a row, from one value to another."""
    x1 = _percent_along(scale, start)
    x2 = _percent_along(scale, end)
    return tag("line", x1=x1, x2=x2, y1="50%", y2="50%", stroke=BLUE, **look)


def _percent_along(scale: Scale, value: float) -> str:
    """Return the value's position as a length in percent of the row's width."""
    return f"{scale.position(value)}%"
