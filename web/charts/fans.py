"""Forecasts fanning out from the observed series."""

import datetime as dt
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from django.utils.functional import cached_property
from django.utils.safestring import SafeString

from formats.kinds.spreads import Spread
from web.charts.axes import label_class
from web.charts.chart import LegendEntry
from web.charts.numbers import compact, short
from web.charts.scales import Scale
from web.charts.svg import (
    BLUE,
    GRID,
    INK,
    MUTED,
    ORANGE,
    WHITE,
    line_swatch,
    picture,
    points,
    tag,
    text,
    tooltip,
)

# These follow Okabe and Ito's colours, which stay apart for readers who are colour-blind.
_MODEL_COLOURS = (ORANGE, "#009e73", "#cc79a7", "#b87f00", "#56b4e9", "#6a3d9a")
_MODEL_DASHES = (None, "7 3", "2 3", "9 3 2 3")
_OBSERVED_STROKE: dict[str, object] = {"stroke": INK, "stroke_width": 2}
_WIDEST_BAR = 24
_LEGEND_ROW_HEIGHT = 20


@dataclass(frozen=True)
class _Size:
    """The measurements of a fan chart, in the units of its picture."""

    width: int
    height: int
    # The edges of the area in which the forecasts lie.
    left: int
    bottom: int
    # The width that a date needs on the axis, and how far below the axis it stands.
    date_width: int
    date_drop: int
    observed_dot: int


_FULL = _Size(width=760, height=360, left=64, bottom=326, date_width=108, date_drop=24, observed_dot=6)
_SMALL = _Size(width=300, height=130, left=40, bottom=108, date_width=125, date_drop=17, observed_dot=3)
# The highest tick lies here, and upright lines reach a little above it.
_TOP_TICK = 14
_TOP = 8


@dataclass(frozen=True)
class Fan:
    """One model's forecast for a run of periods, each known by its last day."""

    name: str
    spreads: Mapping[dt.date, Spread]
    # 0 is the ensemble's look, which is bolder. The other models count from 1.
    style: int = 0
    # Some of its samples.
    paths: Sequence[Mapping[dt.date, float]] = ()

    @property
    def is_ensemble(self) -> bool:
        """Return whether the fan has the ensemble's look."""
        return self.style == 0

    @property
    def colour(self) -> str:
        """Return the colour of the fan's lines and bands."""
        if self.is_ensemble:
            return BLUE
        return _MODEL_COLOURS[(self.style - 1) % len(_MODEL_COLOURS)]

    @property
    def stroke(self) -> dict[str, object]:
        """Return the SVG attributes of the line through the fan's medians."""
        if self.is_ensemble:
            return {"stroke": self.colour, "stroke_width": 3.5}
        dash = _MODEL_DASHES[(self.style - 1) % len(_MODEL_DASHES)]
        return {"stroke": self.colour, "stroke_width": 2, "stroke_dasharray": dash}

    @property
    def chances(self) -> set[int]:
        """Return the chances, in percent, of the intervals that the fan has in any period."""
        return {chance for spread in self.spreads.values() for chance in spread.ranges}

    def values(self) -> Iterator[float]:
        """Yield every value that is drawn: the medians, the ends of the intervals and the samples."""
        for spread in self.spreads.values():
            yield spread.centre
            for ends in spread.ranges.values():
                yield from ends
        for path in self.paths:
            yield from path.values()


