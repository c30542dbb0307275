"""Deciding which missing rows may become zeros, when some rows were left out for their place.

Suppose that a file calls Greece `Hellas`. Greece then has no row, and zeros would be wrong for it. So would
they be for a state that has only the rows of its counties. Such a row is a *stray*.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from formats.locations import UNKNOWN
from formats.report import Problem, Report
from formats.tables.table import Indexes, Mask, group_rows
from formats.text import listing, nearest, quote
from formats.truth.observations import Observed
from formats.truth.options import TruthOptions

# Where a stray could be any of more places than this, as most counties have no case of a rare disease, only
# the one that it resembles is held back.
_MOST_PLACES_IN_DOUBT = 100
_LIKENESS_OF_A_SUSPECT = 85
_NAMES_LISTED = 10


class Stray(NamedTuple):
    """Rows that were left out, and that may be about one of the question's locations or a part of one."""

    label: str
    # This is the location that they are a part of, or UNKNOWN if they could be about any.
    location: int = UNKNOWN
    # These are None if the rows could not be read that far.
    target: int | None = None
    period: int | None = None


def distinct_strays(
    labels: Sequence[str], label_of_row: Indexes, locations: Indexes, targets: Indexes, periods: Indexes
) -> list[Stray]:
    """Return a stray for each distinct combination among some rows."""
    rows, _ = group_rows(label_of_row, locations, targets, periods)
    combinations = np.column_stack([label_of_row, locations, targets, periods])[rows].tolist()
    return [
        Stray(labels[label], location, target, period) for label, location, target, period in combinations
    ]


def cells_without_zeros(
    given: Observed, periods: Indexes, strays: Sequence[Stray], options: TruthOptions, report: Report
) -> Mask:
    """Mark the cells that must not become zeros, by location, target and one of `periods`. Warn of a doubt.

    `given` has a value or a blank for every row that found a location. A location without any such row in
    the load's periods is held back throughout, and any other only in the periods of the strays.
    """
    names = np.array(given.question.location_index.names)
    shape = (len(names), len(given.question.target_names), len(periods))
    is_held_back = np.zeros(shape, bool)
    if options.location:
        is_held_back[names != options.location] = True
    if options.zero_unmatched or not strays:
        return is_held_back

    has_row = np.zeros(shape, bool)
    has_row[given.locations, given.targets, np.searchsorted(periods, given.periods)] = True
    is_wanted = options.is_for(periods)
    is_suspect, doubtful_labels = _find_suspects(names, has_row & is_wanted, periods, strays, is_held_back)
    is_suspect &= is_wanted & ~has_row
    if doubtful_labels:
        report.add(_warning(doubtful_labels, names[is_suspect.any(axis=(1, 2))].tolist()))
    return np.asarray(is_held_back | is_suspect)


def _find_suspects(
    names: NDArray[np.str_], has_row: Mask, periods: Indexes, strays: Sequence[Stray], is_out: Mask
) -> tuple[Mask, list[str]]:
    """Mark the cells that a stray could be about, and list the labels of the strays that leave any in doubt.

    A stray without a location could be any that never has a row in the same period as it. The cells that
    `is_out` marks get no zeros anyway.
    """
    _, target_count, _ = has_row.shape
    # By a stray's label, location and target, this marks its periods.
    periods_of: dict[tuple[str, int, int], Mask] = defaultdict(lambda: np.zeros(len(periods), bool))
    for stray in strays:
        for target in range(target_count) if stray.target is None else [stray.target]:
            periods_of[stray.label, stray.location, target] |= stray.period is None or periods == stray.period

    is_suspect = np.zeros(has_row.shape, bool)
    has_any_row = np.asarray(has_row.any(axis=2))
    labels = []
    for (label, location, target), in_periods in periods_of.items():
        rows_there = has_row[:, target, in_periods]
        if location == UNKNOWN:
            is_candidate = ~rows_there.any(axis=1) & (in_periods.any() | ~has_any_row[:, target])
        else:
            lacks_a_row = not rows_there[location].all() or not has_any_row[location, target]
            is_candidate = (np.arange(len(names)) == location) & lacks_a_row
        candidates = np.flatnonzero(is_candidate & ~is_out[:, target, 0])
        if candidates.size:
            labels.append(label)
        if candidates.size > _MOST_PLACES_IN_DOUBT:
            lookalike = nearest(label, names[candidates].tolist(), _LIKENESS_OF_A_SUSPECT)
            candidates = candidates[names[candidates] == lookalike]
        is_suspect[candidates, target] |= in_periods | ~has_any_row[candidates, target][:, None]
    return is_suspect, list(dict.fromkeys(labels))


def _warning(labels: list[str], held_back_names: list[str]) -> Problem:
    """Return the warning that names the strays, and the locations that get no zeros for them."""
    summary = (
        "Some locations lack rows, while other rows found no place or are about only a part of one: "
        f"{listing(map(quote, labels), _NAMES_LISTED)}."
    )
    if held_back_names:
        summary += (
            f" Missing rows stay unobserved, and are not zero, in {listing(held_back_names, _NAMES_LISTED)}."
        )
    else:
        summary += " No location resembles those names, so missing rows are zero."
    return Problem("unmatched_places", summary, len(labels))
