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
# Scores in these groups give the truth away.
_REVEAL_TRUTH = ("state", "location", "occurred")


@dataclass(frozen=True)
class Breakdown:
    """One model's scores in the groups where it has any. Each array has a row for each of `groups`."""

    groups: list[str]
    n: Indexes
    # The axes are groups and rules.
    means: Floats
    # This is the mean of the score that ranks, on the levels that the models share, or NaN if it has none.
    comparable_means: Floats
    # This has the relative skill within each group, plain and scaled by the baseline's, by its name.
    compared: dict[str, Floats]


def offered_breakdowns(results: Results) -> dict[str, str]:
    """Return the labels of the breakdowns that suit the question and that the audience may see, by name."""
    question = results.question
    labels = dict(BREAKDOWNS)
    if not question.periods:
        del labels["horizon"]
    if question.dimension:
        labels["stratum"] = question.dimension.name
    else:
        del labels["stratum"]
    if not results.kind.observes_numbers:
        del labels["occurred"]
    return {by: label for by, label in labels.items() if results.shows_truth or by not in _REVEAL_TRUTH}


def require_breakdown(results: Results, by: str) -> None:
    """Refuse a breakdown that does not exist, or that the audience may not see."""
    if by not in BREAKDOWNS:
        raise invalid(f"by is one of {', '.join(BREAKDOWNS)}.")
    results.require(scores=True, truth=by in _REVEAL_TRUTH)


def breakdown(scored: Scored, by: str) -> dict[str, Breakdown]:
    """Group the scores as `by` names, and return the breakdown of each model that may be shown, by key.

    A model without scores in the selection is left out. Refuse an unknown `by`, and refuse unless the
    audience may see scores. The groups that give the truth away, such as locations, need the truth too.
    """
    results = scored.results
    require_breakdown(results, by)
    cell_groups, group_names = _group_cells(scored, by)
    group_count = len(group_names)
    rules = scored.cells.rules
    ranking_rule = scored.cells.ranking_rule

    def groups_of(cells: Indexes, shifts: Indexes) -> Indexes:
        """Return the group of each of the cells. Its horizon is the one that the file stated."""
        if by == "horizon":
            return cell_groups[cells] + np.clip(shifts, -_FURTHEST_SHIFT, _FURTHEST_SHIFT)
        return cell_groups[cells]

    # Each model has sums and counts, whose axes are groups and rules.
    totals = {}
    contenders = []
    for key, competes, scores in scored.models():
        if scores.cells.size:
            totals[key] = scores.scores.sums(rules, groups_of(scores.cells, scores.shifts), group_count)
            contenders.append(Contender.of(key, competes, scores, [rules.index(ranking_rule)]))
    if not contenders:
        return {}

    table = SideBySide(scored.cells, [ranking_rule], contenders, scored.sources)
    # The axes are models and the table's cells.
    (ranking_scores,) = table.scores
    table_groups = groups_of(table.cells, table.shifts)
    skills = _skills_by_group(scored, list(totals), ranking_scores, table.competes, table_groups, group_count)
    breakdowns = {}
    for model, (key, (sums, counts)) in enumerate(totals.items()):
        scored_groups = np.flatnonzero(counts[:, 0])
        with np.errstate(invalid="ignore"):
            means = sums[scored_groups] / counts[scored_groups]
        breakdowns[key] = Breakdown(
            groups=[group_names[group] for group in scored_groups],
            n=counts[scored_groups, 0].astype(np.int64),
            means=means,
            comparable_means=_group_means(ranking_scores[model], table_groups, group_count)[scored_groups],
            compared={name: values[scored_groups, model] for name, values in skills.items()},
        )
    return {key: breakdowns[key] for key in results.entrants if key in breakdowns}


def _group_cells(scored: Scored, by: str) -> tuple[Indexes, list[str]]:
    """Return the position of each cell's group in a breakdown, and the names of the groups."""
    cells = scored.cells
    question = cells.question
    if by == "horizon":
        horizons = scored.results.horizons
        lowest = min(horizons, default=0) - _FURTHEST_SHIFT
        highest = max(horizons, default=0) + _FURTHEST_SHIFT
        return cells.coordinates["horizon"] - lowest, [str(horizon) for horizon in range(lowest, highest + 1)]
    if by == "state":
        states = [place.group or place.name for place in question.places]
        state_names, state_of_location = np.unique(states, return_inverse=True)
        return state_of_location[cells.coordinates["location"]], state_names.tolist()
    if by == "occurred":
        return (scored.observed > 0).astype(np.int64), ["no", "yes"]
    names_by_axis = {
        "round": cells.definition.round_ids,
        "target": question.target_names,
        "location": question.location_index.names,
        "stratum": question.strata,
    }
    return cells.coordinates[by], names_by_axis[by]


def _group_means(scores: Floats, cell_groups: Indexes, group_count: int) -> Floats:
    """Average the scores of cells by group. The mean is NaN where no cell has a score."""
    is_scored = ~np.isnan(scores)
    sums = np.bincount(cell_groups[is_scored], scores[is_scored], group_count)
    counts = np.bincount(cell_groups[is_scored], minlength=group_count)
    with np.errstate(invalid="ignore"):
        return np.asarray(sums / counts)


def _skills_by_group(
    scored: Scored, keys: list[str], scores: Floats, competes: Mask, cell_groups: Indexes, group_count: int
) -> dict[str, Floats]:
    """Return the relative skill within each group, plain and scaled, by name. A log score has neither.

    The axes of `scores` are models and cells, and those of each result are groups and models.
    """
    rule = scored.cells.ranking_rule
    if not rule.has_ratios or not keys:
        return {}
    skills = np.full((group_count, len(keys)), np.nan)
    cells_by_group = np.argsort(cell_groups, kind="stable")
    group_starts = np.flatnonzero(np.diff(cell_groups[cells_by_group])) + 1
    for cells in np.split(cells_by_group, group_starts):
        group = cell_groups[cells[0]]
        skills[group] = comparisons.relative_skill(scores[:, cells], competes)
    baseline = scored.baseline(keys)
    baseline_skills = skills[:, [keys.index(baseline.key)]] if baseline else np.full((group_count, 1), np.nan)
    with np.errstate(invalid="ignore"):
        can_scale = (baseline_skills > 0) & (baseline_skills < np.inf)
        scaled_skills = skills / np.where(can_scale, baseline_skills, np.nan)
    return {rule.compared_name: skills, f"scaled_{rule.compared_name}": scaled_skills}
