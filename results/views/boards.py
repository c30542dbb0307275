"""The pages that follow a selection: the leaderboard, breakdowns, models head to head, and the ensemble."""

import math
from bisect import bisect_left
from typing import Any

import numpy as np
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse, QueryDict
from django.utils.http import urlencode

from formats.scores import Rule
from results.audience import Results
from results.boards import breakdowns
from results.boards.conclusions import conclusions
from results.boards.influence import influences
from results.boards.leaderboards import leaderboard
from results.boards.pairwise import Pair, pairwise
from results.boards.scored import Scored
from results.boards.tables import board_table
from results.changes import changes
from results.ensembles import ensemble_of, member_names
from results.focus import Choice, question_choices
from results.selection import (
    CELL_PARAMETERS,
    EVERYTHING,
    OFFICIAL,
    PARAMETERS,
    Selection,
    official,
    selection_from,
    starting_selection,
)
from results.views import figures
from results.views.pages import question_query, render_results, results_page
from results.views.selection_form import SelectionForm, as_address
from scoring.ensembles.issuing import issues, issues_in_effect
from scoring.entrants import ENSEMBLE
from web.charts.numbers import figure, short
from web.charts.rows import share_chart
from web.table_rows import TableEntry, entries_as_html

# Where one shade gives way to the next, as the logarithm of a ratio, or as a difference of log scores.
_SHADES = [math.log(ratio) for ratio in (1 / 2, 1 / 1.4, 1 / 1.1, 1.1, 1.4, 2)]


def _chooses_cells(query: QueryDict) -> bool:
    return any(query.get(name) for name in CELL_PARAMETERS)


def _name_of_set(results: Results, query: QueryDict, start: Selection) -> str:
    """Return the value in the list of selections that stands for the one that the query starts from."""
    usual = official(results)
    if start.name and start.name != usual.name:
        return start.name
    is_everything = query.get("set") == EVERYTHING or (not query.get("set") and _chooses_cells(query))
    return EVERYTHING if is_everything or usual == Selection() else OFFICIAL


def _choices(results: Results, query: QueryDict, start: Selection, closed_only: bool) -> list[Choice]:
    """The drop-down lists for the question, the saved selection and the round."""
    choices = question_choices(results, query.get("target", ""), results.ranks_targets_together)
    sets = [(EVERYTHING, "All cells")]
    if (usual := official(results)) != Selection():
        sets.insert(0, (OFFICIAL, usual.name or "The usual"))
    sets += [(row.name, row.name) for row in results.saved_selections if not row.is_official]
    if len(sets) > 1:
        choices.append(Choice("set", "Selection", sets, _name_of_set(results, query, start)))
    keys = results.rounds if closed_only else results.definition.round_ids
    rounds = [(key, key) for key in reversed(keys) if results.grid(key).size]
    return [*choices, Choice("round", "Round", [("", "All selected"), *rounds], query.get("round", ""))]


def _query_string(results: Results, query: QueryDict) -> str:
    """The query string that keeps a link or a download on the same question and selection."""
    kept: dict[str, Any] = question_query(results)
    kept |= {name: query.getlist(name) for name in (*PARAMETERS, "target") if query.get(name)}
    if not _chooses_cells(query):
        kept.setdefault("set", OFFICIAL)
    return urlencode(kept, doseq=True)


def _selected(
    request: HttpRequest, results: Results, closed_only: bool = False
) -> tuple[Scored, dict[str, Any]]:
    """The scores that the address selects, and the template context that all of these pages share."""
    query = as_address(request.GET)
    query["target"] = results.board_target(query.get("target", ""))
    start = starting_selection(results, query)
    selection = selection_from(results, query)
    query_string = _query_string(results, query)
    has_round = bool(query.get("round")) and selection == selection.of_round(str(query["round"]))
    return Scored(results, selection, closed_only=closed_only), {
        "choices": _choices(results, query, start, closed_only),
        "selection_form": SelectionForm(results, start, selection, has_round=has_round),
        "query": query_string,
        "selected": query_string,
        "words": selection.in_words(bool(results.question.periods)),
        "rule": results.cells.ranking_rule,
    }


def _shade(rule: Rule, value: float) -> str:
    """The CSS class that shades a ratio of losses, or a difference of log scores."""
    if math.isnan(value):
        return ""
    loss = rule.sign * value if not rule.has_ratios else math.log(value) if value > 0 else -math.inf
    return f"s{bisect_left(_SHADES, loss)}"


