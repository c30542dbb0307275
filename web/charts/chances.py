"""Forecasts of categories: a grid of outcomes by periods, shaded by probability."""

import datetime as dt
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from django.utils.safestring import SafeString

from formats.text import one_line
from web.charts.numbers import percent
from web.charts.svg import BLUE, INK, ORANGE, WHITE, picture, tag, text, tooltip

_WIDTH = 760
_LABELS_WIDTH = 190
_WIDEST_COLUMN = 200
_HEADING_HEIGHT = 58
_ROW_HEIGHT = 28
# Text stands this far below the top of its row.
_TEXT_BASELINE = 19
_LONGEST_OUTCOME_NAME = 22


@dataclass(frozen=True)
class ChanceChart:
    """A grid for each model, with a row for each outcome and a column for each period."""

    title: str
    # Every period, by its last day.
    days: Sequence[dt.date]
    name_period: Callable[[dt.date], str]
    outcomes: Sequence[str]
    # By model and period, the probability of each outcome.
    models: Mapping[str, Mapping[dt.date, Sequence[float]]]
    # By period, the index of the outcome that happened.
    observed: Mapping[dt.date, int]
    legend = ()
    template = "charts/over_time.html"

    @property
    def drawing(self) -> SafeString:
        """Draw the chart for a page."""
        height = self._grid_height * len(self.models) + 4
        return picture(f"Chart: {self.title}", f"0 0 {_WIDTH} {height}", self._draw_grids(), "fan chances")

    @property
    def note(self) -> str:
        """Say how to read the chart."""
        if self.observed:
            return "Darker is likelier. The orange outline marks what happened."
        return "Darker is likelier."

    def standalone(self) -> str:
        """Draw the chart as an SVG file, with its title and its note."""
        height = self._grid_height * len(self.models) + 64
        marks = [
            tag("rect", width="100%", height="100%", fill=WHITE),
            text(self.title, x=4, y=22, fill=INK, font_size=16),
            tag("g", self._draw_grids(), transform="translate(0 28)"),
            text(self.note, x=4, y=height - 10),
        ]
        return picture(self.title, f"0 0 {_WIDTH} {height}", marks)

    @property
    def table(self) -> list[list[object]]:
        """Return the chart's numbers: a header, then a row for each probability and each observation."""
        rows: list[list[object]] = [["series", "period", "outcome", "probability"]]
        for model, chances_by_day in self.models.items():
            for day, chances in chances_by_day.items():
                for outcome, chance in zip(self.outcomes, chances, strict=True):
                    rows.append([model, day, outcome, chance])
        for day, outcome_index in self.observed.items():
            rows.append(["Observed", day, self.outcomes[outcome_index], 1])
        return rows

    @property
    def _grid_height(self) -> int:
        """Return the height of one model's grid, with its heading."""
        return _HEADING_HEIGHT + _ROW_HEIGHT * len(self.outcomes)

    @property
    def _column_width(self) -> int:
        """Return the width of one period's column."""
        return min((_WIDTH - _LABELS_WIDTH) // len(self.days), _WIDEST_COLUMN)

    def _draw_grids(self) -> Iterator[str]:
        """Yield the marks of every model's grid, one below the other."""
        for index, model in enumerate(self.models):
            top = index * self._grid_height + _HEADING_HEIGHT
            yield text(model, x=4, y=top - 34, fill=INK, font_weight=600)
            for row, outcome in enumerate(self.outcomes):
                y = top + row * _ROW_HEIGHT + _TEXT_BASELINE
                label = one_line(outcome, _LONGEST_OUTCOME_NAME)
                yield text(label, x=_LABELS_WIDTH - 8, y=y, text_anchor="end")
            for column, day in enumerate(self.days):
                left = _LABELS_WIDTH + column * self._column_width
                yield from self._draw_column(model, day, left, top)

    def _draw_column(self, model: str, day: dt.date, left: int, top: int) -> Iterator[str]:
        """Yield a period's heading, and a shaded box with the model's chance of each outcome."""
        centre = left + self._column_width // 2
        period = self.name_period(day)
        heading = period
        if len(self.days) > 1 and period.endswith(str(day)):
            # A name such as "week ending 2030-01-05" is too long for a column among several.
            heading = f"{day.day} {day:%b}"
        yield text(heading, x=centre, y=top - 8, text_anchor="middle")

        for row, chance in enumerate(self.models[model].get(day, ())):
            row_top = top + row * _ROW_HEIGHT
            has_happened = self.observed.get(day) == row
            reading = f"{model}, {period}. {self.outcomes[row]}: {percent(chance)}."
            if has_happened:
                reading += " This happened."
            yield tag(
                "rect",
                [tooltip(reading)],
                class_="reading",
                stroke_width=3,
                fill=BLUE,
                fill_opacity=round(0.04 + chance * 0.6, 2),
                stroke=ORANGE if has_happened else None,
                x=left + 1,
                y=row_top + 1,
                width=self._column_width - 2,
                height=_ROW_HEIGHT - 2,
            )
            yield text(
                percent(chance).replace("under ", "<").replace("over ", ">"),
                fill=INK,
                pointer_events="none",
                x=centre,
                y=row_top + _TEXT_BASELINE,
                text_anchor="middle",
            )
