"""The geometry of charts. Templates under templates/charts/ draw them as SVG, with their numbers."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from web.table_rows import TableEntry, entries_as_html

# Charts with a row per label place their marks in percent of the width.
_PERCENT = (3, 94)
COLOURS = 7


def figure(value: Any, digits: int = 3) -> str:
    """A number for people. A missing one is a dash, never zero."""
    if value is None or value == "" or math.isnan(value := float(value)):
        return "–"
    if math.isinf(value):
        return "−∞" if value < 0 else "∞"
    text = f"{value:.3g}" if abs(value) >= 1e7 else f"{value:,.{digits}f}"
    return text.replace("-", "−") if text.strip("-0.") else text.lstrip("-")


def short(value: Any) -> str:
    """A number for people, with as many decimals as its size needs and no trailing zeros."""
    digits = 3 if value is None or abs(value) < 10 else 1
    text = figure(value, 5 if value and abs(value) < 0.01 else digits)
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def percent(chance: float) -> str:
    """A chance as a whole percentage, never rounded to 0% or 100%."""
    if 0 < chance < 0.01 or 0.99 < chance < 1:
        return "under 1%" if chance < 0.5 else "over 99%"
    return f"{chance:.0%}"


def _finite(values: Sequence[float | None]) -> list[float]:
    return [value for value in values if value is not None and math.isfinite(value)]


@dataclass(frozen=True)
class Scale:
    ticks: Sequence[float]
    start: float
    stop: float
    log: bool = False
    # A logarithmic scale is of the value plus this, so that it can show zero.
    unit: float = 1
    do_not_call_in_templates = True

    @classmethod
    def around(
        cls, values: Sequence[float | None], start: float, stop: float, allow_log: bool = False
    ) -> "Scale":
        """A scale with round ticks that spans the values. `allow_log` suits ones that vary widely."""
        known = [min(max(value, -1e15), 1e15) for value in _finite(values)] or [0, 1]
        low, high = min(known), max(known)
        if allow_log and low >= 0 and high > 30 and high > 8 * (sorted(known)[len(known) // 2] + 1):
            return cls(
                [0, *(10**power for power in range(math.ceil(math.log10(high)) + 1))], start, stop, True
            )
        if high - low < 1e-9 * max(abs(high), 1):
            high = low + max(abs(low), 1)
        unit = 10 ** math.floor(math.log10((high - low) / 5))
        step = next(unit * size for size in (1, 2, 5, 10) if unit * size * 5.01 >= high - low)
        return cls([i * step for i in range(math.floor(low / step), math.ceil(high / step) + 1)], start, stop)

    @classmethod
    def logarithmic(cls, values: Sequence[float | None], start: float, stop: float) -> "Scale":
        """A logarithmic scale that spans the values, or a linear one if any is negative or all are zero."""
        known = [min(value, 1e15) for value in _finite(values)]
        if not any(known) or min(known) < 0:
            return cls.around([0, *known], start, stop)
        top = math.ceil(math.log10(max(known)))
        bottom = min(max(math.floor(math.log10(min(filter(None, known)))), top - 6), top - 1)
        ticks = [10.0**power for power in range(bottom, top + 1)]
        return (
            cls([0, *ticks], start, stop, True, ticks[0])
            if min(known) < ticks[0]
            else cls(ticks, start, stop, True, 0)
        )

    def __call__(self, value: float) -> float:
        value = min(max(value, self.ticks[0]), self.ticks[-1])
        low, at, high = (
            math.log(v + self.unit) if self.log else v for v in (self.ticks[0], value, self.ticks[-1])
        )
        return round(self.start + (at - low) / (high - low) * (self.stop - self.start), 1)

    @property
    def marks(self) -> list[tuple[float, str]]:
        return [(self(tick), short(tick)) for tick in self.ticks[:: math.ceil(len(self.ticks) / 8)]]


@dataclass(frozen=True)
class Chart:
    template: str
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    drawing: dict[str, Any] = field(default_factory=dict)

    def table_rows(self) -> Iterator[tuple[str, str]]:
        """Yield each row's heading, and its cells as HTML."""
        for heading, *numbers in self.rows:
            yield heading, entries_as_html(map(TableEntry, numbers))


