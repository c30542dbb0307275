"""The admin's first page, and the first page of each challenge in it."""

from collections import defaultdict
from typing import Any

from django.conf import settings
from django.db.models import Count, Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone

from challenges.access import organized_by, organizer_page
from challenges.deadlines import Schedule, closed_rounds, next_round, registration_deadline
from challenges.models import Challenge, DataRequest, Enrollment, Extension, Round, cancelled_rounds
from descriptions.mail.intake import WAITING
from descriptions.mail.views import visible_mail
from descriptions.models import Description
from exchange.public.status import copies_in_trouble
from participation.eligibility import Checklist, checklists
from portal import status
from portal.health import redis_answers
from portal.this_week import this_week
from results.audience import Results
from scoring.ensembles.outdated import faulty_issues
from scoring.sources.troubles import sources_in_trouble
from scoring.truth.overdue import MissingTruth, missing_truth
from submissions.counted_files import CountedFile
from submissions.counting import waiting_for_admission
from submissions.models import Submission
from teams.accounts import signed_in
from teams.models import Team
from web.refusals import Refusal
from webhooks.editing import webhooks_in_trouble

# Each list of things that wait for an organizer shows at most this many.
_ROWS_SHOWN = 30


def _next_round_summary(challenge: Challenge) -> dict[str, Any]:
    """Return the challenge with its next round, if any, how many models have submitted, and who has not.

    Only approved models count. Without a next round, the result has nothing but the challenge.
    """
    round = next_round(challenge)
    if not round:
        return {"challenge": challenge}
    approved = checklists(challenge, status=Enrollment.Status.APPROVED)
    return {
        "challenge": challenge,
        "round": round,
        "missing": _missing_models(approved, round),
        "submitted": sum(round.key in checklist.forecasts for checklist in approved),
    }


def _missing_models(approved: list[Checklist], round: Round) -> list[Enrollment]:
    """Return the approved models that have no forecast in the round, without ensembles and baselines."""
    return [
        checklist.enrollment
        for checklist in approved
        if checklist.enrollment.role == Enrollment.Role.TEAM and round.key not in checklist.forecasts
    ]


def _carried_forecasts(approved: list[Checklist], round: Round) -> list[tuple[Enrollment, list[str]]]:
    """Return each model that has no forecast in the round, with the earlier rounds whose forecasts stand."""
    carried = [(checklist.enrollment, checklist.carried_into(round.key)) for checklist in approved]
    return [(enrollment, round_ids) for enrollment, round_ids in carried if round_ids]


def _submitted_forecasts(approved: list[Checklist], round: Round) -> list[tuple[Enrollment, CountedFile]]:
    """Return each model that has a forecast in the round, paired with that forecast."""
    return [
        (checklist.enrollment, checklist.forecasts[round.key])
        for checklist in approved
        if round.key in checklist.forecasts
    ]


def _missing_truth(challenge: Challenge) -> list[MissingTruth]:
    """Return the truth that a near deadline lacks, or none while the storage is down."""
    try:
        return missing_truth(challenge)
    except Refusal:  # The page must still open. It shows that the scheduled task keeps failing.
        return []


def _extensions(challenge: Challenge, shown_rounds: list[Round]) -> QuerySet[Extension]:
    """Return the extensions of the rounds that are shown, and all others that are still running."""
    extensions = Extension.objects.filter(round__in=challenge.rounds.all())
    listed = extensions.filter(Q(round__in=shown_rounds) | Q(closes_at__gte=timezone.now()))
    return listed.select_related("team", "round").order_by("-closes_at")


def attention(request: HttpRequest, app_list: list[Any]) -> HttpResponse:
    """Show the admin's first page: what waits for the organizer, the next deadlines, and stuck work.

    `app_list` is Django's list of the admin's tables that the organizer may see.
    """
    organizer = signed_in(request.user)
    challenges = organized_by(organizer)
    enrollments = Enrollment.objects.filter(challenge__in=challenges).select_related("team", "challenge")
    descriptions = Description.objects.filter(enrollment__challenge__in=challenges).select_related(
        "enrollment__team"
    )
    data_requests = DataRequest.objects.filter(challenge__in=challenges).select_related("team", "challenge")
    held_uploads = waiting_for_admission().filter(round__challenge__in=challenges)
    queues = status.queues(organizer)
    context = {
        "title": "Needs attention",
        "approvals": enrollments.filter(status=Enrollment.Status.PENDING)[:_ROWS_SHOWN],
        "descriptions": descriptions.filter(status=Description.Status.NEEDS_REVIEW)[:_ROWS_SHOWN],
        "data_requests": data_requests.filter(status=DataRequest.Status.PENDING)[:_ROWS_SHOWN],
        "held": held_uploads.select_related("enrollment__team", "round__challenge")[:_ROWS_SHOWN],
        "mail": visible_mail(organizer).filter(status__in=WAITING)[:_ROWS_SHOWN],
        "challenges": [_next_round_summary(challenge) for challenge in challenges],
        "missing_truths": [(challenge, _missing_truth(challenge)) for challenge in challenges],
        "sources_in_trouble": sources_in_trouble(challenges),
        "copies_in_trouble": copies_in_trouble(challenges),
        "webhooks_in_trouble": webhooks_in_trouble(challenges),
        "queues": queues,
        "troubles": status.troubles(known_queues=queues).values(),
        "redis_down": settings.REDIS_URL and not redis_answers(),
        "poll": status.last_poll(),
        "has_mailbox": bool(settings.IMAP_URL),
        "has_mail_server": bool(settings.PORTAL_MAIL_SERVER),
        "records": [model for app in app_list for model in app["models"]],
    }
    return render(request, "organizer/attention.html", context)


@organizer_page
def overview(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """Show a challenge's first page in the admin: this week's steps, and who has submitted to each round."""
    approved = checklists(challenge, status=Enrollment.Status.APPROVED)
    closed = closed_rounds(challenge)
    shown_rounds, other_rounds = Schedule(challenge).in_view(picked=request.GET.get("round", ""))
    pending = Submission.objects.filter(round__challenge=challenge, status=Submission.Status.PENDING)
    pending_counts = dict(pending.order_by().values_list("round").annotate(Count("pk")))
    # By a round's key, this has the ensembles whose issue is out of date.
    outdated = defaultdict(list)
    for round_id, ensemble, _ in faulty_issues(challenge):
        outdated[round_id].append(ensemble)
    round_summaries = [
        {
            "round": round,
            "closed": round in closed,
            "pending": pending_counts.get(round.pk, 0),
            "submitted": _submitted_forecasts(approved, round),
            "missing": _missing_models(approved, round),
            "carried": _carried_forecasts(approved, round),
            "outdated": [ensemble.key for ensemble in outdated.get(round.key, [])],
        }
        for round in shown_rounds
    ]
    context = {
        "challenge": challenge,
        "title": "Overview",
        "missing_truth": _missing_truth(challenge),
        "week": this_week(challenge) if challenge.is_open else None,
        "rounds": round_summaries,
        "other_rounds": other_rounds,
        "cancelled": cancelled_rounds(challenge),
        "faulty_issues_elsewhere": [
            (round.key, ensemble) for round in other_rounds for ensemble in outdated.get(round.key, [])
        ],
        "registration_closes_at": registration_deadline(challenge),
        "extensions": _extensions(challenge, shown_rounds),
        "results": Results(challenge, sees_all=True),
    }
    return render(request, "organizer/overview.html", context)
