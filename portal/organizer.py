"""The admin's first page, and the first page of each challenge in it."""

from typing import Any

from django.conf import settings
from django.db.models import Count
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from challenges.access import organized_by, organizer_page
from challenges.deadlines import Schedule, closed_rounds, next_round, registration_deadline
from challenges.models import Challenge, DataRequest, Enrollment, Extension, Round, cancelled_rounds
from descriptions.mail.intake import WAITING
from descriptions.mail.views import visible_mail
from descriptions.models import Description
from participation.eligibility import Checklist, checklists
from portal import status
from portal.health import redis_answers
from results.audience import Results
from scoring.ensembles.outdated import faults_by_round
from submissions.counting import waiting_for_admission
from submissions.models import Submission
from teams.accounts import signed_in
from teams.models import Team

_SHOWN = 30


def _next_deadline(challenge: Challenge) -> dict[str, Any]:
    round = next_round(challenge)
    if not round:
        return {"challenge": challenge}
    rows = checklists(challenge, status=Enrollment.Status.APPROVED)
    return {
        "challenge": challenge,
        "round": round,
        "missing": _missing(rows, round),
        "submitted": sum(round.key in row.forecasts for row in rows),
    }


def _missing(rows: list[Checklist], round: Round) -> list[Enrollment]:
    """Return the teams' models that have no forecast in the round. Ensembles and baselines are not chased."""
    return [
        row.enrollment
        for row in rows
        if row.enrollment.role == Enrollment.Role.TEAM and round.key not in row.forecasts
    ]


def attention(request: HttpRequest, app_list: list[Any]) -> HttpResponse:
    organizer = signed_in(request.user)
    challenges = organized_by(organizer)
    enrollments = Enrollment.objects.filter(challenge__in=challenges).select_related("team", "challenge")
    descriptions = Description.objects.filter(enrollment__challenge__in=challenges).select_related(
        "enrollment__team"
    )
    requests = DataRequest.objects.filter(challenge__in=challenges).select_related("team", "challenge")
    held = waiting_for_admission().filter(round__challenge__in=challenges)
    queues = status.queues(organizer)
    context = {
        "title": "Needs attention",
        "approvals": enrollments.filter(status=Enrollment.Status.PENDING)[:_SHOWN],
        "descriptions": descriptions.filter(status=Description.Status.NEEDS_REVIEW)[:_SHOWN],
        "data_requests": requests.filter(status=DataRequest.Status.PENDING)[:_SHOWN],
        "held": held.select_related("enrollment__team", "round__challenge")[:_SHOWN],
        "mail": visible_mail(organizer).filter(status__in=WAITING)[:_SHOWN],
        "challenges": [_next_deadline(challenge) for challenge in challenges],
        "queues": queues,
        "troubles": status.troubles(counted=queues).values(),
        "redis_down": settings.REDIS_URL and not redis_answers(),
        "poll": status.last_poll(),
        "has_mailbox": bool(settings.IMAP_URL),
        "has_mail_server": bool(settings.PORTAL_MAIL_SERVER),
        "records": [model for app in app_list for model in app["models"]],
    }
    return render(request, "organizer/attention.html", context)


@organizer_page
def overview(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    models = checklists(challenge, status=Enrollment.Status.APPROVED)
    closed = closed_rounds(challenge)
    shown, others = Schedule(challenge).in_view(picked=request.GET.get("round", ""))
    pending = Submission.objects.filter(round__challenge=challenge, status=Submission.Status.PENDING)
    pending_counts = dict(pending.order_by().values_list("round").annotate(Count("pk")))
    faulty_issues = faults_by_round(challenge)
    rounds = [
        {
            "round": round,
            "closed": round in closed,
            "pending": pending_counts.get(round.pk, 0),
            "submitted": [
                (row.enrollment, row.forecasts[round.key]) for row in models if round.key in row.forecasts
            ],
            "missing": _missing(models, round),
            "issue_has_faults": round.key in faulty_issues,
        }
        for round in shown
    ]
    context = {
        "challenge": challenge,
        "title": "Overview",
        "rounds": rounds,
        "other_rounds": others,
        "cancelled": cancelled_rounds(challenge),
        "faulty_issues_elsewhere": [round.key for round in others if round.key in faulty_issues],
        "registration_closes_at": registration_deadline(challenge),
        "extensions": Extension.objects.filter(round__in=shown).select_related("team", "round"),
        "results": Results(challenge, sees_all=True),
    }
    return render(request, "organizer/overview.html", context)
