"""When a team that wants it is told of a round: at its first scores, and again once all its truth is in."""

import datetime as dt
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from django.db.models import Q, QuerySet
from django.utils import timezone

from challenges.models import Challenge, Enrollment
from core.mail import queue_mail
from core.models import AuditEntry, OutgoingMail
from results.audience import Results
from results.boards.scored import Scored
from results.round_mail.reports import Reporter
from results.selection import Selection
from scoring.entrants import Entrant
from scoring.truth.known import last_day_known
from teams.models import Team

# Scores that came longer ago are no news to a team that turns the mail on.
_NEWS_FOR = dt.timedelta(days=3)
_MOST_ROUNDS_IN_A_MAIL = 4


class _Progress(NamedTuple):
    """The ids of the latest round that has scores, and of the latest that has all of them. "" is none."""

    scored: str = ""
    complete: str = ""


def challenges_with_news() -> QuerySet[Challenge]:
    """Return the challenges that a team wants mail about, and that were lately scored or published."""
    entries = AuditEntry.objects.filter(at__gt=timezone.now() - _NEWS_FOR)
    lately = entries.filter(action="scores published")
    has_run_lately = Q(evaluations__queued_at__gt=timezone.now() - _NEWS_FOR)
    wanted = Enrollment.objects.filter(team__wants_results=True)
    public = Challenge.objects.filter(is_open=True, scores_published=True, pk__in=wanted.values("challenge"))
    return public.filter(Q(slug__in=lately.values("challenge")) | has_run_lately).distinct()


def send_round_mails(challenge: Challenge) -> None:
    """Mail each team that wants it about the rounds that have been scored since it was last told."""
    results = Results(challenge)
    if not (results.shows_scores and results.is_up_to_date):
        return
    scored, complete = _scored_and_complete_rounds(results)
    reporter = Reporter(results)
    for team, models in _models_by_team(results).items():
        prefix = f"round results:{challenge.pk}:{team.pk}:"
        told = _told_before(prefix)
        news = {key for key in scored if key > told.scored} | {key for key in complete if key > told.complete}
        with_forecast = [
            key
            for key in sorted(news)
            if any(model.rounds_behind(results.definition, key) for model in models)
        ]
        rounds = [
            {"id": key, "is_complete": key in complete, "reports": reports}
            for key in reversed(with_forecast[-_MOST_ROUNDS_IN_A_MAIL:])
            if (reports := reporter.reports(key, models))
        ]
        if rounds:
            now = _Progress(max([told.scored, *scored]), max([told.complete, *complete]))
            context = {"challenge": challenge, "rounds": rounds, "shows_misses": results.shows_cell_scores}
            queue_mail(team.email, "round_results", context, key=prefix + ":".join(now), owner=team)


def _models_by_team(results: Results) -> dict[Team, list[Entrant]]:
    """Return the models of each team that wants the mail and can sign in."""
    by_team = defaultdict(list)
    for entrant in results.entrants.values():
        team = entrant.enrollment.team if entrant.enrollment else None
        if team and team.wants_results and team.is_active:
            by_team[team].append(entrant)
    return by_team


def _told_before(prefix: str) -> _Progress:
    """Return how far the scores had come at a team's last mail, whose key says so after the prefix."""
    key = OutgoingMail.objects.filter(key__startswith=prefix).values_list("key", flat=True).first()
    return _Progress(*key.removeprefix(prefix).split(":")) if key else _Progress()


def _scored_and_complete_rounds(results: Results) -> tuple[set[str], set[str]]:
    """Return the closed rounds that have scores, and those of them whose last period has its truth too.

    A period that was over before the round, as at horizon -1, does not make the round scored. A question
    without any truth in the round, such as a season's peak, does not keep it from being complete.
    """
    scored = set()
    incomplete = set()
    closed = results.schedule.closed_rounds()
    for question in results.definition.questions:
        of_question = Scored(results.of_question(question), Selection())
        for round in closed:
            grid = of_question.results.grid(round.key)
            has_truth = ~np.isnan(of_question.observed[of_question.cells.in_round(round.key)])
            if not has_truth.any():
                continue
            periods = grid.coordinates.period
            last_with_truth = periods[has_truth].max()
            is_whole = last_with_truth >= periods[grid.asked | has_truth].max()
            if is_whole or grid.period_ends[last_with_truth] > last_day_known(round):
                scored.add(round.key)
            if not is_whole:
                incomplete.add(round.key)
    return scored, scored - incomplete
