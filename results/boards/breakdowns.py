"""Mean scores by round, target, horizon, state, location, and whether cases occurred."""

from dataclasses import dataclass

import numpy as np

from formats.tables.table import Floats, Indexes, Mask
from results.audience import Results
from results.boards.scored import Scored
from scoring.maths import comparisons
from scoring.side_by_side import Contender, SideBySide
from web.refusals import invalid

BREAKDOWNS = {
    "round": "Round",
    "target": "Target",
    "horizon": "Horizon",
    "state": "State or group",
    "location": "Location",
    "stratum": "Stratum",
    "occurred": "Whether cases occurred",
}
# An imported file may state a horizon that disagrees with its date. The difference is capped at this.
_FURTHEST_SHIFT = 60
_REVEAL_TRUTH = ("state", "location", "occurred")


def offered_breakdowns(results: Results) -> dict[str, str]:
    """The breakdowns that suit the question and that the audience may see, with their labels."""
    question = results.question
    suits = {
        "horizon": question.periods,
        "stratum": question.dimension,
        "occurred": results.kind.observes_numbers,
    }
    return {
        by: question.dimension.name if by == "stratum" and question.dimension else label
        for by, label in BREAKDOWNS.items()
        if suits.get(by, True) and (results.shows_truth or by not in _REVEAL_TRUTH)
    }


def require_breakdown(results: Results, by: str) -> None:
    """Refuse a breakdown that does not exist, or that the audience may not see."""
    if by not in BREAKDOWNS:
        raise invalid(f"by is one of {', '.join(BREAKDOWNS)}.")
    results.require(scores=True, truth=by in _REVEAL_TRUTH)


def _groups(scored: Scored, by: str) -> tuple[Indexes, list[str]]:
    """Each cell's group, and the groups' names."""
    cells, question = scored.cells, scored.cells.question
    if by == "horizon":
        horizons = scored.results.horizons
        low, high = min(horizons, default=0) - _FURTHEST_SHIFT, max(horizons, default=0) + _FURTHEST_SHIFT
        return cells.coordinates["horizon"] - low, list(map(str, range(low, high + 1)))
    if by == "state":
        names, of_location = np.unique(
            [place.group or place.name for place in question.places], return_inverse=True
        )
        return of_location[cells.coordinates["location"]], names.tolist()
    if by == "occurred":
        return (scored.observed > 0).astype(np.int64), ["no", "yes"]
    labels = {
        "round": cells.definition.round_ids,
        "target": question.target_names,
        "location": question.location_index.names,
        "stratum": question.strata,
    }
    return cells.coordinates[by], labels[by]


@dataclass(frozen=True)
class Breakdown:
    """One model's scores in the groups where it has any."""

    groups: list[str]
    n: Indexes
    # Groups by rules.
    means: Floats
    # The mean of the score that ranks, on the levels that the models share. NaN where it has no such score.
    comparable_means: Floats
    # The relative skill of the score that ranks, worked out within each group, and scaled by the baseline's.
    compared: dict[str, Floats]


def breakdown(scored: Scored, by: str) -> dict[str, Breakdown]:
    """The scores grouped by `by`, for each model that may be shown, by its key."""
    results = scored.results
    require_breakdown(results, by)
    group, names = _groups(scored, by)
    rules = scored.cells.rules
    ranking_rule = scored.cells.ranking_rule

    def group_of(cells: Indexes, shifts: Indexes) -> Indexes:
        return group[cells] + np.clip(shifts, -_FURTHEST_SHIFT, _FURTHEST_SHIFT) * (by == "horizon")

    totals = {}
    contenders = []
    for key, competes, scores in scored.models():
        if scores.cells.size:
            totals[key] = scores.scores.sums(rules, group_of(scores.cells, scores.shifts), len(names))
            contenders.append(Contender.of(key, competes, scores, [rules.index(ranking_rule)]))
    if not contenders:
        return {}
    table = SideBySide(scored.cells, [ranking_rule], contenders, scored.sources)
    (ranking_scores,) = table.scores
    column_groups = group_of(table.cells, table.shifts)
    compared = _compared(scored, list(totals), ranking_scores, table.competes, column_groups, len(names))
    found = {}
    for at, (key, (sums, counts)) in enumerate(totals.items()):
        used = np.flatnonzero(counts[:, 0])
        with np.errstate(invalid="ignore"):
            means = sums[used] / counts[used]
        found[key] = Breakdown(
            groups=[names[position] for position in used],
            n=counts[used, 0].astype(np.int64),
            means=means,
            comparable_means=_group_means(ranking_scores[at], column_groups, len(names))[used],
            compared={name: values[used, at] for name, values in compared.items()},
        )
    return {key: found[key] for key in results.entrants if key in found}


def _group_means(scores: Floats, group: Indexes, groups: int) -> Floats:
    is_scored = ~np.isnan(scores)
    sums = np.bincount(group[is_scored], scores[is_scored], groups)
    with np.errstate(invalid="ignore"):
        return np.asarray(sums / np.bincount(group[is_scored], minlength=groups))


def _compared(
    scored: Scored, keys: list[str], scores: Floats, competes: Mask, group: Indexes, groups: int
) -> dict[str, Floats]:
    """Relative skill within each group, plain and scaled, by name. Each is shaped (groups, models)."""
    rule = scored.cells.ranking_rule
    if not rule.has_ratios or not keys:
        return {}
    skills, order = np.full((groups, len(keys)), np.nan), np.argsort(group, kind="stable")
    for cells in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
        skills[group[cells[0]]] = comparisons.relative_skill(scores[:, cells], competes)
    baseline = scored.baseline(keys)
    scale = skills[:, [keys.index(baseline.key)]] if baseline else np.full((groups, 1), np.nan)
    with np.errstate(invalid="ignore"):
        scaled = skills / np.where((scale > 0) & (scale < np.inf), scale, np.nan)
    return {rule.compared_name: skills, f"scaled_{rule.compared_name}": scaled}
