"""Coverage, which is one score for each central interval that a question's levels have."""

from functools import partial

from formats.kinds import Kind
from formats.scores.base import Rule
from formats.tables.table import Floats

_SHOWN_WIDTHS = ("50", "90", "95")


def coverage_rules(kind: Kind) -> list[Rule]:
    """Return a rule for the coverage of each of the question's central intervals, the narrowest first."""
    return [
        Rule(
            name=f"coverage_{width}",
            label=f"{width}% coverage",
            meaning=f"How often the {width}% interval held what happened. It should be about that often.",
            kinds=(kind.question.kind,),
            formula=partial(_coverage, low_slot, high_slot),
            has_direction=False,
            is_shown=width in _SHOWN_WIDTHS,
            is_share=True,
        )
        for width, (low_slot, high_slot) in _central_intervals(kind).items()
    ]


def _central_intervals(kind: Kind) -> dict[str, tuple[int, int]]:
    """Return the slots of both ends of each central interval by its width in percent, the narrowest first."""
    slots = {round(level, 6): slot for slot, level in enumerate(kind.question.levels)}
    intervals = {}
    for level, slot in reversed(slots.items()):
        opposite_level = round(1 - level, 6)
        if level < 0.5 and opposite_level in slots:
            width = round(100 - 200 * level, 4)
            intervals[f"{width:g}"] = (slot, slots[opposite_level])
    return intervals


def _coverage(low_slot: int, high_slot: int, kind: Kind, values: Floats, observed: Floats) -> Floats:
    """Return 1 for each cell whose observation lies within the values of those two slots, and else 0."""
    return ((values[:, low_slot] <= observed) & (observed <= values[:, high_slot])).astype(float)