@dataclass(frozen=True)
class FanChart:
    """One location's observed series over time, with a fan for each model."""

    title: str
    # Every period on the axis, by its last day.
    days: Sequence[dt.date]
    name_period: Callable[[dt.date], str]
    observed: Mapping[dt.date, float]
    fans: Sequence[Fan]
    observed_name: str = "Observed"
    log: bool = False
    # The round's date.
    today: dt.date | None = None
    # By period, the address that a click on it leads to.
    links: Mapping[dt.date, str] = field(default_factory=dict)
    is_small: bool = False
    template = "charts/over_time.html"

    @property
    def drawing(self) -> SafeString:
        """Draw the chart for a page."""
        view_box = f"0 0 {self._size.width} {self._size.height}"
        return picture(f"Chart: {self.title}", view_box, self._draw_marks(), "fan")

    @property
    def legend(self) -> list[LegendEntry]:
        """Return an entry for each fan, and one for the observed series if it is drawn."""
        entries = [LegendEntry(line_swatch(**fan.stroke), fan.name) for fan in self.fans]
        if self.observed:
            entries.append(LegendEntry(line_swatch(**_OBSERVED_STROKE), self.observed_name))
        return entries

    @property
    def note(self) -> str:
        """Say how to read the chart's bands, thin lines and scale."""
        sentences = []
        if self._chances:
            widths = " and ".join(f"{chance}%" for chance in self._chances)
            sentences.append(f"Bands are the {widths} intervals around the median.")
        if any(fan.paths for fan in self.fans):
            sentences.append("Thin lines are some of the samples.")
        if self._y_scale.log:
            sentences.append("The scale is logarithmic.")
        return " ".join(sentences)

    def standalone(self) -> str:
        """Draw the chart as an SVG file, with its title, legend and note."""
        legend_rows = [(fan.name, fan.stroke) for fan in self.fans]
        if self.observed:
            legend_rows.insert(0, (self.observed_name, _OBSERVED_STROKE))
        legend_rows.append((self.note, {}))

        marks = [
            tag("rect", width="100%", height="100%", fill=WHITE),
            text(self.title, x=12, y=22, fill=INK, font_size=16),
            tag("g", self._draw_marks(), transform="translate(0 32)"),
        ]
        y = self._size.height + 44
        for label, stroke in legend_rows:
            marks.append(tag("path", d=f"M{self._size.left} {y}h32", **stroke))
            marks.append(text(label, x=self._size.left + 40, y=y + 4))
            y += _LEGEND_ROW_HEIGHT
        return picture(self.title, f"0 0 {self._size.width} {y}", marks)

    @cached_property
    def table(self) -> list[list[object]]:
        """Return the chart's numbers: a header, then a row for each period of each series."""
        end_names = [f"{side}_{chance}" for chance in self._chances for side in ("lower", "upper")]
        rows: list[list[object]] = [["series", "period", "value", *end_names]]
        for fan in self.fans:
            for day, spread in fan.spreads.items():
                row: list[object] = [fan.name, day, "" if math.isnan(spread.centre) else spread.centre]
                for chance in self._chances:
                    row.extend(spread.ranges.get(chance, ("", "")))
                rows.append(row)
        blank_ends = [""] * len(end_names)
        for day, value in self.observed.items():
            rows.append([self.observed_name, day, value, *blank_ends])
        return rows

    @cached_property
    def _chances(self) -> list[int]:
        """Return the chances, in percent, of all the intervals that are drawn, from the smallest up."""
        return sorted({chance for fan in self.fans for chance in fan.chances})

    @property
    def _size(self) -> _Size:
        """Return the measurements of a small chart or of a full one."""
        return _SMALL if self.is_small else _FULL

    @cached_property
    def _y_scale(self) -> Scale:
        """Return the upright scale, which spans everything that is drawn."""
        values = list(self.observed.values())
        for fan in self.fans:
            values.extend(fan.values())
        if self.log:
            return Scale.logarithmic(values, self._size.bottom, _TOP_TICK)
        return Scale.around([0, *values], self._size.bottom, _TOP_TICK)

    @cached_property
    def _period_width(self) -> float:
        """Return how much of the x axis one period takes."""
        return (self._size.width - self._size.left - 10) / len(self.days)

    @cached_property
    def _x_by_day(self) -> dict[dt.date, float]:
        """Return the position of the middle of each period."""
        return {
            day: round(self._size.left + (index + 0.5) * self._period_width, 1)
            for index, day in enumerate(self.days)
        }

    @property
    def _bar_width(self) -> float:
        """Return the room for each model's bar, where forecasts of one period stand side by side."""
        return min(self._period_width / max(len(self.fans), 1), _WIDEST_BAR)

    def _draw_marks(self) -> Iterator[str]:
        """Yield everything in the chart, from the back to the front."""
        yield from self._draw_value_axis()
        yield from self._draw_date_axis()
        yield from self._draw_today()
        middle_index = (len(self.fans) - 1) / 2
        # The first fan is drawn last, so that it lies on top.
        for index, fan in reversed(list(enumerate(self.fans))):
            yield from self._draw_fan(fan, bar_shift=(index - middle_index) * self._bar_width)
        yield from self._draw_observed()
        if not self.is_small:
            yield from map(self._draw_reading, self.days)

    def _draw_value_axis(self) -> Iterator[str]:
        """Yield a labelled grid line for each tick. A small chart has only the first and the last."""
        ticks = self._y_scale.ticks
        if self.is_small:
            ticks = [ticks[0], ticks[-1]]
        for tick in ticks:
            y = self._y_scale.position(tick)
            yield tag("path", d=f"M{self._size.left} {y}H{self._size.width - 6}", stroke=GRID)
            yield text(compact(tick), x=self._size.left - 6, y=y + 4, text_anchor="end")

    def _draw_date_axis(self) -> Iterator[str]:
        """Yield as many dates as fit below the chart, counting back from the latest."""
        size = self._size
        days = list(reversed(self.days))
        if len(days) >= 8:
            # Periods are then so narrow that a date near either end would stick out.
            days = [day for day in days if size.left + 20 <= self._x_by_day[day] <= size.width - 46]
        stride = math.ceil(size.date_width / self._period_width)
        date_format = _date_format(self.days)
        for index, day in enumerate(days[::stride]):
            x = self._x_by_day[day]
            yield tag("path", d=f"M{x} {size.bottom}v4", stroke=MUTED)
            yield text(
                day.strftime(date_format).removeprefix("0"),
                x=x,
                y=size.bottom + size.date_drop,
                text_anchor="middle",
                class_=None if self.is_small else label_class(index),
            )

    def _draw_today(self) -> Iterator[str]:
        """Yield a dotted line before the first period that ends after the round's date, if there is one."""
        if self.today is None:
            return
        later_days = [day for day in self.days if day > self.today]
        if later_days:
            x = self._x_by_day[later_days[0]] - self._period_width / 2
            yield tag("path", d=f"M{x:.1f} {_TOP}V{self._size.bottom}", stroke=MUTED, stroke_dasharray="2 4")

    def _draw_fan(self, fan: Fan, bar_shift: float) -> Iterator[str]:
        """Yield one model's samples, bands and medians.

        A forecast of a single period is moved sideways by `bar_shift`, to stand beside the other models'.
        """
        shift = bar_shift if len(fan.spreads) == 1 else 0
        x_by_day = {day: self._x_by_day[day] + shift for day in fan.spreads}
        for path in fan.paths:
            corners = [(x_by_day[day], self._y_scale.position(value)) for day, value in path.items()]
            yield tag("polyline", points=points(corners), fill="none", stroke=fan.colour, stroke_opacity=0.25)
        for chance in sorted(fan.chances):
            yield self._draw_band(fan, chance, x_by_day)
        yield from self._draw_medians(fan, x_by_day)

    def _draw_band(self, fan: Fan, chance: int, x_by_day: Mapping[dt.date, float]) -> str:
        """Draw a fan's intervals of that chance as one band. The interval of a single period is a bar."""
        intervals = [
            (x_by_day[day], *spread.ranges[chance])
            for day, spread in fan.spreads.items()
            if chance in spread.ranges
        ]
        if len(intervals) == 1:
            x, low, high = intervals[0]
            half_width = self._bar_width * 0.45
            intervals = [(x - half_width, low, high), (x + half_width, low, high)]
        upper_edge = [(x, self._y_scale.position(high)) for x, _, high in intervals]
        lower_edge = [(x, self._y_scale.position(low)) for x, low, _ in intervals]
        outline = points([*upper_edge, *reversed(lower_edge)])
        return tag("polygon", points=outline, fill=fan.colour, fill_opacity=self._band_opacity(fan))

    def _band_opacity(self, fan: Fan) -> float:
        """Return how strongly a fan's bands are filled. The more bands overlap, the paler each is."""
        if len(fan.spreads) == 1:
            return 0.3
        if fan.is_ensemble or len(self.fans) == 1:
            return 0.2
        return 0.13 if len(self.fans) < 5 else 0.06

    def _draw_medians(self, fan: Fan, x_by_day: Mapping[dt.date, float]) -> Iterator[str]:
        """Yield the line through a fan's medians, and their dots. A small chart has only a lone dot."""
        medians = [
            (x_by_day[day], self._y_scale.position(spread.centre))
            for day, spread in fan.spreads.items()
            if math.isfinite(spread.centre)
        ]
        yield tag("polyline", points=points(medians), fill="none", stroke_linejoin="round", **fan.stroke)
        if len(medians) == 1 or not self.is_small:
            radius = 4 if fan.is_ensemble else 3
            for x, y in medians:
                yield tag("circle", cx=round(x, 1), cy=y, r=radius, fill=fan.colour, stroke=WHITE)

    def _draw_observed(self) -> Iterator[str]:
        """Yield the observed line and its dots. A period without a value leaves a gap."""
        spots = {
            day: f"{self._x_by_day[day]} {self._y_scale.position(value)}"
            for day, value in self.observed.items()
        }
        segments = [
            f"M{spots[earlier]}L{spots[later]}"
            for earlier, later in pairwise(self.days)
            if earlier in spots and later in spots
        ]
        yield tag("path", d="".join(segments), stroke=INK, stroke_width=1.5, fill="none")
        # A line of no length with round ends is a dot.
        dots = "".join(f"M{spot}h0" for spot in spots.values())
        yield tag("path", d=dots, stroke=INK, stroke_width=self._size.observed_dot, stroke_linecap="round")

    def _draw_reading(self, day: dt.date) -> str:
        """Draw the invisible strip over a period, which gives its values when the reader points at it."""
        return tag(
            "rect",
            [tooltip(self._describe_period(day))],
            class_="reading",
            fill=INK,
            fill_opacity=0,
            data_href=self.links.get(day),
            x=round(self._x_by_day[day] - self._period_width / 2, 1),
            y=_TOP,
            width=round(self._period_width, 1),
            height=self._size.bottom - _TOP,
        )

    def _describe_period(self, day: dt.date) -> str:
        """Say in sentences what was observed in a period, and what each model forecast."""
        sentences = []
        if day in self.observed:
            sentences.append(f"{self.observed_name}: {short(self.observed[day])}.")
        for fan in self.fans:
            if day in fan.spreads:
                sentences.append(f"{fan.name}: {_describe_spread(fan.spreads[day])}.")
        if not sentences:
            sentences.append("No value.")
        period = self.name_period(day)
        return " ".join([f"{period[:1].upper()}{period[1:]}.", *sentences])


def _describe_spread(spread: Spread) -> str:
    """Write a forecast's median and intervals, such as "12 (90%: 3 to 40, 50%: 8 to 19)"."""
    if not spread.ranges:
        return short(spread.centre)
    intervals = [f"{chance}%: {short(low)} to {short(high)}" for chance, (low, high) in spread.ranges.items()]
    return f"{short(spread.centre)} ({', '.join(intervals)})"


def _date_format(days: Sequence[dt.date]) -> str:
    """Return the `strftime` format that suits periods that are years, months or less apart."""
    days_apart = (days[-1] - days[0]).days / max(len(days) - 1, 1)
    if days_apart > 300:
        return "%Y"
    if days_apart > 25:
        return "%b %Y"
    return "%d %b %Y"
