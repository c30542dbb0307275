"""Forecasts fanning out from the observed series."""

import datetime as dt
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from django.utils.functional import cached_property

from formats.kinds.spreads import Spread
from web.charts.geometry import Scale, short
from web.charts.svg import GRID, INK, MUTED, picture, points, tag, text

# Okabe and Ito's colours, which stay apart for readers who are colour-blind. The first is the ensemble's.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#b87f00", "#56b4e9", "#6a3d9a")
_DASHES = (None, "7 3", "2 3", "9 3 2 3")
_LEGEND_ROW = 20


@dataclass(frozen=True)
class Fan:
    name: str
    spreads: Mapping[dt.date, Spread]
    # 0 is the ensemble's look, which is bolder.
    style: int = 0
    # Some of its samples.
    paths: Sequence[Mapping[dt.date, float]] = ()

    @property
    def colour(self) -> str:
        return COLOURS[self.style and 1 + (self.style - 1) % (len(COLOURS) - 1)]

    @property
    def stroke(self) -> dict[str, object]:
        dash = _DASHES[self.style and (self.style - 1) % len(_DASHES)]
        return {"stroke": self.colour, "stroke_width": 2 if self.style else 3.5, "stroke_dasharray": dash}

    @property
    def swatch(self) -> str:
        return picture(self.name, 32, 10, [tag("path", d="M0 5H32", **self.stroke)])


