"""Mean scores by round, target, horizon, state, location, and whether cases occurred."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from formats.tables.table import Indexes
from scoring.results.audience import Results
from scoring.scorecards import read_cells
from web.refusals import invalid

if TYPE_CHECKING:
    import pandas as pd

BREAKDOWNS = {
    "round": "Round",
    "target": "Target",
    "horizon": "Horizon",
    "state": "State or group",
    "location": "Location",
    "occurred": "Whether cases occurred",
}
_REVEAL_TRUTH = ("state", "location", "occurred")


def offered(results: Results) -> dict[str, str]:
    return {by: label for by, label in BREAKDOWNS.items() if results.shows_truth or by not in _REVEAL_TRUTH}


def _groups(results: Results, by: str) -> tuple[Indexes, list[str]]:
    """Each cell's group, and the groups' names."""
    definition, layout = results.definition, results.layout
    if by == "horizon":
        horizons, group = np.unique(layout.horizons, return_inverse=True)
        return group, list(map(str, horizons))
    if by == "state":
        names, of_location = np.unique(
            [place.group or place.name for place in definition.places], return_inverse=True
        )
        return of_location[layout.coordinates["location"]], names.tolist()
    if by == "occurred":
        truth = results.truth if results.truth is not None else np.zeros(definition.shape)
        return (layout.spread(truth) > 0).astype(np.int64), ["no", "yes"]
    labels = {
        "round": definition.round_ids,
        "target": definition.target_names,
        "location": definition.location_index.names,
    }
    return layout.coordinates[by], labels[by]


def breakdown(
    results: Results, by: str, round: str = "", target: str = ""
) -> Iterator[tuple[str, "pd.DataFrame"]]:
    """For each model's key, a table of `n` and every mean score, indexed by the group's name."""
    import pandas as pd

    if by not in BREAKDOWNS:
        raise invalid(f"by is one of {', '.join(BREAKDOWNS)}.")
    results.require(scores=True, truth=by in _REVEAL_TRUTH)
    chosen = (
        results.layout.cells_of(round and results.require_round(round), results.target_name(target))
        & results.visible_cells
    )
    group, names = _groups(results, by)
    cards = results.scorecards

    def tables() -> Iterator[tuple[str, "pd.DataFrame"]]:
        for key, card in cards.items():
            cells = read_cells(card)
            rows = chosen & ~np.isnan(cells[:, 0])
            grouped = pd.DataFrame(cells[rows], columns=[rule.name for rule in results.layout.rules]).groupby(
                group[rows]
            )
            table = grouped.mean()
            table.insert(0, "n", grouped.size())
            yield key, table.set_axis([names[at] for at in table.index])

    return tables()
