"""Deciding which places may get zeros for their missing rows, when some rows found no place.

Suppose that a file calls Greece `Hellas`. Greece then has no row, and zeros would be wrong for it.
"""

from collections.abc import Sequence

import numpy as np

from formats.report import Problem, Report
from formats.tables.table import Mask
from formats.text import counted, listing, nearest, quote
from formats.truth.observations import Observed
from formats.truth.options import TruthOptions

# Where more places than this have no row, as most counties have no case of a rare disease, that is the file's
# usual way. Only those that resemble a name without a place are then held back.
_MOST_PLACES_IN_DOUBT = 100
_LIKENESS_OF_A_SUSPECT = 85
_MOST_LABELS_COMPARED = 500
_NAMES_LISTED = 10


def places_without_zeros(
    observed: Observed, unplaced_labels: Sequence[str], options: TruthOptions, report: Report
) -> Mask:
    """Mark the locations whose missing rows must not become zeros, and warn if that is for a doubt.

    `observed` has a value or a blank for every row that found a location. `unplaced_labels` are the places
    of the rows that found none, and that could be one of the locations or lie within one.
    """
    names = np.array(observed.question.location_index.names)
    if options.location:
        return np.asarray(names != options.location)
    has_no_row = ~np.isin(np.arange(len(names)), observed.locations)
    if options.zero_unmatched or not unplaced_labels or not has_no_row.any():
        return np.zeros(len(names), bool)

    unmatched_names = names[has_no_row].tolist()
    summary = (
        f"No row matched {counted(len(unmatched_names), 'location')}, while other rows found no place: "
        f"{listing(map(quote, unplaced_labels), _NAMES_LISTED)}."
    )
    is_held_back = has_no_row
    if len(unmatched_names) > _MOST_PLACES_IN_DOUBT:
        labels = unplaced_labels[:_MOST_LABELS_COMPARED]
        suspects = [nearest(label, unmatched_names, _LIKENESS_OF_A_SUSPECT) for label in labels]
        is_held_back = np.isin(names, [name for name in suspects if name])
    if is_held_back.any():
        summary += f" These stay unobserved, and are not zero: {listing(names[is_held_back], _NAMES_LISTED)}."
    if (has_no_row & ~is_held_back).any():
        summary += " The locations that resemble none of those names are zero."
    report.add(Problem("unmatched_places", summary, len(unmatched_names)))
    return is_held_back
