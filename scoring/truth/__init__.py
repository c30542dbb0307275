"""A challenge's truth in the database: loading it, rolling it back, and excluding cells from scoring.

The files themselves are read by `formats.truth`. Here, `previews` works out what a load would do, and
`checks` what looks wrong in it. `loading` saves it as a new version, and `versions` says which version is in
effect and, with `overruling`, what was known earlier. `preview_page` is where an organizer sets its recipe.
"""

from scoring.truth.exclusions import exclude_cells, lift_exclusion, scored_truth
from scoring.truth.loading import load_truth, roll_back
from scoring.truth.options import column_mapping, options_from
from scoring.truth.previews import preview_truth
from scoring.truth.versions import Knowledge, current_truth, history_source

__all__ = [
    "Knowledge",
    "column_mapping",
    "current_truth",
    "exclude_cells",
    "history_source",
    "lift_exclusion",
    "load_truth",
    "options_from",
    "preview_truth",
    "roll_back",
    "scored_truth",
]