@results_page
def board(request: HttpRequest, results: Results) -> HttpResponse:
    if not results.shows_scores:
        return render_results(request, results, "leaderboard", "Leaderboard")
    scored, context = _selected(request, results)
    found = leaderboard(scored)
    return render_results(
        request,
        results,
        "leaderboard",
        "Leaderboard",
        chart=figures.rounds_chart(found),
        last_change=next(iter(changes(results)), None),
        exclusions=results.challenge.exclusions.all(),
        **context,
        conclusions=conclusions(found),
        caption=scored.selection.target,
        offers_columns=True,
        **board_table(found, every_score=request.GET.get("columns") == "all"),
    )


def _comparable_means(table: breakdowns.Breakdown) -> dict[str, float]:
    means = zip(table.groups, table.comparable_means.tolist(), strict=True)
    return {group: mean for group, mean in means if not math.isnan(mean)}


def _mean_cell(rule: Rule, score: float | None, median: float) -> TableEntry:
    """Return a breakdown's cell, shaded by how its score compares with the column's median."""
    if score is None or (rule.has_ratios and not median):
        shade = ""
    else:
        shade = _shade(rule, score / median if rule.has_ratios else score - median)
    return TableEntry(short(score), shade, str(score))


@results_page
def breakdown(request: HttpRequest, results: Results) -> HttpResponse:
    results.require(scores=True)
    by = request.GET.get("by", "round")
    scored, context = _selected(request, results, closed_only=True)
    tables, rule = breakdowns.breakdown(scored, by), context["rule"]
    found = leaderboard(scored)
    order = [row.key for row in sorted(found.rows, key=found.loss) if row.key in tables]
    fullest_first = sorted(tables.values(), key=lambda own: -len(own.groups))
    groups = list(dict.fromkeys(group for own in fullest_first for group in own.groups))
    page = Paginator(sorted(groups) if by == "round" else groups, 30).get_page(request.GET.get("page"))
    scores = {key: _comparable_means(tables[key]) for key in order}
    usual = {
        group: float(np.median([means[group] for means in scores.values() if group in means] or [0]))
        for group in page
    }
    context["choices"].insert(0, Choice("by", "By", list(breakdowns.offered(results).items()), by))
    context["by_query"] = f"{context['query']}&{urlencode({'by': by})}"
    rows = [
        (
            results.labels[key],
            entries_as_html(_mean_cell(rule, own.get(group), usual[group]) for group in page),
        )
        for key, own in scores.items()
    ]
    return render_results(
        request,
        results,
        "breakdown",
        "Breakdowns",
        page=page,
        by=breakdowns.BREAKDOWNS[by],
        rows=rows,
        truth=scored.truth_name,
        slots_differ=found.board.slots_differ,
        **context,
    )


def _pair_cell(rule: Rule, pair: Pair) -> TableEntry:
    if pair.row is pair.against:
        return TableEntry("")
    return TableEntry(figure(pair.value, 2), _shade(rule, pair.value))


@results_page
def pairs(request: HttpRequest, results: Results) -> HttpResponse:
    results.require(scores=True)
    scored, context = _selected(request, results)
    found = leaderboard(scored)
    context["table"] = []
    for row in pairwise(found):
        key = row[0].row.key
        cells = entries_as_html(_pair_cell(context["rule"], pair) for pair in row)
        context["table"].append((results.labels[key], key, cells))
    context["slots_differ"] = found.board.slots_differ
    return render_results(request, results, "pairs", "Head to head", **context)


@results_page
def ensemble(request: HttpRequest, results: Results) -> HttpResponse:
    results.require(forecasts=True)
    scored, context = _selected(request, results, closed_only=True)
    built = results.entrants[ENSEMBLE].forecasts if ENSEMBLE in results.entrants else {}
    # An issue that takes the ensemble back has no forecast, and is shown all the same.
    with_ensemble = {*built, *issues_in_effect(results.challenge).values_list("round__key", flat=True)}
    if keys := [key for key in results.rounds if key in with_ensemble and scored.selection.has_round(key)]:
        found = ensemble_of(results, keys[-1])
        members = member_names(results, set(found.members.get(results.question.key, ())))
        context |= {
            "ensemble": found,
            "round": found.round,
            "issues": issues(found.round),
            "members": members,
            "method": found.method_of(results.kind),
        }
    if results.shows_scores and (rows := influences(scored)):
        gains = [(row.model, row.gain) for row in rows if math.isfinite(row.gain)]
        context |= {"influences": rows, "chart": share_chart("Gain from each member", "Model", gains, "Gain")}
    return render_results(request, results, "ensemble", "Ensemble", **context)