def _spread(labels: Sequence[str], positions: Sequence[float], room: int = 560) -> list[tuple[float, str]]:
    """As many of the labels as fit side by side."""
    fit = max(room // (7 * max(map(len, labels), default=1) + 14), 1)
    return list(zip(positions, labels, strict=True))[:: math.ceil(len(labels) / fit) or 1]


def line_chart(
    title: str,
    x_name: str,
    labels: Sequence[str],
    series: Sequence[tuple[str, Sequence[float | None]]],
    x_values: Sequence[float] | None = None,
) -> Chart:
    """A line for each series, in its own colour and dash. With `x_values`, both axes run from 0 to 1."""
    y = Scale.around([0, 1] if x_values else [v for _, values in series for v in values], 250, 14)
    places = x_values or [(i + 0.5) / len(labels) for i in range(len(labels))]
    xs = [round(64 + place * 550, 1) for place in places]
    lines = []
    for at, (name, values) in enumerate(series):
        points = [
            (x, y(v), short(v)) for x, v in zip(xs, values, strict=True) if v is not None and math.isfinite(v)
        ]
        path = " ".join(f"{x},{top}" for x, top, _ in points)
        lines.append({"name": name, "style": f"c{at % COLOURS} d{at % 4}", "points": points, "path": path})
    x_marks = Scale(y.ticks, 64, 614).marks if x_values else _spread(labels, xs)
    rows = [[name, *map(short, values)] for name, values in series]
    drawing = {"y": y, "x_marks": x_marks, "lines": lines, "x_name": x_name, "diagonal": bool(x_values)}
    return Chart("charts/lines.html", title, [x_name, *labels], rows, drawing)


def bar_chart(
    title: str, labels: Sequence[str], values: Sequence[float], marked: int | None = None, top: float = 0
) -> Chart:
    y = Scale.around([0, top, *values], 120, 10)
    width = 570 / len(labels)
    xs = [round(60 + i * width, 1) for i in range(len(labels))]
    bars = [
        {
            "x": x,
            "y": y(v),
            "height": round(y(0) - y(v), 1),
            "label": f"{label}: {short(v)}",
            "marked": i == marked,
        }
        for i, (x, label, v) in enumerate(zip(xs, labels, values, strict=True))
    ]
    drawing = {
        "y": y,
        "bars": bars,
        "width": round(width * 0.9, 1),
        "x_marks": _spread(labels, [x + width * 0.45 for x in xs]),
    }
    rows = [
        [label + (" (observed)" if i == marked else ""), short(values[i])] for i, label in enumerate(labels)
    ]
    return Chart("charts/bars.html", title, ["", "Value"], rows, drawing)


def interval_chart(title: str, name: str, rows: Sequence[tuple[str, Sequence[float], float | None]]) -> Chart:
    """Each row is a label, its 5th, 25th, 50th, 75th and 95th percentiles, and what was observed."""
    x = Scale.around(
        [0, *(v for _, values, seen in rows for v in (*values, seen))], *_PERCENT, allow_log=True
    )
    drawn = [
        {"label": label, "x": list(map(x, values)), "seen": list(map(x, _finite([seen])))}
        for label, values, seen in rows
    ]
    observed = any(row["seen"] for row in drawn)
    header = [name, "5%", "25%", "Median", "75%", "95%", *["Observed"] * observed]
    table = [[label, *map(short, values), *[short(seen)] * observed] for label, values, seen in rows]
    return Chart("charts/intervals.html", title, header, table, {"x": x, "rows": drawn, "observed": observed})


def share_chart(
    title: str,
    name: str,
    rows: Sequence[tuple[str, float]],
    value_name: str = "Probability",
    reaching: float = 0,
) -> Chart:
    """Labelled horizontal bars that start at zero."""
    x = Scale.around(
        [0, reaching, 1 if value_name == "Probability" else 0, *(value for _, value in rows)], *_PERCENT
    )
    drawing = {"x": x, "zero": x(0), "rows": [{"label": label, "x": x(value)} for label, value in rows]}
    return Chart(
        "charts/shares.html",
        title,
        [name, value_name],
        [[label, short(value)] for label, value in rows],
        drawing,
    )
