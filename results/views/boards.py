"""The pages of a selection's scores: the leaderboard, its breakdowns, and the models head to head."""

import math
from bisect import bisect_left
from collections.abc import Iterable

import numpy as np
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.utils.http import urlencode

from formats.scores import Rule
from results.audience import Results
from results.boards.breakdowns import BREAKDOWNS, Breakdown, breakdown, offered_breakdowns
from results.boards.conclusions import conclusions
from results.boards.leaderboards import leaderboard
from results.boards.pairwise import Pair, pairwise
from results.changes import changes
from results.views import figures
from results.views.board_table import board_table
from results.views.choices import Choice
from results.views.pages import render_results, scores_page
from results.views.selecting import selected_scores
from web.charts.numbers import figure, short
from web.table_rows import TableEntry, entries_as_html

# One shade gives way to the next at each of these logarithms of a ratio, or differences of log scores.
_SHADE_BOUNDS = [math.log(ratio) for ratio in (1 / 2, 1 / 1.4, 1 / 1.1, 1.1, 1.4, 2)]
_GROUPS_ON_A_PAGE = 30


@scores_page
def leaderboard_page(request: HttpRequest, results: Results) -> HttpResponse:
    """Show the leaderboard of the selection that the address names, or say that scores are not published."""
    if not results.shows_scores:
        return render_results(request, results, "leaderboard", "Leaderboard")
    scored, context = selected_scores(request, results)
    ranking = leaderboard(scored)
    context |= {
        "chart": figures.rounds_chart(ranking),
        "last_change": next(iter(changes(results)), None),
        "exclusions": results.challenge.exclusions.all(),
        "conclusions": conclusions(ranking),
        "caption": scored.selection.target,
        "offers_columns": True,
    }
    context |= board_table(ranking, every_score=request.GET.get("columns") == "all")
    return render_results(request, results, "leaderboard", "Leaderboard", **context)


@scores_page
def breakdown_page(request: HttpRequest, results: Results) -> HttpResponse:
    """Show each model's mean score in each round, or in each group of the breakdown that `by` names."""
    results.require(scores=True)
    by = request.GET.get("by", "round")
    scored, context = selected_scores(request, results, closed_only=True)
    breakdowns = breakdown(scored, by)
    ranking = leaderboard(scored)
    best_first = [row.key for row in sorted(ranking.rows, key=ranking.loss) if row.key in breakdowns]
    page = Paginator(_groups_of(breakdowns.values(), by), _GROUPS_ON_A_PAGE).get_page(request.GET.get("page"))
    means_by_model = {key: _means_by_group(breakdowns[key]) for key in best_first}
    medians = {group: _median_in(group, means_by_model.values()) for group in page}
    rule = context["rule"]
    rows = []
    for key, means in means_by_model.items():
        entries = entries_as_html(_mean_entry(rule, means.get(group), medians[group]) for group in page)
        rows.append((results.labels[key], entries))
    context["choices"].insert(0, Choice("by", "By", list(offered_breakdowns(results).items()), by))
    context |= {
        "by_query": f"{context['query']}&{urlencode({'by': by})}",
        "page": page,
        "by": BREAKDOWNS[by],
        "rows": rows,
        "truth": scored.truth_name,
        "slots_differ": ranking.board.slots_differ,
    }
    return render_results(request, results, "breakdown", "Breakdowns", **context)


@scores_page
def pairs_page(request: HttpRequest, results: Results) -> HttpResponse:
    """Show the table of every model against every other, on the cells that each pair shares."""
    results.require(scores=True)
    scored, context = selected_scores(request, results)
    ranking = leaderboard(scored)
    rule = context["rule"]
    table = []
    for pairs in pairwise(ranking):
        key = pairs[0].row.key
        entries = entries_as_html(_pair_entry(rule, pair) for pair in pairs)
        table.append((results.labels[key], key, entries))
    context |= {"table": table, "slots_differ": ranking.board.slots_differ}
    return render_results(request, results, "pairs", "Head to head", **context)


def _groups_of(breakdowns: Iterable[Breakdown], by: str) -> list[str]:
    """List the groups in which any model has scores. Rounds are sorted, others follow the fullest model."""
    fullest_first = sorted(breakdowns, key=lambda model: -len(model.groups))
    groups = list(dict.fromkeys(group for model in fullest_first for group in model.groups))
    return sorted(groups) if by == "round" else groups


def _means_by_group(model: Breakdown) -> dict[str, float]:
    """Return a model's comparable mean of the score that ranks, for each group in which it has one."""
    means = zip(model.groups, model.comparable_means.tolist(), strict=True)
    return {group: mean for group, mean in means if not math.isnan(mean)}


def _median_in(group: str, means_of_models: Iterable[dict[str, float]]) -> float:
    """Return the median of the models' means in one group, or 0 if no model has a mean there."""
    group_means = [means[group] for means in means_of_models if group in means]
    return float(np.median(group_means)) if group_means else 0.0


def _mean_entry(rule: Rule, score: float | None, median: float) -> TableEntry:
    """Return an entry of a breakdown's table, shaded by how its score compares with the column's median."""
    if score is None or (rule.has_ratios and not median):
        shade = ""
    elif rule.has_ratios:
        shade = _shade(rule, score / median)
    else:
        shade = _shade(rule, score - median)
    return TableEntry(short(score), shade, str(score))


def _pair_entry(rule: Rule, pair: Pair) -> TableEntry:
    """Return a shaded entry of the table of pairs. That of a model against itself is blank."""
    if pair.row is pair.against:
        return TableEntry("")
    return TableEntry(figure(pair.value, 2), _shade(rule, pair.value))


def _shade(rule: Rule, value: float) -> str:
    """Return the CSS class that shades a ratio of losses, or a difference of log scores.

    The class is "" for NaN, which gets no shade.
    """
    if math.isnan(value):
        return ""
    if not rule.has_ratios:
        loss = rule.sign * value
    elif value > 0:
        loss = math.log(value)
    else:
        loss = -math.inf
    return f"s{bisect_left(_SHADE_BOUNDS, loss)}"
