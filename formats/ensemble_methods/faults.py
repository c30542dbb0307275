"""Finding what is wrong with the values that an ensemble method has returned.

Imported members can be invalid, and accepted ones can sum to a little more or less than 1. So each cell is
judged against its own members: it may have a fault only as far as one of them has that fault too.
"""

import numpy as np
from numpy.typing import NDArray

from formats.kinds import Kind, answered
from formats.tables.numbers import NOISE
from formats.tables.table import Floats, Mask


def find_fault(kind: Kind, members: Floats, ensemble: Floats) -> str | None:
    """Return the ensemble's first fault in words, such as "infinite values", or None if it has none.

    `members` is shaped (members, cells, slots), and `ensemble` is shaped (cells, slots).
    """
    has_value = ~np.isnan(ensemble)
    is_given = ~np.isnan(members).all(axis=0)
    with np.errstate(all="ignore"):
        if (has_value & ~is_given).any():
            return "a value where no member has one"
        if _loses_values(kind, members, is_given & ~has_value):
            return "NaN where a member has a value"
        sizes_in_members = _fault_sizes(kind, members)
        for fault, sizes in _fault_sizes(kind, ensemble).items():
            worst_member = sizes_in_members[fault].max(axis=0)
            if (sizes > worst_member + NOISE).any():
                return fault
    return None


def _loses_values(kind: Kind, members: Floats, is_dropped: Mask) -> bool:
    """Return whether the standard ensemble has any of the marked values.

    It lacks those of which nothing can be made, as where the only member's probabilities are all zero.
    """
    if not is_dropped.any():
        return False
    standard = kind.combine(members)
    return standard is None or bool((is_dropped & ~np.isnan(standard)).any())


def _fault_sizes(kind: Kind, values: Floats) -> dict[str, NDArray[np.float64 | np.bool_]]:
    """Return by each fault's words whether each cell has it or, for a sum, its distance from 1.

    The slots are the last axis of `values`, and the results have the other axes.
    """
    output_type = kind.question.output_type
    sizes: dict[str, NDArray[np.float64 | np.bool_]] = {}
    sizes["infinite values"] = np.asarray(np.isinf(values).any(axis=-1))
    if output_type == "pmf":
        values = values[..., -len(kind.outcomes) :]  # This leaves out a point prediction.
    sizes["values that are out of bounds"] = _is_out_of_bounds(kind, values)
    if output_type in ("quantile", "cdf"):
        highest_so_far = np.fmax.accumulate(values, axis=-1)
        sizes["values that fall from one slot to the next"] = _has_any_below(values, highest_so_far)
    # A binary forecast that gives only the probability of presence has no sum.
    if output_type == "pmf" and values.shape[-1] == len(kind.outcomes):
        distance_from_one = np.abs(np.nansum(values, axis=-1) - 1)
        sizes["probabilities that do not sum to 1"] = np.where(answered(values), distance_from_one, 0)
    return sizes


def _is_out_of_bounds(kind: Kind, values: Floats) -> Mask:
    """Mark the cells that have a probability outside 0 to 1, or an amount outside the question's bounds."""
    question = kind.question
    if kind.holds_probabilities:
        lowest = 0.0
        highest = 1.0
    else:
        lowest = -np.inf if question.minimum is None else question.minimum
        highest = np.inf if question.maximum is None else question.maximum
    return _has_any_below(values, lowest) | _has_any_below(-values, -highest)


def _has_any_below(values: Floats, limits: Floats | float) -> Mask:
    """Mark the cells in which a value lies below its limit by more than float noise."""
    is_below = limits - values > NOISE * np.maximum(np.abs(values), 1)
    return np.asarray(is_below.any(axis=-1))
