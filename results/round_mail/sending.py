"""When a team that wants it is told of a round: at a target's first scores, and again at its last."""

import datetime as dt
from collections import defaultdict

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from challenges.models import Challenge, Enrollment, Round
from core.mail import queue_mail
from core.models import AuditEntry
from participation.models import ToldResults
from results.audience import Results
from results.round_mail.milestones import Progress
from results.round_mail.reports import Reporter
from scoring.entrants import Entrant
from scoring.runs.cells import fingerprint
from teams.models import Team

# Scores that came longer ago are no news to a team that turns the mail on.
_NEWS_FOR = dt.timedelta(days=3)
_MOST_ROUNDS_IN_A_MAIL = 4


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
    progress = Progress(results)
    reporter = Reporter(results)
    for team, models in _models_by_team(results).items():
        with transaction.atomic():
            with_news, told = _take_news(results, progress, models)
            rounds = [
                {"id": round.key, "is_complete": round not in progress.incomplete, "reports": reports}
                for round in with_news[:_MOST_ROUNDS_IN_A_MAIL]
                if (reports := reporter.reports(round.key, models))
            ]
            if rounds:
                context = {
                    "challenge": challenge,
                    "rounds": rounds,
                    "shows_misses": results.shows_cell_scores,
                }
                queue_mail(team.email, "round_results", context, key=f"round results:{told}", owner=team)


def _take_news(results: Results, progress: Progress, models: list[Entrant]) -> tuple[list[Round], str]:
    """Record all milestones of the models as told, and return the rounds with new ones, the latest first.

    It also returns a hash of what was new, by which two processes that do this at once send one mail.
    """
    rows = ToldResults.objects.filter(enrollment__in=[model.enrollment for model in models])
    told = {(str(row.enrollment_id), row.round_id): set(row.milestones) for row in rows}
    with_news = set()
    recorded = []
    for model in models:
        for round, milestones in progress.milestones.items():
            known = told.get((model.key, round.pk), set())
            new = [milestone for milestone in milestones if milestone.key not in known]
            if not new or not model.rounds_behind(results.definition, round.key):
                continue
            keys = sorted(known.union(milestone.key for milestone in new))
            ToldResults.objects.update_or_create(
                enrollment=model.enrollment, round=round, defaults={"milestones": keys}
            )
            recorded.append((model.key, round.pk, keys))
            if any(milestone.concerns(model) for milestone in new):
                with_news.add(round)
    return sorted(with_news, key=lambda round: round.key, reverse=True), fingerprint(recorded)


def _models_by_team(results: Results) -> dict[Team, list[Entrant]]:
    """Return the models of each team that wants the mail and can sign in."""
    by_team = defaultdict(list)
    for entrant in results.entrants.values():
        team = entrant.enrollment.team if entrant.enrollment else None
        if team and team.wants_results and team.is_active:
            by_team[team].append(entrant)
    return by_team