@dataclass(frozen=True)
class FanChart:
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
    template = "charts/fan.html"

    @property
    def _size(self) -> tuple[int, int]:
        return (300, 130) if self.is_small else (760, 360)

    @cached_property
    def _y(self) -> Scale:
        spreads = [spread for fan in self.fans for spread in fan.spreads.values()]
        ends = (end for spread in spreads for pair in spread.ranges.values() for end in pair)
        paths = (value for fan in self.fans for path in fan.paths for value in path.values())
        values = [*self.observed.values(), *(spread.centre for spread in spreads), *ends, *paths]
        bottom = self._size[1] - (22 if self.is_small else 34)
        return Scale.logarithmic(values, bottom, 14) if self.log else Scale.around([0, *values], bottom, 14)

    @property
    def _left(self) -> int:
        return 40 if self.is_small else 64

    @cached_property
    def _step(self) -> float:
        return (self._size[0] - self._left - 10) / len(self.days)

    @cached_property
    def _x(self) -> dict[dt.date, float]:
        return {day: round(self._left + (at + 0.5) * self._step, 1) for at, day in enumerate(self.days)}

    def _axes(self) -> Iterator[str]:
        width, y = self._size[0], self._y
        ticks = (y.ticks[0], y.ticks[-1]) if self.is_small else y.ticks
        for tick in ticks:
            yield tag("path", d=f"M{self._left} {y(tick)}H{width - 6}", stroke=GRID)
            yield text(_compact(tick), x=self._left - 6, y=y(tick) + 4, text_anchor="end")
        gap = (self.days[-1] - self.days[0]).days / max(len(self.days) - 1, 1)
        style = "%Y" if gap > 300 else "%b %Y" if gap > 25 else "%d %b %Y"
        every = math.ceil((125 if self.is_small else 108) / self._step)
        shown = [
            day
            for day in self.days[::-1]
            if self._left + 20 <= self._x[day] <= width - 46 or len(self.days) < 8
        ]
        for at, day in enumerate(shown[::every]):
            label = day.strftime(style).removeprefix("0")
            class_ = "minor" if at % 2 and not self.is_small else None
            yield tag("path", d=f"M{self._x[day]} {y.start}v4", stroke=MUTED)
            yield text(
                label,
                x=self._x[day],
                y=y.start + (17 if self.is_small else 24),
                text_anchor="middle",
                class_=class_,
            )
        if self.today and (after := [day for day in self.days if day > self.today]):
            x = self._x[after[0]] - self._step / 2
            yield tag("path", d=f"M{x:.1f} 8V{y.start}", stroke=MUTED, stroke_dasharray="2 4")

    def _fan(self, fan: Fan, shift: float) -> Iterator[str]:
        """One model's paths, bands and medians. A single period gets bars, beside other models'."""
        y, spreads = self._y, fan.spreads
        x = {day: self._x[day] + shift * (len(spreads) == 1) for day in spreads}
        opacity = 0.2 if not fan.style or len(self.fans) == 1 else 0.13 if len(self.fans) < 5 else 0.06
        for path in fan.paths:
            line = points((x[day], y(value)) for day, value in path.items())
            yield tag("polyline", points=line, fill="none", stroke=fan.colour, stroke_opacity=0.25)
        for chance in sorted({chance for spread in spreads.values() for chance in spread.ranges}):
            ranges = [(x[day], own.ranges[chance]) for day, own in spreads.items() if chance in own.ranges]
            if len(ranges) == 1:
                half = min(self._step / len(self.fans), 24) * 0.45
                ranges = [(ranges[0][0] + side * half, ranges[0][1]) for side in (-1, 1)]
            outline = [(at, y(high)) for at, (_, high) in ranges] + [
                (at, y(low)) for at, (low, _) in ranges[::-1]
            ]
            yield tag(
                "polygon",
                points=points(outline),
                fill=fan.colour,
                fill_opacity=0.3 if len(spreads) == 1 else opacity,
            )
        centres = [(x[day], y(own.centre)) for day, own in spreads.items() if math.isfinite(own.centre)]
        yield tag("polyline", points=points(centres), fill="none", stroke_linejoin="round", **fan.stroke)
        for at, top in centres if len(centres) == 1 or not self.is_small else ():
            yield tag(
                "circle", cx=round(at, 1), cy=top, r=3 if fan.style else 4, fill=fan.colour, stroke="#fff"
            )

    def _observed(self) -> Iterator[str]:
        """The observed line and its dots. A period without a value leaves a gap."""
        spots = {day: f"{self._x[day]} {self._y(value)}" for day, value in self.observed.items()}
        lines = "".join(
            f"M{spots[a]}L{spots[b]}" for a, b in pairwise(self.days) if a in spots and b in spots
        )
        yield tag("path", d=lines, stroke=INK, stroke_width=1.5, fill="none")
        dots = "".join(f"M{spot}h0" for spot in spots.values())
        yield tag("path", d=dots, stroke=INK, stroke_width=3 if self.is_small else 6, stroke_linecap="round")

    def reading(self, day: dt.date) -> str:
        """The text that is shown when the reader points at a period."""
        parts = [f"{self.observed_name}: {short(self.observed[day])}."] if day in self.observed else []
        for fan in (fan for fan in self.fans if day in fan.spreads):
            spread = fan.spreads[day]
            ranges = ", ".join(
                f"{chance}%: {short(a)} to {short(b)}" for chance, (a, b) in spread.ranges.items()
            )
            parts.append(f"{fan.name}: {short(spread.centre)}{f' ({ranges})' * bool(ranges)}.")
        name = self.name_period(day)
        return " ".join([f"{name[:1].upper()}{name[1:]}.", *(parts or ["No value."])])

    def _marks(self) -> Iterator[str]:
        yield from self._axes()
        width = min(self._step / max(len(self.fans), 1), 24)
        for at, fan in reversed(list(enumerate(self.fans))):
            yield from self._fan(fan, (at - (len(self.fans) - 1) / 2) * width)
        yield from self._observed()
        for day in () if self.is_small else self.days:
            box = {
                "x": round(self._x[day] - self._step / 2, 1),
                "y": 8,
                "width": round(self._step, 1),
                "height": self._y.start - 8,
            }
            yield tag(
                "rect",
                [text(self.reading(day), "title")],
                class_="reading",
                fill=INK,
                fill_opacity=0,
                data_href=self.links.get(day),
                **box,
            )

    @property
    def svg(self) -> str:
        return picture(f"Chart: {self.title}", *self._size, self._marks(), "fan")

    @cached_property
    def _chances(self) -> list[int]:
        """The widths, in percent, of all the intervals that are drawn."""
        return sorted({chance for fan in self.fans for own in fan.spreads.values() for chance in own.ranges})

    @property
    def about_ranges(self) -> str:
        notes = []
        if self._chances:
            widths = " and ".join(f"{chance}%" for chance in self._chances)
            notes.append(f"Bands are the {widths} intervals around the median.")
        if any(fan.paths for fan in self.fans):
            notes.append("Thin lines are some of the samples.")
        if self._y.log:
            notes.append("The scale is logarithmic.")
        return " ".join(notes)

    def standalone(self) -> str:
        """The chart as an SVG file, with its title and legend."""
        width, height = self._size
        legend: list[tuple[str, dict[str, object]]] = [(fan.name, fan.stroke) for fan in self.fans]
        if self.observed:
            legend.insert(0, (self.observed_name, {"stroke": INK, "stroke_width": 2}))
        legend.append((self.about_ranges, {}))
        parts = [
            tag("rect", width="100%", height="100%", fill="#fff"),
            text(self.title, x=12, y=22, fill=INK, font_size=16),
        ]
        parts.append(tag("g", self._marks(), transform="translate(0 32)"))
        for at, (name, stroke) in enumerate(legend):
            top = height + 44 + at * _LEGEND_ROW
            parts += [
                tag("path", d=f"M{self._left} {top}h32", **stroke),
                text(name, x=self._left + 40, y=top + 4),
            ]
        return picture(self.title, width, height + 44 + len(legend) * _LEGEND_ROW, parts)

    @cached_property
    def table(self) -> list[list[object]]:
        """A header, and a row for each value."""
        ends = [f"{side}_{chance}" for chance in self._chances for side in ("lower", "upper")]
        rows: list[list[object]] = [["series", "period", "value", *ends]]
        for fan in self.fans:
            for day, own in fan.spreads.items():
                ranges = (end for chance in self._chances for end in own.ranges.get(chance, ("", "")))
                rows.append([fan.name, day, "" if math.isnan(own.centre) else own.centre, *ranges])
        return rows + [
            [self.observed_name, day, value, *[""] * len(ends)] for day, value in self.observed.items()
        ]


def _compact(value: float) -> str:
    for size, letter in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(value) >= size * (10 if letter == "k" else 1):
            return short(value / size) + letter
    return short(value)
