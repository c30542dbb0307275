"""The page that replays the season so far under each ensemble method, for an organizer to pick one."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from challenges.access import organizer_page
from challenges.models import Challenge
from formats.scores import Rule
from results.audience import Results
from results.boards.leaderboards import BETTER, WORSE
from results.boards.replays import Contestant, Standing, contestants, means_by_round, standings
from results.boards.scored import Scored
from results.views.choices import Choice
from results.views.pages import asked_on_page
from results.views.selecting import selected_scores
from scoring.models import NamedEnsemble
from scoring.replays.building import Step, start_replay, steps_of
from scoring.replays.models import Replay
from teams.models import Team
from web.charts.lines import line_chart
from web.charts.numbers import figure, short

MemberRule = NamedEnsemble.MemberRule
_CONCLUSIONS = {BETTER: "Clearly better", WORSE: "Clearly worse"}
_MEMBER_OPTIONS = [
    (MemberRule.DESIGNATED.value, "Designated models"),
    (MemberRule.ALL.value, "All teams' models"),
]


@organizer_page
def replay_page(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """Compare the methods in the selected cells. A POST has the rounds that are lacking built first."""
    member_rule = MemberRule.ALL if request.GET.get("members") == MemberRule.ALL else MemberRule.DESIGNATED
    if request.method == "POST":
        start_replay(challenge, member_rule)
        return redirect(request.get_full_path())
    results = asked_on_page(Results.for_organizer(challenge), request.GET, for_scores=True)
    scored, context = selected_scores(request, results, closed_only=True)
    # This is read before the steps, so that a replay which ends in between does not seem to lack any.
    replay = challenge.replays.filter(member_rule=member_rule).first()
    steps = steps_of(challenge, member_rule)
    lacking_rounds = {step.round.key for step in steps if not step.stored}
    round_count = len({step.round.key for step in steps})
    context["choices"].append(Choice("members", "Members", _MEMBER_OPTIONS, member_rule))
    context |= {
        "challenge": challenge,
        "title": "Try the methods",
        "results": results,
        "member_rule": member_rule,
        "is_running": replay is not None and replay.state in Replay.UNFINISHED,
        "error": replay.last_error if replay and replay.state == Replay.State.FAILED else "",
        "round_count": round_count,
        "rounds_done": round_count - len(lacking_rounds),
        "awaits_scores": scored.cells is not results.cells or not results.is_up_to_date,
    }
    if steps and not lacking_rounds and scored.cells is results.cells:
        context |= _comparison(scored, steps, request.GET.get("against", ""), context["choices"])
    return render(request, "organizer/ensembles/replay.html", context)


def _comparison(scored: Scored, steps: Sequence[Step], against: str, choices: list[Choice]) -> dict[str, Any]:
    """Return the template context of the table and the chart, and add the list of references to `choices`.

    The reference is the contestant with the key `against`, or else the first method, which is the median.
    """
    field = contestants(scored, steps)
    methods = [contestant for contestant in field if contestant.is_method]
    if not methods:
        return {}
    reference = next((contestant for contestant in field if contestant.key == against), methods[0])
    options = [(contestant.key, _label_in_list(contestant)) for contestant in field]
    choices.append(Choice("against", "Compared with", options, reference.key))
    rules = scored.cells.rules
    ratio_rules = [rule for rule in rules if rule.has_ratios and rule.name in (rules[0].name, "wis_log1p")]
    share_rules = [rule for rule in rules if rule.is_share and rule.is_shown]
    rows = [
        _row(standing, reference, ratio_rules, share_rules)
        for standing in standings(scored, field, reference)
    ]
    round_ids, means = means_by_round(scored, methods)
    chart = None
    if len(round_ids) > 1:
        lines = [(method.label, by_round) for method, by_round in zip(methods, means, strict=True)]
        chart = line_chart(f"{rules[0].label} by round", "Round", round_ids, lines)
    return {
        "rows": rows,
        "reference": reference,
        "ratio_rules": ratio_rules,
        "share_rules": share_rules,
        "chart": chart,
        "truth_name": scored.truth_name,
        "rounds_without_record": _rounds_without_record(scored, steps),
    }


def _rounds_without_record(scored: Scored, steps: Sequence[Step]) -> int:
    """Count the selected rounds in which a method that learns had nothing to learn from."""
    question = scored.results.question.key
    scored_rounds = scored.cells.rounds_with(scored.chosen)
    return sum(
        step.round.key in scored_rounds and question in step.stored.questions_without_record
        for step in steps
        if step.stored
    )


def _label_in_list(contestant: Contestant) -> str:
    """Name a contestant so that a method is not taken for an ensemble of the same name."""
    return f"{contestant.label}, replayed" if contestant.is_method else contestant.label


def _row(
    standing: Standing, reference: Contestant, ratio_rules: Sequence[Rule], share_rules: Sequence[Rule]
) -> dict[str, Any]:
    """Return one row of the table, with its numbers as text."""
    is_reference = standing.contestant is reference
    versus = standing.versus
    is_same = versus.gap == 0 and versus.interval in (None, [0, 0])
    conclusion = "The same" if is_same else _CONCLUSIONS.get(versus.conclusion, "Not clear")
    shares = [standing.means[rule.name] for rule in share_rules]
    return {
        "contestant": standing.contestant,
        "cells": versus.n,
        "score": short(next(iter(standing.means.values()))),
        "references_score": short(next(iter(standing.references_means.values()))),
        "lacks_cells": versus.n < np.isfinite(reference.scores[:, 0]).sum(),
        "ratios": [figure(standing.ratios[rule.name]) for rule in ratio_rules],
        "shares": ["–" if math.isnan(share) else f"{share:.1%}" for share in shares],
        "conclusion": "–" if is_reference else conclusion,
        "gap": "" if is_same or versus.gap is None else short(float(versus.gap)),
        "interval": " to ".join(map(short, versus.interval or ())),
    }
