"""Choosing the levels, or the points of a cdf, on which the forecasts of one cell are compared.

A WIS over three levels is not the same score as a WIS over 23. It is usually much the smaller, since the
outer levels weigh little. So models are compared on the same slots.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from formats.tables.table import Mask


def shared_slots(given: Sequence[Mask], required: Mask) -> Mask:
    """Return the slots on which to compare one cell's forecasts. `given` marks the slots of each.

    They are the slots that all of those forecasts have, with two exceptions, so that one odd file cannot
    spoil the comparison of all the others. A forecast that lacks a required slot is passed over if at least
    two have them all. So is one that has no slot in common with the more usual ones.
    """
    valid = [slots for slots in given if slots[required].all()]
    uses = Counter(slots.tobytes() for slots in (valid if len(valid) > 1 else given))

    def usual_first(slots: bytes) -> tuple[int, int, bytes]:
        """Return a sort key that puts the commonest set of slots first, and then the largest."""
        return -uses[slots], -sum(slots), slots

    shared = np.ones(len(required), bool)
    for slots in sorted(uses, key=usual_first):
        narrowed = shared & np.frombuffer(slots, bool)
        if narrowed.any():
            shared = narrowed
    return shared
