"""Forecasts of categories: a grid of outcomes by periods, shaded by probability."""

import datetime as dt
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from formats.text import one_line
from web.charts.geometry import percent
from web.charts.svg import INK, picture, tag, text

_WIDTH, _LABELS, _ROW, _HEADING = 760, 190, 28, 58


@dataclass(frozen=True)
class ChanceChart:
    title: str
    days: Sequence[dt.date]
    name_period: Callable[[dt.date], str]
    outcomes: Sequence[str]
    # By model and period, the probability of each outcome.
    models: Mapping[str, Mapping[dt.date, Sequence[float]]]
    # By period, which outcome happened.
    observed: Mapping[dt.date, int]
    template = "charts/fan.html"

    @property
    def about_ranges(self) -> str:
        return "Darker is likelier." + " The orange outline marks what happened." * bool(self.observed)

    @property
    def _block(self) -> int:
        return _HEADING + _ROW * len(self.outcomes)

    def _marks(self) -> Iterator[str]:
        width = min((_WIDTH - _LABELS) // len(self.days), 200)
        for block, (model, by_day) in enumerate(self.models.items()):
            top = block * self._block + _HEADING
            yield text(model, x=4, y=top - 34, fill=INK, font_weight=600)
            for at, outcome in enumerate(self.outcomes):
                yield text(one_line(outcome, 22), x=_LABELS - 8, y=top + at * _ROW + 19, text_anchor="end")
            for column, day in enumerate(self.days):
                left, period = _LABELS + column * width, self.name_period(day)
                label = f"{day.day} {day:%b}" if period.endswith(str(day)) and len(self.days) > 1 else period
                yield text(label, x=left + width // 2, y=top - 8, text_anchor="middle")
                for at, chance in enumerate(by_day.get(day, ())):
                    box = {"x": left + 1, "y": top + at * _ROW + 1, "width": width - 2, "height": _ROW - 2}
                    is_seen = self.observed.get(day) == at
                    reading = (
                        f"{model}, {period}. {self.outcomes[at]}: "
                        f"{percent(chance)}.{' This happened.' * is_seen}"
                    )
                    look = {
                        "fill": "#0072b2",
                        "fill_opacity": round(0.04 + chance * 0.6, 2),
                        "stroke": "#d55e00" if is_seen else None,
                    }
                    yield tag(
                        "rect", [text(reading, "title")], class_="reading", stroke_width=3, **look, **box
                    )
                    place = {"x": left + width // 2, "y": top + at * _ROW + 19, "text_anchor": "middle"}
                    yield text(
                        percent(chance).replace("under ", "<").replace("over ", ">"),
                        fill=INK,
                        pointer_events="none",
                        **place,
                    )

    @property
    def svg(self) -> str:
        return picture(
            f"Chart: {self.title}", _WIDTH, self._block * len(self.models) + 4, self._marks(), "fan chances"
        )

    def standalone(self) -> str:
        height = self._block * len(self.models) + 64
        parts = [
            tag("rect", width="100%", height="100%", fill="#fff"),
            text(self.title, x=4, y=22, fill=INK, font_size=16),
            tag("g", self._marks(), transform="translate(0 28)"),
            text(self.about_ranges, x=4, y=height - 10),
        ]
        return picture(self.title, _WIDTH, height, parts)

    @property
    def table(self) -> list[list[object]]:
        rows: list[list[object]] = [["series", "period", "outcome", "probability"]]
        for model, by_day in self.models.items():
            rows += (
                [model, day, *pair]
                for day, own in by_day.items()
                for pair in zip(self.outcomes, own, strict=True)
            )
        return rows + [["Observed", day, self.outcomes[at], 1] for day, at in self.observed.items()]
