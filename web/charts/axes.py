"""The axes that line charts and bar charts share."""

import math
from collections.abc import Iterator, Sequence

from web.charts.scales import Scale
from web.charts.svg import GRID, tag, text

# Lengths are in the units of the picture, which is this wide.
WIDTH = 640
_ROOM_FOR_LABELS = 560
_CHARACTER_WIDTH = 7
_GAP_BETWEEN_LABELS = 14


def labels_that_fit(labels: Sequence[str], positions: Sequence[float]) -> list[tuple[float, str]]:
    """Return the position and the text of as many evenly spaced labels as fit side by side."""
    longest = max(map(len, labels), default=1)
    most_labels = max(_ROOM_FOR_LABELS // (_CHARACTER_WIDTH * longest + _GAP_BETWEEN_LABELS), 1)
    stride = max(math.ceil(len(labels) / most_labels), 1)
    return list(zip(positions, labels, strict=True))[::stride]


def label_class(index: int) -> str | None:
    """Return the CSS class of an axis's label. Every second one is `minor`, which a phone hides."""
    return "minor" if index % 2 else None


def draw_axes(y_scale: Scale, x_labels: Sequence[tuple[float, str]]) -> Iterator[str]:
    """Yield a labelled grid line for the ticks of the y axis, and the labels below the x axis."""
    for y, label in y_scale.labels():
        yield tag("line", x1=58, x2=WIDTH - 8, y1=y, y2=y, stroke=GRID)
        yield text(label, x=52, y=y, dy=4, text_anchor="end")
    for index, (x, label) in enumerate(x_labels):
        yield text(label, x=x, y=y_scale.start, dy=20, text_anchor="middle", class_=label_class(index))
