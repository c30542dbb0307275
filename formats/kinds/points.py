"""What the kinds share whose forecast is one number for each cell."""

from collections.abc import Sequence
from typing import Any

from formats.kinds.base import Kind, within_bounds
from formats.locations import UNKNOWN
from formats.tables.table import Floats
from formats.text import is_missing


class PointKind(Kind):
    """A kind with a single slot, which has no id."""

    ids = ("",)

    @property
    def centre_name(self) -> str:
        """Return the kind's own name as a heading, such as "Mean"."""
        return self.question.kind.capitalize()

    def placeholder(self) -> Sequence[float]:
        """Return the template's value for a cell, which lies within the question's bounds."""
        return within_bounds(self.question, [0.5])

    def find_id(self, label: str) -> int:
        """Return the only slot for a blank id, and UNKNOWN for any other."""
        return 0 if is_missing(label) else UNKNOWN

    def cell_json(self, values: list[float]) -> dict[str, Any]:
        """Return a cell's one number as a field of Open JSON."""
        return {"value": values[0]}

    def centre(self, values: Floats) -> Floats:
        """Return each cell's one number."""
        return values[..., 0]
